"""The first round: an orthogonal array, with three levels for a number if the budget allows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from taguchi_app.core.constraints import Region
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, active_settings, is_number
from taguchi_app.designs.layout import Design, build_design
from taguchi_app.optimizer.space import is_ordered

MIN_ROUND_SIZE = 4
# The most levels for (numbers, categories), from the largest array to the smallest. Categories
# keep theirs longest, since the model can interpolate a number but not a category.
# More than three levels for a number tuned worse: the model spends those trials better.
_LEVEL_CAPS = ((3, 9), (3, 3), (2, 3))
# Never change these: the array of a stored version 1 study is rebuilt from them.
VERSION_1_LEVEL_CAPS = ((9, 9), (5, 9), (4, 9), (3, 9), (5, 5), (4, 4), (3, 3), (2, 3))


def first_array(
    factors: Sequence[Factor],
    budget: int,
    seed: int | None,
    known: int = 0,
    level_caps: Sequence[tuple[int, int]] = _LEVEL_CAPS,
) -> Design:
    """Return the largest array of at most N/3 and 3·√N runs, or else one of two levels.

    Args:
        factors: The factors. The array has them in this order.
        budget: N, the number of trials for all rounds.
        seed: Decides which factor takes which column. With None, they take them in order.
        known: The number of results from elsewhere, which replace as many runs.
        level_caps: The most levels for numbers and for categories, in order of preference.
    """
    shuffled = list(factors)
    if seed is not None:
        shuffled.sort(key=lambda factor: factor.name)
        Random(seed).shuffle(shuffled)
    max_runs = min(budget / 3, 3 * math.sqrt(budget)) - known
    design = _largest_array(shuffled, max_runs, level_caps)
    names = [factor.name for factor in shuffled]
    positions = [names.index(factor.name) for factor in factors]
    in_given_order = tuple(design.factors[position] for position in positions)
    return replace(design, factors=in_given_order, rows=design.rows[:, positions])


def allowed_runs(region: Region, design: Design, seed: int) -> list[Settings]:
    """Return the array's runs, adapted to any conditions and constraints.

    Random settings replace the runs that break a constraint. Runs that then coincide, as where
    they differed only in inactive factors, are kept once.
    """
    runs = [active_settings(region.factors, run) for run in design.settings()]
    allowed = [run for run in runs if region.allows(run)]
    if allowed == design.settings():
        return allowed
    allowed += region.sample(len(runs) - len(allowed), seed)
    return list({repr(run): run for run in allowed}.values())


def min_budget(factors: Sequence[Factor], instance_count: int) -> int:
    """Return the trials of the smallest array, plus a small round for two or three instances."""
    return _array(factors, 2, 2).runs + MIN_ROUND_SIZE * min(max(instance_count, 2), 3)


def _largest_array(
    factors: Sequence[Factor], max_runs: float, level_caps: Sequence[tuple[int, int]]
) -> Design:
    for number_levels, category_levels in level_caps:
        try:
            design = _array(factors, number_levels, category_levels)
        except InputError:
            continue  # no array holds so many levels
        if design.runs <= max_runs:
            return design
    return _array(factors, 2, 2)


def _array(factors: Sequence[Factor], number_levels: int, category_levels: int) -> Design:
    """Return an array that ignores conditions, with at most so many levels for each factor."""
    reduced = []
    for factor in factors:
        count = number_levels if is_ordered(factor) else category_levels
        reduced.append(replace(_with_fewer_levels(factor, count), when=()))
    return build_design(reduced, dummy_levels=True)


def _with_fewer_levels(factor: Factor, count: int) -> Factor:
    """Return `factor` with at most `count` levels, spread evenly."""
    if len(factor.levels) <= count:
        return factor
    if factor.range is not None:
        # Two or three levels that include both ends would see little but extremes.
        inset = 0.5 / count if count <= 3 else 0.0
        shares = [inset + (1 - 2 * inset) * step / (count - 1) for step in range(count)]
        levels = tuple(dict.fromkeys(map(factor.range.at, shares)))
        return replace(factor, levels=levels if len(levels) > 1 else factor.range.spaced(count))
    listed = sorted(filter(is_number, factor.levels)) if is_ordered(factor) else factor.levels
    stride = (len(listed) - 1) / (count - 1)
    return replace(factor, levels=tuple(listed[round(stride * step)] for step in range(count)))
