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
class _Seat:
    """A worker number, with a worker for each study of one pool."""

    pool: str
    number: int
    claim: IO[bytes]  # a locked file, which keeps the worker's number from other processes
    workers: dict[str, IsolatedWorker] = field(default_factory=dict)

    def vacate(self) -> None:
        for worker in self.workers.values():
            worker.close()
        self.claim.close()


_idle: dict[_Seat, threading.Timer] = {}
_claimed: dict[int, IO[bytes]] = {}
_seating = threading.Lock()


@contextmanager
def borrowed_worker(pool: str, study: str, job: bytes, cluster: str) -> Iterator[IsolatedWorker]:
    """The studies of one `pool` take turns, so their workers are kept together."""
    with _seating:
        seat = min(_idle, key=lambda idle: idle.pool != pool, default=None)
        if seat:
            _idle.pop(seat).cancel()
        # Another study's worker makes way, so that numbers stay below the count of threads.
        if seat and seat.pool != pool:
            seat.vacate()
        if not seat or seat.pool != pool:
            seat = _Seat(pool, *_claim_number(cluster))
    try:
        if study not in seat.workers:
            seat.workers[study] = IsolatedWorker(pickle.loads(job), seat.number)
        yield seat.workers[study]
    except BaseException:
        seat.vacate()
        raise
    with _seating:
        timer = _idle[seat] = threading.Timer(_IDLE_SECONDS, _retire, (seat,))
        timer.daemon = True
        timer.start()


def _retire(seat: _Seat) -> None:
    with _seating:
        if _idle.pop(seat, None):
            seat.vacate()


def _claim_number(cluster: str) -> tuple[int, IO[bytes]]:
    """The lowest that is free. The system frees it if this process dies."""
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
