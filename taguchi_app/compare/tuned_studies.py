"""Tuning the studies of a comparison, and reporting whether they were tuned alike."""

import hashlib
import itertools
import json
import logging
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taguchi_app.compare.record import Tuning
from taguchi_app.compare.statistics.results import display_name
from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.front_end import option
from taguchi_app.core.params import PARAMS_FILE, validation_warning
from taguchi_app.core.schema import key_names
from taguchi_app.core.trials import Phase
from taguchi_app.core.wording import some
from taguchi_app.reporting.document import Column, Table
from taguchi_app.tuning.instances import Instance
from taguchi_app.tuning.outputs import REPORTS, folder_name, provenance
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.resume.folder import stored_changes
from taguchi_app.tuning.resume.identity import Identity, describe_changes
from taguchi_app.tuning.resume.study_identity import input_files, study_identity
from taguchi_app.tuning.run import StudyPlan, run_command
from taguchi_app.tuning.running.lock import locked
from taguchi_app.tuning.running.runner import Runner, RunOptions
from taguchi_app.tuning.running.trial_files import STORE_FILE
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study

_log = logging.getLogger(__name__)
_LONGEST_FOLDER = 60
_NO_TIME = 1e-9  # a time limit that has already passed; 0 would mean no limit
# Budgets count as unequal beyond this ratio. Equal ones can differ by a few confirmation trials.
_UNEQUAL_BUDGETS = 1.1


@dataclass(frozen=True)
class TunedStudy:
    """A study whose tuning has ended.

    Attributes:
        tuning: Its solver, its size class and the chosen settings.
        study: The study as it was tuned.
        provenance: How the settings were found, as in params.json.
        identity: The study, its code and its instances at the start of the tuning.
    """

    tuning: Tuning
    study: Study
    provenance: Mapping[str, Any]
    identity: Identity

    @property
    def trials(self) -> int:
        """The number of trials spent on tuning, without the validation."""
        counts = self.provenance["trials"]
        return sum(counts[phase] for phase in counts if phase != Phase.VALIDATION)

    @property
    def verdict(self) -> str | None:
        """The verdict of the validation, if there was one."""
        validation = self.provenance["validation"]
        return validation.get("verdict") if validation else None


@dataclass(frozen=True)
class StudyToTune:
    """A study of a comparison, and where it is tuned.

    Attributes:
        solver: The name of its solver in the results.
        plan: The study, ready to run.
        command: The equivalent `run` command, for the study's own report.
        folder: Its output folder, or None if nothing is stored.
        has_own_options: Whether it keeps options from an earlier `run` that the comparison lacks.
        size_class: The class to whose instances it is limited, if any.
    """

    solver: str
    plan: StudyPlan
    command: str
    folder: Path | None
    has_own_options: bool = False
    size_class: str | None = None

    @property
    def is_begun(self) -> bool:
        """Whether the folder holds a trial store."""
        return self.folder is not None and (self.folder / STORE_FILE).is_file()

    @property
    def is_stale(self) -> bool:
        """Whether the study has changed since the folder's trials were stored."""
        return self.folder is not None and self.plan.is_stale(self.folder)

    def stored_provenance(self) -> dict[str, Any]:
        """Return the provenance in the folder's params.json, or nothing if it is unreadable."""
        if self.folder is None:
            return {}
        try:
            text = (self.folder / PARAMS_FILE).read_text(encoding="utf-8")
            return dict(json.loads(text)["provenance"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def tune(self, options: RunOptions) -> TunedStudy:
        """Run or resume the study. `options.fresh` restarts it only if it has changed."""
        study = self.plan.study
        identity = self._identity_now()
        place = f", in {self.folder}" if self.folder else ""
        _log.info("Study %s%s:", study.name, place)
        # A new plan, because a time limit counts from the plan's creation.
        plan = StudyPlan(study, self.plan.prepared)
        is_stale = self.folder is not None and plan.is_stale(self.folder)
        was_cut_short = self.is_begun and self.stored_provenance().get("cut_short")
        # `run` cannot go on with the study of one class, so the comparison does.
        if was_cut_short and self.size_class is None and (options.reuse or not is_stale):
            record = self._from_stored_trials(options.reuse)
        else:
            progress = copy(options.progress)  # the study stores its incumbent in it
            fresh = options.fresh and is_stale
            options = replace(options, out=self.folder, fresh=fresh, progress=progress)
            try:
                record = plan.run(options, self.command)
            except WorkError as error:
                raise WorkError(f"The study {study.name!r} could not be tuned. {error}") from None
        tuning = Tuning(self.solver, self.size_class, record.params, record, self.folder)
        return TunedStudy(tuning, study, provenance(record), identity)

    def change_warnings(self, tuned: TunedStudy) -> list[str]:
        """Warn if the study's code or inputs have changed since its tuning began."""
        changed = describe_changes(json.loads(tuned.identity.to_json()), self._identity_now())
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
        """Choose settings from a copy of the stored trials, without running any more."""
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


def default_folder(studies: Sequence[Study], by_class: bool = False) -> Path:
    """Return the default output folder of a comparison, which is named after its studies."""
    name = "-".join(["compare", *sorted(map(folder_name, studies))])
    if len(name) > _LONGEST_FOLDER:
        digest = hashlib.sha256(name.encode()).hexdigest()[:8]
        name = f"{name[:_LONGEST_FOLDER]}-{digest}"
    return REPORTS / (f"{name}-by-class" if by_class else name)


def locate_study(
    source: StudySource, plan: StudyPlan, keys: Mapping[str, Any], options: RunOptions, shared: bool
) -> StudyToTune:
    """Decide in which folder a study is tuned, reusing an earlier `run` of it where possible.

    Args:
        source: The study's file or dict.
        plan: The study, ready to run.
        keys: The study keys that the comparison overrides.
        options: The comparison's options.
        shared: Whether to tune in reports/NAME, as `run` does. Otherwise the study is tuned inside
            the comparison's folder, unless reports/NAME already holds it.
    """
    unstored = StudyToTune(plan.study.name, plan, run_command(source, keys), None)
    if options.out is None:
        return unstored
    name = folder_name(plan.study)
    run_folder = REPORTS / name
    default = replace(unstored, folder=run_folder if shared else options.out / "studies" / name)
    if not shared and default.is_begun:
        return default
    earlier = _with_earlier_options(replace(unstored, folder=run_folder), source, keys)
    kept_if_stale = options.reuse or (shared and not options.fresh)
    return earlier if earlier.is_begun and (kept_if_stale or not earlier.is_stale) else default


def study_of_class(
    study: Study,
    size_class: str,
    instances: tuple[Instance, ...],
    held_out: tuple[Instance, ...],
    out: Path | None,
) -> tuple[Study, Path | None]:
    """Limit a study to the instances of one class, and return it with the folder to tune it in."""
    limited = replace(
        study, name=f"{study.name} ({size_class})", instances=instances, held_out=held_out
    )
    parent = folder_name(replace(study, name=f"studies-{size_class}"))
    return limited, out / parent / folder_name(study) if out else None


def _with_earlier_options(
    to_tune: StudyToTune, source: StudySource, keys: Mapping[str, Any]
) -> StudyToTune:
    """Add the options of the `run` command that tuned the study, such as more trials."""
    if isinstance(source, Mapping):  # a command cannot run a dict
        return to_tune
    try:
        command = str(to_tune.stored_provenance()["command"])
        earlier = _study_keys(shlex.split(command))
    except (KeyError, ValueError):
        return to_tune
    merged = earlier | dict(keys)
    plan = StudyPlan(read_study(source, merged), to_tune.plan.prepared)
    if merged != earlier:
        command = run_command(source, merged)
    return replace(to_tune, plan=plan, command=command, has_own_options=merged != keys)


def _study_keys(words: Sequence[str]) -> dict[str, Any]:
    """Parse the options of a `run` command line that set keys of the study."""
    known = key_names(Study)
    keys: dict[str, Any] = {}
    for word, following in itertools.pairwise([*words, "--"]):
        key = word.removeprefix("--").replace("-", "_")
        if not word.startswith("--") or key not in known:
            continue
        if following.startswith("--"):  # a flag without a value
            keys[key] = True
        else:
            with suppress(ValueError):
                keys[key] = json.loads(following)
    return keys


def studies_document(
    plans: Sequence[StudyPlan], tunings: Sequence[Tuning], tuned: Sequence[TunedStudy]
) -> dict[str, Any]:
    """Describe each study's tuning, for the key "studies" of compare.json."""
    document = {}
    for plan in plans:
        own = [tuning for tuning in tunings if tuning.solver == plan.study.name]
        entries = {tuning.size_class: _entry(tuning, tuned) for tuning in own}
        if None in entries:
            entry = entries[None]
        else:
            entry = {
                "params": {name: entry["params"] for name, entry in entries.items()},
                "method": entries[own[0].size_class]["method"],
                "tuning_trials": sum(entry["tuning_trials"] for entry in entries.values()),
                "validation": None,
                "classes": entries,
            }
        document[plan.study.name] = {"target": plan.prepared.description, **entry}
    return document


def _entry(tuning: Tuning, tuned: Sequence[TunedStudy]) -> dict[str, Any]:
    result = next((result for result in tuned if result.tuning is tuning), None)
    return {
        "params": dict(tuning.params),
        "method": result.provenance["method"] if result else "untuned",
        "tuning_trials": result.trials if result else 0,
        "validation": result.verdict if result else None,
    }


def studies_table(
    plans: Sequence[StudyPlan], tunings: Sequence[Tuning], tuned: Sequence[TunedStudy]
) -> Table:
    """Tabulate each study's settings, method, budget and validation."""
    by_class = any(tuning.size_class for tuning in tunings)
    titles = ["Solver", "Tuned parameters", "Method", "Tuning trials", "Validation"]
    rows = []
    for tuning in tunings:
        entry = _entry(tuning, tuned)
        size_class = [tuning.size_class or "all"] if by_class else []
        rows.append(
            (
                display_name(tuning.solver),
                *size_class,
                wording.settings(tuning.params) or "none",
                entry["method"],
                entry["tuning_trials"],
                entry["validation"] or "none",
            )
        )
    if by_class:
        titles.insert(1, "Size class")
    note = " ".join(f"{display_name(p.study.name)}: {p.prepared.description}." for p in plans)
    columns = list(map(Column, titles))
    return Table("studies", "The solvers, as they were tuned", columns, rows, note)


def fairness_warnings(studies: Sequence[Study], tuned: Sequence[TunedStudy]) -> Iterator[str]:
    """Warn of unequal budgets, limits or measurements, and of tuning that fell short."""

    def each(values: Sequence[object], owners: Sequence[Study] = studies) -> str:
        pairs = zip(owners, values, strict=True)
        return wording.some(f"{value} for {study.name!r}" for study, value in pairs)

    for size_class in dict.fromkeys(result.tuning.size_class for result in tuned):
        rivals = [result for result in tuned if result.tuning.size_class == size_class]
        spent = [result.trials for result in rivals]
        if max(spent) > _UNEQUAL_BUDGETS * min(spent):
            budgets = each(spent, [result.study for result in rivals])
            yield (
                f"The studies had unequal tuning budgets, in trials: {budgets}. A difference may "
                f"come from the tuning, and not from the solvers. {option('trials')} gives every "
                "study the same."
            )
    for key, unit in (("timeout", "s"), ("memory_limit", "MB")):
        limits = [getattr(study, key) for study in studies]
        if len(set(limits)) > 1:
            shown = [f"{limit:g} {unit}" if limit else "none" for limit in limits]
            yield f"The solvers ran with unequal values of `{key}`: {each(shown)}."
    built_in = all(study.target_kind == "solver" for study in studies)
    for key in ("budget", "stop", "json_key", "metric"):
        values = [getattr(study.target_keys, key) for study in studies]
        if len(set(values)) > 1 and (built_in or None not in values):
            shown = ["the default" if value is None else repr(value) for value in values]
            yield f"The studies differ in `{key}`: {each(shown)}. Check that they measure alike."
    sources = [{response.name: response.result for response in s.responses} for s in studies]
    for name in sources[0]:
        shown = [repr(own[name]) if own[name] else "none" for own in sources]
        if len(set(shown)) > 1:
            yield (
                f"The studies differ in the `result` of {name}: {each(shown)}. Check that they "
                "measure alike."
            )
    for result in tuned:
        if result.provenance.get("cut_short"):
            yield (
                f"The tuning of {result.study.name!r} was ended by its time limit, which may "
                f"understate the solver. `{result.provenance['command']}` goes on with it."
            )
        if validation_warning(result.provenance["validation"]):
            fault = "did worse" if result.verdict == "worse" else "failed more often"
            by_response = result.provenance["validation"].get("responses", {})
            lost = [name for name, own in by_response.items() if own["verdict"] == "worse"]
            where = f" on {wording.listing(lost)}" if lost else ""
            yield (
                f"The tuned settings of {result.study.name!r} lost their validation: they {fault} "
                f"than its baseline{where}. They are compared all the same, which may understate "
                "the solver."
            )
