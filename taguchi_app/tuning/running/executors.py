"""Where trials run on this machine: in parallel workers, or in the caller's own process."""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache, partial

import joblib

from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.isolated import Abandoned, IsolatedWorker, PackedJob
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Job
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.running.worker import attempt, global_generators_restored, variables_set

Finished = Callable[[Trial], None]


class Executor:
    """The base class of the ways to run trials."""

    worker_count = 1  # how many trials can run at once
    has_workers = True  # if not, trials run in the caller's thread, and `run_one` is unavailable

    def start(self, count: int) -> None:
        """Start `count` workers, without waiting for them."""

    def check(self) -> None:
        """Raise InputError if the target cannot be loaded."""

    def run(self, trials: Sequence[Trial], finished: Finished, late: Callable[[], bool]) -> None:
        """Call `finished`, from one thread at a time, as each trial ends. It may raise to stop.

        Once `late()` is true, abandon the other trials and return.
        """
        raise NotImplementedError

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, late: Callable[[], bool]
    ) -> None:
        """Like `run`, for one trial. Threads may call it at once, each with its own number."""
        raise NotImplementedError

    def join_pool(self, pool: str) -> None:
        """Declare that this executor will take turns with the others that join `pool`."""

    def in_flight(self) -> Collection[Trial]:
        """The trials that may have begun, and for which `finished` has not returned."""
        return ()

    def close(self) -> None:
        """End every process."""


class LocalExecutor(Executor):
    """Runs trials in worker processes, each of which is driven by one of joblib's threads.

    joblib's process pools are not used: their timeout aborts the whole call, one crash loses
    every unfinished task, and their workers outlive a killed parent.
    """

    def __init__(self, job: PackedJob, jobs: int) -> None:
        self.worker_count = jobs
        self._workers = [IsolatedWorker(job, number) for number in range(jobs)]
        self._running: list[Trial | None] = [None] * jobs

    def start(self, count: int) -> None:
        for worker in self._workers[:count]:
            worker.start()

    def check(self) -> None:
        self._workers[0].load()

    def run(self, trials: Sequence[Trial], finished: Finished, late: Callable[[], bool]) -> None:
        waiting = iter(trials)
        ending, turn = threading.Event(), threading.Lock()
        workers = [(worker, threading.Lock()) for worker in self._workers[: len(trials)]]

        def stopping() -> bool:
            return ending.is_set() or late()

        def drive(worker: IsolatedWorker, driving: threading.Lock) -> None:
            with driving:
                try:
                    while not stopping() and (trial := next(waiting, None)):
                        self._running[worker.number] = trial
                        ended = worker.run(trial, stopping)
                        with turn:
                            finished(ended)
                except Abandoned:
                    ending.set()
                finally:
                    self._running[worker.number] = None

        try:
            parallel = joblib.Parallel(len(workers) or 1, backend="threading", batch_size=1)
            parallel(joblib.delayed(drive)(worker, driving) for worker, driving in workers)
        finally:
            ending.set()
            # joblib does not wait for its threads after an error or Ctrl-C.
            for _, driving in workers:
                with driving:
                    pass

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, late: Callable[[], bool]
    ) -> None:
        if late():
            return
        self._running[worker_number] = trial
        try:
            with suppress(Abandoned):
                finished(self._workers[worker_number].run(trial, late))
        finally:
            self._running[worker_number] = None

    def in_flight(self) -> list[Trial]:
        return list(filter(None, self._running))

    def close(self) -> None:
        closers = [threading.Thread(target=worker.close) for worker in self._workers]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()


class InProcessExecutor(Executor):
    """For debugging and for what cannot be pickled. It has no timeout, and survives no crash."""

    has_workers = False

    def __init__(self, job: Job, files: TrialFiles) -> None:
        self._load = cache(job.target.load)  # only when needed, as a worker does
        self._instances, self._files = job.instances, files

    def check(self) -> None:
        self._load()

    def run(self, trials: Sequence[Trial], finished: Finished, late: Callable[[], bool]) -> None:
        evaluate = self._load()
        with global_generators_restored(), variables_set({WORKER_VARIABLE: "0"}):
            for trial in trials:
                if late():
                    return
                run = partial(attempt, evaluate, trial, self._instances[trial.instance])
                finished(self._files.around(trial, run))
