"""Detects that a file which trials read has changed, during a run of a study or between two runs.

Code and instance files are known to be inputs. Any other file that a command names may be its
output instead. Such a *named file* counts as an input only after a trial that names it has
succeeded without the file changing.

A trial that may have read a changed input is stored with `changed_inputs`, and the next run of the
study repeats it.
"""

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
from taguchi_app.tuning.running.periodic import Throttle
from taguchi_app.tuning.running.store import TrialStore
from taguchi_app.tuning.targets.fingerprint import file_digest

_log = logging.getLogger(__name__)
_NOTE = "named files"
# A named file that changes more often than this is taken to be an output of some of the trials.
_MOST_EDITS = 2

# A file's size and times, which are cheaper to compare than its digest. None if it is missing.
_Stamp = list[int] | None
# Files that changed, each with the digest that it should have had.
_ChangedInputs = dict[str, str | None]
# What the store keeps about a named file:
#   stamp    its stamp when it was last seen
#   changes  how often it has changed while trials ran
#   digest   its digest, if it currently counts as an input
#   first    the first digest that it had as an input. Older stores lack this.
_Record = dict[str, Any]


@dataclass(frozen=True)
class NamedFiles:
    """The files that a command names, other than its code and its instances.

    Attributes:
        present: Those that exist before the first trial of this run.
        likely_outputs: Those that the command seems to write, as after `-o` or `>`.
        named_by: Returns those that one trial's command names.
    """

    present: Iterable[str] = ()
    likely_outputs: Collection[str] = ()
    named_by: Callable[[Trial], Iterable[str]] = lambda trial: ()


@dataclass(frozen=True)
class InputFiles:
    """The files that a study's trials read, as they were at the start of a run.

    Attributes:
        folder: The study's folder. Names are relative to it, unless the file lies outside it.
        code: The files that every trial reads.
        instances: Each instance's file, by position, or None if the instance is not a file.
        named: The other files that a command names.
        stamps: The stamp of each code and instance file.
        digests: The digest of each code and instance file, or None if it is unreadable.
    """

    folder: Path = Path()
    code: Sequence[str] = ()
    instances: Sequence[str | None] = ()
    named: NamedFiles = NamedFiles()
    stamps: Mapping[str, _Stamp] = field(default_factory=dict)
    digests: Mapping[str, str | None] = field(default_factory=dict)

    @classmethod
    def snapshot(
        cls, folder: Path, code: Iterable[Path], instances: Iterable[Path | None], named: NamedFiles
    ) -> "InputFiles":
        """Record the files as they are now."""
        code_names = [relative_name(folder, path) for path in code]
        instance_names = [relative_name(folder, path) if path else None for path in instances]
        names = code_names + [name for name in instance_names if name]
        # Stamps are taken first, so that an edit between the two steps shows as a new stamp.
        stamps = {name: _stamp(folder / name) for name in names}
        digests = {name: _digest_if_readable(folder / name) for name in stamps}
        named = replace(named, present=[name for name in named.present if name not in stamps])
        return cls(folder, code_names, instance_names, named, stamps, digests)

    def changed_named_files(self, store: TrialStore) -> list[str]:
        """Return the named inputs that differ from what the stored trials read."""
        changed = []
        for name, record in (store.get_note(_NOTE) or {}).items():
            path = self.folder / name
            expected = _expected_digest(record)
            is_untouched = record["digest"] == expected and _stamp(path) == record["stamp"]
            if expected and not is_untouched and _digest_if_readable(path) != expected:
                changed.append(name)
        return changed


class InputWatch:
    """Watches the inputs during one run.

    Creating it discards the stored trials that ran on a changed input. Once a file has changed,
    it counts as changed for every later trial of the run, even if it is restored: a running trial,
    or a worker that has imported the file, may still hold the changed contents.
    """

    def __init__(self, files: InputFiles, store: TrialStore, reuse: bool) -> None:
        self._files = files
        self._stamps = dict(files.stamps)
        self._changed: list[str] = []
        self._lock = threading.Lock()
        self._throttle = Throttle()
        resolved = _discard_affected_trials(files.folder, store, reuse)
        self._named = _NamedFileWatch(files.folder, files.named, store, resolved)

    @property
    def warnings(self) -> list[str]:
        warnings = [_changed_warning(self._changed)] if self._changed else []
        return warnings + self._named.warnings

    def with_changed_inputs(self, trial: Trial) -> Trial:
        """Return a trial that has just ended, with any inputs that changed before or during it."""
        files = self._files
        names = list(files.code)
        instance_file = files.instances[trial.instance] if files.instances else None
        if instance_file:
            names.append(instance_file)
        self._check(names)
        changed = {name: files.digests[name] for name in names if name in self._changed}
        changed |= self._named.trial_ended(trial)
        return replace(trial, changed_inputs=changed) if changed else trial

    def poll(self) -> None:
        """Check the files now and then, to catch one that is changed and restored in one trial."""
        if self._throttle.is_due():
            with self._throttle.timed():
                self.check_all()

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
                if _digest_if_readable(path) != self._files.digests[name]:
                    # A new list, since other threads read it without the lock.
                    self._changed = [*self._changed, name]
                    if len(self._changed) == 1:
                        _log.warning("%s", _changed_warning(self._changed))


class _NamedFileWatch:
    """Updates the stored record of each named file as trials end.

    Args:
        resolved: The files whose earlier changes have been dealt with, and no longer count.
    """

    def __init__(
        self, folder: Path, files: NamedFiles, store: TrialStore, resolved: Collection[str]
    ) -> None:
        self._folder = folder
        self._files = files
        self._store = store
        self._changed_at: dict[str, float] = {}
        self._edited_inputs: set[str] = set()  # changed in this run, after proving to be inputs
        self._records: dict[str, _Record] = {}
        stored = store.get_note(_NOTE)
        # Older stores have no records, and perhaps no new trial will run. So presume inputs.
        is_older_store = stored is None and store.count() > 0
        for name in files.present:
            is_presumed_input = is_older_store and name not in files.likely_outputs
            record = self._initial_record(name, stored or {}, is_presumed_input)
            if name in resolved:
                record["changes"] = 0
            self._records[name] = record
        if self._records != stored:
            store.set_note(_NOTE, self._records)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        for name, record in self._records.items():
            is_edited_input = record.get("first") and record["changes"] > 0
            is_output = record["changes"] > _MOST_EDITS and name in self._files.likely_outputs
            if is_edited_input and not is_output:
                warnings.append(
                    f"{name} changed while the study ran. Unless the program itself writes it, "
                    "the trials may not be comparable."
                )
        return warnings

    def trial_ended(self, trial: Trial) -> _ChangedInputs:
        """Update the records of the files that the trial names, and return those that changed."""
        if not self._records:
            return {}
        started = time.monotonic() - trial.seconds
        names = sorted(self._records.keys() & self._files.named_by(trial))
        updated = {name: self._record_after(name, trial, started) for name in names}
        if any(record != self._records[name] for name, record in updated.items()):
            self._records = self._records | updated
            self._store.set_note(_NOTE, self._records)
        changed = {}
        for name, record in updated.items():
            has_changed = name in self._edited_inputs or self._changed_since(name, started)
            if has_changed and record["changes"] <= _MOST_EDITS:
                changed[name] = record.get("first")
        return changed

    def _initial_record(
        self, name: str, stored: Mapping[str, _Record], is_presumed_input: bool
    ) -> _Record:
        """Return the file's stored record, brought up to date for the start of this run."""
        path = self._folder / name
        record = dict(stored.get(name, {"stamp": None, "digest": None, "changes": 0}))
        stamp = _stamp(path)
        is_digest_stale = stamp != record["stamp"] or not record["digest"]
        if is_presumed_input or (_expected_digest(record) and is_digest_stale):
            record["digest"] = _digest_if_readable(path)
        record["stamp"] = stamp
        if record["digest"]:
            record["first"] = record["digest"]
        return record

    def _record_after(self, name: str, trial: Trial, started: float) -> _Record:
        """Return the file's record after a trial that named it."""
        record = self._records[name]
        if record["changes"] > _MOST_EDITS:
            return record
        path = self._folder / name
        stamp = _stamp(path)
        if stamp != record["stamp"]:
            if record["digest"] and _digest_if_readable(path) == record["digest"]:
                return record | {"stamp": stamp}
            self._changed_at[name] = time.monotonic()
            if record.get("first"):
                self._edited_inputs.add(name)
            return record | {"stamp": stamp, "digest": None, "changes": record["changes"] + 1}
        is_input = stamp is not None and trial.succeeded and not self._changed_since(name, started)
        if is_input and not record["digest"]:
            digest = _digest_if_readable(path)
            return record | {"digest": digest, "first": record.get("first") or digest}
        return record

    def _changed_since(self, name: str, moment: float) -> bool:
        return name in self._changed_at and self._changed_at[name] >= moment


def trials_with_changed_inputs(store: TrialStore) -> list[tuple[Trial, _ChangedInputs]]:
    """Return the stored trials that may have read a changed input, each with those inputs."""
    records = store.get_note(_NOTE) or {}
    outputs = {name for name, record in records.items() if not _expected_digest(record)}
    affected = []
    for trial in store.trials(only_with_changed_inputs=True):
        changed = {
            name: digest for name, digest in trial.changed_inputs.items() if name not in outputs
        }
        if changed:
            affected.append((trial, changed))
    return affected


def _discard_affected_trials(folder: Path, store: TrialStore, reuse: bool) -> Collection[str]:
    """Discard the stored trials that may have read a changed input, and return those inputs.

    With `reuse`, the user accepts a change that is still in place, and its trials are kept.
    """
    affected = trials_with_changed_inputs(store)
    expected: set[tuple[str, str | None]] = set()
    for _, changed in affected:
        expected.update(changed.items())
    accepted = {
        (name, digest)
        for name, digest in expected
        if reuse and _digest_if_readable(folder / name) != digest
    }
    discarded = []
    causes: set[str] = set()
    with store.transaction():
        for trial, changed in affected:
            unaccepted = [name for name, _ in changed.items() - accepted]
            if unaccepted:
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


def _expected_digest(record: _Record) -> str | None:
    """Return the digest that a named file should have, or None if it is not a known input."""
    if record["changes"] > _MOST_EDITS:
        return None
    return record.get("first", record["digest"])


def _changed_warning(names: Sequence[str]) -> str:
    return (
        f"{some(names)} changed while the study ran, so its trials may not be comparable. Undo "
        "the change and run the study again, which repeats the trials that it may have affected."
    )


def relative_name(folder: Path, path: Path) -> str:
    """Return a file's name as it is stored: relative to `folder` if it lies within it."""
    path = Path(os.path.normpath(path))
    if folder in path.parents:
        path = path.relative_to(folder)
    return path.as_posix()


def _digest_if_readable(path: Path) -> str | None:
    try:
        return file_digest(path) if path.is_file() else None
    except OSError:
        return None


def _stamp(path: Path) -> _Stamp:
    try:
        stat = path.stat()
    except OSError:
        return None
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]
