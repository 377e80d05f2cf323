"""Keeping Ctrl-C responsive while native code runs."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Result = TypeVar("_Result")


def run_interruptibly(work: Callable[[], _Result]) -> _Result:
    """Run `work` in a thread and wait, because Python handles no signal inside native code."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    # A wait without a timeout cannot be interrupted on Windows.
    while thread.is_alive():
        thread.join(0.2)
    return future.result()
