"""The terms that a model can hold, and how the levels of the runs become its columns."""

import functools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taguchi_app.analysis.readings import Run
from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, is_active
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted

MOST_PARAMETERS = 1000

Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Term:
    """A main effect or an interaction: its factors' positions, and their numbers of levels.

    A factor with a `when` has one more, the last, for being inactive. The term compares the levels
    in `spanned`, and adds nothing elsewhere, which nests it in the branches where it is active.
    """

    name: str
    factors: tuple[int, ...]
    shape: tuple[int, ...]
    spanned: tuple[tuple[int, ...], ...]

    @property
    def df(self) -> int:
        return math.prod(max(len(levels) - 1, 0) for levels in self.spanned)

    @functools.cached_property
    def contrasts(self) -> NDArray[np.float64]:
        """A row for each cell (level, or pair of levels), and a column for each df."""
        first, *second = map(_spanning, self.shape, self.spanned)
        return np.asarray(np.kron(first, *second)) if second else first

    def cells(self, codes: Codes) -> Codes:
        """The cell of each row of `codes`."""
        return np.asarray(np.ravel_multi_index(tuple(codes[:, self.factors].T), self.shape))

    def contains(self, other: "Term") -> bool:
        return set(other.factors) < set(self.factors)


def _spanning(size: int, levels: tuple[int, ...]) -> NDArray[np.float64]:
    contrasts = np.zeros((size, len(levels) - 1))
    contrasts[list(levels)] = _contrasts(len(levels))
    return contrasts


def _contrasts(count: int) -> NDArray[np.float64]:
    """Helmert contrasts, scaled to be orthonormal over equally frequent levels; two give ∓1."""
    steps = np.arange(1, count)
    level = np.arange(count)[:, None]
    return np.where(level == steps, steps, -1.0 * (level < steps)) * np.sqrt(
        count / (steps * (steps + 1))
    )


def encode(values: Iterable[Hashable]) -> Codes:
    """Number the values in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], dtype=np.intp)


def columns(terms: Iterable[Term], codes: Codes) -> NDArray[np.float64]:
    """The model matrix of `terms`, with a row for each row of `codes`."""
    return np.hstack([term.contrasts[term.cells(codes)] for term in terms])


class Layout:
    """The runs that have readings, as level numbers, and the terms that vary among them.

    `factors` keep only the levels that those runs use. `sizes` counts being inactive as a level.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        runs: Sequence[Run],
        pairs: Iterable[tuple[str, str]],
        constraints: Sequence[Constraint] = (),
    ) -> None:
        coded = [_code_factor(factor, runs) for factor in factors]
        self.factors = tuple(factor for factor, _ in coded)
        self.codes: Codes = np.column_stack([codes for _, codes in coded])
        self.names = [factor.name for factor in factors]
        self.sizes = [len(factor.levels) + bool(factor.when) for factor in self.factors]
        self.constraints = tuple(constraints)
        self.is_restricted = bool(constraints) or any(factor.when for factor in factors)
        self.requested = tuple(map(self._term, [*((name,) for name in self.names), *pairs]))
        self.terms = tuple(term for term in self.requested if term.df)
        self._check_terms()

    def settings(self, codes: Iterable[int]) -> dict[str, Level]:
        coded = zip(self.factors, codes, strict=True)
        return {f.name: f.levels[code] for f, code in coded if code < len(f.levels)}

    def allows(self, codes: Codes) -> bool:
        """Whether just the active factors have a level, and no constraint is broken."""
        settings = self.settings(codes)
        fits = all((f.name in settings) == is_active(f, settings) for f in self.factors)
        return fits and not any(one.shortfall(settings) for one in self.constraints)

    def lacking(self, settings: Mapping[str, Level]) -> list[str]:
        return [f.name for f in self.factors if f.name not in settings and is_active(f, settings)]

    def locate(self, settings: Mapping[str, Level]) -> Codes:
        """The level numbers of a user's settings, which lack the inactive factors."""
        known = self.codes_of(settings)
        return np.array([known.get(at, size - 1) for at, size in enumerate(self.sizes)])

    def check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names:
                raise InputError(f"{name!r} is not a factor. {suggestion(str(name), self.names)}")

    def codes_of(self, settings: Mapping[str, Level]) -> dict[int, int]:
        """By the factors' positions."""
        self.check_names(settings)
        given = {at: f for at, f in enumerate(self.factors) if f.name in settings}
        for factor in given.values():
            if settings[factor.name] not in factor.levels:
                raise InputError(
                    f"Factor {factor.name!r} has no readings at {settings[factor.name]!r}, so "
                    f"nothing can be predicted there. Its tested levels are "
                    f"{quoted(factor.levels) or 'none'}."
                )
        return {at: factor.levels.index(settings[factor.name]) for at, factor in given.items()}

    def counts(self, term: Term) -> NDArray[np.intp]:
        """The number of runs in each cell of `term`."""
        cells = np.bincount(term.cells(self.codes), minlength=math.prod(term.shape))
        return cells.reshape(term.shape)

    def _term(self, names: Sequence[str]) -> Term:
        positions = tuple(self.names.index(name) for name in names)
        own = self.codes[:, positions]
        active = own[(own < [len(self.factors[at].levels) for at in positions]).all(axis=1)]
        spanned = tuple(tuple(np.unique(column).tolist()) for column in active.T)
        return Term(":".join(names), positions, tuple(self.sizes[at] for at in positions), spanned)

    def _check_terms(self) -> None:
        if not self.terms:
            raise InputError(
                "No factor changes between the runs that have readings. Give readings at two or "
                "more levels of a factor."
            )
        names = [term.name for term in self.requested]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(
                f"{quoted(sorted(repeated))} names two terms of the model. Rename a factor so that "
                "its name has no colon."
            )
        if (size := sum(term.df for term in self.terms)) > MOST_PARAMETERS:
            widest = max(self.terms, key=lambda term: term.df)
            raise InputError(
                f"The model has {size:,} parameters, and the limit is {MOST_PARAMETERS:,}. "
                f"{widest.name!r} alone has {math.prod(widest.shape):,} levels: if it is a "
                "label, leave it out of the factors. For settings that were measured, fit an "
                f"equation, as with {option('fit', 'linear')}."
            )


def _code_factor(factor: Factor, runs: Sequence[Run]) -> tuple[Factor, Codes]:
    numbers = {level: number for number, level in enumerate(factor.levels)}
    codes = []
    for run in runs:
        if not is_active(factor, run.settings):
            codes.append(len(numbers))
            continue
        try:
            codes.append(numbers[run.settings[factor.name]])
        except KeyError:
            raise InputError(
                f"Run {run.label} is at none of the levels of {factor.name!r}. Use one of "
                f"{quoted(factor.levels)}."
            ) from None
    used, renumbered = np.unique(codes, return_inverse=True)
    levels = tuple(factor.levels[number] for number in used if number < len(numbers))
    return Factor(factor.name, levels, when=factor.when), renumbered
