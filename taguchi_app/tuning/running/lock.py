"""Allows one run at a time in an output folder, and tells other processes whether one is there.

A run takes the operating system's lock on `.lock`. It also writes its host and process id to
`.running`. That file stands in for the lock on a file system without locks, and lets `in_use`
answer without touching the lock.
"""

import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import psutil

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.front_end import option
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.periodic import repeating

_OWNER_FILE = ".running"
_HEARTBEAT_SECONDS = 10
# Network file systems may show a file's time as it was a minute ago.
_SILENT_SECONDS = 120


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Create and lock `out` until the block ends. Raises WorkError if another run has it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot make the folder {out}: {error.strerror}. Choose another with {option('out')}."
        ) from None
    owner = out / _OWNER_FILE
    with (out / ".lock").open("ab") as lock:
        try:
            if platform.lock_file(lock) or not in_use(out):
                owner.unlink(missing_ok=True)  # left by a run that was killed
            _write_owner(owner)
        except (BlockingIOError, FileExistsError):
            raise WorkError(
                f"Another run is using {out}. Wait for it to end, or choose another folder "
                f"with {option('out')}."
            ) from None
        try:
            yield
        finally:
            owner.unlink(missing_ok=True)
            platform.unlock_file(lock)


def heartbeat(out: Path) -> AbstractContextManager[None]:
    """Touch `.running` while the block runs, so that other machines see that this run is alive."""

    def beat() -> None:
        with suppress(OSError):
            os.utime(out / _OWNER_FILE)

    return repeating(beat, _HEARTBEAT_SECONDS)


def in_use(out: Path) -> bool:
    """Whether a run holds the folder. A remote run counts until its heartbeat stops."""
    owner = out / _OWNER_FILE
    try:
        has_heartbeat = time.time() - owner.stat().st_mtime < _SILENT_SECONDS
        text = owner.read_bytes()
    except OSError:
        return False
    try:
        host, pid, started = json.loads(text)
        if host != socket.gethostname():
            return has_heartbeat
        process = psutil.Process(pid)
        # The start time rules out a later process with the same id. Setting the clock changes
        # that time too, so a recent heartbeat is also accepted.
        return platform.is_alive(process) and (has_heartbeat or process.create_time() == started)
    except (ValueError, TypeError):  # the file is still being written
        return has_heartbeat
    except psutil.Error:
        return False


def _write_owner(owner: Path) -> None:
    with owner.open("x", encoding="utf-8") as file:
        json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
