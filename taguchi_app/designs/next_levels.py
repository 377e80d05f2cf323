"""The levels of a follow-up experiment: further out where the best lay at an edge, or closer."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from taguchi_app.core.factors import Factor, as_written, is_number

Limits = tuple[float, float]
_LARGEST = 1e50


def moved_outwards(factor: Factor, upwards: bool, limits: Limits | None) -> list[float]:
    """As many levels as before: the last two on that side, and new ones beyond them.

    The new ones continue the spacing, or halve the distance to a limit that they would pass.
    """
    levels = _ascending(factor)
    edge, neighbour = (levels[-1], levels[-2]) if upwards else (levels[0], levels[1])
    steps = range(1, max(len(levels) - 2, 1) + 1)
    if _is_geometric(factor):
        beyond = [edge * (edge / neighbour) ** step for step in steps]
    else:
        beyond = [edge + (edge - neighbour) * step for step in steps]
    low, high = limits or _likely_limits(levels)
    if not low < beyond[-1] < high:
        limit = high if upwards else low
        beyond = [limit + (edge - limit) / 2**step for step in steps]
    beyond = [value for value in _tidy(factor, beyond, edge) if low <= value <= high]
    if not limits:  # a guessed limit, such as 0, is itself seldom a sensible level
        beyond = [value for value in beyond if value not in (low, high)]
    if set(beyond) <= {edge}:
        return narrowed(factor, edge)  # there is no room beyond it
    return _filled([edge, *beyond], levels, edge)


def narrowed(factor: Factor, centre: float) -> list[float]:
    """As many levels as before, half as far apart, around the level `centre`."""
    levels = _ascending(factor)
    count = len(levels)
    width = (count - 1) / 2
    start = min(max(levels.index(centre) - count // 2 / 2, 0), count - 1 - width)
    values = []
    for place in (start + step / 2 for step in range(count)):
        below, above = levels[math.floor(place)], levels[math.ceil(place)]
        if below == above:
            values.append(below)
        else:
            middle = math.sqrt(below * above) if _is_geometric(factor) else (below + above) / 2
            values += _tidy(factor, [middle], below)
    return _filled([centre, *values], levels, centre)


def can_move(factor: Factor) -> bool:
    """Whether its levels are numbers, and of a size that can be continued without overflow."""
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


def _likely_limits(levels: Sequence[float]) -> Limits:
    """Nothing says what a user's program allows, so signs stay, and fractions stay below 1."""
    low = 0 if levels[0] >= 0 else -math.inf
    if levels[-1] <= 0:
        return low, 0
    is_fraction = levels[0] >= 0 and levels[-1] <= 1
    return low, 1 if is_fraction else math.inf


def _tidy(factor: Factor, values: Iterable[float], previous: float) -> list[float]:
    """On the factor's own steps, or else with two digits of the distance from the level before."""
    stride = factor.range.stride if factor.range else 0
    origin = factor.range.low if factor.range else 0
    is_whole = all(isinstance(level, int) for level in factor.levels)
    tidied = []
    for value in values:
        if is_whole:
            level = origin + round((value - origin) / (stride or 1)) * (stride or 1)
        elif stride:
            level = float(
                as_written(origin) + round((value - origin) / stride) * as_written(stride)
            )
        else:
            scale = min(abs(value - previous), abs(value) or math.inf) or 1.0
            level = round(value, 1 - math.floor(math.log10(scale))) + 0.0
        tidied.append(level)
        previous = value
    return tidied


def _filled(wanted: Sequence[float], old: Sequence[float], centre: float) -> list[float]:
    """The array needs as many levels as before, so the nearest old ones make up the number."""
    place = old.index(centre)
    nearest = sorted(old, key=lambda level: abs(old.index(level) - place))
    return sorted(list(dict.fromkeys([*wanted, *nearest]))[: len(old)])
