"""Running trials on a Dask distributed cluster.

Each Dask thread drives an isolated worker, just as a local thread does. So timeouts and crashes
are handled alike, and a trial that crashes cannot take a Dask worker with it. The first half of
this module runs in the study's process, and the rest, from `run_on_node`, in Dask's workers.
"""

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
from taguchi_app.tuning.running.isolated import IsolatedWorker, PackedJob, ShouldStop
from taguchi_app.tuning.running.worker import describe_error

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_COUNT_WORKERS_SECONDS = 10
_MOST_SUBMITTED = 2000
# A killed study cannot tell its workers to exit, so they exit when no more trials come.
_IDLE_SECONDS = 5


class ClusterExecutor(Executor):
    """Submits trials to the Dask scheduler at `address`."""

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
                f"Cannot reach a Dask scheduler at {address} ({describe_error(error)}). Start one "
                "with `dask scheduler`, and give the address that it prints."
            ) from None
        self._study_id = uuid.uuid4().hex
        self._pool = self._study_id
        # Dask recomputes a task's result if its worker dies, which it cannot do for scattered data.
        self._job = self._client.submit(bytes, pickle.dumps(job), key=f"job-{self._study_id}")
        self._submitted: dict[Any, Trial] = {}
        if self._count_workers() == 0:
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)

    def check(self) -> None:
        """Do nothing: the cluster's workers load the target on their first trial."""

    def join_pool(self, pool: str) -> None:
        """Have each node keep the workers of all studies in `pool`, and not restart them."""
        self._pool = pool

    def run(self, trials: Sequence[Trial], finished: Finished, should_stop: ShouldStop) -> None:
        self._run(trials, finished, should_stop, self._submitted)

    def run_one(
        self, trial: Trial, worker_number: int, finished: Finished, should_stop: ShouldStop
    ) -> None:
        """Run one trial. The scheduler chooses the worker, so the number is not used."""
        self._run([trial], finished, should_stop, submitted={})

    def in_flight(self) -> list[Trial]:
        # Trials start in roughly the order of their priority.
        return list(itertools.islice(self._submitted.values(), 2 * self.worker_count))

    def close(self) -> None:
        self._client.close()

    def _run(
        self,
        trials: Sequence[Trial],
        finished: Finished,
        should_stop: ShouldStop,
        submitted: dict[Any, Trial],
    ) -> None:
        """Run the trials, and meanwhile keep the unfinished ones in `submitted`, by future."""
        waiting = enumerate(trials)
        task = _make_task(installation())
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def submit(count: int) -> None:
            for position, trial in itertools.islice(waiting, count):
                future = self._client.submit(
                    task,
                    self._pool,
                    self._study_id,
                    self._job,
                    pickle.dumps(trial),
                    pure=False,
                    priority=-position,
                )
                submitted[future] = trial
                future.add_done_callback(done.put)

        if not should_stop():
            submit(_MOST_SUBMITTED)
        while submitted and not should_stop():
            with suppress(queue.Empty):
                future = done.get(timeout=_POLL_SECONDS)
                finished(_result_of(future))
                del submitted[future]
                submit(1)
            if time.monotonic() > self._counted_at + _COUNT_WORKERS_SECONDS:
                self._count_workers()
        if submitted:
            self._client.cancel(list(submitted))
            submitted.clear()

    def _count_workers(self) -> int:
        """Return the cluster's number of threads, and update `worker_count` unless it is 0."""
        self._counted_at = time.monotonic()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:  # the trials will report that the scheduler is lost
            return 0
        if threads:
            self.worker_count = threads
        return threads


@functools.cache
def installation() -> str:
    """Return this package's version, with a digest of the code that study and workers share."""
    tuning = Path(__file__).parent.parent
    paths = [
        *sorted(tuning.glob("running/*.py")),
        *sorted(tuning.glob("targets/*.py")),
        tuning.parent / "core" / "trials.py",
    ]
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{__version__} (build {digest.hexdigest()[:8]})"


def _make_task(expected_installation: str) -> Callable[[str, str, bytes, bytes], Any]:
    """Return the function that Dask runs for each trial.

    It returns the ended trial, or a message if the Dask worker has another installation. It is
    nested so that it is pickled as code, and runs even where this package is not installed.
    """

    def trial(pool: str, study_id: str, job: bytes, pickled_trial: bytes) -> Any:
        import importlib
        import socket

        try:
            module = importlib.import_module("taguchi_app.tuning.running.cluster")
            installed = module.installation()
        except (ImportError, AttributeError):
            installed = "another version, or none"
        if installed != expected_installation:
            return f"The worker on {socket.gethostname()} has {installed}"
        return module.run_on_node(pool, study_id, job, pickled_trial)

    return trial


def _result_of(future: Any) -> Trial:
    try:
        result = future.result()
    except (InputError, WorkError) as error:
        raise type(error)(f"On a worker of the cluster: {error}") from None
    except (Exception, concurrent.futures.CancelledError) as error:
        raise WorkError(
            f"The cluster could not run a trial ({describe_error(error)}). Check that the "
            "scheduler is up, and that its workers see the study's folder and have taguchi-app "
            f"installed. Finished trials are kept: {same_call()} resumes."
        ) from None
    if isinstance(result, str):
        raise InputError(
            f"This is taguchi-app {installation()}. {result}. Install the same one everywhere, "
            "and restart the workers."
        )
    return result


def run_on_node(pool: str, study_id: str, job: bytes, trial: bytes) -> Trial:
    """Run a pickled trial, from a thread of a Dask worker."""
    import distributed

    dask_worker = distributed.get_worker()
    task = dask_worker.state.tasks[dask_worker.get_current_task()]

    def is_cancelled() -> bool:
        return task.state not in ("executing", "resumed")

    with _borrowed_slot(pool, dask_worker.scheduler.address) as slot:
        if study_id not in slot.workers:
            slot.workers[study_id] = IsolatedWorker(pickle.loads(job), slot.number)
        return slot.workers[study_id].run(pickle.loads(trial), is_cancelled)


@dataclass(eq=False)
class _Slot:
    """A worker number that is unique on its machine, with a worker for each study of one pool.

    Attributes:
        lock_file: An open, locked file, which keeps other processes from taking the number.
    """

    pool: str
    number: int
    lock_file: IO[bytes]
    workers: dict[str, IsolatedWorker] = field(default_factory=dict)

    def release(self) -> None:
        for worker in self.workers.values():
            worker.close()
        self.lock_file.close()


_idle_slots: dict[_Slot, threading.Timer] = {}  # each with the timer that will release it
_lock_files: dict[int, IO[bytes]] = {}  # by worker number
_slots_lock = threading.Lock()


@contextmanager
def _borrowed_slot(pool: str, scheduler: str) -> Iterator[_Slot]:
    """Lend a slot to one trial, and afterwards keep it idle for the pool's next trial."""
    with _slots_lock:
        slot = _take_slot(pool, scheduler)
    try:
        yield slot
    except BaseException:
        slot.release()
        raise
    with _slots_lock:
        timer = threading.Timer(_IDLE_SECONDS, _release_if_idle, (slot,))
        timer.daemon = True
        _idle_slots[slot] = timer
        timer.start()


def _take_slot(pool: str, scheduler: str) -> _Slot:
    """Return an idle slot of `pool`, or else a new one."""
    for slot in _idle_slots:
        if slot.pool == pool:
            _idle_slots.pop(slot).cancel()
            return slot
    if _idle_slots:
        # Release another pool's slot, so that worker numbers stay below the thread count.
        other = next(iter(_idle_slots))
        _idle_slots.pop(other).cancel()
        other.release()
    number, lock_file = _claim_number(scheduler)
    return _Slot(pool, number, lock_file)


def _release_if_idle(slot: _Slot) -> None:
    with _slots_lock:
        if slot in _idle_slots:
            del _idle_slots[slot]
            slot.release()


def _claim_number(scheduler: str) -> tuple[int, IO[bytes]]:
    """Lock the lowest free worker number. The system unlocks it if this process dies."""
    name = hashlib.sha256(f"{psutil.Process().username()} {scheduler}".encode()).hexdigest()[:12]
    for number in itertools.count():
        if number in _lock_files and not _lock_files[number].closed:
            continue
        path = Path(tempfile.gettempdir(), f"taguchi-app-{name}-{number}.lock")
        file = path.open("ab")
        try:
            platform.lock_file(file)
        except BlockingIOError:
            file.close()
        else:
            _lock_files[number] = file
            break
    return number, file
