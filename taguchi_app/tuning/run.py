"""A study from start to end."""

import functools
import logging
import platform
import time
from collections import Counter
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from pathlib import Path

import pandas as pd

from taguchi_app._version import __version__
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.files import plain
from taguchi_app.core.front_end import option, same_call, study_key
from taguchi_app.core.params import validation_warning
from taguchi_app.core.shell import as_text
from taguchi_app.core.trials import UNNAMED, Phase
from taguchi_app.core.wording import count
from taguchi_app.tuning import checks
from taguchi_app.tuning.identity import input_files, study_identity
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
from taguchi_app.tuning.running.folder import stored_changes
from taguchi_app.tuning.running.identity import Identity
from taguchi_app.tuning.running.input_files import InputFiles
from taguchi_app.tuning.running.progress import Progress
from taguchi_app.tuning.running.runner import OutOfTime, Runner, RunOptions, open_runner
from taguchi_app.tuning.running.trial import Job
from taguchi_app.tuning.searches import search_for
from taguchi_app.tuning.searches.base import SearchResult
from taguchi_app.tuning.session import Session
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.prepared import PreparedTarget
from taguchi_app.tuning.validation import (
    cells_in_time,
    cut_short_caution,
    validate,
    with_failed_instances,
)

_log = logging.getLogger(__name__)
_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba")


class StudyPlan:
    """A study that has passed every check that needs no trial."""

    def __init__(self, study: Study, prepared: PreparedTarget) -> None:
        self._started = time.monotonic()
        checks.check_runnable(study)
        self.study, self.prepared = study, prepared
        self.search = search_for(study)
        self.most_trials = self.search.most_trials()
        if study.validation_arms:
            self.most_trials[Phase.VALIDATION] = (
                study.validation_arms * self.search.validation_pairs()
            )
        checks.check_size(sum(self.most_trials.values()))
        # Told before a trial, and after.
        self.doubts = [*checks.ranges_of_two_values(study), *checks.lists_read_as_instances(study)]
        is_command = study.target_kind == "command"
        self.job = Job(
            prepared.target,
            [as_text(one.value) if is_command else one.value for one in study.all_instances],
            study.folder,
            study.timeout,
            study.memory_limit,
            built_in=study.target_kind == "solver",
            external=is_command,
            trial_folders=prepared.trial_folders,
            logs=study.target_keys.logs,
            first_trials=self.search.design.runs,
            metric=study.target_keys.metric or study.target_keys.json_key or UNNAMED,
        )

    @cached_property
    def _stored_state(self) -> tuple[Identity, InputFiles]:
        """Taken together, so that any later edit is a change from what the identity records."""
        inputs = input_files(self.study, self.prepared, isolate=True)
        return study_identity(self.study, self.prepared, self.search), inputs

    def is_stale(self, out: Path) -> bool:
        """Whether `out` holds trials from before the study or its code was changed."""
        return bool(stored_changes(out, *self._stored_state))

    def runner(self, options: RunOptions) -> AbstractContextManager[Runner]:
        """For any trials of this target, in the study or after it."""
        if options.out:
            identity, inputs = self._stored_state
        else:
            identity, inputs = Identity(), input_files(self.study, self.prepared, options.isolate)
        options = self._one_at_a_time_if_needed(options)
        shares_folder = not (self.job.built_in or self.study.target_keys.runs_in_trial_folder)
        return open_runner(self.job, identity, options, inputs, shares_folder)

    def run(self, options: RunOptions, command: str) -> StudyRecord:
        """`command` is how a reader of the report can repeat the study."""
        study, prepared = self.study, self.prepared
        if options.out:
            check_outputs(options.out)
        opening = self.runner(options)
        for text in (*prepared.notes, *self.doubts):
            _log.warning("%s", text)
        with opening as runner:
            session = Session(study, runner, prepared.response, options.keep_going)
            first_pass = self.search.design.runs * len(study.tuning_instances)
            limit = study.time_limit, self._started
            pace = Pace(self.most_trials, first_pass, lambda: runner.worker_count, *limit)
            tracker = Tracker(self.search, runner, pace)
            with tracker.publishing():
                try:
                    choice, validation = self._choose_and_validate(session, tracker, pace)
                except KeyboardInterrupt as interrupt:
                    save_what_ended(session, tracker, interrupt)
                    raise
                runner.background.close()  # figures are drawn faster where no other thread runs
                session.cautions += [*self.doubts, *runner.cautions]
                record = self._record(session, choice, validation, command, tracker.cut_short)
                if options.out:
                    _write(record, options.out)
                return record

    def _one_at_a_time_if_needed(self, options: RunOptions) -> RunOptions:
        if not (self.prepared.shared_result and options.is_parallel):
            return options
        fault = f"Every trial's result is in the one file {self.prepared.shared_result}"
        cure = f"Give each trial a folder of its own with {study_key('workdir', 'trial')}."
        if options.scheduler:
            raise InputError(f"{fault}, so trials cannot run at once. {cure}")
        self.doubts.append(f"{fault}, so trials run one at a time. {cure}")
        return replace(options, jobs=1)

    def _choose_and_validate(
        self, session: Session, tracker: Tracker, pace: Pace
    ) -> tuple[SearchResult, Validation | None]:
        study, is_cut = self.study, False
        try:
            choice = self.search.search(session)
        except OutOfTime:
            is_cut = True
        if is_cut:
            choice = self.search.wrap_up(session)
        tracker.chosen = choice.params
        _log.debug("Chose %s.", choice.params)
        cells = planned = []
        if study.validation_arms:
            cells = planned = with_failed_instances(
                session, choice.params, self.search.validation_cells()
            )
        if planned and study.time_limit:
            cells = cells_in_time(session, choice.params, planned, pace)
            session.runner.progress = Progress()  # it has been shown
        validation = validate(session, choice.params, cells) if cells else None
        if is_cut or len(cells) < len(planned):
            tracker.cut_short = True
            session.record_rest()
            session.cautions.insert(0, cut_short_caution(study, is_cut, len(cells), len(planned)))
        return choice, validation

    def _record(
        self,
        session: Session,
        choice: SearchResult,
        validation: Validation | None,
        command: str,
        cut_short: bool,
    ) -> StudyRecord:
        study, log = self.study, session.log
        found = checks.cautions(study, log, choice.params, validation)
        validated = [entry for entry in log if entry.phase == Phase.VALIDATION]
        return StudyRecord(
            study=study,
            target=self.prepared.description,
            response=session.response,
            replicates=self.search.replicates or 1,
            design=self.search.design,
            analysis=choice.analysis,
            params=choice.params,
            baseline_name=self.prepared.baseline_name,
            method=self.search.name,
            account=choice.account,
            validation=validation,
            measured=measure_choice(log, choice.params),
            trials=trial_table(study, log),
            round_count=max(entry.round for entry in log),
            trial_counts=dict(Counter(str(entry.phase) for entry in log)),
            failures=tuple(entry for entry in log if entry.failed),
            cautions=(*session.scorer.cautions, *session.cautions, *found),
            target_findings=functools.cache(functools.partial(self.prepared.findings, validated)),
            command=command,
            versions=_versions(),
            command_line=self.prepared.command_line,
            cut_short=cut_short,
            next_study=self._follow_up(choice, validation),
        )

    def _follow_up(self, choice: SearchResult, validation: Validation | None) -> Study | None:
        """Only where the choice rests on the array, and not on a search beyond it."""
        if choice.analysis is None or choice.account.analysed_part:
            return None
        winner = choice.params
        if self.study.baseline and validation_warning(plain(validation)):
            winner = self.study.baseline
        return next_study(self.study, choice.analysis, winner, self.prepared.limits)


def _write(record: StudyRecord, out: Path) -> None:
    _log.debug("Writing the parameters, tables and report to %s.", out)
    try:
        write_outputs(record, out)
    except OSError as error:
        raise WorkError(
            f"Cannot write the results to {out}: {error.strerror or error}. Free some disk space "
            f"or check the folder's permissions. Every trial is kept: {same_call()} resumes."
        ) from None


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"taguchi-app": __version__, "python": platform.python_version(), **libraries}


_last: list[pd.DataFrame] = []


def interrupted_trials() -> pd.DataFrame | None:
    """The finished trials of the last study that was interrupted in this process, or None.

    They are a row a trial, as in `TuneResult.trials`.
    """
    return _last[0] if _last else None


def save_what_ended(session: Session, tracker: Tracker, interrupt: KeyboardInterrupt) -> None:
    session.record_rest()
    if not session.log:
        return
    trials, out = trial_table(session.study, session.log), session.runner.out
    _last[:] = [trials]
    ended = count(len(trials), "finished trial")
    lines = replace(tracker.status(exact=True), seconds_left=None).outlook()
    if out is None:
        lines.append(
            f"taguchi_app.interrupted_trials() returns the {ended}. With {option('out')}, a study "
            "can also resume."
        )
    # While stored trials are still being read, an earlier table holds more than this one.
    elif tracker.ran_trials or not (out / TRIALS_FILE).exists():
        # The store has them, and the interrupt is what to report.
        with suppress(OSError, InputError):
            write_trials(session.study, trials, out)
            lines.append(f"{out / TRIALS_FILE} has the {ended}.")
    # A note is shown under the traceback in Python, and the commands show none.
    interrupt.add_note("\n".join(lines))
    _log.info("\n%s", "\n".join(lines))
