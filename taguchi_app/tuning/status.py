"""The status of a study."""

import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, refuse_newer_format
from taguchi_app.core.factors import Settings
from taguchi_app.core.files import plain, to_json
from taguchi_app.core.params import PARAMS_FILE, load_params
from taguchi_app.core.trials import Trial
from taguchi_app.reporting.document import Block, Code, Paragraph, Warnings
from taguchi_app.tuning.running.lock import in_use
from taguchi_app.tuning.running.store import DamagedStoreError, check_length, read_store
from taguchi_app.tuning.running.trial import STATUS_FILE, STORE_FILE

FAILURES_KEPT = 20
_FORMAT = 1
_ATTEMPTS = 5


@dataclass(frozen=True)
class FailedTrial:
    phase: str
    settings: Settings
    instance: str | None
    seed: int
    reason: str  # follows "the target", as in "exited with status 3"
    output: str  # the end of what it printed
    cure: str  # a key that might mend it, or ""
    trial_dir: str | None  # these two are relative to the study's output folder
    log: str | None


@dataclass(frozen=True)
class StudyStatus:
    """Where a study stands.

    - `state`: "running", "interrupted" or "finished";
    - `finished`: how many trials have ended, failed ones too;
    - `planned`: how many there will be at most, or None if the folder does not say;
    - `params`: the best settings so far, or the chosen ones, or None;
    - `mean`: the mean of the target's results with them, which flatters them;
    - `seconds_left`: an estimate, while it runs;
    - `failed`, `failures`: how many trials failed, and the last 20 of them;
    - `cut_short`: whether the time limit ended it;
    - `warnings`: what casts doubt on the trials.
    """

    state: Literal["running", "interrupted", "finished"]
    finished: int = 0
    planned: int | None = None
    params: Settings | None = None
    mean: float | None = None
    seconds_left: float | None = None
    failed: int = 0
    failures: tuple[FailedTrial, ...] = ()
    cut_short: bool = False
    warnings: tuple[str, ...] = ()

    def outlook(self) -> list[str]:
        """The time left and the best so far, a line each where they are known."""
        lines = []
        if self.seconds_left:
            lines.append(f"About {wording.duration(self.seconds_left)} left in all.")
        if self.params is not None:
            title = "Chosen" if self.state == "finished" else "Best so far"
            mean = "" if self.mean is None else f" (mean result {self.mean:.4g})"
            lines.append(f"{title}: {wording.settings(self.params)}{mean}")
        return lines


def status(folder: str | os.PathLike[str]) -> StudyStatus:
    """Where a running, interrupted or finished study stands.

    Args:
        folder: The study's output folder.
    """
    out = Path(folder)
    running, written = in_use(out), _read(out / STATUS_FILE)
    if running:
        return replace(written or StudyStatus("running"), state="running")
    if written and written.state == "finished":
        try:
            check_length(out / STORE_FILE)
        except DamagedStoreError as error:
            return replace(written, warnings=(str(error), *written.warnings))
        return written
    if not any((out / name).is_file() for name in (STORE_FILE, PARAMS_FILE)):
        inner = sorted(str(store.parent) for store in out.glob(f"reports/*/{STORE_FILE}"))
        inner += sorted(str(store.parent) for store in out.glob(f"*/{STORE_FILE}"))
        cure = f"Try {wording.some(inner, 3)}." if inner else "Name a study's output folder."
        raise InputError(f"There are no trials in {out}. {cure}")
    if written or not (out / PARAMS_FILE).is_file():
        known = replace(written or StudyStatus("interrupted"), seconds_left=None)
        return _with_store(replace(known, state="interrupted"), out)
    found = _with_store(StudyStatus("finished", params=load_params(out)), out)
    return replace(found, planned=found.finished)


def write_status(out: Path, now: StudyStatus) -> None:
    """Unsynced, since the store holds all that matters. A failure must not stop the study."""
    scratch = out / f".partial-{STATUS_FILE}"
    document = {"format": _FORMAT, "written_at": time.time(), **plain(now)}
    for _ in range(_ATTEMPTS):
        with suppress(OSError):
            scratch.write_text(to_json(document), encoding="utf-8")
            scratch.replace(out / STATUS_FILE)
            return
        time.sleep(0.05)  # Windows cannot replace a file while someone reads it


def failed_trial(trial: Trial, instances: Sequence[str | None]) -> FailedTrial:
    instance = instances[trial.instance] if trial.instance < len(instances) else None
    return FailedTrial(
        phase=str(trial.phase),
        settings=trial.settings,
        instance=instance,
        seed=trial.seed,
        reason=trial.reason,
        output=trial.output,
        cure=str(trial.hint) if trial.hint else "",
        trial_dir=trial.trial_dir,
        log=trial.log,
    )


def _read(path: Path) -> StudyStatus | None:
    """None also if a power cut left it damaged."""
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        version = document["format"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    refuse_newer_format(path, version, _FORMAT)
    try:
        found = StudyStatus(**{one.name: document[one.name] for one in fields(StudyStatus)})
        failures = tuple(FailedTrial(**failure) for failure in document["failures"])
        passed = max(time.time() - document["written_at"], 0)
        left = found.seconds_left and max(found.seconds_left - passed, 0)
        return replace(found, failures=failures, seconds_left=left, warnings=tuple(found.warnings))
    except (KeyError, TypeError):
        return None


def _with_store(known: StudyStatus, out: Path) -> StudyStatus:
    """A killed study's last trials are only in its store, and so is all of an older release's."""
    from taguchi_app.core.goals import parse_goal
    from taguchi_app.optimizer.ranking import best_tried, mean_result

    try:
        stored = read_store(out / STORE_FILE)
    except DamagedStoreError as error:
        if not known.finished:  # no other file says how far it came
            raise
        return replace(known, warnings=(str(error), *known.warnings))
    if not stored:
        return known
    identity, ended = stored
    params = known.params
    if params is None and "goal" in identity:
        params = best_tried(parse_goal(identity["goal"], identity.get("target_value")), ended)
    names = [name for key in ("instances", "held_out") for name, _ in identity.get(key, ())]
    failed = [trial for trial in ended if trial.failed]
    return replace(
        known,
        finished=min(len(ended), known.planned or len(ended)),
        params=params,
        mean=mean_result(params, ended),
        failed=len(failed),
        failures=tuple(failed_trial(failure, names) for failure in failed[-FAILURES_KEPT:]),
    )


_LINES_SHOWN = 10


def status_summary(status: StudyStatus, folder: Path) -> list[Block]:
    trials = wording.count(status.finished, "trial")
    if status.planned and status.state != "finished":
        trials = f"{status.finished:,} of at most {wording.count(status.planned, 'trial')}"
    state = "Ended by its time limit" if status.cut_short else status.state.capitalize()
    failed = f", {status.failed:,} failed" if status.failed else ""
    lines = [f"{state}: {trials}{failed}."]
    lines += status.outlook()
    if status.state == "interrupted":
        lines.append("Running the study again resumes it.")
    blocks: list[Block] = [Paragraph("\n".join(lines))]
    for last in status.failures[-1:]:
        where = f" on {last.instance}" if last.instance is not None else ""
        told = f"The last failure: with {wording.settings(last.settings)}{where}, the target"
        blocks.append(Paragraph(f"{told} {last.reason}."))
        shown = [*last.output.splitlines()[-_LINES_SHOWN:], *filter(None, [last.cure])]
        shown += [f"Kept: {folder / name}" for name in (last.trial_dir, last.log) if name]
        if shown:
            blocks.append(Code("\n".join(shown)))
    return [*blocks, Warnings(status.warnings)]
