"""Collecting garbage less often during work that creates many long-lived objects."""

import contextlib
import gc
from collections.abc import Iterator

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextlib.contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Speed up large imports and drawing, and restore the caller's setting afterwards."""
    thresholds = gc.get_threshold()
    if thresholds[0]:  # zero means that the caller has turned collection off
        gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
