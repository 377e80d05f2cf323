"""Tuning the studies of a comparison, and reporting whether they were tuned alike."""

from __future__ import annotations

import hashlib
import json
import logging
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from copy import copy
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from taguchi_app.compare.statistics.results import display_name
from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.params import PARAMS_FILE, validation_warning
from taguchi_app.core.wording import some
from taguchi_app.reporting.document import Column, Table
from taguchi_app.tuning.identity import input_files, study_identity
from taguchi_app.tuning.outputs import provenance
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.running.folder import stored_changes
from taguchi_app.tuning.running.identity import Identity, changes
from taguchi_app.tuning.running.lock import locked
from taguchi_app.tuning.running.runner import Runner, RunOptions
from taguchi_app.tuning.running.trial import STORE_FILE, VALIDATION
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study
from taguchi_app.tuning.study_runs import REPORTS, folder_name, run_command
from taguchi_app.tuning.workflow import StudyPlan

_log = logging.getLogger(__name__)
_LONGEST_FOLDER = 60
_NO_TIME = 1e-9  # as a time limit, since 0 would mean that there is none


@dataclass(frozen=True)
class Contender:
    plan: StudyPlan
    command: str  # of `run`, for the study's own report
    folder: Path | None
    has_own_options: bool = False  # from an earlier `run`, beyond the comparison's

    @property
    def is_begun(self) -> bool:
        return self.folder is not None and (self.folder / STORE_FILE).is_file()

    @property
    def is_stale(self) -> bool:
        return self.folder is not None and self.plan.is_stale(self.folder)

    def stored_provenance(self) -> dict[str, Any]:
        try:
            text = self.folder and (self.folder / PARAMS_FILE).read_text(encoding="utf-8")
            return dict(json.loads(text or "")["provenance"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def tune(self, options: RunOptions) -> TunedStudy:
        """A finished study replays from its store. `fresh` spares one that has not changed."""
        study, identity = self.plan.study, self._identity_now()
        place = f", in {self.folder}" if self.folder else ""
        _log.info("Study %s%s:", study.name, place)
        # A plan's time limit counts from when it is made.
        plan = StudyPlan(study, self.plan.prepared)
        is_stale = self.folder is not None and plan.is_stale(self.folder)
        was_cut_short = self.is_begun and self.stored_provenance().get("cut_short")
        if was_cut_short and (options.reuse or not is_stale):
            record = self._from_stored_trials(options.reuse)
        else:
            progress = copy(options.progress)  # the study leaves its best so far there
            fresh = options.fresh and is_stale
            options = replace(options, out=self.folder, fresh=fresh, progress=progress)
            try:
                record = plan.run(options, self.command)
            except WorkError as error:
                raise WorkError(f"The study {study.name!r} could not be tuned. {error}") from None
        return TunedStudy(study, record.params, provenance(record), identity)

    def changes_since(self, tuned: TunedStudy) -> list[str]:
        """A warning, if the study's code or inputs are no longer those that it was tuned on."""
        changed = changes(json.loads(tuned.identity.to_json()), self._identity_now())
        if self.folder:
            # Only the store knows which of the other files that a command names are inputs.
            inputs = input_files(self.plan.study, self.plan.prepared, isolate=True)
            changed += stored_changes(self.folder, tuned.identity, inputs)
        if not changed:
            return []
        return [
            f"{tuned.study.name}: {some(dict.fromkeys(changed))} changed after its tuning began, "
            "so its settings may not suit what was compared. Undo the change and compare again, "
            f"which repeats the affected runs, or add {option('fresh', True)} to tune it anew."
        ]

    def _identity_now(self) -> Identity:
        return study_identity(self.plan.study, self.plan.prepared, self.plan.search)

    def _from_stored_trials(self, reuse: bool) -> StudyRecord:
        """What today's study picks without any more time. Its folder is left as it is."""
        assert self.folder is not None
        _log.info("Its time limit ended it, so it only picks again, from a copy of its trials.")
        ended = f"The time limit ended the study {self.plan.study.name!r}"
        with tempfile.TemporaryDirectory() as scratch:
            with locked(self.folder):
                for file in self.folder.glob(f"{STORE_FILE}*"):
                    shutil.copyfile(file, Path(scratch, file.name))
            replay = _Replay(self.plan, Path(scratch))
            try:
                return replay.run(RunOptions(jobs=1, reuse=reuse), self.command)
            except InputError as error:
                raise InputError(f"{ended}, and it has only its stored trials. {error}") from None
            except WorkError:
                raise InputError(
                    f"{ended}, and as it is now, it has too few stored trials to choose from. Go "
                    f"on with `{self.command}`, and then compare again."
                ) from None


class _Replay(StudyPlan):
    """A study that is out of time from the start, and reads its trials from `store_folder`."""

    def __init__(self, plan: StudyPlan, store_folder: Path) -> None:
        super().__init__(replace(plan.study, time_limit=_NO_TIME), plan.prepared)
        self._store_folder = store_folder

    def runner(self, options: RunOptions) -> AbstractContextManager[Runner]:
        return super().runner(replace(options, out=self._store_folder))


def default_folder(studies: Sequence[Study]) -> Path:
    name = "-".join(["compare", *sorted(map(folder_name, studies))])
    if len(name) > _LONGEST_FOLDER:
        digest = hashlib.sha256(name.encode()).hexdigest()[:8]
        name = f"{name[:_LONGEST_FOLDER]}-{digest}"
    return REPORTS / name


def place(
    source: StudySource, plan: StudyPlan, keys: Mapping[str, Any], options: RunOptions, shared: bool
) -> Contender:
    """`shared` tunes where `run` does. Otherwise that folder serves only if it has this study."""
    anew = Contender(plan, run_command(source, keys), None)
    if options.out is None:
        return anew
    name = folder_name(plan.study)
    usual, own = REPORTS / name, options.out / "studies" / name
    home = replace(anew, folder=usual if shared else own)
    if not shared and home.is_begun:
        return home
    earlier = _as_it_ran(replace(anew, folder=usual), source, keys)
    kept_if_stale = options.reuse or (shared and not options.fresh)
    return earlier if earlier.is_begun and (kept_if_stale or not earlier.is_stale) else home


def _as_it_ran(contender: Contender, source: StudySource, keys: Mapping[str, Any]) -> Contender:
    """With the options of the `run` that tuned it, such as a larger number of trials."""
    if isinstance(source, Mapping):  # which no command can have run
        return contender
    try:
        command = str(contender.stored_provenance()["command"])
        earlier = _study_keys(shlex.split(command))
    except (KeyError, ValueError):
        return contender
    merged = earlier | dict(keys)
    plan = StudyPlan(read_study(source, merged), contender.plan.prepared)
    command = command if merged == earlier else run_command(source, merged)
    return Contender(plan, command, contender.folder, merged != keys)


def _study_keys(words: Sequence[str]) -> dict[str, Any]:
    known, found = {field.name for field in fields(Study)}, {}
    for word, following in zip(words, [*words[1:], "--"], strict=True):
        if word.startswith("--") and (key := word[2:].replace("-", "_")) in known:
            with suppress(ValueError):
                found[key] = following.startswith("--") or json.loads(following)
    return found


# Equal studies can differ by a few confirmation trials.
_UNEQUAL_BUDGETS = 1.1


@dataclass(frozen=True)
class TunedStudy:
    study: Study
    params: Settings
    provenance: Mapping[str, Any]  # as in params.json
    identity: Identity  # of the study, its code and its instances, as its tuning began

    @property
    def trials(self) -> int:
        counts = self.provenance["trials"]
        return sum(counts[phase] for phase in counts if phase != VALIDATION)

    @property
    def verdict(self) -> str | None:
        return (self.provenance["validation"] or {}).get("verdict")


def studies_document(tuned: Sequence[TunedStudy]) -> dict[str, Any]:
    return {
        one.study.name: {
            "target": one.provenance["target"],
            "params": dict(one.params),
            "method": one.provenance["method"],
            "tuning_trials": one.trials,
            "validation": one.verdict,
        }
        for one in tuned
    }


def studies_table(tuned: Sequence[TunedStudy]) -> Table:
    titles = ("Solver", "Tuned parameters", "Method", "Tuning trials", "Validation")
    rows = [
        (
            display_name(one.study.name),
            wording.settings(one.params),
            one.provenance["method"],
            one.trials,
            one.verdict or "none",
        )
        for one in tuned
    ]
    note = " ".join(f"{display_name(one.study.name)}: {one.provenance['target']}." for one in tuned)
    columns = list(map(Column, titles))
    return Table("studies", "The solvers, as they were tuned", columns, rows, note)


def fairness_cautions(tuned: Sequence[TunedStudy]) -> Iterator[str]:
    def each(values: Sequence[object]) -> str:
        pairs = zip(tuned, values, strict=True)
        return wording.some(f"{value} for {one.study.name!r}" for one, value in pairs)

    spent = [one.trials for one in tuned]
    if max(spent) > _UNEQUAL_BUDGETS * min(spent):
        yield (
            f"The studies had unequal tuning budgets, in trials: {each(spent)}. A difference may "
            f"come from the tuning, and not from the solvers. {option('trials')} gives every study "
            "the same."
        )
    for key, unit in (("timeout", "s"), ("memory_limit", "MB")):
        limits = [getattr(one.study, key) for one in tuned]
        if len(set(limits)) > 1:
            shown = [f"{limit:g} {unit}" if limit else "none" for limit in limits]
            yield f"The solvers ran with unequal values of `{key}`: {each(shown)}."
    built_in = all(one.study.target_kind == "solver" for one in tuned)
    for key in ("budget", "stop", "json_key", "metric"):
        values = [getattr(one.study.target_keys, key) for one in tuned]
        if len(set(values)) > 1 and (built_in or None not in values):
            shown = ["the default" if value is None else repr(value) for value in values]
            yield f"The studies differ in `{key}`: {each(shown)}. Check that they measure alike."
    for one in tuned:
        if one.provenance.get("cut_short"):
            yield (
                f"The tuning of {one.study.name!r} was ended by its time limit, which may "
                f"understate the solver. `{one.provenance['command']}` goes on with it."
            )
        if validation_warning(one.provenance["validation"]):
            fault = "did worse" if one.verdict == "worse" else "failed more often"
            yield (
                f"The tuned settings of {one.study.name!r} lost their validation: they {fault} "
                "than its baseline. They are compared all the same, which may understate the "
                "solver."
            )
