"""Running trials on Dask distributed."""

import concurrent.futures
import functools
import hashlib
import itertools
import logging
import pickle
import queue
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

from taguchi_app._version import __version__
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.front_end import same_call
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.executors import Executor, Finished
from taguchi_app.tuning.running.isolated import IsolatedWorker, PackedJob
from taguchi_app.tuning.running.worker import summary

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_COUNT_WORKERS_SECONDS = 10
_MOST_SUBMITTED = 2000


class ClusterExecutor(Executor):
    def __init__(self, job: PackedJob, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask distributed. Install the `cluster` extra: "
                'pip install ".[cluster]" in the checkout.'
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({summary(error)}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self._name = uuid.uuid4().hex
        self._pool = self._name
        # The result of a task, unlike scattered data, is made again if its worker dies.
        self._job = self._client.submit(bytes, pickle.dumps(job), key=f"job-{self._name}")
        self._submitted: dict[Any, Trial] = {}
        if not self._count_workers():
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)

    def check(self) -> None:
        """The target is loaded by the cluster's workers, on their first trial."""

    def join_pool(self, pool: str) -> None:
        """A node then keeps the workers of the whole pool, and does not restart one each turn."""
        self._pool = pool

    def run(self, trials: Sequence[Trial], finished: Finished, late: Callable[[], bool]) -> None:
        self._run(trials, finished, late, self._submitted)

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, late: Callable[[], bool]
    ) -> None:
        """The scheduler chooses the worker, so the number is not used."""
        self._run([trial], finished, late, submitted={})

    def _run(
        self,
        trials: Sequence[Trial],
        finished: Finished,
        late: Callable[[], bool],
        submitted: dict[Any, Trial],
    ) -> None:
        """`submitted` holds this call's unfinished trials, by their futures."""
        waiting, task = enumerate(trials), _task(installation())
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def submit(count: int) -> None:
            for position, trial in itertools.islice(waiting, count):
                arguments = self._pool, self._name, self._job, pickle.dumps(trial)
                future = self._client.submit(task, *arguments, pure=False, priority=-position)
                submitted[future] = trial
                future.add_done_callback(ended.put)

        submit(0 if late() else _MOST_SUBMITTED)
        while submitted and not late():
            with suppress(queue.Empty):
                future = ended.get(timeout=_POLL_SECONDS)
                finished(_ended_trial(future))
                del submitted[future]
                submit(1)
            if time.monotonic() > self._counted_at + _COUNT_WORKERS_SECONDS:
                self._count_workers()
        if submitted:
            self._client.cancel(list(submitted))
            submitted.clear()

    def in_flight(self) -> list[Trial]:
        # Trials start in about the order of their priority.
        return list(itertools.islice(self._submitted.values(), 2 * self.worker_count))

    def _count_workers(self) -> int:
        self._counted_at, threads = time.monotonic(), 0
        with suppress(OSError):  # a lost scheduler shows in the trials
            threads = sum(self._client.nthreads().values())
        self.worker_count = threads or self.worker_count
        return threads

    def close(self) -> None:
        self._client.close()


@functools.cache
def installation() -> str:
    """This package's version, with a digest of the code that the study and its workers share."""
    tuning, digest = Path(__file__).parent.parent, hashlib.sha256()
    shared = [*sorted(tuning.glob("running/*.py")), *sorted(tuning.glob("targets/*.py"))]
    for path in [*shared, tuning.parent / "core" / "trials.py"]:
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{__version__} (build {digest.hexdigest()[:8]})"


def _task(expected: str) -> Callable[[str, str, bytes, bytes], Any]:
    """The function that Dask runs for a trial, which first checks the worker's installation.

    A nested function is pickled as code, so it runs even where this package is not installed.
    """

    def trial(pool: str, study: str, job: bytes, trial: bytes) -> Any:
        import importlib
        import socket

        try:
            there = importlib.import_module("taguchi_app.tuning.running.cluster")
            found = there.installation()
        except (ImportError, AttributeError):
            found = "another version, or none"
        if found != expected:
            return f"The worker on {socket.gethostname()} has {found}"
        return there.run_trial(pool, study, job, trial)

    return trial


def _ended_trial(future: Any) -> Trial:
    try:
        result = future.result()
    except (InputError, WorkError) as error:
        raise type(error)(f"On a worker of the cluster: {error}") from None
    except (Exception, concurrent.futures.CancelledError) as error:
        raise WorkError(
            f"The cluster could not run a trial ({summary(error)}). Check that the scheduler is "
            "up, and that its workers see the study's folder and have taguchi-app installed. "
            f"Finished trials are kept: {same_call()} resumes."
        ) from None
    if isinstance(result, str):
        raise InputError(
            f"This is taguchi-app {installation()}. {result}. Install the same one everywhere, "
            "and restart the workers."
        )
    return result


def run_trial(pool: str, study: str, job: bytes, trial: bytes) -> Trial:
    """Runs on a thread of a Dask worker."""
    import distributed

    host = distributed.get_worker()
    task = host.state.tasks[host.get_current_task()]
    with borrowed_worker(pool, study, job, host.scheduler.address) as worker:
        return worker.run(pickle.loads(trial), lambda: task.state not in ("executing", "resumed"))


# A killed study cannot tell the workers to leave, so they leave when no more trials come.
_IDLE_SECONDS = 5


@dataclass(eq=False)
class _Slot:
    """A worker number, with a worker for each study of one pool."""

    pool: str
    number: int
    claim: IO[bytes]  # a locked file, which keeps the worker's number from other processes
    workers: dict[str, IsolatedWorker] = field(default_factory=dict)

    def release(self) -> None:
        for worker in self.workers.values():
            worker.close()
        self.claim.close()


_idle: dict[_Slot, threading.Timer] = {}
_claimed: dict[int, IO[bytes]] = {}
_slots_lock = threading.Lock()


@contextmanager
def borrowed_worker(pool: str, study: str, job: bytes, cluster: str) -> Iterator[IsolatedWorker]:
    """The studies of one `pool` take turns, so their workers are kept together."""
    with _slots_lock:
        slot = min(_idle, key=lambda idle: idle.pool != pool, default=None)
        if slot:
            _idle.pop(slot).cancel()
        # Close another pool's idle workers, so that worker numbers stay below the thread count.
        if slot and slot.pool != pool:
            slot.release()
        if not slot or slot.pool != pool:
            slot = _Slot(pool, *_claim_number(cluster))
    try:
        if study not in slot.workers:
            slot.workers[study] = IsolatedWorker(pickle.loads(job), slot.number)
        yield slot.workers[study]
    except BaseException:
        slot.release()
        raise
    with _slots_lock:
        timer = _idle[slot] = threading.Timer(_IDLE_SECONDS, _retire, (slot,))
        timer.daemon = True
        timer.start()


def _retire(slot: _Slot) -> None:
    with _slots_lock:
        if _idle.pop(slot, None):
            slot.release()


def _claim_number(cluster: str) -> tuple[int, IO[bytes]]:
    """Lock the lowest free worker number. The system unlocks it if this process dies."""
    name = hashlib.sha256(f"{psutil.Process().username()} {cluster}".encode()).hexdigest()[:12]
    for number in itertools.count():
        if number in _claimed and not _claimed[number].closed:
            continue
        claim = Path(tempfile.gettempdir(), f"taguchi-app-{name}-{number}.lock").open("ab")  # noqa: SIM115
        try:
            platform.lock_file(claim)
        except BlockingIOError:
            claim.close()
        else:
            _claimed[number] = claim
            break
    return number, claim
