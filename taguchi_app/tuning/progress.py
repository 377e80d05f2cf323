"""The progress of a running study."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.ranking import best_tried, mean_result
from taguchi_app.tuning.running.repeating import repeating
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.base import Search
from taguchi_app.tuning.status import (
    FAILURES_KEPT,
    FailedTrial,
    StudyStatus,
    failed_trial,
    write_status,
)

# Time is held back for what comes later: its estimate with a margin, up to a share of the limit.
_MARGIN = 1.5
_MOST_HELD = {Phase.CONFIRMATION: 0.25, Phase.VALIDATION: 0.35}
# A validation of fewer pairs says nothing, so for these it may have a larger share.
LEAST_PAIRS, _MOST_FOR_LEAST = 3, 0.65
_WRITING_SECONDS, _MOST_FOR_WRITING = 3, 0.1
_RESTART_SECONDS = 1


class Pace:
    """`most_trials` is by phase, in order. `first_pass` trials try each run on each instance."""

    def __init__(
        self,
        most_trials: Mapping[str, int],
        first_pass: int,
        worker_count: Callable[[], int],
        limit: float | None,
        started: float,
    ) -> None:
        self._most, self._first_pass, self._worker_count = (
            dict(most_trials),
            first_pass,
            worker_count,
        )
        self._limit, self._started = limit, started
        self.ended: Counter[str] = Counter()
        self.phase = Phase.DESIGN
        self.longest = 0.0
        self._worked = False
        self._seconds = 0.0  # of every trial, stored ones too
        self._new, self._first_began, self._last_ended = 0, math.inf, started

    def trial_ended(self, trial: Trial, is_new: bool) -> None:
        self.phase = trial.phase
        self._seconds += trial.seconds
        self.ended[trial.phase] += 1
        self.longest = max(self.longest, trial.seconds)
        self._worked = self._worked or trial.succeeded
        self._last_ended = time.monotonic()
        if is_new:
            self._new += 1
            self._first_began = min(self._first_began, self._last_ended - trial.seconds)

    @property
    def planned(self) -> int:
        """At most. It shrinks as phases end."""
        phases = list(self._most)
        ahead = phases[phases.index(self.phase) :] if self.phase in phases else phases
        to_come = sum(max(self._most[phase] - self.ended[phase], 0) for phase in ahead)
        return self.ended.total() + to_come

    def seconds_left(self) -> float | None:
        """None before any trial has ended, unless there is a limit."""
        now, estimates = time.monotonic(), []
        if self._limit:
            estimates.append(self._started + self._limit - now)
        if ended := self.ended.total():
            # What has passed since the last one ended counts, but for no more than one trial.
            under_way = min(now - self._last_ended, self._seconds_each())
            estimates.append((self.planned - ended) * self._seconds_each() - under_way)
        return max(min(estimates), 0) if estimates else None

    def is_late(self, phase: Phase) -> bool:
        if not self._limit:
            return False
        held = min(_WRITING_SECONDS, _MOST_FOR_WRITING * self._limit)
        # Without a result there is nothing to validate, and without an array nothing to confirm.
        if self._worked and phase != Phase.VALIDATION:
            held += self._held_for(Phase.VALIDATION, self._limit)
            if phase == Phase.DESIGN and self.ended[Phase.DESIGN] >= self._first_pass:
                held += self._held_for(Phase.CONFIRMATION, self._limit)
        return time.monotonic() > self._started + self._limit - held

    def _held_for(self, phase: Phase, limit: float) -> float:
        if not (trials := self._most.get(phase)):
            return 0
        held = min(_MARGIN * self._seconds_for(trials), _MOST_HELD[phase] * limit)
        if phase == Phase.VALIDATION:
            least = self._seconds_for(min(2 * LEAST_PAIRS, trials))
            return max(held, least if least < _MOST_FOR_LEAST * limit else 0)
        return held

    def _seconds_for(self, trials: int) -> float:
        # The last trials leave some workers idle, and abandoning a trial restarts its worker.
        return (trials + self._worker_count() - 1) * self._seconds_each() + _RESTART_SECONDS

    def _seconds_each(self) -> float:
        """By the clock, which also sees planning and queues, once enough trials have ended."""
        if self._new >= 2 * self._worker_count():
            return (self._last_ended - self._first_began) / self._new
        return self._seconds / max(self.ended.total(), 1) / self._worker_count()


_LOOK_EVERY_SECONDS = 0.2
_SHARE_OF_TIME = 0.02  # for ranking the trials, which grows with their number
_CHEAP_TO_RANK = 500


class Tracker:
    def __init__(self, search: Search, runner: Runner, pace: Pace) -> None:
        self._search, self._runner, self._pace = search, runner, pace
        self._instances = [instance.name for instance in search.study.all_instances]
        self._failures: deque[FailedTrial] = deque(maxlen=FAILURES_KEPT)
        self._failed = 0
        self._best: tuple[Settings | None, float | None] = None, None
        self._ranked: object = None  # what `_best` was worked out from
        self._next_ranking = 0.0
        self.chosen: Settings | None = None
        self.ran_trials = self.cut_short = False
        runner.on_end, runner.is_late = self._trial_ended, pace.is_late
        runner.progress.outlook = lambda: self.status().outlook()

    def status(self, exact: bool = False) -> StudyStatus:
        """Unless it must be `exact`, the best so far may lag in a study of many trials."""
        pace = self._pace
        return StudyStatus(
            "running",
            pace.ended.total(),
            pace.planned,
            *self._leader(exact),
            pace.seconds_left(),
            self._failed,
            tuple(self._failures),
            self.cut_short,
        )

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Keep status.json true. The study is finished if the block ends without an error."""
        if (out := self._runner.out) is None:
            yield
            return
        written = None

        def now(exact: bool = False) -> StudyStatus:
            return replace(self.status(exact), warnings=tuple(self._runner.cautions))

        def publish() -> None:
            nonlocal written
            if (news := replace(latest := now(), seconds_left=None)) != written:
                write_status(out, latest)
                written = news

        publish()
        background = self._runner.background
        background.callback(publish)
        background.enter_context(repeating(publish, _LOOK_EVERY_SECONDS))
        is_finished = False
        try:
            yield
            is_finished = True
        finally:
            background.close()
            last = replace(now(exact=True), state="interrupted", seconds_left=None)
            if is_finished:
                last = replace(last, state="finished", planned=last.finished)
            write_status(out, last)

    def _trial_ended(self, trial: Trial, is_new: bool) -> None:
        self._pace.trial_ended(trial, is_new)
        self.ran_trials = self.ran_trials or is_new
        if trial.failed:
            self._failed += 1
            self._failures.append(failed_trial(trial, self._instances))

    def _leader(self, exact: bool) -> tuple[Settings | None, float | None]:
        count, named = len(self._runner.ended), self.chosen or self._search.leader()
        started = time.perf_counter()
        is_due = exact or count <= _CHEAP_TO_RANK or started >= self._next_ranking
        if is_due and self._ranked != (count, named):
            ended = list(self._runner.ended.values())
            params = named or best_tried(self._search.study.goal, ended)
            self._best, self._ranked = (params, mean_result(params, ended)), (count, named)
            self._next_ranking = started + (time.perf_counter() - started) / _SHARE_OF_TIME
        return self._best
