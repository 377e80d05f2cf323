"""One run at a time in a folder, and a way to ask whether one is there without disturbing it.

The system's lock on `.lock` decides. The run also names itself in `.running`, which decides on a
file system without locks, and which is all that `in_use` reads.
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
                owner.unlink(missing_ok=True)
            _sign(owner)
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
    """While the block runs, other machines can see that the folder's owner is alive."""

    def beat() -> None:
        with suppress(OSError):
            os.utime(out / _OWNER_FILE)

    return repeating(beat, _HEARTBEAT_SECONDS)


def in_use(out: Path) -> bool:
    """Whether a run holds the folder. A remote run counts until its heartbeat stops."""
    owner = out / _OWNER_FILE
    try:
        beating = time.time() - owner.stat().st_mtime < _SILENT_SECONDS
        text = owner.read_bytes()
    except OSError:
        return False
    try:
        host, pid, started = json.loads(text)
        if host != socket.gethostname():
            return beating
        process = psutil.Process(pid)
        # A later process may have the same id, but setting the clock also moves a start time.
        return platform.is_alive(process) and (beating or process.create_time() == started)
    except (ValueError, TypeError):  # it is being written
        return beating
    except psutil.Error:
        return False


def _sign(owner: Path) -> None:
    with owner.open("x", encoding="utf-8") as file:
        json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
