"""The tested region: each factor's range or categories, and settings as coded points in it."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from taguchi_app.analysis.layout import check_factor_names
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Range, Settings, is_finite_number, is_number
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import level, quoted


@dataclass(frozen=True)
class Dimension:
    """A factor as the equation sees it.

    A number is coded from −1 to 1 over its tested range, and a category by its level number.

    Attributes:
        name: The factor's name.
        levels: The levels that were tested.
        span: Their range, or None for a categorical factor.
    """

    name: str
    levels: tuple[Level, ...]
    span: Range | None

    @property
    def centre(self) -> float:
        """The value whose code is 0."""
        if self.span is None:
            return 0.0
        return (self.span.high + self.span.low) / 2

    @property
    def half_width(self) -> float:
        """The change of value for a change of 1 in the code."""
        if self.span is None:
            return 1.0
        half_width = (self.span.high - self.span.low) / 2
        return half_width if half_width > 0 else 1.0

    def code(self, value: Any) -> float:
        """Return the code of a value. A number may lie outside the tested range."""
        if self.span is None:
            if value not in self.levels:
                raise InputError(
                    f"Factor {self.name!r} is a category, and has no readings at {value!r}. Its "
                    f"tested levels are {quoted(self.levels)}."
                )
            return self.levels.index(value)
        if not is_finite_number(value):
            raise InputError(f"Factor {self.name!r} is set to {value!r}. Use a finite number.")
        return float(value - self.centre) / self.half_width

    def value(self, code: float) -> Level:
        """Return the value of a code. A code very near to a tested level gives that level."""
        if self.span is None:
            return self.levels[round(code)]
        for tested in self.levels:
            if abs(self.code(tested) - code) < 1e-6:
                return tested
        return self.span.at(float(code + 1) / 2)

    def readable(self, value: Any) -> Level:
        """Round an untested number to four digits of the range, which is finer than runs show."""
        if value in self.levels:
            return value
        decimals = 3 - math.floor(math.log10(2 * self.half_width))
        return round(value, decimals) + 0.0  # Adding 0.0 turns −0.0 into 0.0.

    def grid(self, count: int) -> Floats:
        """Return the codes of all categories, or of `count` numbers across the range."""
        if self.span is None:
            return np.arange(len(self.levels), dtype=float)
        return np.linspace(-1, 1, count)


class FittedRegion:
    """The dimensions of all factors. A *point* has a code for each.

    Args:
        factors: The factors, with only their tested levels.
        categorical: The names of numeric factors whose numbers are only labels.
    """

    def __init__(self, factors: Iterable[Factor], categorical: Collection[str] = ()) -> None:
        self.dimensions = tuple(_dimension(factor, categorical) for factor in factors)
        self.names = [dimension.name for dimension in self.dimensions]
        check_factor_names(categorical, self.names)

    def point(self, settings: Mapping[str, Level]) -> Floats:
        """Return the codes of `settings`, which must have every factor."""
        check_factor_names(settings, self.names)
        codes = [dimension.code(settings[dimension.name]) for dimension in self.dimensions]
        return np.array(codes, dtype=float)

    def settings(self, point: Floats, positions: Iterable[int]) -> Settings:
        """Return the values at `point` of the factors at `positions`."""
        return {
            self.names[position]: self.dimensions[position].value(point[position])
            for position in positions
        }

    def readable(self, settings: Mapping[str, Level]) -> Settings:
        """Return `settings` in the order of the factors, rounded for a sentence."""
        return {
            dimension.name: dimension.readable(settings[dimension.name])
            for dimension in self.dimensions
            if dimension.name in settings
        }

    def numeric(self, positions: Iterable[int]) -> list[int]:
        """Return those of `positions` whose factors are numeric."""
        return [position for position in positions if self.dimensions[position].span]

    def outside(self, settings: Mapping[str, Any]) -> list[str]:
        """Return a phrase for each setting that lies beyond its tested range."""
        phrases = []
        for dimension in self.dimensions:
            span = dimension.span
            value = settings.get(dimension.name, dimension.centre)
            if span is not None and not span.low <= value <= span.high:
                tested = f"tested from {level(span.low)} to {level(span.high)}"
                phrases.append(f"{dimension.name} = {level(value)} ({tested})")
        return phrases


def _dimension(factor: Factor, categorical: Collection[str]) -> Dimension:
    numbers = [float(value) for value in factor.levels if is_number(value)]
    if factor.name in categorical or len(numbers) < len(factor.levels):
        return Dimension(factor.name, factor.levels, None)
    return Dimension(factor.name, factor.levels, Range(min(numbers), max(numbers)))
