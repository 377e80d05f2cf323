"""The isolated workers of a Dask worker, each with a number that no other on its machine has."""

import hashlib
import itertools
import pickle
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import psutil

from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.isolated import IsolatedWorker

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
