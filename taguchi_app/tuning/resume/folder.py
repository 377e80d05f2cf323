"""Opening an output folder."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.reporting.manifest import reported_files, set_aside
from taguchi_app.tuning.resume.identity import Identity, changes, instances_moved, upgraded
from taguchi_app.tuning.resume.input_files import InputFiles, marked_trials
from taguchi_app.tuning.running.job import STORE_FILE
from taguchi_app.tuning.running.lock import in_use, locked
from taguchi_app.tuning.running.store import TrialStore
from taguchi_app.tuning.running.trial_files import kept_files

_log = logging.getLogger(__name__)
_CHANGES_NAMED = 6


@contextmanager
def open_folder(
    out: Path,
    identity: Identity,
    inputs: InputFiles | None = None,
    check: Callable[[], None] = lambda: None,
    *,
    fresh: bool,
    reuse: bool,
) -> Iterator[TrialStore]:
    """Lock `out` and open its store. `check` may raise before the folder is changed."""
    if not (out / STORE_FILE).exists():
        check()
    with locked(out):
        if fresh or _must_start_again(out, identity, inputs, reuse):
            check()
            _set_aside(out)
        with closing(TrialStore(out / STORE_FILE)) as store:
            if changes(store.identity or {}, identity):
                check()
                store.adopt(identity)
            if stored := store.count():
                _log.info("Resuming from the %s trials stored in %s.", f"{stored:,}", out)
            yield store


def stored_changes(out: Path, identity: Identity, files: InputFiles | None = None) -> list[str]:
    """Describe what changed since or while the trials in `out` ran, if it has any."""
    # A store in use must not be opened twice. Opening the folder will say that it is taken.
    if not (out / STORE_FILE).is_file() or in_use(out):
        return []
    try:
        with closing(TrialStore(out / STORE_FILE)) as store:
            if not store.count():
                return []
            under_trials = [name for _, marks in marked_trials(store) for name in marks]
            return list(dict.fromkeys(_changes(store, identity, files) + under_trials))
    except InputError:  # opening the folder says what is wrong with it
        return ["the trial store"]


def _changes(store: TrialStore, identity: Identity, files: InputFiles | None) -> list[str]:
    named = files.changed_named_files(store) if files else []
    return changes(store.identity or {}, identity) + named


def _must_start_again(out: Path, identity: Identity, files: InputFiles | None, reuse: bool) -> bool:
    with closing(TrialStore(out / STORE_FILE)) as store:
        stored = store.identity or {}
        changed = _changes(store, identity, files)
        if not (changed and store.count()):
            return False
        worked = store.count(only_ok=True)
    if not worked:
        return True
    if upgraded(stored, identity) and not reuse:
        _log.warning(
            "The trials in %s come from another version of the solvers or of this study, so it "
            "starts again.",
            out,
        )
        return True
    named = ", ".join(changed[:_CHANGES_NAMED]) + (", ..." if changed[_CHANGES_NAMED:] else "")
    starting_again, reusing = option("fresh", True), option("reuse", True)
    if not reuse:
        raise InputError(
            f"{out} holds {worked:,} finished trials, and since they ran this has changed: "
            f"{named}. Add {starting_again} to set them aside and start again, or use another "
            f"folder with {option('out')}. If the change cannot alter a trial's result, "
            f"{reusing} keeps them."
        )
    if instances_moved(stored, identity):
        raise InputError(
            f"The trials in {out} know their instances by position, and those have moved, so "
            f"{reusing} would credit them to the wrong ones. List new instances last, or use "
            f"{starting_again}."
        )
    _log.warning("Reusing stored trials, although this has changed: %s.", named)
    return False


def _set_aside(out: Path) -> None:
    """Move our own files into a new subfolder. Whatever else the user keeps there stays."""
    # The store goes last, and its log before it: a log left behind would join the next store.
    names = [*reported_files(out), f"{STORE_FILE}-wal", f"{STORE_FILE}-shm", STORE_FILE]
    present = [*kept_files(out), *filter(Path.is_file, (out / name for name in names))]
    if present:
        _log.warning("The earlier results are now in %s.", set_aside(out, dict.fromkeys(present)))
