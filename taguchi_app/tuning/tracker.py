"""Following a study as it runs, for its progress display and for `status`."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.pace import Pace
from taguchi_app.tuning.running.repeating import repeating
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.search import Search
from taguchi_app.tuning.standings import best_tried, mean_result
from taguchi_app.tuning.status import (
    FAILURES_KEPT,
    FailedTrial,
    StudyStatus,
    failed_trial,
    write_status,
)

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
