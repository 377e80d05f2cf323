"""The search space, which converts between settings and points.

A point has a coordinate for each factor. A number's is from 0 to 1, a category's is its position
in the list, and an inactive factor's is NaN. The axes are sorted by name, so the order in which
the factors were given changes nothing.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from taguchi_app.core.constraints import Region
from taguchi_app.core.factors import (
    Factor,
    Level,
    Range,
    Settings,
    active_settings,
    is_active,
    is_number,
)

_MAX_COORDINATE = 10.0
_EXTENT_SAMPLE_SIZE = 30
_EDGE = 0.05  # the share of a range, at either end, that counts as its edge


class Space:
    """The allowed settings of a region, as points.

    Attributes:
        region: The factors and constraints.
        factors: The factors, sorted by name, which is the order of a point's coordinates.
        axes: Each factor's axis, by name.
        columns: The position of each factor's coordinate, by name.
        ordered: Whether each coordinate is that of a number, and not of a category.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self.factors = sorted(region.factors, key=lambda factor: factor.name)
        self.axes = {factor.name: _axis(factor) for factor in self.factors}
        self.columns = {name: column for column, name in enumerate(self.axes)}
        self.ordered = np.array([is_ordered(factor) for factor in self.factors])

    def point(self, settings: Mapping[str, Level]) -> np.ndarray | None:
        """Return the settings' point, or None if an active factor has no value on its axis."""
        active = active_settings(self.factors, settings)
        if any(f.name not in active and is_active(f, active) for f in self.factors):
            return None
        coordinates = [
            axis.coordinate(active[name]) if name in active else math.nan
            for name, axis in self.axes.items()
        ]
        return None if None in coordinates else np.array(coordinates)

    def points(self, many: Sequence[Settings]) -> np.ndarray:
        """Return a row for each of `many` settings, which must all have a point."""
        return np.array([self.point(settings) for settings in many]).reshape(-1, len(self.axes))

    def settings(self, point: np.ndarray) -> Settings:
        """Return the values nearest to a point that the factors may take."""
        values = {
            name: axis.value(coordinate)
            for (name, axis), coordinate in zip(self.axes.items(), point.tolist(), strict=True)
            if not math.isnan(coordinate)
        }
        return active_settings(self.region.factors, values)

    def admits(self, settings: Settings) -> bool:
        """Return whether a trial may have exactly these settings."""
        return (
            self.point(settings) is not None
            and settings.keys() == active_settings(self.factors, settings).keys()
            and all(f.matching(settings[f.name]) for f in self.factors if f.name in settings)
            and self.region.allows(settings)
        )

    def canonical(self, settings: Settings) -> Settings:
        """Return admitted settings in the factors' order and types, such as 100 for 100.0."""
        return {
            factor.name: factor.matching(settings[factor.name])[0]
            for factor in self.region.factors
            if factor.name in settings
        }

    def rounded(self, settings: Settings) -> Settings:
        """Round real numbers to about three digits of their range, if the constraints allow it."""
        rounded = {
            factor.name: _rounded(factor, settings[factor.name])
            for factor in self.region.factors
            if factor.name in settings
        }
        return rounded if self.region.allows(rounded) else settings

    def edge_of(self, name: str, value: Level) -> str | None:
        """Return "low" or "high" if a number is in the outer 5% of its range, or else None."""
        axis = self.axes[name]
        coordinate = axis.coordinate(value)
        # Of two values, the better is always at an end.
        if isinstance(axis, _CategoryAxis) or axis.has_two_values or coordinate is None:
            return None
        _, widths = self._extents
        margin = _EDGE * widths[self.columns[name]]
        if margin < coordinate < 1 - margin:
            return None
        return "low" if coordinate < 0.5 else "high"

    def zoomed(self, points: np.ndarray) -> np.ndarray:
        """Rescale points to the allowed region, so that a model can resolve a tiny one."""
        starts, widths = self._extents
        return (points - starts) / widths

    @cached_property
    def _extents(self) -> tuple[np.ndarray, np.ndarray]:
        """Each axis's start and width: 0 and 1, unless constraints allow less than half of it."""
        starts, widths = np.zeros(len(self.axes)), np.ones(len(self.axes))
        if self.region.constraints:
            sample = self.points(self.region.sample(_EXTENT_SAMPLE_SIZE, seed=0))
            for column in np.flatnonzero(self.ordered & ~np.isnan(sample).any(axis=0)):
                width = np.ptp(sample[:, column])
                if 0 < width < 0.5:
                    starts[column] = sample[:, column].min()
                    widths[column] = width
        return starts, widths

    def around(
        self, centre: np.ndarray, radius: float, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a Latin hypercube of `count` rows, within `radius` of `centre` on each axis.

        A category is drawn anew with probability `radius`, and is otherwise the centre's. A factor
        that is inactive at the centre is drawn from all its values. Pass the rows to `snapped`.
        """
        _, widths = self._extents
        columns = []
        for axis, middle, width in zip(self.axes.values(), centre, widths, strict=True):
            shares = (rng.permutation(count) + rng.random(count)) / count
            reach = radius * width
            if math.isnan(middle):
                middle, reach = 0.5, 1.0
            if isinstance(axis, _CategoryAxis):
                drawn = np.floor(shares * len(axis.levels))
                columns.append(np.where(rng.random(count) < reach, drawn, middle))
                continue
            middle = min(max(middle, 0), 1)
            # However small the radius, the next listed or whole value can be reached.
            reach = max(reach, 0.75 * axis.step)
            # Overshooting a little gives the ends themselves a chance, as they are often the best.
            low = max(middle - reach, -0.1 * reach)
            high = min(middle + reach, 1 + 0.1 * reach)
            columns.append(low + shares * (high - low))
        return np.column_stack(columns)

    def snapped(self, coordinates: np.ndarray) -> np.ndarray:
        """Move each row to the nearest values that the factors may take, with NaN if inactive."""
        points = coordinates.copy()
        for column, axis in enumerate(self.axes.values()):
            if not isinstance(axis, _CategoryAxis):
                points[:, column] = axis.snap(np.clip(points[:, column], 0, 1))
        # An inactive factor deactivates those that depend on it, so repeat until nothing changes.
        while True:
            inactive_before = np.isnan(points).sum()
            for column, factor in enumerate(self.factors):
                for parent, values in factor.when:
                    points[~self.has_value(points, parent, values), column] = math.nan
            if np.isnan(points).sum() == inactive_before:
                return points

    def has_value(self, points: np.ndarray, name: str, values: Sequence[Level]) -> np.ndarray:
        """Return whether, at each point, the factor `name` has one of `values`."""
        coordinates = np.array([self.axes[name].coordinate(value) for value in values])
        return (np.abs(points[:, [self.columns[name]]] - coordinates) < 1e-13).any(axis=1)


def point_keys(points: np.ndarray) -> list[bytes]:
    """Return a key for each point that is equal for equal settings, despite rounding errors."""
    rounded = np.nan_to_num(points, nan=-99).round(12) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return [row.tobytes() for row in rounded]


def is_ordered(factor: Factor) -> bool:
    """Return whether the factor has several levels, which are all numbers."""
    return not factor.is_fixed and all(map(is_number, factor.levels))


def _rounded(factor: Factor, value: Level) -> Level:
    span = factor.range
    if span is None or span.stride or not is_number(value) or value in (span.low, span.high):
        return value
    width = span.high - span.low
    scale = min(value, width) if span.log else width
    return span.nearest(round(value, 2 - math.floor(math.log10(scale))) + 0.0)


class _RangeAxis:
    """A range, on a logarithmic scale if it is declared so."""

    def __init__(self, span: Range) -> None:
        self._span = span
        self._scale = np.log if span.log else np.asarray
        self._start = float(self._scale(float(span.low)))
        self._length = float(self._scale(float(span.high))) - self._start
        self.step = 1 - span.share(span.high - span.stride) if span.stride else 0.0
        self.has_two_values = span.high - span.low < 1.5 * span.stride

    def coordinate(self, value: Level) -> float | None:
        """A value beyond the range, which an earlier study may have tried, is beyond 0 or 1."""
        if not is_number(value) or (self._span.log and value <= 0):
            return None
        return min(max(self._span.share(value), -_MAX_COORDINATE), _MAX_COORDINATE)

    def value(self, coordinate: float) -> Level:
        return self._span.at(coordinate)

    def snap(self, coordinates: np.ndarray) -> np.ndarray:
        low, stride = self._span.low, self._span.stride
        # The logarithms of two huge neighbours can be equal. `value` rounds in any case.
        if not stride or not self._length:
            return coordinates
        scaled = self._start + coordinates * self._length
        values = np.exp(scaled) if self._span.log else scaled
        steps = np.round((values - low) / stride)
        return (self._scale(float(low) + steps * stride) - self._start) / self._length


class _ListAxis:
    """Listed numbers, evenly spaced in order of size, since the list shows the scale to use."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._levels = sorted(levels)
        self.step = 1 / (len(levels) - 1)
        self.has_two_values = len(levels) == 2

    def coordinate(self, value: Level) -> float | None:
        """An unlisted number is interpolated, or lies half a step beyond the nearer end."""
        if not is_number(value):
            return None
        levels = self._levels
        if not levels[0] <= value <= levels[-1]:
            return -self.step / 2 if value < levels[0] else 1 + self.step / 2
        above = bisect_left(levels, value)
        if levels[above] == value:
            return above * self.step
        # Fractions, since floats cannot tell whole numbers beyond 2**53 apart.
        low, high = Fraction(levels[above - 1]), Fraction(levels[above])
        return (above - float((high - Fraction(value)) / (high - low))) * self.step

    def value(self, coordinate: float) -> Level:
        return self._levels[round(min(max(coordinate, 0), 1) / self.step)]

    def snap(self, coordinates: np.ndarray) -> np.ndarray:
        return np.round(coordinates / self.step) * self.step


class _CategoryAxis:
    """Values that have no order."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels = levels

    def coordinate(self, value: Level) -> float | None:
        return float(self.levels.index(value)) if value in self.levels else None

    def value(self, coordinate: float) -> Level:
        return self.levels[round(coordinate)]


def _axis(factor: Factor) -> _RangeAxis | _ListAxis | _CategoryAxis:
    if factor.range is not None:
        return _RangeAxis(factor.range)
    if is_ordered(factor):
        return _ListAxis([level for level in factor.levels if is_number(level)])
    return _CategoryAxis(factor.levels)
