"""Capturing the warnings that the library logs, for the page to show."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from taguchi_app.web.wording import with_labels


@contextmanager
def warnings_of(function: Callable[..., object]) -> Iterator[list[str]]:
    """Collect the warnings that the function's module logs in this thread.

    They are kept from the terminal, where they would be repeated at each keystroke.
    """
    warnings: list[str] = []
    thread = threading.get_ident()
    logger = logging.getLogger(function.__module__)

    def capture(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.WARNING:
            return True
        warnings.append(with_labels(record.getMessage()))
        return False

    logger.addFilter(capture)
    try:
        yield warnings
    finally:
        logger.removeFilter(capture)
