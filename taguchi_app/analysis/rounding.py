"""Readings that move in steps."""

import numpy as np

from taguchi_app.analysis.readings import Readings, Run, summarize_run
from taguchi_app.analysis.seeds import SharedSeeds
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats

# With more different readings than this, the gauge is too fine to matter.
_MOST_MARKS = 200
# How many marks of the gauge the two closest readings may be apart.
_WIDEST_GAP = 10
_OFF_THE_MARK = 1e-3
_NUDGE = 1e-3
_QUANTITIES = ("sn", "mean", "slope", "ln_std")


def resolution(values: Floats) -> float:
    """The step of which all differences between the values are multiples, or 0 if none shows."""
    if is_pass_or_fail(values):
        return 1.0
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-12 * np.abs(values).max()]
    if not 0 < gaps.size < _MOST_MARKS:
        return 0.0
    for marks in range(1, _WIDEST_GAP + 1):
        step = float(gaps.min()) / marks
        multiples = gaps / step
        if np.abs(multiples - multiples.round()).max() < _OFF_THE_MARK:
            return step
    return 0.0


def rounding_errors(readings: Readings, goal: Goal, seeds: SharedSeeds | None) -> dict[str, float]:
    """The standard deviation that rounding alone gives each quantity of an average run.

    Rounding to a step q adds the variance q²/12 to a reading, which the delta method carries over.
    """
    present = ~np.isnan(readings.values)
    step = resolution(readings.values[present])
    # A program that gives the same on every seed is exact, but passes and fails tie too easily.
    is_exact = seeds is not None and "mean" in seeds.shifts and not seeds.shifts["mean"].any()
    if not step or (is_exact and not is_pass_or_fail(readings.values[present])):
        return {}
    norms: dict[str, list[float]] = {}
    for run in np.unique(readings.run_index[present]):
        own = present & (readings.run_index == run)
        signal = None if readings.signal is None else readings.signal[own]
        for quantity, norm in _gradient_norms(readings.values[own], signal, goal, step).items():
            norms.setdefault(quantity, []).append(norm)
    return {
        quantity: float(np.hypot.reduce(found)) / (12 * len(found)) ** 0.5
        for quantity, found in norms.items()
    }


def _gradient_norms(
    values: Floats, signal: Floats | None, goal: Goal, step: float
) -> dict[str, float]:
    """For each quantity of one run, the length of its gradient in the readings, per `step`."""
    before = summarize_run(Run("", {}), values, signal, goal)[0]
    alike = values[:, None] if signal is None else np.column_stack([values, signal])
    _, firsts, counts = np.unique(alike, axis=0, return_index=True, return_counts=True)
    nudged = []
    for position in firsts:
        moved = values.copy()
        moved[position] += _NUDGE * step
        nudged.append(summarize_run(Run("", {}), moved, signal, goal)[0])
    norms = {}
    for quantity in _QUANTITIES:
        figures = [getattr(run, quantity) for run in (before, *nudged)]
        if None not in figures:
            slopes = (np.array(figures[1:]) - figures[0]) / _NUDGE
            norms[quantity] = float(np.hypot.reduce(np.abs(slopes) * np.sqrt(counts)))
    return norms


def is_pass_or_fail(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def largest_jump(own: Floats, seen: Floats) -> float:
    """How far one of the results `own` would have moved, had it come out otherwise.

    `seen` are all comparable results, `own` among them. A result that occurs more than once there
    lies on a step, and the nearest other result says how high that step is. Without ties it is 0.
    """
    marks, counts = np.unique(seen, return_counts=True)
    if marks.size < 2:
        return 0.0
    gaps = np.concatenate([[np.inf], np.diff(marks), [np.inf]])
    nearest = np.minimum(gaps[:-1], gaps[1:])
    return float(nearest[(counts > 1) & np.isin(marks, own)].max(initial=0))
