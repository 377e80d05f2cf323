"""Opens an output folder: locks it, and refuses its stored trials if the study has changed."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted
from taguchi_app.reporting.manifest import reported_files, set_aside
from taguchi_app.tuning.resume.identity import (
    Identity,
    describe_changes,
    instances_moved,
    is_from_other_version,
)
from taguchi_app.tuning.resume.input_files import InputFiles, trials_with_changed_inputs
from taguchi_app.tuning.resume.recorded import RecordedResponses
from taguchi_app.tuning.running.lock import in_use, locked
from taguchi_app.tuning.running.store import TrialStore
from taguchi_app.tuning.running.trial_files import STORE_FILE, kept_files

_log = logging.getLogger(__name__)
_MOST_CHANGES_LISTED = 6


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
    """Lock an output folder until the block ends, and open its store.

    Args:
        out: The output folder, which is created if needed.
        identity: The identity of the study that is about to run.
        inputs: The files that its trials read.
        check: Called before the folder is changed, so that a broken study leaves it untouched.
        fresh: Set the stored trials aside, and start again.
        reuse: Keep the stored trials even though the study has changed.

    Raises:
        InputError: If the study has changed, and neither `fresh` nor `reuse` is given.
        WorkError: If another run is using the folder.
    """
    if not (out / STORE_FILE).exists():
        check()
    with locked(out):
        if fresh or _must_start_again(out, identity, inputs, reuse):
            check()
            _set_aside(out)
        with closing(TrialStore(out / STORE_FILE)) as store:
            recorded = RecordedResponses(store, identity)
            if recorded.new_responses or describe_changes(store.identity or {}, identity):
                check()
                recorded.remember_unnamed_source()
                store.set_identity(identity)
            if trial_count := store.count():
                _log.info("Resuming from the %s trials stored in %s.", f"{trial_count:,}", out)
            yield store


def stored_changes(out: Path, identity: Identity, inputs: InputFiles | None = None) -> list[str]:
    """Describe what changed while or since the trials in `out` ran, if it has any."""
    # A store in use must not be opened twice. `open_folder` will report that it is taken.
    if not (out / STORE_FILE).is_file() or in_use(out):
        return []
    try:
        with closing(TrialStore(out / STORE_FILE)) as store:
            if store.count() == 0:
                return []
            changes = _changes_since(store, identity, inputs)
            changes += [f"the response {name!r}" for name in _lacking(store, identity)]
            for _, changed_inputs in trials_with_changed_inputs(store):
                changes.extend(changed_inputs)
            return list(dict.fromkeys(changes))
    except InputError:  # `open_folder` will report what is wrong with it
        return ["the trial store"]


def _changes_since(store: TrialStore, identity: Identity, inputs: InputFiles | None) -> list[str]:
    changed_files = inputs.changed_named_files(store) if inputs else []
    changed_patterns = RecordedResponses(store, identity).changed_patterns()
    return describe_changes(store.identity or {}, identity) + changed_patterns + changed_files


def _lacking(store: TrialStore, identity: Identity) -> list[str]:
    return list(RecordedResponses(store, identity).gaps().names)


def _must_start_again(
    out: Path, identity: Identity, inputs: InputFiles | None, reuse: bool
) -> bool:
    """Whether to set the stored trials aside. Raises InputError if the user has to decide."""
    with closing(TrialStore(out / STORE_FILE)) as store:
        stored = store.identity or {}
        changes = _changes_since(store, identity, inputs)
        gaps = RecordedResponses(store, identity).gaps()
        if not (changes or gaps.names) or store.count() == 0:
            return False
        succeeded_count = store.count(only_ok=True)
    if succeeded_count == 0:
        return True
    if is_from_other_version(stored, identity) and not reuse:
        _log.warning(
            "The trials in %s come from another version of the solvers or of this study, so it "
            "starts again.",
            out,
        )
        return True
    listed = ", ".join(changes[:_MOST_CHANGES_LISTED])
    if len(changes) > _MOST_CHANGES_LISTED:
        listed += ", ..."
    fresh_option = option("fresh", True)
    reuse_option = option("reuse", True)
    if gaps.names and not reuse:
        also = f" This has changed too: {listed}." if changes else ""
        raise InputError(
            f"{out} holds {succeeded_count:,} finished trials, and {gaps.describe()}{also} Add "
            f"{fresh_option} to set them aside and start again, or use another folder with "
            f"{option('out')}. {reuse_option} runs those trials again in place, and keeps any "
            "others."
        )
    if not reuse:
        raise InputError(
            f"{out} holds {succeeded_count:,} finished trials, and since they ran this has "
            f"changed: {listed}. Add {fresh_option} to set them aside and start again, or use "
            f"another folder with {option('out')}. If the change cannot alter a trial's result, "
            f"{reuse_option} keeps them."
        )
    if instances_moved(stored, identity):
        raise InputError(
            f"The trials in {out} know their instances by position, and those have moved, so "
            f"{reuse_option} would credit them to the wrong ones. List new instances last, or use "
            f"{fresh_option}."
        )
    if changes:
        _log.warning("Reusing stored trials, although this has changed: %s.", listed)
    if gaps.names:
        _log.warning("The stored trials that did not record %s run again.", quoted(gaps.names))
    return False


def _set_aside(out: Path) -> None:
    """Move the study's files into a new subfolder. Whatever else the user keeps there stays."""
    # The store moves last, because a write-ahead log left behind would be applied to the next one.
    names = [*reported_files(out), f"{STORE_FILE}-wal", f"{STORE_FILE}-shm", STORE_FILE]
    paths = kept_files(out) + [out / name for name in names if (out / name).is_file()]
    if paths:
        destination = set_aside(out, dict.fromkeys(paths))
        _log.warning("The earlier results are now in %s.", destination)
