"""From single readings to one value a run of each quantity."""

import numpy as np

from taguchi_app.analysis.parts import RunSummary
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal, SignalToNoise
from taguchi_app.core.numerics import ROUNDING, Floats, mean_and_std
from taguchi_app.core.wording import runs_named


def summarize_run(
    run: Run, values: Floats, signal: Floats | None, goal: Goal
) -> tuple[RunSummary, SignalToNoise]:
    """The figures of one run. `values` holds no missing readings."""
    ratio = goal.signal_to_noise(values, signal)
    mean = std = slope = None
    if values.size:
        mean = mean_and_std(values)[0]
        slope, std = goal.slope_and_scatter(values, signal)
    levels = dict(run.settings)
    return RunSummary(run.label, levels, values.size, mean, std, ratio.value, slope), ratio


def summarize_runs(
    readings: Readings, goal: Goal
) -> tuple[tuple[RunSummary, ...], dict[SignalToNoise, list[int | str]]]:
    """Every run's figures, and for each cause of an undefined S/N the runs that it affects.

    A run without any reading is a missing run, and does not count as an undefined S/N.
    """
    present = np.flatnonzero(~np.isnan(readings.values))
    order = present[np.argsort(readings.run_index[present], kind="stable")]
    edges = np.searchsorted(readings.run_index[order], np.arange(len(readings.runs) + 1)).tolist()
    values = readings.values[order]
    signal = None if readings.signal is None else readings.signal[order]
    summaries = []
    undefined: dict[SignalToNoise, list[int | str]] = {}
    for run, start, stop in zip(readings.runs, edges, edges[1:], strict=False):
        summary, ratio = summarize_run(
            run, values[start:stop], None if signal is None else signal[start:stop], goal
        )
        summaries.append(summary)
        if summary.n and ratio.value is None:
            undefined.setdefault(ratio, []).append(run.label)
    return tuple(summaries), undefined


def run_values(runs: tuple[RunSummary, ...], ln_s: bool = False) -> dict[str, Floats]:
    """The quantities that are defined in every run that has readings."""
    spreads = ["std", "ln_std"] if ln_s else ["std"]
    columns = {
        quantity: [getattr(run, quantity) for run in runs if run.n]
        for quantity in ("sn", "mean", *spreads, "slope")
    }
    if ln_s and (flat := [run.run for run in runs if run.n and _has_no_scatter(run)]):
        raise InputError(
            f"There is no ln(s) for {runs_named(flat)}: it needs readings that differ. Take more "
            f"readings or finer ones, or leave out {option('ln_s', True)}."
        )
    return {name: np.array(column) for name, column in columns.items() if None not in column}


def _has_no_scatter(run: RunSummary) -> bool:
    return not run.std or run.std <= ROUNDING * abs(run.mean or 0)
