"""Executors run a batch of trials: in parallel local workers, or in the caller's own process."""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache, partial

import joblib

from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.isolated import Abandoned, IsolatedWorker, PackedJob, ShouldStop
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Job
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.running.worker import (
    evaluate_trial,
    global_generators_restored,
    temporary_environment,
)

Finished = Callable[[Trial], None]


class Executor:
    """The base class of the ways to run trials.

    Attributes:
        worker_count: How many trials can run at once.
        has_workers: If False, trials run in the caller's thread, and `run_one` is unavailable.
    """

    worker_count = 1
    has_workers = True

    def start(self, count: int) -> None:
        """Start `count` workers, without waiting for them."""

    def check(self) -> None:
        """Raise InputError if the target cannot be loaded."""

    def run(self, trials: Sequence[Trial], finished: Finished, should_stop: ShouldStop) -> None:
        """Run the trials, starting them in order.

        Args:
            trials: The trials to run.
            finished: Called with each trial as it ends, from one thread at a time. It may raise
                to stop the run.
            should_stop: Once this is true, the remaining trials are abandoned.
        """
        raise NotImplementedError

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, should_stop: ShouldStop
    ) -> None:
        """Like `run`, for one trial. Threads may call it at once, each with its own number."""
        raise NotImplementedError

    def join_pool(self, pool: str) -> None:
        """Declare that this executor will take turns with the others that join `pool`."""

    def in_flight(self) -> Collection[Trial]:
        """Return the trials that may have begun, and for which `finished` has not returned."""
        return ()

    def close(self) -> None:
        """End every process that this executor started."""


class LocalExecutor(Executor):
    """Runs trials in worker processes, each of which is driven by one of joblib's threads.

    joblib's process pools are not used: their timeout aborts the whole call, one crash loses
    every unfinished task, and their workers outlive a killed parent.
    """

    def __init__(self, job: PackedJob, jobs: int) -> None:
        self.worker_count = jobs
        self._workers = [IsolatedWorker(job, number) for number in range(jobs)]
        self._running: list[Trial | None] = [None] * jobs  # by worker number

    def start(self, count: int) -> None:
        for worker in self._workers[:count]:
            worker.start()

    def check(self) -> None:
        self._workers[0].load()

    def run(self, trials: Sequence[Trial], finished: Finished, should_stop: ShouldStop) -> None:
        waiting = iter(trials)
        stopped = threading.Event()
        finished_lock = threading.Lock()
        workers = self._workers[: len(trials)]
        busy_locks = [threading.Lock() for _ in workers]

        def is_stopping() -> bool:
            return stopped.is_set() or should_stop()

        def drive(worker: IsolatedWorker) -> None:
            with busy_locks[worker.number]:
                try:
                    while not is_stopping():
                        trial = next(waiting, None)
                        if trial is None:
                            break
                        self._running[worker.number] = trial
                        ended = worker.run(trial, is_stopping)
                        with finished_lock:
                            finished(ended)
                except Abandoned:
                    stopped.set()
                finally:
                    self._running[worker.number] = None

        try:
            parallel = joblib.Parallel(max(len(workers), 1), backend="threading", batch_size=1)
            parallel(joblib.delayed(drive)(worker) for worker in workers)
        finally:
            stopped.set()
            # joblib does not wait for its threads after an error or Ctrl-C, so wait here.
            for lock in busy_locks:
                with lock:
                    pass

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, should_stop: ShouldStop
    ) -> None:
        if should_stop():
            return
        self._running[worker_number] = trial
        try:
            with suppress(Abandoned):
                finished(self._workers[worker_number].run(trial, should_stop))
        finally:
            self._running[worker_number] = None

    def in_flight(self) -> list[Trial]:
        return [trial for trial in self._running if trial is not None]

    def close(self) -> None:
        # In parallel, since each worker may take seconds to leave.
        threads = [threading.Thread(target=worker.close) for worker in self._workers]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()


class InProcessExecutor(Executor):
    """Runs trials in the caller's process, for debugging or when the target cannot be pickled.

    It cannot enforce a timeout, or survive a crash.
    """

    has_workers = False

    def __init__(self, job: Job, files: TrialFiles) -> None:
        self._load = cache(job.target.load)  # loaded on first use, as in a worker
        self._instances = job.instances
        self._files = files

    def check(self) -> None:
        self._load()

    def run(self, trials: Sequence[Trial], finished: Finished, should_stop: ShouldStop) -> None:
        evaluate = self._load()
        with global_generators_restored(), temporary_environment({WORKER_VARIABLE: "0"}):
            for trial in trials:
                if should_stop():
                    return
                run = partial(evaluate_trial, evaluate, trial, self._instances[trial.instance])
                finished(self._files.run_in_folder(trial, run))
