"""The trial store: an SQLite file to which each trial is written durably as soon as it ends.

| Table | Holds |
| --- | --- |
| `study` | The identity of the study. The last row is the current one. |
| `trials` | One row for each trial, with JSON in `settings` and `details`. |
| `notes` | Other state that a resumed study needs, as JSON by key. Created on first use. |
| `discarded` | Trials that ran on a changed input. Created on first use. |
"""

import json
import re
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from taguchi_app.core.errors import InputError, WorkError, refuse_newer_format
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import UNNAMED, Hint, Phase, Source, Trial, TrialStatus
from taguchi_app.tuning.resume.identity import Identity, read_identity
from taguchi_app.tuning.running import platform

_Enum = TypeVar("_Enum", bound=StrEnum)

_FORMAT = 2
_SCHEMA = f"""
BEGIN;
CREATE TABLE study (identity TEXT NOT NULL);
CREATE TABLE trials (
    key TEXT PRIMARY KEY, phase TEXT, round INTEGER, run INTEGER, settings TEXT, instance INTEGER,
    replicate INTEGER, seed INTEGER, status TEXT, value REAL, seconds REAL, reason TEXT,
    output TEXT, details TEXT
);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""
_SQLITE_START = b"SQLite format 3\0"
_HEADER_BYTES = 100
_PLAN_COLUMNS = "phase, round, run, settings, instance, replicate, seed"
_RESULT_COLUMNS = "status, value, seconds, reason, output, details"
_KEYS_PER_QUERY = 500  # older versions of SQLite allow 999 parameters
_CHANGED_INPUTS = "changed_inputs"
# How SQLite fails where a file cannot be mapped into memory, as on network file systems.
_WITHOUT_SHARED_MEMORY = (
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
)


class DamagedStoreError(InputError):
    """The file cannot be read as a trial store."""

    def __init__(self, path: Path | None, cause: object) -> None:
        super().__init__(
            f"{path} is damaged, or is not a trial store ({cause}). Restore it, or run the study "
            f"with {option('fresh', True)} to set it aside and start again."
        )


class TrialStore:
    """A study's trials and notes, in the file at `path` or else in memory.

    Any thread may use it. Its methods raise DamagedStoreError if the file is corrupt, and
    WorkError if it cannot be written.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._lock = threading.RLock()  # notes are also read by the thread that writes the status
        if path:
            check_length(path)
        has_locks = path is None or platform.has_record_locks(path.parent)
        with self._guarded():
            try:
                self._open(has_locks, exclusive=not has_locks)
            except sqlite3.OperationalError as error:
                if not _means_no_shared_memory(error):
                    raise
                self._open(has_locks, exclusive=True)

    @property
    def identity(self) -> dict[str, Any] | None:
        """The identity of the study that the stored trials belong to."""
        with self._guarded():
            return _select_identity(self._db, self._path)

    def set_identity(self, identity: Identity) -> None:
        with self._guarded():
            # Raise the version, so that an older release refuses the store with a clear error.
            self._db.execute(f"PRAGMA user_version = {_FORMAT}")
            self._db.execute("INSERT INTO study VALUES (?)", (identity.to_json(),))

    def count(self, *, only_ok: bool = False) -> int:
        with self._guarded():
            if only_ok:
                query = "SELECT count(*) FROM trials WHERE status = ?"
                return self._db.execute(query, (TrialStatus.OK,)).fetchone()[0]
            return self._db.execute("SELECT count(*) FROM trials").fetchone()[0]

    def find(self, trials: Sequence[Trial]) -> list[Trial]:
        """Return those of `trials` that are stored, in the same order, with their results."""
        results = {}
        with self._guarded():
            for start in range(0, len(trials), _KEYS_PER_QUERY):
                keys = [trial.key for trial in trials[start : start + _KEYS_PER_QUERY]]
                query = f"SELECT key, {_RESULT_COLUMNS} FROM trials WHERE key IN "
                for key, *columns in self._db.execute(query + _parameter_list(keys), keys):
                    results[key] = columns
            return [
                trial.with_fields(**_result_fields(*results[trial.key]))
                for trial in trials
                if trial.key in results
            ]

    def trials(self, *, only_with_changed_inputs: bool = False) -> list[Trial]:
        """Return the trials in order of completion."""
        with self._guarded():
            return _select_trials(self._db, only_with_changed_inputs)

    def add(self, trial: Trial) -> None:
        """Store an ended trial, in place of any with the same key."""
        row = (
            trial.key,
            trial.phase,
            trial.round,
            trial.run,
            json.dumps(trial.settings),
            trial.instance,
            trial.replicate,
            trial.seed,
            trial.status,
            trial.value,
            trial.seconds,
            trial.reason,
            trial.output,
            _details_column(trial),
        )
        with self._guarded():
            self._db.execute(f"REPLACE INTO trials VALUES {_parameter_list(row)}", row)

    def discard(self, trials: Sequence[Trial]) -> None:
        """Move trials to the table `discarded`, from which nothing is reused."""
        if not trials:
            return
        keys = [(trial.key,) for trial in trials]
        with self._guarded():
            self._db.execute("CREATE TABLE IF NOT EXISTS discarded AS SELECT * FROM trials LIMIT 0")
            self._db.executemany("INSERT INTO discarded SELECT * FROM trials WHERE key = ?", keys)
            self._db.executemany("DELETE FROM trials WHERE key = ?", keys)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Store all of the block's changes, or none."""
        with self._guarded(), self._db:
            self._db.execute("BEGIN")
            yield

    def get_note(self, key: str) -> Any:
        """Return what `set_note` last stored under `key`, or None."""
        if not self._has_notes:
            return None
        with self._guarded():
            row = self._db.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
            return _parse_json(row[0]) if row else None

    def set_note(self, key: str, value: Any) -> None:
        """Store a JSON value beside the trials."""
        with self._guarded():
            self._db.execute("CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT)")
            self._has_notes = True
            self._db.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def close(self) -> None:
        self._db.close()

    def _open(self, has_locks: bool, exclusive: bool) -> None:
        """Connect. An exclusive connection blocks readers, but needs no shared memory."""
        if self._path is None:
            name = ":memory:"
        elif has_locks:
            name = str(self._path)
        else:
            name = f"{_uri(self._path)}?vfs=unix-none"  # the folder's lock keeps other runs out
        self._db = sqlite3.connect(
            name, isolation_level=None, check_same_thread=False, uri=not has_locks
        )
        try:
            if exclusive:
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _prepare(self) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        refuse_newer_format(self._path, version, _FORMAT)
        _check_integrity(self._db)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # or macOS leaves writes in the disk's cache
        if version == 0:
            self._db.executescript(_SCHEMA)
        # The table is made with the first note, so that merely opening a store leaves it as it is.
        self._has_notes = bool(self._db.execute("PRAGMA table_info(notes)").fetchall())

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Hold the lock, and turn SQLite's errors into ones that tell the user what to do."""
        try:
            with self._lock:
                yield
        except sqlite3.DatabaseError as error:
            if _means_damage(error):
                raise DamagedStoreError(self._path, error) from None
            raise WorkError(
                f"Cannot write to {self._path}: {error}. Free some disk space or check the "
                f"folder's permissions. Finished trials are kept: {same_call()} resumes."
            ) from None


def read_store(path: Path) -> tuple[dict[str, Any], list[Trial]] | None:
    """Read a store without changing any file, even while a study is writing to it.

    Returns:
        The study's identity and its trials, or None if the store cannot be read at the moment.
    """
    check_length(path)
    try:
        with _opened_for_reading(path) as db:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            refuse_newer_format(path, version, _FORMAT)
            if version == 0:  # killed before its tables were made
                return None
            _check_integrity(db)
            return _select_identity(db, path) or {}, _select_trials(db)
    except sqlite3.DatabaseError as error:
        if _means_damage(error):
            raise DamagedStoreError(path, error) from None
        return None
    except OSError:
        return None


def check_length(path: Path) -> None:
    """Refuse a truncated file, whose missing end SQLite would silently read as zeros."""
    try:
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
        size = path.stat().st_size
    except OSError:
        return
    log = Path(f"{path}-wal")
    has_log = log.is_file() and log.stat().st_size > 0
    # A kill may leave a partial page, but the write-ahead log then has the whole page.
    if has_log and size > 0:
        return
    if not has_log and size == 0:  # a new store
        return
    page_size = int.from_bytes(header[16:18])
    pages = int.from_bytes(header[28:32])
    is_sqlite = _SQLITE_START.startswith(header[: len(_SQLITE_START)])
    if is_sqlite and size < max(page_size * pages, _HEADER_BYTES):
        raise DamagedStoreError(path, "its end is missing")


@contextmanager
def _opened_for_reading(path: Path) -> Iterator[sqlite3.Connection]:
    with ExitStack() as stack:
        name = f"{_uri(path)}?immutable=1"
        if Path(f"{path}-wal").exists():
            # Even a read-only connection rewrites the log's index, the -shm file. So read a copy.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
            for ending in ("", "-wal"):
                shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
            name = _uri(copy)
        yield stack.enter_context(closing(sqlite3.connect(name, uri=True, timeout=0)))


def _check_integrity(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
        raise sqlite3.DatabaseError("it fails SQLite's integrity check")


def _means_damage(error: sqlite3.DatabaseError) -> bool:
    # A missing table gives the generic error code, and text that is not UTF-8 gives no code.
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
    return not isinstance(error, sqlite3.OperationalError) or code == sqlite3.SQLITE_ERROR


def _means_no_shared_memory(error: sqlite3.OperationalError) -> bool:
    if _means_damage(error):
        return False
    primary_code = error.sqlite_errorcode & 0xFF
    return primary_code in _WITHOUT_SHARED_MEMORY


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError):
        raise sqlite3.DatabaseError("a record is unreadable") from None


def _select_identity(db: sqlite3.Connection, path: Path | None) -> dict[str, Any] | None:
    row = db.execute("SELECT identity FROM study ORDER BY rowid DESC").fetchone()
    if row is None:
        return None
    if not isinstance(_parse_json(row[0]), dict):
        raise sqlite3.DatabaseError("the study's record is unreadable")
    return read_identity(row[0], path)


def _select_trials(db: sqlite3.Connection, only_with_changed_inputs: bool = False) -> list[Trial]:
    query = f"SELECT {_PLAN_COLUMNS}, {_RESULT_COLUMNS} FROM trials"
    if only_with_changed_inputs:
        query += f" WHERE instr(details, '{_CHANGED_INPUTS}')"
    rows = db.execute(f"{query} ORDER BY rowid").fetchall()
    return [
        Trial(
            _parse_json(settings),
            phase=_parse_enum(Phase, phase),
            round=round_number,
            run=run,
            instance=instance,
            replicate=replicate,
            seed=seed,
            **_result_fields(*result),
        )
        for phase, round_number, run, settings, instance, replicate, seed, *result in rows
    ]


def _details_column(trial: Trial) -> str | None:
    """Return the fields that have no column of their own, as JSON without the empty ones."""
    fields = {
        "metric": trial.metric,
        "metrics": trial.other_values,
        "sources": trial.sources,
        "trace": trial.progress,
        "warning": trial.warning,
        "cure": trial.hint,
        "trial_dir": trial.trial_dir,
        "log": trial.log,
        _CHANGED_INPUTS: trial.changed_inputs,
    }
    details = dict(trial.details)
    details.update((key, value) for key, value in fields.items() if value)
    return json.dumps(details) if details else None


def _result_fields(
    status: str, value: float | None, seconds: float, reason: str, output: str, column: str | None
) -> dict[str, Any]:
    """Return the fields of a trial that hold its result, from the columns of its row."""
    details = _parse_json(column) if column else {}
    if not isinstance(details, dict) or status == TrialStatus.PENDING:
        raise sqlite3.DatabaseError("a record is unreadable")
    metric = details.pop("metric", UNNAMED)
    hint = details.pop("cure", None)
    return {
        "status": _parse_enum(TrialStatus, status),
        "values": {**details.pop("metrics", {}), metric: value},
        "metric": metric,
        "sources": _parse_sources(details.pop("sources", {})),
        "progress": details.pop("trace", ()),
        "seconds": seconds,
        "warning": details.pop("warning", ""),
        "reason": reason,
        "output": output,
        "hint": Hint(*hint) if hint else None,
        "trial_dir": details.pop("trial_dir", None),
        "log": details.pop("log", None),
        "changed_inputs": details.pop(_CHANGED_INPUTS, {}),
        "details": details,
    }


def _parse_sources(stored: Any) -> dict[str, Source]:
    try:
        return {name: Source.from_json(source) for name, source in stored.items()}
    except (ValueError, TypeError, AttributeError):
        raise sqlite3.DatabaseError("a record is unreadable") from None


def _parse_enum(enum: type[_Enum], stored: str) -> _Enum:
    try:
        return enum(stored)
    except ValueError:
        raise sqlite3.DatabaseError("a record is unreadable") from None


def _parameter_list(parameters: Sequence[Any]) -> str:
    """Return SQL such as (?, ?, ?), with a mark for each parameter."""
    return f"({', '.join(['?'] * len(parameters))})"


def _uri(path: Path) -> str:
    # Python writes a Windows share's server as the URI's host, which SQLite refuses.
    return re.sub(r"^file://(?=[^/])", "file:////", path.absolute().as_uri())
