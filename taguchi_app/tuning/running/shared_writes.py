"""Detects that parallel trials write the same file in the study's folder.

No operating system says cheaply which process wrote a file. But suppose that a file's contents are
replaced after all trials that could have written them have ended. Then another trial must have
done it. A file that only grows, as a log does, is ignored.
"""

import itertools
import logging
import os
import re
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

from taguchi_app.core.front_end import option, study_key
from taguchi_app.core.trials import Trial
from taguchi_app.core.wording import some
from taguchi_app.tuning.running.periodic import Throttle
from taguchi_app.tuning.running.store import TrialStore
from taguchi_app.tuning.running.trial_files import STATUS_FILE, STORE_FILE

_log = logging.getLogger(__name__)
_NOTE = "shared writes"
_MOST_ENTRIES = 5000
_SAMPLE_BYTES = 2**15
_STUDY_FILES = (STORE_FILE, STATUS_FILE)
# Hidden files, and what Python, editors and notebooks write by themselves.
_IGNORED = re.compile(r"[.#].*|__pycache__|node_modules|site-packages|.*(\.ipynb|\.pyc|~)")


class _Stamp(NamedTuple):
    size: int
    modified: int


@dataclass
class _WrittenFile:
    possible_writers: set[int]  # the ids of the trials that were running when it first changed
    size: int
    sample_hash: int


class SharedWriteWatch:
    """Scans a folder as trials end, and stores the names of the files that they share."""

    def __init__(
        self, folder: Path, store: TrialStore, in_flight: Callable[[], Collection[Trial]]
    ) -> None:
        self._folder = folder
        self._store = store
        self._in_flight = in_flight
        self._shared: list[str] = store.get_note(_NOTE) or []
        self._stamps = self._scan()
        self._written: dict[str, _WrittenFile] = {}
        self._running_at_last_scan: set[int] = set()
        self._has_run_in_parallel = False
        self._throttle = Throttle()

    def trial_ended(self) -> None:
        if not self._throttle.is_due():
            return
        with self._throttle.timed():
            newly_shared = self._find_newly_shared()
        if not newly_shared:
            return
        is_first = not self._shared
        self._shared += newly_shared
        self._store.set_note(_NOTE, self._shared)
        if is_first:
            _log.warning("%s", shared_write_warnings(self._store)[0])

    def _find_newly_shared(self) -> list[str]:
        running = {id(trial) for trial in self._in_flight()}
        stamps = self._scan()
        running |= {id(trial) for trial in self._in_flight()}  # some may have begun meanwhile
        if len(running) > 1:
            self._has_run_in_parallel = True
        replaced = []
        for name, stamp in stamps.items():
            if stamp != self._stamps.get(name) and name not in self._shared:
                with suppress(OSError):
                    if self._record_write(name, stamp.size, running):
                        replaced.append(name)
        self._stamps = stamps
        self._running_at_last_scan = running
        if not self._has_run_in_parallel:
            return []
        return [name for name in sorted(replaced) if not self._is_private_to_worker(name)]

    def _record_write(self, name: str, size: int, running: set[int]) -> bool:
        """Record that a file changed, and return whether another trial replaced its contents."""
        path = self._folder / name
        before = self._written.get(name)
        writers = before.possible_writers if before else running
        self._written[name] = _WrittenFile(writers, size, _sample_hash(path, size))
        if before is None or before.possible_writers & self._running_at_last_scan:
            return False
        return _sample_hash(path, before.size) != before.sample_hash

    def _is_private_to_worker(self, name: str) -> bool:
        """Whether the name contains a worker's number or process id."""
        pids = {child.pid for child in psutil.Process().children(recursive=True)}
        for number in re.finditer(r"\d+", name):
            prefix = name[: number.start()]
            suffix = name[number.end() :]
            names_by_worker = {f"{prefix}0{suffix}", f"{prefix}1{suffix}"}
            if int(number[0]) in pids or names_by_worker <= self._written.keys():
                return True
        return False

    def _scan(self) -> dict[str, _Stamp]:
        """Stamp the files nearest to the folder, skipping the output folder of any study."""
        stamps = {}
        waiting = deque([""])
        entry_count = 0
        while waiting and entry_count < _MOST_ENTRIES:
            prefix = waiting.popleft()
            if prefix and (self._folder / prefix / STORE_FILE).exists():
                continue
            with suppress(OSError), os.scandir(self._folder / prefix) as entries:
                for entry in itertools.islice(entries, _MOST_ENTRIES):
                    entry_count += 1
                    if _IGNORED.fullmatch(entry.name) or entry.name.startswith(_STUDY_FILES):
                        continue
                    with suppress(OSError):
                        if entry.is_dir(follow_symlinks=False):
                            waiting.append(f"{prefix}{entry.name}/")
                        elif entry.is_file():
                            stat = entry.stat()
                            stamps[prefix + entry.name] = _Stamp(stat.st_size, stat.st_mtime_ns)
        return stamps


def shared_write_warnings(store: TrialStore) -> list[str]:
    """Return the warning about shared files, if any. A resumed study repeats it."""
    names = store.get_note(_NOTE)
    if not names:
        return []
    return [
        f"Trials ran at once, and each in turn wrote {some(names)} in the study's folder. One may "
        "have read what another wrote, so the results may be wrong. Give each trial a folder of "
        f"its own with {study_key('workdir', 'trial')}, or use {option('jobs', 1)}; then start "
        f"again with {option('fresh', True)}."
    ]


def _sample_hash(path: Path, size: int) -> int:
    """Hash both ends of the file's first `size` bytes."""
    length = min(size, _SAMPLE_BYTES)
    with path.open("rb") as file:
        start = file.read(length)
        file.seek(size - length)
        return hash(start + file.read(length))
