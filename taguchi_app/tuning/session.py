"""The session, through which the search and the validation run their trials.

It also decides the order in which trials run, so that drift in the machine's speed favours no
settings, and it stops a study early if the target never works.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from taguchi_app.analysis.combined import CombinedRecord, analyze_responses
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.grades import Method
from taguchi_app.core.trials import Phase, Trial, plan_trial, trial_seed
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.scoring import Scorer
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import views_of

# An instance's position and a replicate's number. Within a round, they determine the seed.
Cell = tuple[int, int]
# The analysis of an array, which is combined if the study has several objectives or a limit.
ArrayAnalysis = AnalysisRecord | CombinedRecord

_PHASE_ORDER = {
    Phase.DESIGN: 0,
    Phase.CONFIRMATION: 1,
    Phase.SUPERSEDED: 2,
    Phase.COMPARISON: 2,
    Phase.VALIDATION: 3,
}
_INVERSE_GOLDEN_RATIO = 0.6180339887
_MIN_PROBES = 6
_OUTPUT_LINES_SHOWN = 15


class Session:
    """Runs a study's trials, scores them, and keeps them for the record.

    Attributes:
        study: The study that is running.
        runner: Runs each trial, or answers it from the store.
        views: The trials as scored on each declared response, by its name.
        scorer: Gives each ended trial its response and reading, on the first objective.
        response: What a reading is, in words.
        trials: The study's scored trials so far.
        warnings: Warnings for the result, to which a search may add.
        keep_going: Whether to continue although the first trials all fail.
    """

    def __init__(self, study: Study, runner: Runner, response: str, keep_going: bool) -> None:
        self.study = study
        self.runner = runner
        self.views = views_of(study)
        if self.views:
            first = self.views[study.metric]
            self.scorer, self.response = first.scorer, first.label
        else:
            self.scorer = Scorer(study)
            self.response = self.scorer.describe(response)
        self.trials: list[Trial] = []
        self.warnings: list[str] = []
        self.keep_going = keep_going

    def run_array(self, trials: Sequence[Trial], design: Design, advance: Advance) -> list[Trial]:
        """Run a study's first trials, and stop early if the target never seems to work.

        Args:
            trials: The planned trials of `design`.
            design: The array, from which the first trials to run are picked.
            advance: Called as each trial ends, to show progress.

        Returns:
            The ended trials in the order given. Pass them to `record` to score them.
        """
        ordered = starting_order(trials, design)
        early_stop = None
        if not self.keep_going:
            # Waiting for any trial of each run would not do: with many workers, one bad instance
            # could fail them all first.
            probes = ordered[: len(_probe_runs(design))]
            early_stop = _EarlyStop(probes, self.runner.out)
        return _in_order_of(trials, self.runner.run(ordered, advance, early_stop))

    def run_phase(self, trials: Sequence[Trial]) -> list[Trial]:
        """Run and record the trials of one phase, and return them scored, in the order given."""
        ordered = interleaved(trials)
        with self.runner.progress.phase(trials[0].phase.capitalize(), len(trials)) as advance:
            return self.record(_in_order_of(trials, self.runner.run(ordered, advance)))

    def record(self, trials: Sequence[Trial]) -> list[Trial]:
        """Score ended trials, add them to the study's trials, and return them.

        Raises:
            WorkError: If these are the study's first trials, and all of them failed.
        """
        if not self.trials and all(trial.failed for trial in trials):
            hint = f"Fix the error, and run {same_call()} again."
            raise nothing_worked(trials, hint, self.runner.out)
        scored = self._score(trials)
        self.trials += scored
        return scored

    def record_rest(self) -> None:
        """Record the trials that have ended in a phase that was cut short."""
        recorded = {trial.key for trial in self.trials}
        rest = [trial for key, trial in self.runner.ended.items() if key not in recorded]
        self.trials += self._score(sorted(rest, key=_position))
        self.trials.sort(key=_position)

    @property
    def scoring_warnings(self) -> list[str]:
        if len(self.views) < 2:
            return self.scorer.warnings
        return [
            f"For {name!r}: {warning}"
            for name, view in self.views.items()
            for warning in view.scorer.warnings
        ]

    def analyze(self, design: Design, trials: Sequence[Trial]) -> ArrayAnalysis:
        """Analyse the scored trials of an array, on every response."""
        if self.study.has_several_aims:
            return self._analyze_together(design, trials)
        return analyze_readings(
            readings_of_trials(self.study, trials, design.factors, self.response),
            goal=self.study.goal,
            interactions=design.interactions,
            pool=self.study.pool,
        )

    def _score(self, trials: Sequence[Trial]) -> list[Trial]:
        if not self.views:
            return self.scorer.score(trials)
        scored = {name: view.score(trials) for name, view in self.views.items()}
        return scored[self.study.metric]

    def _analyze_together(self, design: Design, trials: Sequence[Trial]) -> CombinedRecord:
        measured, raw = [], {}
        for name, view in self.views.items():
            scored = view.of(trials)
            readings = readings_of_trials(view.study, scored, design.factors, view.label)
            measured.append((view.response, readings))
            if view.is_relative and view.response.has_limit:
                unscaled = Scorer(replace(view.study, relative_to=None)).score(scored)
                raw[name] = readings_of_trials(view.study, unscaled, design.factors, name)
        analyze = partial(
            analyze_responses,
            measured,
            interactions=design.interactions,
            pool=self.study.pool,
            raw=raw,
        )
        try:
            return analyze(method=self.study.combine_by)
        except InputError as error:
            if self.study.combine_by is not Method.DESIRABILITY:
                raise
            # No run is desirable, but the trials have been paid for, and other settings may be.
            analysis = analyze(method=Method.GREY)
            self.warnings.append(f"The array was analysed by the grey relational grade. {error}")
            return analysis


def _position(trial: Trial) -> tuple[int, ...]:
    """Return a key that identifies a trial within its study, and sorts the table of trials."""
    return _PHASE_ORDER[trial.phase], trial.round, trial.run, trial.instance, trial.replicate


def _in_order_of(planned: Sequence[Trial], ended: Sequence[Trial]) -> list[Trial]:
    by_position = {_position(trial): trial for trial in ended}
    return [by_position[_position(trial)] for trial in planned]


# Planning trials and reading their results


def crossed(
    study: Study, phase: Phase, candidates: Iterable[Settings], cells: Sequence[Cell]
) -> list[Trial]:
    """Plan a trial of each candidate in each cell. The candidates become runs 1, 2 and so on."""
    return [
        plan_trial(study.seed, phase, run, settings, cell)
        for run, settings in enumerate(candidates, 1)
        for cell in cells
    ]


def grid(instances: Iterable[int], replicates: int) -> list[Cell]:
    """Return a cell for each replicate on each instance."""
    return [
        (instance, replicate) for instance in instances for replicate in range(1, replicates + 1)
    ]


def grouped(
    trials: Iterable[Trial], by: Literal["round", "run", "instance"]
) -> dict[int, list[Trial]]:
    """Group trials by one of their fields, in order of first appearance."""
    groups: dict[int, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(getattr(trial, by), []).append(trial)
    return groups


def readings_of_trials(
    study: Study, trials: Sequence[Trial], factors: tuple[Factor, ...] = (), response: str = ""
) -> Readings:
    """Convert the scored trials of one phase into the input of an analysis.

    Args:
        study: The study, whose instances become the blocks.
        trials: The scored trials.
        factors: The factors with the levels that were run, if those differ from the study's.
        response: What a reading is, in words.
    """
    settings_of_run = {trial.run: trial.settings for trial in trials}
    numbers = sorted(settings_of_run)
    instances = [study.all_instances[trial.instance].name for trial in trials]
    return Readings(
        factors if factors else study.factors,
        tuple(Run(number, settings_of_run[number]) for number in numbers),
        np.searchsorted(numbers, [trial.run for trial in trials]),
        np.array([trial.reading for trial in trials]),
        blocks=instances if len(set(instances)) > 1 else None,
        block_name="instance",
        response=response,
        seeds=[trial.replicate for trial in trials],
        constraints=study.constraints,
        interleaved=True,
    )


# The run order. It follows from the trials' seeds, and no seed or stored key depends on it.


def in_blocks(trials: Sequence[Trial]) -> list[list[Trial]]:
    """Arrange trials in randomised blocks, one for each replicate on each instance.

    Every second block reverses the order of the one before it (ABBA), so a linear drift cancels.
    """
    by_cell: dict[Cell, list[Trial]] = {}
    for trial in trials:
        by_cell.setdefault((trial.instance, trial.replicate), []).append(trial)

    blocks = []
    for number, cell in enumerate(sorted(by_cell, key=_block_order)):
        block = by_cell[cell]
        is_reversed = number % 2 == 1
        if not is_reversed:
            shuffle_seed = block[0].seed
        rank = {trial.run: trial_seed(shuffle_seed, "order", trial.run) for trial in block}
        blocks.append(sorted(block, key=lambda trial: rank[trial.run], reverse=is_reversed))
    return blocks


def _block_order(cell: Cell) -> tuple[int, float]:
    instance, replicate = cell
    # Instances are often listed from small to large, so take them from all along the list.
    return replicate, instance * _INVERSE_GOLDEN_RATIO % 1


def interleaved(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials in their run order, block after block."""
    return [trial for block in in_blocks(trials) for trial in block]


def starting_order(trials: Sequence[Trial], design: Design) -> list[Trial]:
    """Return the run order of a study's first trials.

    It starts with the probes: dissimilar runs, on different instances. If all of those fail, the
    fault is probably not in one level or one instance. The other trials follow in blocks.
    """
    probes = _probe_runs(design)
    runs = dict.fromkeys([*probes, *range(1, design.runs + 1)])
    rank_of_run = {run: rank for rank, run in enumerate(runs)}
    instance_count = 1 + max(trial.instance for trial in trials)

    def diagonal_order(trial: Trial) -> tuple[int, int, int]:
        rank = rank_of_run[trial.run]
        return trial.replicate, (trial.instance - rank) % instance_count, rank

    ordered = sorted(trials, key=diagonal_order)
    return ordered[: len(probes)] + interleaved(ordered[len(probes) :])


# Stopping early


def _probe_runs(design: Design) -> list[int]:
    """Pick a few runs that between them try every level of every factor, and return their numbers.

    Each step takes the run with the most untried levels. A tie goes to the least used levels.
    """
    times_used = np.zeros((design.rows.shape[1], design.rows.max() + 1))  # by factor and level
    factors = np.arange(len(times_used))
    untried_levels = sum(len(set(column)) for column in design.rows.T.tolist())
    rows: list[int] = []
    while untried_levels or len(rows) < min(_MIN_PROBES, design.runs):
        uses = times_used[factors, design.rows]  # by run and factor
        new_levels = np.count_nonzero(uses == 0, axis=1)
        novelty = new_levels + 1 / (2 + uses.sum(axis=1))
        novelty[rows] = -1
        row = int(novelty.argmax())
        rows.append(row)
        untried_levels -= int(new_levels[row])
        times_used[factors, design.rows[row]] += 1
    return [row + 1 for row in rows]


class _EarlyStop:
    """Watches trials end, and raises WorkError if every probe fails before any trial succeeds."""

    def __init__(self, probes: Sequence[Trial], out: Path | None) -> None:
        self._out = out
        self._pending_probes = {trial.key for trial in probes}
        self._failures: list[Trial] = []
        self._any_succeeded = False

    def __call__(self, trial: Trial) -> None:
        if trial.succeeded:
            self._any_succeeded = True
        if self._any_succeeded:
            return
        self._failures.append(trial)
        self._pending_probes.discard(trial.key)
        if not self._pending_probes:
            hint = (
                f"Fix the error, and run {same_call()} again. If most settings are expected to "
                f"fail, add {option('keep_going', True)}."
            )
            raise nothing_worked(self._failures, hint, self._out)


def nothing_worked(failures: Sequence[Trial], hint: str, out: Path | None = None) -> WorkError:
    """Build the error for a study whose trials have all failed.

    Args:
        failures: The trials. The error shows one that failed for the most common reason.
        hint: The last line, which says what to do.
        out: The output folder, in which a failed trial's own folder may be kept.
    """
    reason = Counter(trial.reason for trial in failures).most_common(1)[0][0]
    trial = next(failure for failure in failures if failure.reason == reason)
    settings = ", ".join(f"{name}={value!r}" for name, value in trial.settings.items())
    lines = [f"All {len(failures)} trials so far failed. With {settings}, the target {reason}."]
    if trial.output:
        lines.append("The end of its output:")
        lines += [f"    {line}" for line in trial.output.splitlines()[-_OUTPUT_LINES_SHOWN:]]
    if trial.trial_dir:
        folder = Path(trial.trial_dir) if out is None else out / trial.trial_dir
        lines.append(f"Its folder is kept: {folder}")
    if trial.hint:
        # The setting gets a line of its own, so that it is not wrapped and can be copied.
        lines.append(f"{trial.hint.text}\n    {trial.hint.setting}")
    lines.append(hint)
    return WorkError("\n".join(lines))
