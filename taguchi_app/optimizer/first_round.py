"""The first round."""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from taguchi_app.core.constraints import Region
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, active_settings, is_number
from taguchi_app.designs.layout import Design, build_design
from taguchi_app.optimizer.space import is_ordered

# The most levels for (numbers, categories), from the richest array to the leanest. Categories
# keep theirs longest: the model can interpolate a number that was left out, but not a category.
# More than three levels a number tuned worse: the model spends those trials better.
_LEVEL_CAPS = ((3, 9), (3, 3), (2, 3))
# Never change these: the migration rebuilds the array of a version 1 study from them.
RICH_LEVEL_CAPS = ((9, 9), (5, 9), (4, 9), (3, 9), (5, 5), (4, 4), (3, 3), (2, 3))
_LEAST_ROUND = 4


def least_trials(factors: Sequence[Factor], instance_count: int) -> int:
    """The leanest array, and then a small round for each of two or three instances."""
    return _array(factors, 2, 2).runs + _LEAST_ROUND * min(max(instance_count, 2), 3)


def first_array(
    factors: Sequence[Factor],
    trials: int,
    seed: int | None,
    known: int = 0,
    level_caps: Sequence[tuple[int, int]] = _LEVEL_CAPS,
) -> Design:
    """`known` results from elsewhere take the place of as many runs.

    The factors take the array's columns in an order drawn by the seed, or without one as listed.
    """
    ordered = list(factors)
    if seed is not None:
        ordered.sort(key=lambda factor: factor.name)
        Random(seed).shuffle(ordered)
    design = _richest(ordered, min(trials / 3, 3 * math.sqrt(trials)) - known, level_caps)
    names = [factor.name for factor in ordered]
    places = [names.index(factor.name) for factor in factors]
    listed = tuple(design.factors[place] for place in places)
    return replace(design, factors=listed, rows=design.rows[:, places])


def _richest(
    factors: Sequence[Factor], most_runs: float, level_caps: Sequence[tuple[int, int]]
) -> Design:
    for caps in level_caps:
        try:
            design = _array(factors, *caps)
        except InputError:
            continue  # No array holds so many levels; a leaner one will.
        if design.runs <= most_runs:
            return design
    return _array(factors, 2, 2)


def allowed_runs(region: Region, design: Design, seed: int) -> list[Settings]:
    """The array's runs; or if conditions or constraints spoil it, as many as differ and may be
    tried, with random settings in place of those that may not.
    """
    runs = [active_settings(region.factors, run) for run in design.settings()]
    kept = list(filter(region.allows, runs))
    if kept == design.settings():
        return kept
    kept += region.sample(len(runs) - len(kept), seed)
    return list({repr(run): run for run in kept}.values())


def _array(factors: Sequence[Factor], numbers: int, categories: int) -> Design:
    thinned = [_thinned(f, numbers if is_ordered(f) else categories) for f in factors]
    return build_design([replace(factor, when=()) for factor in thinned], dummy_levels=True)


def _thinned(factor: Factor, count: int) -> Factor:
    """`factor` with at most `count` levels, spread evenly."""
    if len(factor.levels) <= count:
        return factor
    if factor.range is not None:
        # Two or three levels at the very ends would see little but the extremes.
        inset = 0.5 / count if count <= 3 else 0.0
        shares = [inset + (1 - 2 * inset) * step / (count - 1) for step in range(count)]
        levels = tuple(dict.fromkeys(map(factor.range.at, shares)))
        return replace(factor, levels=levels if len(levels) > 1 else factor.range.spaced(count))
    listed = sorted(filter(is_number, factor.levels)) if is_ordered(factor) else factor.levels
    stride = (len(listed) - 1) / (count - 1)
    return replace(factor, levels=tuple(listed[round(stride * step)] for step in range(count)))
