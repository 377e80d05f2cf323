"""Readings that move in steps: rounded, counted, pass or fail, or cut off at a timeout.

Such readings often tie, and ties make an error look too small, or even zero. This module finds the
step, and the least error that it implies.
"""

import numpy as np

from taguchi_app.analysis.readings import TESTED_QUANTITIES, Readings, summarize_values
from taguchi_app.analysis.seeds import SharedSeeds
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats

# With more distinct readings than this, the step is too fine to matter.
_MOST_DISTINCT_VALUES = 200
# How many steps the two closest readings may be apart.
_MOST_STEPS_APART = 10
# How far a difference may be from a whole number of steps, in steps.
_STEP_TOLERANCE = 1e-3
# The increment of a numerical derivative, in steps.
_INCREMENT = 1e-3


def resolution(values: Floats) -> float:
    """Return the step of which all differences between the values are multiples, or else 0."""
    if is_pass_or_fail(values):
        return 1.0
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-12 * np.abs(values).max()]
    if not 0 < gaps.size < _MOST_DISTINCT_VALUES:
        return 0.0
    for steps_apart in range(1, _MOST_STEPS_APART + 1):
        step = float(gaps.min()) / steps_apart
        multiples = gaps / step
        if np.abs(multiples - multiples.round()).max() < _STEP_TOLERANCE:
            return step
    return 0.0


def is_pass_or_fail(values: Floats) -> bool:
    """Return whether every value is 0 or 1."""
    return bool(np.isin(values, (0, 1)).all())


def largest_jump(results: Floats, all_results: Floats) -> float:
    """Return the largest step by which one of `results` could have come out differently.

    A result that occurs more than once in `all_results` is taken to lie on a step, whose height is
    the distance to the nearest other result. Without ties the answer is 0.

    Args:
        results: The results in question.
        all_results: All comparable results, including those.
    """
    distinct, counts = np.unique(all_results, return_counts=True)
    if distinct.size < 2:
        return 0.0
    gaps = np.concatenate([[np.inf], np.diff(distinct), [np.inf]])
    nearest = np.minimum(gaps[:-1], gaps[1:])
    return float(nearest[(counts > 1) & np.isin(distinct, results)].max(initial=0))


def rounding_errors(readings: Readings, goal: Goal, seeds: SharedSeeds | None) -> dict[str, float]:
    """Return the standard deviation that rounding alone gives each quantity of an average run.

    Rounding to a step q adds the variance q²/12 to a reading. The delta method carries that over
    to the quantities. The result is empty if the readings show no step.
    """
    present = ~np.isnan(readings.values)
    step = resolution(readings.values[present])
    if not step:
        return {}
    # A program that gives the same result on every seed is exact. Passes and fails are no proof
    # of that, since they tie so easily.
    is_exact = seeds is not None and "mean" in seeds.shifts and not seeds.shifts["mean"].any()
    if is_exact and not is_pass_or_fail(readings.values[present]):
        return {}

    norms: dict[str, list[float]] = {}
    for run in np.unique(readings.run_index[present]):
        in_run = present & (readings.run_index == run)
        signal = None if readings.signal is None else readings.signal[in_run]
        for quantity, norm in _gradient_norms(readings.values[in_run], signal, goal, step).items():
            norms.setdefault(quantity, []).append(norm)
    return {
        quantity: float(np.hypot.reduce(by_run)) / (12 * len(by_run)) ** 0.5
        for quantity, by_run in norms.items()
    }


def _gradient_norms(
    values: Floats, signal: Floats | None, goal: Goal, step: float
) -> dict[str, float]:
    """For each quantity of one run, return the length of its gradient in the readings, per step."""
    # Equal readings have equal derivatives, so only the first of each is varied.
    keys = values[:, None] if signal is None else np.column_stack([values, signal])
    _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    summaries = [summarize_values(values, signal, goal)]
    for position in firsts:
        varied = values.copy()
        varied[position] += _INCREMENT * step
        summaries.append(summarize_values(varied, signal, goal))

    norms = {}
    for quantity in TESTED_QUANTITIES:
        figures = [getattr(summary, quantity) for summary in summaries]
        if None not in figures:
            derivatives = (np.array(figures[1:]) - figures[0]) / _INCREMENT
            norms[quantity] = float(np.hypot.reduce(np.abs(derivatives) * np.sqrt(counts)))
    return norms
