"""Noticing that trials which run at once write the same file in the study's folder.

No system says cheaply who wrote a file. But if its contents are replaced after every trial that
could have written them has ended, another trial did it. A file that only grows, as a log does,
is left alone.
"""

import logging
import os
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from taguchi_app.core.front_end import option, study_key
from taguchi_app.core.trials import Trial
from taguchi_app.core.wording import some
from taguchi_app.tuning.running.job import STATUS_FILE, STORE_FILE
from taguchi_app.tuning.running.store import TrialStore

_log = logging.getLogger(__name__)
_NOTE = "shared writes"
_MOST_ENTRIES = 5000
_SAMPLE_BYTES = 2**15
_SHARE_OF_TIME = 0.02
_OWN_FILES = (STORE_FILE, STATUS_FILE)
# What Python, editors and notebooks write by themselves.
_NOT_OURS = re.compile(r"[.#].*|__pycache__|node_modules|site-packages|.*(\.ipynb|\.pyc|~)")


@dataclass
class _Written:
    writers: set[int]  # the trials, by id, that were in flight when it first changed
    size: int
    sample: int


class SharedWriteWatch:
    def __init__(
        self, folder: Path, store: TrialStore, in_flight: Callable[[], Collection[Trial]]
    ) -> None:
        self._folder, self._store, self._in_flight = folder, store, in_flight
        self._shared: list[str] = store.recall(_NOTE) or []
        self._stamps = dict(self._scan())
        self._written: dict[str, _Written] = {}
        self._flying_before: set[int] = set()
        self._next_look = 0.0
        self._at_once = False

    def trial_ended(self, trial: Trial) -> None:
        if (started := time.perf_counter()) < self._next_look:
            return
        known = len(self._shared)
        self._look()
        self._next_look = started + (time.perf_counter() - started) / _SHARE_OF_TIME
        if len(self._shared) > known:
            self._store.remember(_NOTE, self._shared)
            if not known:
                _log.warning("%s", *shared_write_warnings(self._store))

    def _look(self) -> None:
        flying = set(map(id, self._in_flight()))
        stamps = dict(self._scan())
        flying |= set(map(id, self._in_flight()))
        self._at_once = self._at_once or len(flying) > 1
        replaced = []
        for name, stamp in stamps.items():
            if stamp != self._stamps.get(name) and name not in self._shared:
                with suppress(OSError):
                    if self._is_replaced(name, stamp[0], flying):
                        replaced.append(name)
        if self._at_once:
            self._shared += [name for name in sorted(replaced) if not self._is_a_workers(name)]
        self._stamps, self._flying_before = stamps, flying

    def _is_replaced(self, name: str, size: int, flying: set[int]) -> bool:
        path, before = self._folder / name, self._written.get(name)
        self._written[name] = _Written(
            before.writers if before else flying, size, _sample(path, size)
        )
        if before is None or before.writers & self._flying_before:
            return False
        return _sample(path, before.size) != before.sample

    def _is_a_workers(self, name: str) -> bool:
        """Whether the name contains a worker's number or process id."""
        ours = {child.pid for child in psutil.Process().children(recursive=True)}
        for number in re.finditer(r"\d+", name):
            start, end = name[: number.start()], name[number.end() :]
            namesakes = {f"{start}{worker}{end}" for worker in (0, 1)}
            if int(number[0]) in ours or namesakes <= self._written.keys():
                return True
        return False

    def _scan(self) -> Iterator[tuple[str, tuple[int, int]]]:
        """The nearest files first, without those of any study's output folder."""
        waiting, seen = deque([""]), 0
        while waiting and seen < _MOST_ENTRIES:
            prefix = waiting.popleft()
            if prefix and (self._folder / prefix / STORE_FILE).exists():
                continue
            with suppress(OSError), os.scandir(self._folder / prefix) as entries:
                for _, entry in zip(range(_MOST_ENTRIES), entries, strict=False):
                    seen += 1
                    if _NOT_OURS.fullmatch(entry.name) or entry.name.startswith(_OWN_FILES):
                        continue
                    with suppress(OSError):
                        if entry.is_dir(follow_symlinks=False):
                            waiting.append(f"{prefix}{entry.name}/")
                        elif entry.is_file():
                            found = entry.stat()
                            yield prefix + entry.name, (found.st_size, found.st_mtime_ns)


def shared_write_warnings(store: TrialStore) -> list[str]:
    """Warnings about shared files. They are stored, so a resumed study repeats them."""
    if not (names := store.recall(_NOTE)):
        return []
    return [
        f"Trials ran at once, and each in turn wrote {some(names)} in the study's folder. One may "
        "have read what another wrote, so the results may be wrong. Give each trial a folder of "
        f"its own with {study_key('workdir', 'trial')}, or use {option('jobs', 1)}; then start "
        f"again with {option('fresh', True)}."
    ]


def _sample(path: Path, size: int) -> int:
    """A hash of both ends of the file's first `size` bytes."""
    length = min(size, _SAMPLE_BYTES)
    with path.open("rb") as file:
        start = file.read(length)
        file.seek(size - length)
        return hash(start + file.read(length))
