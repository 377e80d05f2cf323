"""Running the trials of several targets in one order, though each has a runner of its own."""

import threading
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import Runner

Group = Sequence[tuple[Runner, Trial]]
_POLL_SECONDS = 0.5  # a cluster may gain workers while no trial ends


def run_groups(groups: Sequence[Group], advance: Advance) -> None:
    """Start the groups in order, and run the trials of each one after the other.

    As many groups run at once as one runner has workers, so that no more trials do. On this
    machine, a group's trials all get the same worker number. The ended trials go to `runner.ended`.
    """
    runners = list(dict.fromkeys(runner for group in groups for runner, _ in group))
    if len(runners) == 1:
        runners[0].run([trial for group in groups for _, trial in group], advance)
    elif not all(runner.has_workers for runner in runners):
        for group in groups:
            for runner, trial in group:
                runner.run([trial], advance)
    elif runners:
        _run_side_by_side(groups, runners, advance)


def _run_side_by_side(groups: Sequence[Group], runners: Sequence[Runner], advance: Advance) -> None:
    pool = uuid.uuid4().hex
    for runner in runners:
        runner.join_pool(pool)
    saving = threading.Lock()
    stopping = threading.Event()
    waiting = deque(groups)
    running: dict[Future[None], int] = {}  # the worker number of each group that has started

    def run_group(group: Group, worker_number: int) -> None:
        for runner, trial in group:
            runner.run_one(trial, worker_number, advance, saving, stopping.is_set)

    def free_worker_numbers() -> list[int]:
        count = max(runner.worker_count for runner in runners)
        busy = set(running.values())
        return [number for number in range(count) if number not in busy]

    with ThreadPoolExecutor(max_workers=len(groups)) as threads:
        try:
            while waiting or running:
                for number in free_worker_numbers()[: len(waiting)]:
                    running[threads.submit(run_group, waiting.popleft(), number)] = number
                for ended in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    del running[ended]
                    ended.result()
        finally:
            stopping.set()
