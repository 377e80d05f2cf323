"""Reading a trial's result from a file, and never what an earlier trial left there."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.trial import TrialError
from taguchi_app.tuning.targets.results import ResultReader, ResultRule

_CHUNK = 2**16
_LONG_AGO = 315_619_200 * 10**9  # 1980, the earliest that every file system can record


class ResultFile:
    """The result file of one trial, which must run inside `watched()`."""

    def __init__(self, path: Path, rule: ResultRule) -> None:
        self._path, self._rule = path, rule
        # Messages leave out the trial's own folder, so that equal failures are grouped.
        self.name = path.name
        self.was_appended = False
        self._old_time: int | None = None
        self._old_size, self._old_digest = 0, b""

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Note what the file holds, and backdate it so that any write shows on a coarse clock."""
        before = None
        with suppress(OSError, ValueError):
            if self._path.is_file():
                before = self._path.stat()
                with suppress(OSError):  # only the file's owner may set its time
                    os.utime(self._path, ns=(before.st_atime_ns, _LONG_AGO))
                self._old_time, self._old_size = self._path.stat().st_mtime_ns, before.st_size
                self._old_digest = self._digest_of_start()
        try:
            yield
        finally:
            with suppress(OSError):
                if before and self._path.stat().st_mtime_ns == _LONG_AGO:
                    os.utime(self._path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def result(self, trial: Trial) -> Trial:
        try:
            if not self._path.is_file() or self._path.stat().st_mtime_ns == self._old_time:
                raise TrialError(f"did not write {self.name}")
            has_grown = 0 < self._old_size < self._path.stat().st_size
            self.was_appended = has_grown and self._digest_of_start() == self._old_digest
            return self._read().result(trial)
        except OSError as error:
            raise TrialError(f"left {self.name} unreadable: {error.strerror}") from None

    def _read(self) -> ResultReader:
        whole = ResultReader(self._rule, self.name, is_file=True)
        added = ResultReader(self._rule, f"what it added to {self.name}", is_file=True)
        with self._path.open("rb") as file:
            for chunk in _chunks(file, self._old_size if self.was_appended else 0):
                whole.feed(chunk)
            old_result = whole.last_found()
            while chunk := file.read(_CHUNK):
                whole.feed(chunk)
                if self.was_appended:
                    added.feed(chunk)
        # A file that is written afresh may also begin with its old contents, as 12 does with 1.
        # So the new part is read alone only where the whole gives the old result.
        return added if self.was_appended and whole.last_found() == old_result else whole

    def _digest_of_start(self) -> bytes:
        digest = hashlib.sha256()
        with self._path.open("rb") as file:
            for chunk in _chunks(file, self._old_size):
                digest.update(chunk)
        return digest.digest()


def _chunks(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The next `size` bytes."""
    while size and (chunk := file.read(min(size, _CHUNK))):
        size -= len(chunk)
        yield chunk
