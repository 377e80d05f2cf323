"""Running the trials of several targets in one order, though each has a runner of its own."""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from copy import copy

from taguchi_app.tuning.running.cluster import ClusterExecutor
from taguchi_app.tuning.running.executors import (
    Executor,
    Finished,
    InProcessExecutor,
    LocalExecutor,
)
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import OutOfTime, Runner
from taguchi_app.tuning.running.trial import Outcome, Trial

Group = Sequence[tuple[Runner, Trial]]
_POLL_SECONDS = 0.5  # a cluster may gain workers while no trial ends


def missing_trials(runner: Runner, trials: Sequence[Trial], advance: Advance) -> list[Trial]:
    """Take what the store has into `runner.ended`, run nothing, and return the other trials."""
    reader = copy(runner)
    reader.is_late = lambda phase: True
    with suppress(OutOfTime):
        reader.run(trials, advance)
    return [trial for trial in trials if trial.key not in runner.ended]


def run_groups(groups: Sequence[Group], advance: Advance) -> None:
    """Start the groups in order, and run the trials of each one after the other.

    As many groups run at once as one runner has workers, so that no more trials do. On this
    machine, a group's trials all get the same worker number. Outcomes go to `runner.ended`.
    """
    runners = list(dict.fromkeys(runner for group in groups for runner, _ in group))
    if len(runners) == 1:
        runners[0].run([trial for group in groups for _, trial in group], advance)
    elif any(isinstance(runner._executor, InProcessExecutor) for runner in runners):
        for group in groups:
            for runner, trial in group:
                runner.run([trial], advance)
    elif runners:
        _run_side_by_side(groups, runners, advance)


def _run_side_by_side(groups: Sequence[Group], runners: Sequence[Runner], advance: Advance) -> None:
    family = uuid.uuid4().hex
    for runner in runners:
        if isinstance(runner._executor, ClusterExecutor):
            # So that a node keeps all their workers, and does not start one at every change.
            runner._executor._name = f"{family}/{runner._executor._name}"
    storing, stopping = threading.Lock(), threading.Event()
    workers: dict[int, dict[Runner, Runner]] = {}  # by number, then by the whole runner

    def run_group(group: Group, number: int) -> None:
        for runner, trial in group:
            workers[number][runner].run([trial], advance)

    def free_numbers() -> list[int]:
        count = max(runner.lanes for runner in [*runners, *workers.get(0, {}).values()])
        busy = set(running.values())
        return [number for number in range(count) if number not in busy]

    waiting = deque(groups)
    running: dict[Future[None], int] = {}
    with ThreadPoolExecutor(max_workers=len(groups)) as threads:
        try:
            while waiting or running:
                for number in free_numbers()[: len(waiting)]:
                    if number not in workers:
                        workers[number] = {
                            runner: _on_one_worker(runner, number, storing, stopping)
                            for runner in runners
                        }
                    running[threads.submit(run_group, waiting.popleft(), number)] = number
                for ended in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    del running[ended]
                    ended.result()
        finally:
            stopping.set()


def _on_one_worker(
    runner: Runner, number: int, storing: threading.Lock, stopping: threading.Event
) -> Runner:
    """A runner with the same store, for one thread."""
    single = copy(runner)
    single._executor = _OneWorker(runner._executor, number, storing)
    single.is_late = lambda phase: stopping.is_set()
    return single


class _OneWorker(Executor):
    """One of an executor's workers. Its trials end in turn with those of the other workers."""

    def __init__(self, whole: Executor, number: int, storing: threading.Lock) -> None:
        self._part, self._storing, self.lanes = copy(whole), storing, whole.lanes
        if isinstance(self._part, LocalExecutor):
            self._part._workers = [self._part._workers[number]]
        elif isinstance(self._part, ClusterExecutor):
            self._part._submitted = {}  # the scheduler chooses the worker

    def run(self, trials: Sequence[Trial], finished: Finished, late: Callable[[], bool]) -> None:
        def in_turn(trial: Trial, outcome: Outcome) -> None:
            with self._storing:
                finished(trial, outcome)

        self._part.run(trials, in_turn, late)
        self.lanes = self._part.lanes
