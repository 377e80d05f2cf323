"""The space."""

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

_FARTHEST = 10.0
_EXTENT_SAMPLE = 30


class RangeAxis:
    """A range, on its logarithm where declared."""

    def __init__(self, span: Range) -> None:
        self._span = span
        self._scale = np.log if span.log else np.asarray
        self._start = float(self._scale(float(span.low)))
        self._length = float(self._scale(float(span.high))) - self._start
        self.step = 1 - span.share(span.high - span.stride) if span.stride else 0.0
        self.two_valued = span.high - span.low < 1.5 * span.stride

    def place(self, value: Level) -> float | None:
        """A value beyond the range, as an earlier study may have tried, is beyond 0 or 1."""
        if not is_number(value) or (self._span.log and value <= 0):
            return None
        return min(max(self._span.share(value), -_FARTHEST), _FARTHEST)

    def value(self, place: float) -> Level:
        return self._span.at(place)

    def snap(self, places: np.ndarray) -> np.ndarray:
        low, stride = self._span.low, self._span.stride
        # The logarithms of two huge neighbours can be equal. `value` rounds in any case.
        if not stride or not self._length:
            return places
        scaled = self._start + places * self._length
        steps = np.round(((np.exp(scaled) if self._span.log else scaled) - low) / stride)
        return (self._scale(float(low) + steps * stride) - self._start) / self._length


class ListAxis:
    """Listed numbers, evenly spaced in order of size, since a list shows its author's scale."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._levels = sorted(levels)
        self.step = 1 / (len(levels) - 1)
        self.two_valued = len(levels) == 2

    def place(self, value: Level) -> float | None:
        if not is_number(value):
            return None
        levels = self._levels
        if not levels[0] <= value <= levels[-1]:
            return -self.step / 2 if value < levels[0] else 1 + self.step / 2
        above = bisect_left(levels, value)
        if levels[above] == value:
            return above * self.step
        # In fractions, since floats cannot tell whole numbers beyond 2**53 apart.
        low, high = Fraction(levels[above - 1]), Fraction(levels[above])
        return (above - float((high - Fraction(value)) / (high - low))) * self.step

    def value(self, place: float) -> Level:
        return self._levels[round(min(max(place, 0), 1) / self.step)]

    def snap(self, places: np.ndarray) -> np.ndarray:
        return np.round(places / self.step) * self.step


class CategoryAxis:
    """Values with no order: each is as far from one as from another."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels = levels

    def place(self, value: Level) -> float | None:
        return float(self.levels.index(value)) if value in self.levels else None

    def value(self, place: float) -> Level:
        return self.levels[round(place)]


Axis = RangeAxis | ListAxis | CategoryAxis


def is_ordered(factor: Factor) -> bool:
    return all(map(is_number, factor.levels))


def _axis(factor: Factor) -> Axis:
    if factor.range is not None:
        return RangeAxis(factor.range)
    numbers = [level for level in factor.levels if is_number(level)]
    return ListAxis(numbers) if is_ordered(factor) else CategoryAxis(factor.levels)


class Space:
    def __init__(self, region: Region) -> None:
        self.region = region
        self.factors = sorted(region.factors, key=lambda factor: factor.name)
        self.axes = {factor.name: _axis(factor) for factor in self.factors}
        self.ordered = np.array(list(map(is_ordered, self.factors)))
        self.columns = {name: column for column, name in enumerate(self.axes)}

    @cached_property
    def extents(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each axis starts and its width: 0 and 1, unless constraints allow under half."""
        starts, widths = np.zeros(len(self.axes)), np.ones(len(self.axes))
        if self.region.constraints:
            sample = self.points(self.region.sample(_EXTENT_SAMPLE, seed=0))
            for column in np.flatnonzero(self.ordered & ~np.isnan(sample).any(axis=0)):
                if 0 < (width := np.ptp(sample[:, column])) < 0.5:
                    starts[column], widths[column] = sample[:, column].min(), width
        return starts, widths

    def zoomed(self, points: np.ndarray) -> np.ndarray:
        """So that the model tells points apart in a tiny region as well as in a large one."""
        return (points - self.extents[0]) / self.extents[1]

    def point(self, settings: Mapping[str, Level]) -> np.ndarray | None:
        """None if an active factor's value is missing, or of a foreign kind."""
        active = active_settings(self.factors, settings)
        if any(f.name not in active and is_active(f, active) for f in self.factors):
            return None
        places = [
            axis.place(active[n]) if n in active else math.nan for n, axis in self.axes.items()
        ]
        return None if None in places else np.array(places)

    def settings(self, point: np.ndarray) -> Settings:
        """The nearest values that the factors may take."""
        places = zip(self.axes.items(), point.tolist(), strict=True)
        values = {name: axis.value(at) for (name, axis), at in places if not math.isnan(at)}
        return active_settings(self.region.factors, values)

    def admits(self, settings: Settings) -> bool:
        """Whether a trial may have exactly these settings."""
        return (
            self.point(settings) is not None
            and settings.keys() == active_settings(self.factors, settings).keys()
            and all(f.own(settings[f.name]) for f in self.factors if f.name in settings)
            and self.region.allows(settings)
        )

    def points(self, many: Sequence[Settings]) -> np.ndarray:
        return np.array([self.point(settings) for settings in many]).reshape(-1, len(self.axes))

    def around(
        self, centre: np.ndarray, reach: float, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A Latin hypercube of `count` points, within `reach` of `centre` on each axis.

        A category is drawn afresh with probability `reach`, and is otherwise the centre's. What is
        inactive at the centre is drawn from all its values. `settled` makes points of these.
        """
        columns = []
        for axis, middle, width in zip(self.axes.values(), centre, self.extents[1], strict=True):
            shares = (rng.permutation(count) + rng.random(count)) / count
            middle, radius = (0.5, 1.0) if math.isnan(middle) else (middle, reach * width)
            if isinstance(axis, CategoryAxis):
                drawn = np.floor(shares * len(axis.levels))
                columns.append(np.where(rng.random(count) < radius, drawn, middle))
                continue
            # However narrow the search, the next listed or whole value stays within reach.
            middle, radius = min(max(middle, 0), 1), max(radius, 0.75 * axis.step)
            # Overshooting a little gives the ends themselves a chance: they are often the best.
            low = max(middle - radius, -0.1 * radius)
            high = min(middle + radius, 1 + 0.1 * radius)
            columns.append(low + shares * (high - low))
        return np.column_stack(columns)

    def settled(self, places: np.ndarray) -> np.ndarray:
        """Each row at the nearest values that the factors may take, and NaN where inactive."""
        points = places.copy()
        for column, axis in enumerate(self.axes.values()):
            if not isinstance(axis, CategoryAxis):
                points[:, column] = axis.snap(np.clip(points[:, column], 0, 1))
        idle = -1
        while idle < (idle := int(np.isnan(points).sum())):
            for column, factor in enumerate(self.factors):
                for parent, values in factor.when:
                    points[~self.takes(points, parent, values), column] = math.nan
        return points

    def takes(self, points: np.ndarray, name: str, values: Sequence[Level]) -> np.ndarray:
        """At which points the factor `name` has one of `values`."""
        places = np.array([self.axes[name].place(value) for value in values])
        return (np.abs(points[:, [self.columns[name]]] - places) < 1e-13).any(axis=1)


def point_keys(points: np.ndarray) -> list[bytes]:
    """Equal for equal settings, however their places were rounded."""
    return [row.tobytes() for row in np.nan_to_num(points, nan=-99).round(12) + 0.0]
