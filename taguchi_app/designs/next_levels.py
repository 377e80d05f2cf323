"""The levels of a follow-up experiment: beyond the best level if it is at an edge, else closer."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from taguchi_app.core.factors import Factor, as_written, is_number

Limits = tuple[float, float]
_LARGEST = 1e50


def moved_outwards(factor: Factor, upwards: bool, limits: Limits | None) -> list[float]:
    """Return as many levels as before: the last two on one side, and new ones beyond them.

    The new levels continue the spacing. If that would pass a limit, each halves the distance to it.

    Args:
        factor: A factor for which `can_move` holds.
        upwards: Whether to move beyond the highest level, and not the lowest.
        limits: The lowest and highest allowed values, or None to guess them.
    """
    levels = _ascending(factor)
    edge, neighbour = (levels[-1], levels[-2]) if upwards else (levels[0], levels[1])
    steps = range(1, max(len(levels) - 2, 1) + 1)
    if _is_geometric(factor):
        beyond = [edge * (edge / neighbour) ** step for step in steps]
    else:
        beyond = [edge + (edge - neighbour) * step for step in steps]
    low, high = limits or _guess_limits(levels)
    if not low < beyond[-1] < high:
        limit = high if upwards else low
        beyond = [limit + (edge - limit) / 2**step for step in steps]
    beyond = [value for value in _rounded(factor, beyond, edge) if low <= value <= high]
    if not limits:  # a guessed limit, such as 0, is seldom a sensible level itself
        beyond = [value for value in beyond if value not in (low, high)]
    if set(beyond) <= {edge}:
        return narrowed(factor, edge)  # there is no room beyond the edge
    return _filled([edge, *beyond], levels, edge)


def narrowed(factor: Factor, centre: float) -> list[float]:
    """Return as many levels as before, half as far apart, around the level `centre`."""
    levels = _ascending(factor)
    count = len(levels)
    # Positions count the old levels from 0, and a half lies between two of them.
    width = (count - 1) / 2
    centred_start = levels.index(centre) - (count // 2) / 2
    start = min(max(centred_start, 0), count - 1 - width)
    values = []
    for step in range(count):
        position = start + step / 2
        below, above = levels[math.floor(position)], levels[math.ceil(position)]
        if below == above:
            values.append(below)
        else:
            middle = math.sqrt(below * above) if _is_geometric(factor) else (below + above) / 2
            values += _rounded(factor, [middle], below)
    return _filled([centre, *values], levels, centre)


def can_move(factor: Factor) -> bool:
    """Whether a factor's levels are numbers whose spacing can be continued without overflow."""
    return all(
        is_number(level) and (level == 0 or 1 / _LARGEST < abs(level) < _LARGEST)
        for level in factor.levels
    )


def _ascending(factor: Factor) -> list[float]:
    return sorted(filter(is_number, factor.levels))


def _is_geometric(factor: Factor) -> bool:
    """Whether the levels are spaced more evenly by their ratios than by their differences."""
    if factor.range:
        return factor.range.log
    levels = np.array(_ascending(factor), dtype=float)
    if levels[0] <= 0 or levels.size < 3:
        return False
    by_ratio, by_difference = np.diff(np.log(levels)), np.diff(levels)
    return bool(by_ratio.std() / by_ratio.mean() < by_difference.std() / by_difference.mean())


def _guess_limits(levels: Sequence[float]) -> Limits:
    """Guess what a user's program allows: levels keep their sign, and fractions stay below 1."""
    low = 0 if levels[0] >= 0 else -math.inf
    if levels[-1] <= 0:
        return low, 0
    is_fraction = levels[0] >= 0 and levels[-1] <= 1
    return low, 1 if is_fraction else math.inf


def _rounded(factor: Factor, values: Iterable[float], previous: float) -> list[float]:
    """Round new levels to the factor's step, or else to a readable number of digits.

    `previous` is the level before the first of the `values`.
    """
    stride = factor.range.stride if factor.range else 0
    origin = factor.range.low if factor.range else 0
    is_whole = all(isinstance(level, int) for level in factor.levels)
    if is_whole and not stride:
        stride = 1
    rounded = []
    for value in values:
        if not stride:
            level = _with_two_digits(value, previous)
        elif is_whole:
            level = origin + round((value - origin) / stride) * stride
        else:
            steps = round((value - origin) / stride)
            level = float(as_written(origin) + steps * as_written(stride))
        rounded.append(level)
        previous = value
    return rounded


def _with_two_digits(value: float, previous: float) -> float:
    """Keep two significant digits of the value or of its distance from `previous`, if smaller."""
    scale = abs(value - previous)
    if value != 0:
        scale = min(scale, abs(value))
    if scale == 0:
        scale = 1.0
    return round(value, 1 - math.floor(math.log10(scale))) + 0.0  # adding 0.0 turns -0.0 into 0.0


def _filled(wanted: Sequence[float], old: Sequence[float], centre: float) -> list[float]:
    """Make up the number of levels that the array needs, with the old ones nearest `centre`."""
    position = old.index(centre)
    nearest = sorted(old, key=lambda level: abs(old.index(level) - position))
    distinct = list(dict.fromkeys([*wanted, *nearest]))
    return sorted(distinct[: len(old)])
