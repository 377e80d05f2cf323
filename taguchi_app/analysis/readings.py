"""The input of an analysis, and its first step: from single readings to figures for each run."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taguchi_app.analysis.records import RunSummary
from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal, SignalToNoise
from taguchi_app.core.numerics import ROUNDING, Floats, mean_and_std
from taguchi_app.core.wording import runs_named

# The figures of a run that get an ANOVA, tests and predictions. "std" is only tabulated.
TESTED_QUANTITIES = ("sn", "mean", "slope", "ln_std")

# Sums of larger values would overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Run:
    """A row of the design. Two runs with the same settings remain two runs.

    Attributes:
        label: The run's number or name, for tables and messages.
        settings: The level of each active factor.
    """

    label: int | str
    settings: Settings


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings of one response, with the runs that gave them.

    Attributes:
        factors: The factors, with their declared levels.
        runs: All runs, including those without readings.
        run_index: For each reading, the position of its run in `runs`.
        values: The readings. NaN marks a missing one.
        signal: For each reading, the signal value. Only the goal `dynamic` needs it.
        blocks: For each reading, a label of a condition that the runs share, such as a test
            instance. Differences between blocks are removed before the ANOVA of the readings.
        block_name: What the blocks stand for.
        response: The name of the response.
        seeds: For each reading, a label of its random seed within its block. Give these if the
            runs may have used common random numbers.
        constraints: What the best levels must satisfy.
        interleaved: Whether the runs' readings are known to have been interleaved in time.
            Otherwise they may have been taken in the order given, and are checked for drift.
    """

    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    run_index: NDArray[np.intp]
    values: NDArray[np.float64]
    signal: NDArray[np.float64] | None = None
    blocks: Sequence[Hashable] | None = None
    block_name: str = "block"
    response: str = "response"
    seeds: Sequence[int] | Sequence[str] | None = None
    constraints: tuple[Constraint, ...] = ()
    interleaved: bool = False

    def __post_init__(self) -> None:
        # Read-only copies, so that the caller's arrays cannot change a finished analysis.
        for name, dtype in (("run_index", np.intp), ("values", float), ("signal", float)):
            if getattr(self, name) is not None:
                array = np.array(getattr(self, name), dtype=dtype)
                array.flags.writeable = False
                object.__setattr__(self, name, array)
        self._check_shape()
        self._check_numbers()

    def _check_shape(self) -> None:
        names = [factor.name for factor in self.factors]
        if not names:
            raise InputError("There is no factor to analyse. Name at least one.")
        for position, name in enumerate(names):
            if name in names[:position]:
                raise InputError(f"Two factors are called {name!r}. Rename one.")
        for column in (self.run_index, self.signal, self.blocks, self.seeds):
            if column is not None and len(column) != len(self.values):
                raise InputError("Give a run, and any signal value or block, for every reading.")
        if ((self.run_index < 0) | (self.run_index >= len(self.runs))).any():
            raise InputError("A reading belongs to none of the runs. Give the settings of its run.")

    def _check_numbers(self) -> None:
        self._refuse_any(
            np.abs(self.values) > _LARGEST,
            f"a reading that is infinite or beyond ±{_LARGEST:g}. Correct it, or leave it empty.",
        )
        if self.signal is not None:
            has_signal = np.abs(self.signal) <= _LARGEST  # False for NaN too.
            self._refuse_any(
                ~has_signal & ~np.isnan(self.values),
                "a reading without a usable signal value. Enter it, or remove the reading.",
            )

    def _refuse_any(self, is_faulty: NDArray[np.bool_], fault: str) -> None:
        if is_faulty.any():
            run = self.runs[self.run_index[is_faulty.argmax()]]
            raise InputError(f"Run {run.label} has {fault}")


def summarize_runs(
    readings: Readings, goal: Goal
) -> tuple[tuple[RunSummary, ...], dict[SignalToNoise, list[int | str]]]:
    """Return every run's figures, and for each cause of an undefined S/N the runs it affects.

    A run without any reading is a missing run, and does not count as having an undefined S/N.
    """
    present = np.flatnonzero(~np.isnan(readings.values))
    order = present[np.argsort(readings.run_index[present], kind="stable")]
    edges = np.searchsorted(readings.run_index[order], np.arange(len(readings.runs) + 1)).tolist()
    values = readings.values[order]
    signal = None if readings.signal is None else readings.signal[order]

    summaries = []
    undefined: dict[SignalToNoise, list[int | str]] = {}
    for run, start, stop in zip(readings.runs, edges, edges[1:], strict=False):
        run_signal = None if signal is None else signal[start:stop]
        summary, ratio = summarize_run(run, values[start:stop], run_signal, goal)
        summaries.append(summary)
        if summary.n and ratio.value is None:
            undefined.setdefault(ratio, []).append(run.label)
    return tuple(summaries), undefined


def summarize_run(
    run: Run, values: Floats, signal: Floats | None, goal: Goal
) -> tuple[RunSummary, SignalToNoise]:
    """Return the figures of one run, and its S/N with the reason if that is undefined.

    `values` must not contain missing readings.
    """
    ratio = goal.signal_to_noise(values, signal)
    mean = std = slope = None
    if values.size:
        mean, _ = mean_and_std(values)
        slope, std = goal.slope_and_scatter(values, signal)
    summary = RunSummary(run.label, dict(run.settings), values.size, mean, std, ratio.value, slope)
    return summary, ratio


def summarize_values(values: Floats, signal: Floats | None, goal: Goal) -> RunSummary:
    """Return the figures that a run with these readings would have."""
    summary, _ = summarize_run(Run("", {}), values, signal, goal)
    return summary


def run_values(runs: tuple[RunSummary, ...], ln_s: bool = False) -> dict[str, Floats]:
    """Return each quantity's values over the runs that have readings, if it is defined in all."""
    measured = [run for run in runs if run.n]
    quantities = ["sn", "mean", "std", "slope"]
    if ln_s:
        quantities = ["sn", "mean", "std", "ln_std", "slope"]
        constant = [run.run for run in measured if _has_no_scatter(run)]
        if constant:
            raise InputError(
                f"There is no ln(s) for {runs_named(constant)}: it needs readings that differ. "
                f"Take more readings or finer ones, or leave out {option('ln_s', True)}."
            )
    values = {}
    for quantity in quantities:
        column = [getattr(run, quantity) for run in measured]
        if None not in column:
            values[quantity] = np.array(column)
    return values


def _has_no_scatter(run: RunSummary) -> bool:
    return not run.std or run.std <= ROUNDING * abs(run.mean or 0)
