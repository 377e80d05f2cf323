"""The progress of a running study: its status, its pace and its time limit.

`status.py` reads from outside what the tracker publishes. It is apart so that it imports quickly.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.ranking import best_tried, mean_result
from taguchi_app.tuning.running.periodic import Throttle, repeating
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.base import Search
from taguchi_app.tuning.status import (
    FAILURES_KEPT,
    FailedTrial,
    StudyStatus,
    failed_trial,
    write_status,
)

MIN_VALIDATION_PAIRS = 3  # fewer give no verdict

_PUBLISH_EVERY_SECONDS = 0.2
_TRIALS_CHEAP_TO_RANK = 500  # with more, ranking them is throttled

# The time reserved for a later phase is its estimate times a margin, up to a share of the limit.
_RESERVE_MARGIN = 1.5
_MAX_RESERVED_SHARE = {Phase.CONFIRMATION: 0.25, Phase.VALIDATION: 0.35}
_MAX_SHARE_FOR_MIN_PAIRS = 0.65
_WRITING_SECONDS = 3
_MAX_SHARE_FOR_WRITING = 0.1
_RESTART_SECONDS = 1


class Tracker:
    """Follows a study's trials as they end, for the progress display and for status.json.

    Attributes:
        chosen: The settings that the search chose, once it has ended.
        ran_trials: Whether any trial was run, as opposed to read from the store.
        cut_short: Whether the time limit ended the study.
        response_name: The name of the first objective, or "" if no responses were declared.
    """

    def __init__(self, search: Search, runner: Runner, pace: "Pace") -> None:
        self.chosen: Settings | None = None
        self.ran_trials = False
        self.cut_short = False
        self._search = search
        self._runner = runner
        self._pace = pace
        self._instance_names = [instance.name for instance in search.study.all_instances]
        self._failure_count = 0
        self._last_failures: deque[FailedTrial] = deque(maxlen=FAILURES_KEPT)
        self._incumbent: tuple[Settings | None, float | None] = None, None
        self._incumbent_inputs: tuple[int, Settings | None] | None = None
        self._ranking_throttle = Throttle()
        self._published: StudyStatus | None = None

        runner.attach(self)
        self.response_name = search.study.metric if search.study.responses else ""
        runner.progress.outlook = lambda: self.status().outlook(self.response_name)

    def status(self, exact: bool = False) -> StudyStatus:
        """Return the status now. In a large study the best so far may lag, unless `exact`."""
        finished, planned = self._pace.ended.total(), self._pace.planned
        params, mean = self._incumbent_and_mean(exact)
        return StudyStatus(
            state="running",
            finished=finished,
            planned=planned,
            params=params,
            mean=mean,
            seconds_left=self._pace.seconds_left(),
            failed=self._failure_count,
            failures=tuple(self._last_failures),
            cut_short=self.cut_short,
            warnings=tuple(self._runner.warnings),
        )

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Keep status.json up to date during the block.

        At the end the file says "finished", or "interrupted" if the block raised an exception.
        """
        out = self._runner.out
        if out is None:
            yield
            return

        def publish_if_changed() -> None:
            status = self.status()
            # The time left always changes, and a reader can count it down itself.
            comparable = replace(status, seconds_left=None)
            if comparable != self._published:
                write_status(out, status)
                self._published = comparable

        publish_if_changed()
        background = self._runner.background
        background.callback(publish_if_changed)
        background.enter_context(repeating(publish_if_changed, _PUBLISH_EVERY_SECONDS))
        is_finished = False
        try:
            yield
            is_finished = True
        finally:
            background.close()
            last = replace(self.status(exact=True), state="interrupted", seconds_left=None)
            if is_finished:
                last = replace(last, state="finished", planned=last.finished)
            write_status(out, last)

    def is_late(self, phase: Phase) -> bool:
        """Tell the runner whether `phase` must stop now to meet the time limit."""
        return self._pace.is_late(phase)

    def trial_ended(self, trial: Trial, is_new: bool) -> None:
        """Count a trial, which `is_new` unless the runner read it from the store."""
        self._pace.trial_ended(trial, is_new)
        if is_new:
            self.ran_trials = True
        if trial.failed:
            self._failure_count += 1
            self._last_failures.append(failed_trial(trial, self._instance_names))

    def _incumbent_and_mean(self, exact: bool) -> tuple[Settings | None, float | None]:
        """Return the best settings so far and their mean result, ranking again if that is due."""
        trial_count = len(self._runner.ended)
        params = self.chosen if self.chosen is not None else self._search.incumbent
        inputs = trial_count, params
        is_due = exact or trial_count <= _TRIALS_CHEAP_TO_RANK or self._ranking_throttle.is_due()
        if is_due and inputs != self._incumbent_inputs:
            with self._ranking_throttle.timed():
                trials = list(self._runner.ended.values())
                if params is None:
                    study = self._search.study
                    params = best_tried(study.goal, trials, study.responses, study.combine_by)
                self._incumbent = params, mean_result(params, trials)
                self._incumbent_inputs = inputs
        return self._incumbent


class Pace:
    """Estimates how long a study will take, and when each phase must end to meet its time limit.

    Args:
        most_trials: The largest number of trials in each phase, in the order of the phases.
        first_pass: The number of trials that try each run of the array once on each instance.
        worker_count: Returns the current number of workers, which can change on a cluster.
        limit: The study's time limit in seconds, or None.
        started: The `time.monotonic` at which the limit began to count.

    Attributes:
        ended: The number of trials that have ended in each phase.
        phase: The phase of the last trial to end.
        longest: The seconds that the slowest trial took.
    """

    def __init__(
        self,
        most_trials: Mapping[str, int],
        first_pass: int,
        worker_count: Callable[[], int],
        limit: float | None,
        started: float,
    ) -> None:
        self.ended: Counter[str] = Counter()
        self.phase = Phase.DESIGN
        self.longest = 0.0
        self._most_trials = dict(most_trials)
        self._first_pass = first_pass
        self._worker_count = worker_count
        self._limit = limit
        self._started = started
        self._any_succeeded = False
        self._trial_seconds = 0.0  # the sum over all trials, including those read from the store
        self._new_trials = 0
        self._first_new_start = math.inf
        self._last_end = started

    def trial_ended(self, trial: Trial, is_new: bool) -> None:
        """Count a trial, which `is_new` unless it was read from the store."""
        self.phase = trial.phase
        self.ended[trial.phase] += 1
        self.longest = max(self.longest, trial.seconds)
        self._trial_seconds += trial.seconds
        self._last_end = time.monotonic()
        if trial.succeeded:
            self._any_succeeded = True
        if is_new:
            self._new_trials += 1
            self._first_new_start = min(self._first_new_start, self._last_end - trial.seconds)

    @property
    def planned(self) -> int:
        """The most trials that the study can have. It falls if a phase ends with some unused."""
        phases = list(self._most_trials)
        if self.phase in phases:
            phases = phases[phases.index(self.phase) :]
        remaining = sum(max(self._most_trials[phase] - self.ended[phase], 0) for phase in phases)
        return self.ended.total() + remaining

    def seconds_left(self) -> float | None:
        """Estimate the time left. Without a limit, it is None until a trial has ended."""
        now = time.monotonic()
        estimates = []
        if self._limit:
            estimates.append(self._started + self._limit - now)
        ended = self.ended.total()
        if ended:
            per_trial = self._seconds_per_trial()
            # The time since the last trial ended is progress too, but of one trial at most.
            under_way = min(now - self._last_end, per_trial)
            estimates.append((self.planned - ended) * per_trial - under_way)
        return max(min(estimates), 0) if estimates else None

    def is_late(self, phase: Phase) -> bool:
        """Whether `phase` must stop now, to leave time for the later phases and the outputs."""
        if not self._limit:
            return False
        reserve = min(_WRITING_SECONDS, _MAX_SHARE_FOR_WRITING * self._limit)
        # Without a result there is nothing to validate, and without an array nothing to confirm.
        if self._any_succeeded and phase != Phase.VALIDATION:
            reserve += self._reserve_for(Phase.VALIDATION, self._limit)
            if phase == Phase.DESIGN and self.ended[Phase.DESIGN] >= self._first_pass:
                reserve += self._reserve_for(Phase.CONFIRMATION, self._limit)
        return time.monotonic() > self._started + self._limit - reserve

    def _reserve_for(self, phase: Phase, limit: float) -> float:
        trials = self._most_trials.get(phase)
        if not trials:
            return 0
        estimate = _RESERVE_MARGIN * self._seconds_for(trials)
        reserve = min(estimate, _MAX_RESERVED_SHARE[phase] * limit)
        if phase == Phase.VALIDATION:
            # The smallest validation that gives a verdict may take a larger share.
            smallest = self._seconds_for(min(2 * MIN_VALIDATION_PAIRS, trials))
            if smallest < _MAX_SHARE_FOR_MIN_PAIRS * limit:
                return max(reserve, smallest)
        return reserve

    def _seconds_for(self, trials: int) -> float:
        # The last trials leave some workers idle, and abandoning a trial restarts its worker.
        return (trials + self._worker_count() - 1) * self._seconds_per_trial() + _RESTART_SECONDS

    def _seconds_per_trial(self) -> float:
        """Estimate the wall time that one more trial adds to the study."""
        if self._new_trials >= 2 * self._worker_count():
            # Unlike the trials' own times, the clock includes planning and queueing.
            return (self._last_end - self._first_new_start) / self._new_trials
        return self._trial_seconds / max(self.ended.total(), 1) / self._worker_count()
