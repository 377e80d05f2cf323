"""What a study runs, checked and ready, with the words and digests that describe it."""

import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, condition_phrase
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.instances import find_instances
from taguchi_app.tuning.resume.identity import FUNCTION
from taguchi_app.tuning.resume.input_files import NamedFiles
from taguchi_app.tuning.running.job import Target
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets import fingerprint
from taguchi_app.tuning.targets.command_setup import CommandSetup
from taguchi_app.tuning.targets.function import (
    FunctionTarget,
    NamedFunction,
    files_that_workers_import,
    imported_source,
)
from taguchi_app.tuning.targets.placeholders import Placeholders, Template
from taguchi_app.tuning.targets.staging import read_staging
from taguchi_app.tuning.targets.tuned_command import command_record

if TYPE_CHECKING:
    from taguchi_app.reporting.document import Block


def _no_findings(trials: Sequence[Trial], baseline: str) -> Sequence["Block"]:
    return ()


@dataclass(frozen=True)
class PreparedTarget:
    target: Target
    description: str
    code_digests: Callable[[], Mapping[str, str]]
    response: str = "response"
    baseline_name: str = "baseline"
    notes: tuple[str, ...] = ()
    trial_folders: bool = False
    # The code and `watch` files that trials read from disk, given whether workers run them.
    code_files: Callable[[bool], Iterable[Path]] = lambda isolate: ()
    named_files: Callable[[], NamedFiles] = NamedFiles
    shared_result: str | None = None  # a file from which every trial's result is read
    command_line: Mapping[str, Any] | None = None  # for params.json
    # The least and the greatest value of each factor, where the target is known to have them.
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # Blocks for the report's opening, from the validation's trials and a phrase for the baseline.
    findings: Callable[[Sequence[Trial], str], Sequence["Block"]] = _no_findings


def prepare_target(study: Study) -> PreparedTarget:
    """Check and prepare a study's target, which is a function or a command."""
    keys, names = study.target_keys, tuple(factor.name for factor in study.factors)
    watched = find_instances(keys.watch or None, "watch", study.folder, are_files=True)
    files = [study.folder / entry.value for entry in watched]
    for path in files:
        if not path.is_file():
            raise InputError(f"`watch` lists {path}, which is not a file. Name files, or a glob.")
    is_command = study.target_kind == "command"
    placeholders = Placeholders(names, study.folder, bool(study.instances))
    staging = None
    if keys.runs_in_trial_folder:
        staging = read_staging(keys.copies, keys.templates, placeholders)
        files += staging.sources
    if is_command:
        return _prepare_command(CommandSetup(study, placeholders, staging), study, files)
    function = study.target if callable(study.target) else None
    named = function or NamedFunction.parse(keys.function, study.folder)
    conditions = {f.name: condition_phrase(f) for f in study.factors if _may_be_inactive(f, study)}
    target = FunctionTarget(named, names, bool(study.instances), keys.metric, staging, conditions)
    if isinstance(named, NamedFunction):
        roots = [named.folder, *(Path(entry).resolve() for entry in sys.path)]
        found = (list(fingerprint.module_files(named.module, [root])) for root in roots)
        files = [*next(filter(None, found), []), *files]
        name, digests = keys.function, _digests_of(files, study)
    else:
        name = getattr(getattr(named, "func", named), "__name__", type(named).__name__)

        def digests() -> dict[str, str]:
            sources = fingerprint.file_digests([*imported_source(named), *files], study.folder)
            return {FUNCTION: fingerprint.object_digest(named), **sources}

    def code_files(isolate: bool) -> list[Path]:
        imported = files_that_workers_import(function) if function and isolate else []
        return _watched_code([*imported, *files], study)

    return PreparedTarget(
        target,
        f"the Python function {name}",
        digests,
        trial_folders=bool(staging),
        code_files=code_files,
    )


def _may_be_inactive(factor: Factor, study: Study) -> bool:
    if study.baseline is not None and factor.name not in study.baseline:
        return True
    factors = {one.name: one for one in study.factors}
    return any(
        any(level not in values for level in factors[name].levels)
        or _may_be_inactive(factors[name], study)
        for name, values in factor.when
    )


def _prepare_command(setup: CommandSetup, study: Study, watched: list[Path]) -> PreparedTarget:
    target, keys = setup.target, study.target_keys
    words = (
        one for part in keys.command for one in (part if isinstance(part, list | tuple) else [part])
    )
    has_one_result = isinstance(target.source, Template) and not target.source.names
    is_shared = has_one_result and (
        not target.staging or Path(keys.result_file or "").is_absolute()
    )
    code = [*setup.code_files, *watched]
    return PreparedTarget(
        target,
        f"the command {shlex.join(map(str, words))}",
        _digests_of(code, study),
        "wall time in seconds" if target.rule is None else "response",
        notes=tuple(setup.notes()),
        trial_folders=bool(target.staging) or "trial_dir" in target.used - {*target.variables},
        code_files=lambda isolate: _watched_code(code, study),
        named_files=setup.named_files,
        shared_result=keys.result_file if is_shared else None,
        command_line=command_record(keys.command, keys.env, target),
    )


def _watched_code(paths: Iterable[Path], study: Study) -> list[Path]:
    # A script beside a checkout imports our own files, which are too many to check at each trial.
    return fingerprint.with_imports(paths, study.folder, skipped_package="taguchi_app")


def _digests_of(paths: Iterable[Path], study: Study) -> Callable[[], dict[str, str]]:
    return lambda: fingerprint.file_digests(paths, study.folder)
