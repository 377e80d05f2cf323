"""Running a study from start to end: search, validate, and record the results.

A study resumes by running again from the top, while the runner answers from the store every trial
that has already ended.
"""

import functools
import logging
import os
import platform
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app._version import __version__
from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option, own_command, same_call, study_key
from taguchi_app.core.params import limits_exceeded, validation_warning
from taguchi_app.core.shell import as_text
from taguchi_app.core.trials import Phase
from taguchi_app.core.wording import count, duration
from taguchi_app.tuning.checks import check_runnable, result_warnings, study_warnings
from taguchi_app.tuning.front import find_trade_off
from taguchi_app.tuning.next_study import next_study
from taguchi_app.tuning.outputs import (
    TRIALS_FILE,
    check_outputs,
    trial_table,
    write_outputs,
    write_trials,
)
from taguchi_app.tuning.progress import Pace, Tracker
from taguchi_app.tuning.record import StudyRecord, Validation, measure_choice
from taguchi_app.tuning.resume.folder import stored_changes
from taguchi_app.tuning.resume.identity import Identity
from taguchi_app.tuning.resume.input_files import InputFiles
from taguchi_app.tuning.resume.study_identity import input_files, study_identity
from taguchi_app.tuning.running.job import Job
from taguchi_app.tuning.running.progress import Progress
from taguchi_app.tuning.running.runner import OutOfTime, Runner, RunOptions, open_runner
from taguchi_app.tuning.searches import search_for
from taguchi_app.tuning.searches.base import Search, SearchResult
from taguchi_app.tuning.session import ArrayAnalysis, Cell, Session
from taguchi_app.tuning.study import Study, check_size
from taguchi_app.tuning.study_file import StudySource
from taguchi_app.tuning.targets.prepared import PreparedTarget
from taguchi_app.tuning.validation import cells_in_time, validate, with_failed_instances

_log = logging.getLogger(__name__)
_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba")

_interrupted_trials: pd.DataFrame | None = None


class StudyPlan:
    """A study that is ready to run. Creating one makes every check that needs no trial.

    Attributes:
        study: The study.
        prepared: Its target, checked and ready to load.
        search: The search that the study asks for.
        most_trials: The largest number of trials in each phase.
        warnings: Warnings about the study, shown before the first trial and again in the result.
        job: What a worker needs to run any of its trials.
    """

    def __init__(
        self, study: Study, prepared: PreparedTarget, search: Search | None = None
    ) -> None:
        self._started = time.monotonic()
        check_runnable(study)
        self.study = study
        self.prepared = prepared
        self.search = search_for(study) if search is None else search
        self.most_trials = self.search.most_trials()
        if study.validation_arms:
            pairs = self.search.validation_pairs()
            self.most_trials[Phase.VALIDATION] = study.validation_arms * pairs
        check_size(sum(self.most_trials.values()))
        self.warnings = list(study_warnings(study))
        self.job = _make_job(study, prepared, first_trials=self.search.design.runs)

    def run(self, options: RunOptions, command: str) -> StudyRecord:
        """Run or resume the study, and write its outputs if `options` name a folder.

        Args:
            options: Where and how to run the trials.
            command: The command or call that repeats the study, for the report.
        """
        if options.out:
            check_outputs(options.out)
        runner_context = self.runner(options)  # this may add to the warnings
        for warning in (*self.prepared.warnings, *self.warnings):
            _log.warning("%s", warning)

        with runner_context as runner:
            session = Session(self.study, runner, self.prepared.response, options.keep_going)
            pace = Pace(
                self.most_trials,
                first_pass=self.search.design.runs * len(self.study.tuning_instances),
                worker_count=lambda: runner.worker_count,
                limit=self.study.time_limit,
                started=self._started,
            )
            tracker = Tracker(self.search, runner, pace)
            with tracker.publishing():
                try:
                    choice, validation = self._search_and_validate(session, tracker, pace)
                except KeyboardInterrupt as interrupt:
                    self._save_interrupted(session, tracker, interrupt)
                    raise

                runner.background.close()  # figures are drawn faster if no other thread runs
                record = self._record(session, choice, validation, command, tracker.cut_short)
                if options.out:
                    write_outputs(record, options.out)
                return record

    def runner(self, options: RunOptions) -> AbstractContextManager[Runner]:
        """Return a context that opens a runner for this target, during the study or after it."""
        if options.out:
            identity, inputs = self._identity_and_inputs
        else:
            identity = Identity()  # nothing is stored, so nothing has to be recognised later
            inputs = input_files(self.study, self.prepared, options.isolate)
        options = self._serial_if_needed(options)
        shares_folder = not (self.job.built_in or self.study.target_keys.runs_in_trial_folder)
        return open_runner(self.job, identity, options, inputs, shares_folder)

    def is_stale(self, out: Path) -> bool:
        """Whether `out` holds trials from before the study or its code was changed."""
        return bool(stored_changes(out, *self._identity_and_inputs))

    def _search_and_validate(
        self, session: Session, tracker: Tracker, pace: Pace
    ) -> tuple[SearchResult, Validation | None]:
        """Choose the settings and validate them, as far as the time limit allows."""
        study = self.study
        choice = None
        with suppress(OutOfTime):
            choice = self.search.search(session)
        search_finished = choice is not None
        if choice is None:
            choice = self.search.wrap_up(session)
        tracker.chosen = choice.params
        _log.debug("Chose %s.", choice.params)

        planned: list[Cell] = []
        if study.validation_arms:
            planned = with_failed_instances(session, choice.params, self.search.validation_cells())
        cells = planned
        if planned and study.time_limit:
            cells = cells_in_time(session, choice.params, planned, pace)
            # `validate` gets the same trials back from the runner, so do not show them again.
            session.runner.progress = Progress()
        validation = validate(session, choice.params, cells) if cells else None

        if not search_finished or len(cells) < len(planned):
            tracker.cut_short = True
            session.record_rest()
            warning = _time_limit_warning(study, search_finished, len(cells), len(planned))
            session.warnings.insert(0, warning)
        return choice, validation

    def _record(
        self,
        session: Session,
        choice: SearchResult,
        validation: Validation | None,
        command: str,
        cut_short: bool,
    ) -> StudyRecord:
        study, trials = self.study, session.trials
        validation_trials = [trial for trial in trials if trial.phase == Phase.VALIDATION]
        target_findings = functools.partial(self.prepared.findings, validation_trials)
        warnings = (
            *session.scoring_warnings,
            *session.warnings,
            *self.warnings,
            *session.runner.warnings,
            *result_warnings(study, trials, choice.params, validation),
        )
        analysis = _main_analysis(study, choice.analysis)
        trade_off = None
        if study.responses:
            trade_off = find_trade_off(study, trials, choice.params, choice.front)
        return StudyRecord(
            study=study,
            target=self.prepared.description,
            response=session.response,
            replicates=self.search.replicates or 1,
            design=self.search.design,
            analysis=analysis,
            params=choice.params,
            baseline_name=self.prepared.baseline_name,
            method=self.search.name,
            search_report=choice.report,
            validation=validation,
            measured=measure_choice(trials, choice.params),
            trials=trial_table(study, self.search.design, trials, session.views),
            round_count=max(trial.round for trial in trials),
            trial_counts=dict(Counter(str(trial.phase) for trial in trials)),
            failures=tuple(trial for trial in trials if trial.failed),
            warnings=warnings,
            target_findings=functools.cache(target_findings),
            command=command,
            versions=_versions(),
            command_line=self.prepared.command_line,
            cut_short=cut_short,
            next_study=self._follow_up(choice, analysis, validation),
            combined=choice.analysis if isinstance(choice.analysis, CombinedRecord) else None,
            trade_off=trade_off,
        )

    def _follow_up(
        self, choice: SearchResult, analysis: AnalysisRecord | None, validation: Validation | None
    ) -> Study | None:
        """Plan the next study, but only if the choice rests on the array alone."""
        if analysis is None or choice.report.analysed_part:
            return None
        winner = choice.params
        document = validation.to_dict() if validation else None
        has_lost = validation_warning(document) or limits_exceeded(document, "chosen")
        if self.study.baseline and has_lost and not limits_exceeded(document, "baseline"):
            winner = self.study.baseline
        return next_study(self.study, analysis, winner, self.prepared.limits)

    def _save_interrupted(
        self, session: Session, tracker: Tracker, interrupt: KeyboardInterrupt
    ) -> None:
        """Keep the trials that have ended, and tell the user where they are."""
        global _interrupted_trials
        session.record_rest()
        if not session.trials:
            return
        table = trial_table(self.study, self.search.design, session.trials, session.views)
        _interrupted_trials = table

        out = session.runner.out
        finished = count(len(table), "finished trial")
        lines = replace(tracker.status(exact=True), seconds_left=None).outlook(
            tracker.response_name
        )
        if out is None:
            lines.append(
                f"taguchi_app.interrupted_trials() returns the {finished}. With {option('out')}, "
                "a study can also resume."
            )
        # If only stored trials were read so far, an existing file has more rows than this table.
        elif tracker.ran_trials or not (out / TRIALS_FILE).exists():
            # The store has the trials, so a failure here must not hide the interrupt.
            with suppress(OSError, InputError):
                write_trials(self.study, table, out)
                lines.append(f"{out / TRIALS_FILE} has the {finished}.")
        message = "\n".join(lines)
        interrupt.add_note(message)  # for Python, which shows it under the traceback
        _log.info("\n%s", message)  # for the commands, which show no traceback

    @cached_property
    def _identity_and_inputs(self) -> tuple[Identity, InputFiles]:
        # Both are taken at one moment, so that any later edit differs from the stored identity.
        inputs = input_files(self.study, self.prepared, isolate=True)
        return study_identity(self.study, self.prepared, self.search), inputs

    def _serial_if_needed(self, options: RunOptions) -> RunOptions:
        """Use one worker if all trials write their result to the same file."""
        if not (self.prepared.shared_result and options.is_parallel):
            return options
        problem = f"Every trial's result is in the one file {self.prepared.shared_result}"
        hint = f"Give each trial a folder of its own with {study_key('workdir', 'trial')}."
        if options.scheduler:
            raise InputError(f"{problem}, so trials cannot run at once. {hint}")
        self.warnings.append(f"{problem}, so trials run one at a time. {hint}")
        return replace(options, jobs=1)


def interrupted_trials() -> pd.DataFrame | None:
    """Return the finished trials of the last study that was interrupted in this process.

    Use it to recover the results of a study without an `out` folder after Ctrl-C.

    Returns:
        A table like `TuneResult.trials`, or None if no study was interrupted.
    """
    return _interrupted_trials


def run_command(source: StudySource, overrides: Mapping[str, Any]) -> str:
    """Return the command or call that repeats a study. Overrides that are None are left out."""
    # A time limit does not change the result of the complete study.
    keys = {
        key: value for key, value in overrides.items() if value is not None and key != "time_limit"
    }
    if not isinstance(source, Mapping):
        return own_command(["run", os.fspath(source)], keys)
    arguments = "".join(f", {key}={value!r}" for key, value in keys.items())
    return f"run_study(study{arguments})"


def _main_analysis(study: Study, analysis: ArrayAnalysis | None) -> AnalysisRecord | None:
    """Return the analysis that says which factors matter: the grade's, or a lone objective's."""
    if not isinstance(analysis, CombinedRecord):
        return analysis
    main = analysis.overall if len(study.objectives) > 1 else analysis.responses[study.metric]
    # Where a limit holds a factor back from its edge, there is nothing to find beyond that edge.
    at_edge = {
        name: side
        for name, side in main.conclusions.at_edge.items()
        if analysis.best.get(name) == main.best[name]
    }
    return replace(main, conclusions=replace(main.conclusions, at_edge=at_edge))


def _make_job(study: Study, prepared: PreparedTarget, first_trials: int) -> Job:
    is_command = study.target_kind == "command"
    instances = [instance.value for instance in study.all_instances]
    if is_command:
        instances = [as_text(instance) for instance in instances]
    return Job(
        prepared.target,
        instances,
        study.folder,
        study.timeout,
        study.memory_limit,
        built_in=study.target_kind == "solver",
        external=is_command,
        trial_folders=prepared.trial_folders,
        logs=study.target_keys.logs,
        first_trials=first_trials,
        metric=study.metric,
    )


def _time_limit_warning(study: Study, search_finished: bool, pairs: int, planned: int) -> str:
    """Say what the limit left undone, given how many of the `planned` validation pairs were run."""
    sentences = [f"The time limit of {duration(study.time_limit or 0)} was reached."]
    if not search_finished:
        sentences.append("The search did not finish, so better settings may exist.")
    if 0 < pairs < planned:
        comparisons = count(planned, "comparison")
        sentences.append(f"Only {pairs:,} of the validation's {comparisons} were made.")
    elif pairs < planned:
        sentences.append(
            "The validation did not get far enough for a verdict, so nothing was validated."
        )
    sentences.append(f"With an output folder, {same_call()} goes on from here, for as long again.")
    return " ".join(sentences)


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"taguchi-app": __version__, "python": platform.python_version(), **libraries}
