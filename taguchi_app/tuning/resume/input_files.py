"""Noticing that a file which trials read has changed."""

import hashlib
import logging
import os
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from taguchi_app.core.trials import Trial
from taguchi_app.core.wording import count, some
from taguchi_app.tuning.running.store import TrialStore

_log = logging.getLogger(__name__)
_NOTE = "named files"
# A named file that changes more often than this is taken for an output that only some trials write.
_MOST_EDITS = 2
_SHARE_OF_TIME = 0.02

_Stamp = list[int] | None
_Marks = dict[str, str | None]


@dataclass(frozen=True)
class NamedFiles:
    """The files that a command names, other than its code and its instances."""

    present: Iterable[str] = ()  # before any trial of this run
    likely_outputs: Collection[str] = ()
    named_by: Callable[[Trial], Iterable[str]] = lambda trial: ()


@dataclass(frozen=True)
class InputFiles:
    """What a study's trials read. Names are relative to `folder`, unless they lie outside it."""

    folder: Path = Path()
    code: Sequence[str] = ()  # every trial reads these
    instances: Sequence[str | None] = ()  # by position; None where an instance is not a file
    named: NamedFiles = NamedFiles()
    # The stamps of the code and instance files at the start of the run.
    stamps: Mapping[str, _Stamp] = field(default_factory=dict)
    digests: Mapping[str, str | None] = field(default_factory=dict)

    @classmethod
    def as_they_are(
        cls, folder: Path, code: Iterable[Path], instances: Iterable[Path | None], named: NamedFiles
    ) -> "InputFiles":
        code_names = [name_within(folder, path) for path in code]
        instance_names = [name_within(folder, path) if path else None for path in instances]
        names = filter(None, [*code_names, *instance_names])
        # Stamps come first, so that an edit in between shows as a new stamp.
        stamps = {name: _stamp(folder / name) for name in names}
        digests = {name: _digest(folder / name) for name in stamps}
        named = replace(named, present=[name for name in named.present if name not in stamps])
        return cls(folder, code_names, instance_names, named, stamps, digests)

    def changed_named_files(self, store: TrialStore) -> list[str]:
        """The named inputs that differ from what the study began with."""
        changed = []
        for name, record in (store.recall(_NOTE) or {}).items():
            expected, path = _expected_digest(record), self.folder / name
            is_untouched = record["digest"] == expected and _stamp(path) == record["stamp"]
            if expected and not is_untouched and _digest(path) != expected:
                changed.append(name)
        return changed


class InputWatch:
    """Follows the inputs through one run.

    Once a file has changed, every later trial that reads it is marked, even if it is put back:
    a trial in flight, or a worker that has imported it, may still hold the changed contents.
    """

    def __init__(self, files: InputFiles, store: TrialStore, reuse: bool) -> None:
        self._files, self._store = files, store
        self._stamps = dict(files.stamps)
        self._changed: list[str] = []
        self._lock = threading.Lock()
        self._next_poll = 0.0
        settled = _settle_marked_trials(files.folder, store, reuse)
        self._named = _NamedFileWatch(files.folder, files.named, store, settled)

    @property
    def warnings(self) -> list[str]:
        known = [_warning(self._changed)] if self._changed else []
        return known + self._named.warnings

    def marked(self, trial: Trial) -> Trial:
        """Return a trial that has just ended, with any inputs that changed under it."""
        files = self._files
        names = list(files.code)
        if files.instances and (instance := files.instances[trial.instance]):
            names.append(instance)
        self._check(names)
        marks = {name: files.digests[name] for name in names if name in self._changed}
        marks |= self._named.trial_ended(trial)
        return replace(trial, changed_inputs=marks) if marks else trial

    def poll(self) -> None:
        """Catch a file that is changed and put back within one long trial."""
        started = time.perf_counter()
        if started >= self._next_poll:
            self.check_all()
            self._next_poll = started + (time.perf_counter() - started) / _SHARE_OF_TIME

    def check_all(self) -> None:
        self._check(self._files.stamps)

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            path = self._files.folder / name
            with self._lock:
                stamp = _stamp(path)
                if stamp == self._stamps[name] or name in self._changed:
                    continue
                self._stamps[name] = stamp
                if _digest(path) != self._files.digests[name]:
                    self._changed = [*self._changed, name]  # a new list, for other threads
                    if len(self._changed) == 1:
                        _log.warning("%s", _warning(self._changed))


class _NamedFileWatch:
    """Keeps the store's record of each named file up to date, trial by trial.

    A record has the file's `stamp`, how often it has changed under trials, its `digest` if it is
    an input now, and the `first` digest that it had as an input.
    """

    def __init__(
        self, folder: Path, files: NamedFiles, store: TrialStore, settled: Collection[str]
    ) -> None:
        self._folder, self._files, self._store = folder, files, store
        stored = store.recall(_NOTE)
        # Older stores have no record, and no new trial may run. So presume that files are inputs.
        presumed = stored is None and store.count() > 0
        self._records: dict[str, dict[str, Any]] = {}
        self._changed_at: dict[str, float] = {}
        self._edited: set[str] = set()  # changed in this run, after proving to be inputs
        for name in files.present:
            record = (stored or {}).get(name, {"stamp": None, "digest": None, "changes": 0})
            stamp, digest = _stamp(folder / name), record["digest"]
            is_presumed = presumed and name not in files.likely_outputs
            is_touched = stamp != record["stamp"] or not digest
            if is_presumed or (_expected_digest(record) and is_touched):
                digest = _digest(folder / name)
            record = record | {"stamp": stamp, "digest": digest}
            if digest:
                record["first"] = digest
            if name in settled:
                record["changes"] = 0
            self._records[name] = record
        if self._records != stored:
            store.remember(_NOTE, self._records)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{name} changed while the study ran. Unless the program itself writes it, the trials "
            "may not be comparable."
            for name, record in self._records.items()
            if record.get("first") and record["changes"]
            if record["changes"] <= _MOST_EDITS or name not in self._files.likely_outputs
        ]

    def trial_ended(self, trial: Trial) -> _Marks:
        if not self._records:
            return {}
        began = time.monotonic() - trial.seconds
        named = sorted(self._records.keys() & self._files.named_by(trial))
        updated = {name: self._updated(name, trial, began) for name in named}
        if any(record != self._records[name] for name, record in updated.items()):
            self._records = self._records | updated
            self._store.remember(_NOTE, self._records)
        return {
            name: record.get("first")
            for name, record in updated.items()
            if record["changes"] <= _MOST_EDITS
            if name in self._edited or self._changed_since(name, began)
        }

    def _updated(self, name: str, trial: Trial, began: float) -> dict[str, Any]:
        record, path = self._records[name], self._folder / name
        if record["changes"] > _MOST_EDITS:
            return record
        stamp = _stamp(path)
        if stamp != record["stamp"]:
            if record["digest"] and _digest(path) == record["digest"]:
                return record | {"stamp": stamp}
            self._changed_at[name] = time.monotonic()
            if record.get("first"):
                self._edited.add(name)
            return record | {"stamp": stamp, "digest": None, "changes": record["changes"] + 1}
        is_input = stamp and trial.succeeded and not self._changed_since(name, began)
        if is_input and not record["digest"]:
            digest = _digest(path)
            return record | {"digest": digest, "first": record.get("first") or digest}
        return record

    def _changed_since(self, name: str, moment: float) -> bool:
        return self._changed_at.get(name, float("-inf")) >= moment


def marked_trials(store: TrialStore) -> list[tuple[Trial, _Marks]]:
    """The stored trials that may have read a changed input, each with those inputs."""
    records = store.recall(_NOTE) or {}
    outputs = {name for name, record in records.items() if not _expected_digest(record)}
    found = []
    for trial in store.trials(only_with_changed_inputs=True):
        marks = {
            name: digest for name, digest in trial.changed_inputs.items() if name not in outputs
        }
        if marks:
            found.append((trial, marks))
    return found


def _settle_marked_trials(folder: Path, store: TrialStore, reuse: bool) -> Collection[str]:
    """Discard marked trials, unless `reuse` accepts a lasting change. Returns the files."""
    marked = marked_trials(store)
    expected = {pair for _, marks in marked for pair in marks.items()}
    accepted = {
        (name, digest) for name, digest in expected if reuse and _digest(folder / name) != digest
    }
    discarded, causes = [], set[str]()
    with store.transaction():
        for trial, marks in marked:
            if unaccepted := [name for name, _ in marks.items() - accepted]:
                discarded.append(trial)
                causes.update(unaccepted)
            else:
                store.add(replace(trial, changed_inputs={}))
        store.discard(discarded)
    if discarded:
        _log.warning(
            "Not reusing %s that ran after %s had changed.",
            count(len(discarded), "stored trial"),
            some(sorted(causes)),
        )
    return {name for name, _ in expected}


def _expected_digest(record: Mapping[str, Any]) -> str | None:
    """None for a named file that is not known to be an input. Older records have no `first`."""
    return record.get("first", record["digest"]) if record["changes"] <= _MOST_EDITS else None


def _warning(names: Sequence[str]) -> str:
    return (
        f"{some(names)} changed while the study ran, so its trials may not be comparable. Undo "
        "the change and run the study again, which repeats the trials that it may have affected."
    )


def name_within(folder: Path, path: Path) -> str:
    path = Path(os.path.normpath(path))
    return (path.relative_to(folder) if folder in path.parents else path).as_posix()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


def _digest(path: Path) -> str | None:
    try:
        return file_digest(path) if path.is_file() else None
    except OSError:
        return None


def _stamp(path: Path) -> _Stamp:
    try:
        found = path.stat()
    except OSError:
        return None
    return [found.st_size, found.st_mtime_ns, found.st_ctime_ns]
