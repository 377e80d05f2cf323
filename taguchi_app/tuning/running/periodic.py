"""Work that is repeated while trials run, without slowing them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SHARE_OF_TIME = 0.02


@contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `action` from a thread every `seconds`. Leaving the block waits for that thread."""
    leaving = threading.Event()

    def repeat() -> None:
        while not leaving.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        leaving.set()
        thread.join()


class Throttle:
    """Limits a recurring check to 2% of the wall time, however long each one takes."""

    def __init__(self) -> None:
        self._next_start = 0.0

    def is_due(self) -> bool:
        return time.perf_counter() >= self._next_start

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Time one check, and postpone the next in proportion."""
        started = time.perf_counter()
        yield
        self._next_start = started + (time.perf_counter() - started) / _SHARE_OF_TIME
