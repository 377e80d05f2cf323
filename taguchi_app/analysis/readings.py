"""The input of an analysis, and the summary of each run."""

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

# Sums of larger values would overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Run:
    """A row of the array. Two runs may have the same settings, and remain two runs.

    `settings` holds no inactive factor.
    """

    label: int | str
    settings: Settings


@dataclass(frozen=True, eq=False)
class Readings:
    """One response. `run_index`, `values`, `signal` and `blocks` have an entry for each reading.

    `run_index` points into `runs`. A NaN in `values` is a missing reading. `signal` is for the goal
    `dynamic`. `blocks` labels conditions that the runs share, such as test instances: differences
    between blocks are taken out before the ANOVA of the single readings. `seeds` labels each
    reading's random seed within its block, where runs may have shared them. The best levels must
    meet the `constraints`. The readings may have been taken in their order here, unless the runs
    are known to have been `interleaved`.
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
        for name, kind in (("run_index", np.intp), ("values", float), ("signal", float)):
            if getattr(self, name) is not None:
                array = np.array(getattr(self, name), dtype=kind)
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
        self._refuse(
            np.abs(self.values) > _LARGEST,
            f"a reading that is infinite or beyond ±{_LARGEST:g}. Correct it, or leave it empty.",
        )
        if self.signal is not None:
            self._refuse(
                ~(np.abs(self.signal) <= _LARGEST) & ~np.isnan(self.values),
                "a reading without a usable signal value. Enter it, or remove the reading.",
            )

    def _refuse(self, faulty: NDArray[np.bool_], fault: str) -> None:
        if faulty.any():
            raise InputError(f"Run {self.runs[self.run_index[faulty.argmax()]].label} has {fault}")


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
