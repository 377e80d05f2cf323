"""Doing part of a report's work in a forked child process, where that is safe.

A child is forked because a new process would spend longer on imports than on the work. Forking is
safe only on Linux and only while no other thread runs, so a notebook uses one core.
"""

import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import BinaryIO, TypeVar

import joblib

_Result = TypeVar("_Result")


def usable_cores() -> int:
    """Return how many processes can work at once, which is 1 where forking is unsafe."""
    if sys.platform == "linux" and threading.active_count() == 1:
        return int(joblib.cpu_count())
    return 1


@contextlib.contextmanager
def in_background(work: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
    """Start `work` in a child process, and yield a function that waits for its result.

    If there can be no child, or the child fails, that function does the work itself. So any error
    is raised in this process.
    """
    with contextlib.ExitStack() as stack:
        pipe = None
        if usable_cores() > 1:
            with contextlib.suppress(OSError):
                pipe = stack.enter_context(_child(work))

        def result() -> _Result:
            if pipe is not None:
                with contextlib.suppress(EOFError, pickle.UnpicklingError):
                    return pickle.load(pipe)
            return work()

        yield result


@contextlib.contextmanager
def _child(work: Callable[[], object]) -> Iterator[BinaryIO]:
    """Fork a child to do `work`, and yield the pipe on which it sends the result."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as reply:
        with os.fdopen(writing, "wb") as pipe, warnings.catch_warnings():
            # Python also counts the threads of NumPy's BLAS, which handles forking itself.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child = os.fork()
            if child == 0:
                _work_and_exit(work, pipe)
        try:
            yield reply
        finally:
            # If the caller ignores SIGCHLD, the system has already reaped the child.
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                if os.waitpid(child, os.WNOHANG) == (0, 0):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _work_and_exit(work: Callable[[], object], pipe: BinaryIO) -> None:
    try:
        # The child must not finalise the parent's objects, or hold its lock on the folder.
        gc.disable()
        os.closerange(3, pipe.fileno())
        os.closerange(pipe.fileno() + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)  # noqa: PTH208
        pickle.dump(work(), pipe)
        pipe.flush()
    finally:
        os._exit(0)
