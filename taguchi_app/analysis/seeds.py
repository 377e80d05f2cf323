"""The error that comes from common random numbers.

When all runs use the same seeds, a level that happens to suit those seeds looks good in every run
at that level, so the residual cannot reveal it. A jackknife can: it leaves out each group of seeds
in turn, and measures how the runs' values shift.
"""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.error_estimates import ResidualError
from taguchi_app.analysis.readings import TESTED_QUANTITIES, Readings, summarize_values
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats

_MOST_GROUPS = 10


@dataclass(frozen=True, eq=False)
class SharedSeeds:
    """The jackknife over the seeds that the runs share.

    Attributes:
        groups: The number of groups of seeds.
        by_block: Whether the blocks are the groups, because each block has only one seed.
        shifts: For each quantity, how far each run (a row) moves when a group (a column) is left
            out. They are scaled so that the squares of a row add up to the jackknife variance of
            that run, and likewise for any contrast of rows. With one group there are none.
    """

    groups: int
    by_block: bool
    shifts: dict[str, Floats]


def shared_seeds(readings: Readings, goal: Goal) -> SharedSeeds | None:
    """Jackknife the runs over their seeds. Returns None if no two runs share a seed."""
    if readings.seeds is None:
        return None
    present = ~np.isnan(readings.values)
    runs = readings.run_index[present]
    values = readings.values[present]
    blocks = np.zeros(runs.size, np.intp)
    if readings.blocks is not None:
        blocks = encode(readings.blocks)[present]
    _, seed_numbers = np.unique(readings.seeds, return_inverse=True)
    seeds = _ranks_within_blocks(blocks, seed_numbers[present])
    streams = blocks * (seeds.max() + 1) + seeds
    if np.unique(streams * len(readings.runs) + runs).size == np.unique(streams).size:
        return None

    by_block = bool(blocks.any() and not seeds.any())
    groups = (blocks if by_block else seeds) % _MOST_GROUPS
    group_count = int(groups.max()) + 1
    signal = None if readings.signal is None else readings.signal[present]
    by_run = []
    for run in np.unique(runs):
        in_run = runs == run
        run_signal = None if signal is None else signal[in_run]
        by_run.append(_jackknife(values[in_run], groups[in_run], group_count, goal, run_signal))

    shifts = {}
    for quantity in TESTED_QUANTITIES:
        if all(quantity in run_shifts for run_shifts in by_run):
            shifts[quantity] = np.array([run_shifts[quantity] for run_shifts in by_run])
    return SharedSeeds(group_count, by_block, shifts)


def confirmation_shifts(
    values: Floats, seeds: SharedSeeds, block_count: int, goal: Goal
) -> dict[str, Floats]:
    """Return the jackknife shifts of confirmation readings.

    If the blocks are the groups, the readings must be ordered by block. Otherwise each is taken to
    have a seed of its own.
    """
    if seeds.by_block:
        groups = np.arange(values.size) * block_count // values.size % _MOST_GROUPS
        return _jackknife(values, groups, seeds.groups, goal)
    group_count = min(values.size, _MOST_GROUPS)
    return _jackknife(values, np.arange(values.size) % group_count, group_count, goal)


def seed_error(shifts: Floats) -> ResidualError:
    """Return the average variance of orthonormal contrasts, given a row of shifts for each."""
    shifts = np.atleast_2d(shifts)
    return ResidualError(float(np.sum(shifts**2)) / len(shifts), shifts.size - len(shifts))


def run_by_seed_error(shifts: Floats) -> ResidualError:
    """Return the variance of one run's value, without the seed effect that all runs share."""
    runs, groups = shifts.shape
    variance = float(np.sum((shifts - shifts.mean(axis=0)) ** 2)) / (runs - 1)
    return ResidualError(variance, (runs - 1) * (groups - 1))


def confirmation_error(shifts: Floats, new_variance: float) -> ResidualError:
    """Return the variance of a result on new seeds less the average run, with Satterthwaite's df.

    `new_variance` is the variance of that result, over the variance of one run.
    """
    runs, groups = shifts.shape
    average = shifts.mean(axis=0)
    common = (1 + new_variance) * float(average @ average)
    specific = new_variance * float(np.sum((shifts - average) ** 2)) / runs
    denominator = common**2 + specific**2 / (runs - 1)
    df: float = groups - 1
    if denominator:
        df *= (common + specific) ** 2 / denominator
    return ResidualError(common + specific, df)


def _jackknife(
    values: Floats, groups: Codes, group_count: int, goal: Goal, signal: Floats | None = None
) -> dict[str, Floats]:
    """Return one run's shifts, for each quantity that stays defined whichever group is left out."""
    if np.unique(groups).size < 2:
        return {}
    summaries = []
    for group in range(group_count):
        kept = groups != group
        kept_signal = None if signal is None else signal[kept]
        summaries.append(summarize_values(values[kept], kept_signal, goal))

    shifts = {}
    for quantity in TESTED_QUANTITIES:
        estimates = [getattr(summary, quantity) for summary in summaries]
        if None not in estimates:
            changes = np.array(estimates) - estimates[0]
            scaling = math.sqrt((group_count - 1) / group_count)
            shifts[quantity] = (changes - changes.mean()) * scaling
    return shifts


def _ranks_within_blocks(blocks: Codes, seeds: Codes) -> Codes:
    """Number each block's seeds from 0, in an order that does not depend on that of the rows."""
    width = seeds.max() + 1
    keys, key_of_reading = np.unique(blocks * width + seeds, return_inverse=True)
    return key_of_reading - keys.searchsorted(blocks * width)
