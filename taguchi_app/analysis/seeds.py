"""The luck of seeds that all runs share, which no comparison between the runs can show.

A jackknife can: it leaves out each group of seeds in turn, and sees how the runs' values move.
"""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.error_estimates import ResidualError
from taguchi_app.analysis.readings import Readings, Run, summarize_run
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats

_MOST_GROUPS = 10


@dataclass(frozen=True, eq=False)
class SharedSeeds:
    """`shifts[quantity]` has a row a run and a column a group, and needs two groups.

    A contrast between the runs has the variance of its sum of squares over the columns. With one
    seed for each block, the blocks are the groups, and `by_block` is true.
    """

    groups: int
    by_block: bool
    shifts: dict[str, Floats]


def shared_seeds(readings: Readings, goal: Goal) -> SharedSeeds | None:
    """None unless some seed was met by several runs."""
    if readings.seeds is None:
        return None
    present = ~np.isnan(readings.values)
    runs, values = readings.run_index[present], readings.values[present]
    blocks = np.zeros(runs.size, np.intp)
    if readings.blocks is not None:
        blocks = encode(readings.blocks)[present]
    seeds = _ranks_within(blocks, np.unique(readings.seeds, return_inverse=True)[1][present])
    cells = blocks * (seeds.max() + 1) + seeds
    if np.unique(cells * len(readings.runs) + runs).size == np.unique(cells).size:
        return None
    by_block = bool(blocks.any() and not seeds.any())
    groups = (blocks if by_block else seeds) % _MOST_GROUPS
    signal = None if readings.signal is None else readings.signal[present]
    count = int(groups.max()) + 1
    by_run = [
        jackknife(values[own], groups[own], count, goal, None if signal is None else signal[own])
        for own in (runs == run for run in np.unique(runs))
    ]
    defined = [quantity for quantity in by_run[0] if all(quantity in run for run in by_run)]
    shifts = {quantity: np.array([run[quantity] for run in by_run]) for quantity in defined}
    return SharedSeeds(count, by_block, shifts)


def jackknife(
    values: Floats, groups: Codes, count: int, goal: Goal, signal: Floats | None = None
) -> dict[str, Floats]:
    """One run's shifts, for each quantity that stays defined whichever group is left out."""
    if np.unique(groups).size < 2:
        return {}
    rests = [
        summarize_run(Run("", {}), values[kept], None if signal is None else signal[kept], goal)[0]
        for kept in (groups != group for group in range(count))
    ]
    shifts = {}
    for quantity in ("sn", "mean", "slope", "ln_std"):
        if None not in (column := [getattr(rest, quantity) for rest in rests]):
            moved = np.array(column) - column[0]
            shifts[quantity] = (moved - moved.mean()) * math.sqrt((count - 1) / count)
    return shifts


def fresh_shifts(values: Floats, seeds: SharedSeeds, blocks: int, goal: Goal) -> dict[str, Floats]:
    """The shifts of new readings, which come block by block, or else each from its own seed."""
    if not seeds.by_block:
        count = min(values.size, _MOST_GROUPS)
        return jackknife(values, np.arange(values.size) % count, count, goal)
    groups = np.arange(values.size) * blocks // values.size % _MOST_GROUPS
    return jackknife(values, groups, seeds.groups, goal)


def seed_error(shifts: Floats) -> ResidualError:
    """The variance of one contrast, averaged over the orthonormal ones whose shifts these are."""
    shifts = np.atleast_2d(shifts)
    return ResidualError(float(np.sum(shifts**2)) / len(shifts), shifts.size - len(shifts))


def fresh_error(shifts: Floats, spread: float) -> ResidualError:
    """The variance of a result on fresh seeds less the runs' average, with Satterthwaite's df.

    `spread` is that result's variance in units of one run's.
    """
    runs, groups = shifts.shape
    average = shifts.mean(axis=0)
    common = (1 + spread) * float(average @ average)
    own = spread * float(np.sum((shifts - average) ** 2)) / runs
    weight = common**2 + own**2 / (runs - 1)
    return ResidualError(
        common + own, (groups - 1) * ((common + own) ** 2 / weight if weight else 1)
    )


def own_error(shifts: Floats) -> ResidualError:
    """The variance of one run's value, without the luck that moves all runs alike."""
    runs, groups = shifts.shape
    own = float(np.sum((shifts - shifts.mean(axis=0)) ** 2)) / (runs - 1)
    return ResidualError(own, (runs - 1) * (groups - 1))


def _ranks_within(blocks: Codes, seeds: Codes) -> Codes:
    """Number each block's seeds from 0, in an order that does not depend on that of the rows."""
    width = seeds.max() + 1
    cells, cell_of = np.unique(blocks * width + seeds, return_inverse=True)
    return cell_of - cells.searchsorted(blocks * width)
