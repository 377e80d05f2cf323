"""Rendering a report's figures on several cores, where that is both safe and worth it.

A new process would spend longer importing than drawing, so the helpers are forked. That is safe
only on Linux, and only while no other thread runs, which rules out a notebook.
"""

import contextlib
import gc
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import BinaryIO

import joblib

from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.style import Picture, load_libraries, picture

Rendered = dict[str, tuple[bytes, bytes]]

_MOST_PROCESSES = 4
_MOST_CHARACTERS_NAMED = 12
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def rendering(figures: Sequence[Figure]) -> Iterator[Callable[[], Rendered]]:
    """Start drawing on the other cores, which leaves this one free for the caller's own work.

    The function that it yields draws the rest, and returns each figure's PNG and SVG by its name.
    The bytes do not depend on who drew them.
    """
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    count = min(joblib.cpu_count(), len(figures), _MOST_PROCESSES) if can_fork else 1
    count = max(count, 1)
    # This process has other work too, so it takes the last share, which is the smallest.
    *shares, own_share = (figures[start::count] for start in range(count))
    with _fewer_collections(), contextlib.ExitStack() as stack:
        load_libraries()
        replies = []
        with contextlib.suppress(OSError):
            for share in shares:
                replies.append(stack.enter_context(_forked(share)))
        yield lambda: _finish(figures, own_share, replies)


@contextlib.contextmanager
def _fewer_collections() -> Iterator[None]:
    """Importing and drawing make many objects and little garbage, so collecting often is waste."""
    thresholds = gc.get_threshold()
    if thresholds[0]:  # zero means that the caller has turned collection off
        gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _finish(
    figures: Sequence[Figure], own_share: Sequence[Figure], replies: Sequence[BinaryIO]
) -> Rendered:
    drawn = {figure.name: picture(figure) for figure in own_share}
    for reply in replies:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            drawn |= pickle.load(reply)
    # What another process failed at is drawn here, so that its error is raised here too.
    pictures = {figure.name: drawn.get(figure.name) or picture(figure) for figure in figures}
    _warn_of_missing_characters(pictures)
    return {name: (one.png, one.svg) for name, one in pictures.items()}


def _warn_of_missing_characters(pictures: Mapping[str, Picture]) -> None:
    missing = sorted({character for one in pictures.values() for character in one.missing})
    if missing:
        named = " ".join(missing[:_MOST_CHARACTERS_NAMED])
        _log.warning(
            "The PNG plots show boxes for characters that no installed font has: %s (U+%04X%s). "
            "Install a font for them, such as one of the Noto fonts, delete report.html, and run "
            "again. The page and the SVG files use the fonts of whoever views them.",
            named,
            ord(missing[0]),
            f" and {len(missing) - 1} more" if len(missing) > 1 else "",
        )


@contextlib.contextmanager
def _forked(figures: Sequence[Figure]) -> Iterator[BinaryIO]:
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as reply:
        with os.fdopen(writing, "wb") as pipe, warnings.catch_warnings():
            # Python also counts the threads of NumPy's BLAS, which looks after its own.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            if (helper := os.fork()) == 0:
                _draw_and_exit(figures, pipe)
        try:
            yield reply
        finally:
            # A caller that ignores SIGCHLD has its children reaped for it.
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                if os.waitpid(helper, os.WNOHANG) == (0, 0):
                    os.kill(helper, signal.SIGKILL)
                    os.waitpid(helper, 0)


def _draw_and_exit(figures: Sequence[Figure], pipe: BinaryIO) -> None:
    try:
        # The parent's objects must not be finalised here, nor its lock on the folder held.
        gc.disable()
        os.closerange(3, pipe.fileno())
        os.closerange(pipe.fileno() + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)  # noqa: PTH208
        pickle.dump({figure.name: picture(figure) for figure in figures}, pipe)
        pipe.flush()
    finally:
        os._exit(0)
