"""The status of a study, as read from its output folder.

Reading takes no lock and writes nothing. Keep the imports light, since `taguchi-app status` should
answer at once.
"""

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
from taguchi_app.tuning.running.trial_files import STATUS_FILE, STORE_FILE

FAILURES_KEPT = 20
_FORMAT = 1
_WRITE_ATTEMPTS = 5
_OUTPUT_LINES_SHOWN = 10


@dataclass(frozen=True)
class FailedTrial:
    """A failed trial, as listed in `StudyStatus.failures`.

    Attributes:
        phase: The phase of the study in which it ran.
        settings: The value of each active factor.
        instance: The name of its instance, or None if the study has none.
        seed: Its random seed.
        reason: Why it failed, as words that follow "the target": "exited with status 3".
        output: The end of what it printed.
        cure: A change to the study that might fix the failure, or "".
        trial_dir: Its folder if that was kept, relative to the output folder.
        log: Its log file if there is one, relative to the output folder.
    """

    phase: str
    settings: Settings
    instance: str | None
    seed: int
    reason: str
    output: str
    cure: str
    trial_dir: str | None
    log: str | None


@dataclass(frozen=True)
class StudyStatus:
    """The progress of a study and its best settings so far, as returned by `status`.

    Attributes:
        state: "running", "interrupted" or "finished".
        finished: The number of trials that have ended, including failed ones.
        planned: The most trials that the study can have, or None if the folder does not say.
        params: The best settings so far, or the chosen ones once the search has ended. None until
            a trial has succeeded.
        mean: The mean of the target's results with `params`, or of the first objective if there
            are several. It is optimistic, because the same trials selected those settings.
        seconds_left: An estimate of the time left, or None unless the study is running.
        failed: The number of trials that failed or timed out.
        failures: The last 20 of those. Each has a `phase`, `settings`, `instance`, `seed`,
            `reason` and `output`.
        cut_short: Whether the time limit ended the study.
        warnings: Reasons to doubt the trials, such as an input file that changed while they ran.
    """

    # Not an enum, so that users can print, pickle and serialise it as a plain string.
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

    def outlook(self, response: str = "") -> list[str]:
        """Return a line of text for the time left and one for the best settings, where known.

        Args:
            response: What to call the result of which `mean` is the mean.
        """
        lines = []
        if self.seconds_left:
            lines.append(f"About {wording.duration(self.seconds_left)} left in all.")
        if self.params is not None:
            title = "Chosen" if self.state == "finished" else "Best so far"
            mean = "" if self.mean is None else f" (mean {response or 'result'} {self.mean:.4g})"
            lines.append(f"{title}: {wording.settings(self.params)}{mean}")
        return lines


def status(folder: str | os.PathLike[str]) -> StudyStatus:
    """Read the progress of a running, interrupted or finished study.

    This takes no lock and writes nothing, so it is safe to call from another process or another
    machine while the study runs.

    Args:
        folder: The study's output folder.

    Returns:
        The study's state, its numbers of trials, and its best settings so far.

    Raises:
        InputError: If the folder holds no study.
    """
    out = Path(folder)
    is_running = in_use(out)
    published = _read_status_file(out / STATUS_FILE)
    if is_running:
        return StudyStatus("running") if published is None else replace(published, state="running")

    if published is not None and published.state == "finished":
        try:
            check_length(out / STORE_FILE)
        except DamagedStoreError as error:
            return replace(published, warnings=(str(error), *published.warnings))
        return published

    has_params = (out / PARAMS_FILE).is_file()
    if not has_params and not (out / STORE_FILE).is_file():
        raise InputError(f"There are no trials in {out}. {_folder_hint(out)}")
    if published is not None:
        return _updated_from_store(replace(published, state="interrupted", seconds_left=None), out)
    # The status file is damaged, or the release that ran the study wrote none.
    if not has_params:
        return _updated_from_store(StudyStatus("interrupted"), out)
    finished = _updated_from_store(StudyStatus("finished", params=load_params(out)), out)
    return replace(finished, planned=finished.finished)


def status_summary(status: StudyStatus, folder: Path) -> list[Block]:
    """Describe a status for the terminal. `folder` is the study's output folder."""
    trials = wording.count(status.finished, "trial")
    if status.planned and status.state != "finished":
        trials = f"{status.finished:,} of at most {wording.count(status.planned, 'trial')}"
    state = "Ended by its time limit" if status.cut_short else status.state.capitalize()
    failed = f", {status.failed:,} failed" if status.failed else ""
    lines = [f"{state}: {trials}{failed}.", *status.outlook()]
    if status.state == "interrupted":
        lines.append("Running the study again resumes it.")
    blocks: list[Block] = [Paragraph("\n".join(lines))]
    if status.failures:
        blocks += _last_failure_blocks(status.failures[-1], folder)
    blocks.append(Warnings(status.warnings))
    return blocks


def _last_failure_blocks(failure: FailedTrial, folder: Path) -> list[Block]:
    conditions = wording.settings(failure.settings)
    if failure.instance is not None:
        conditions += f" on {failure.instance}"
    sentence = Paragraph(f"The last failure: with {conditions}, the target {failure.reason}.")
    details = failure.output.splitlines()[-_OUTPUT_LINES_SHOWN:]
    if failure.cure:
        details.append(failure.cure)
    details += [f"Kept: {folder / name}" for name in (failure.trial_dir, failure.log) if name]
    return [sentence, Code("\n".join(details))] if details else [sentence]


def write_status(out: Path, status: StudyStatus) -> None:
    """Replace status.json in `out`.

    The store holds everything that matters, so this file is not synced, and a failure to write it
    does not stop the study.
    """
    scratch = out / f".partial-{STATUS_FILE}"
    document = {"format": _FORMAT, "written_at": time.time(), **plain(status)}
    for _ in range(_WRITE_ATTEMPTS):
        with suppress(OSError):
            scratch.write_text(to_json(document), encoding="utf-8")
            scratch.replace(out / STATUS_FILE)
            return
        time.sleep(0.05)  # Windows cannot replace a file while someone reads it


def failed_trial(trial: Trial, instance_names: Sequence[str | None]) -> FailedTrial:
    """Convert a failed trial into its public form."""
    has_name = trial.instance < len(instance_names)
    return FailedTrial(
        phase=str(trial.phase),
        settings=trial.settings,
        instance=instance_names[trial.instance] if has_name else None,
        seed=trial.seed,
        reason=trial.reason,
        output=trial.output,
        cure=str(trial.hint) if trial.hint else "",
        trial_dir=trial.trial_dir,
        log=trial.log,
    )


def _read_status_file(path: Path) -> StudyStatus | None:
    """Read status.json, or return None if it is missing or damaged, as by a power cut."""
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        version = document["format"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    refuse_newer_format(path, version, _FORMAT)
    try:
        values = {field.name: document[field.name] for field in fields(StudyStatus)}
        values["failures"] = tuple(FailedTrial(**failure) for failure in values["failures"])
        values["warnings"] = tuple(values["warnings"])
        age = max(time.time() - document["written_at"], 0)
        if values["seconds_left"]:
            values["seconds_left"] = max(values["seconds_left"] - age, 0)
    except (KeyError, TypeError):
        return None
    return StudyStatus(**values)


def _updated_from_store(known: StudyStatus, out: Path) -> StudyStatus:
    """Complete `known` from the trial store, which alone has a killed study's last trials."""
    # These load NumPy, which a running or finished study's status does not need.
    from taguchi_app.core.goals import parse_goal
    from taguchi_app.optimizer.ranking import best_tried, mean_result

    try:
        stored = read_store(out / STORE_FILE)
    except DamagedStoreError as error:
        if not known.finished:  # no other file says how far the study came
            raise
        return replace(known, warnings=(str(error), *known.warnings))
    if not stored:
        return known
    identity, trials = stored
    params = known.params
    if params is None and "goal" in identity:
        params = best_tried(parse_goal(identity["goal"], identity.get("target_value")), trials)
    instances = [*identity.get("instances", ()), *identity.get("held_out", ())]
    names = [name for name, _ in instances]
    failures = [trial for trial in trials if trial.failed]
    return replace(
        known,
        finished=min(len(trials), known.planned) if known.planned else len(trials),
        params=params,
        mean=mean_result(params, trials),
        failed=len(failures),
        failures=tuple(failed_trial(trial, names) for trial in failures[-FAILURES_KEPT:]),
    )


def _folder_hint(folder: Path) -> str:
    """Suggest the output folders inside `folder`, which the user may have meant."""
    candidates = sorted(str(store.parent) for store in folder.glob(f"reports/*/{STORE_FILE}"))
    candidates += sorted(str(store.parent) for store in folder.glob(f"*/{STORE_FILE}"))
    return f"Try {wording.some(candidates, 3)}." if candidates else "Name a study's output folder."
