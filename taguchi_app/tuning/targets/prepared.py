"""Checks a study's target, and prepares it with its description and the digests of its code."""

import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import FunctionType, ModuleType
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
from taguchi_app.tuning.targets.function import FunctionTarget, NamedFunction, imported_source
from taguchi_app.tuning.targets.placeholders import Placeholders, Template
from taguchi_app.tuning.targets.response_setup import check_responses, response_sources
from taguchi_app.tuning.targets.staging import Staging, read_staging
from taguchi_app.tuning.targets.tuned_command import command_record

if TYPE_CHECKING:
    from taguchi_app.reporting.document import Block


def _no_findings(trials: Sequence[Trial], baseline: str) -> Sequence["Block"]:
    return ()


@dataclass(frozen=True)
class PreparedTarget:
    """A target that is ready to run, with what the study needs to know about it.

    Attributes:
        target: What the workers run.
        description: A phrase for it, such as "the command ./solve {a}".
        code_digests: Returns the digests of its code, for the study's identity.
        response: What reports call its result.
        baseline_name: What reports call the baseline.
        warnings: Likely mistakes in how the study calls it.
        trial_folders: Whether each trial needs a folder of its own.
        code_files: Returns the code and `watch` files that trials read from disk, given whether
            they run in workers.
        named_files: Returns the other files that a command names.
        shared_result: The result file, if it is the same file for all trials.
        command_line: What params.json records of a command.
        limits: The least and the greatest value that it accepts for each factor, where known.
        findings: Returns blocks for the start of the report, given the validation's trials and a
            phrase for the baseline.
    """

    target: Target
    description: str
    code_digests: Callable[[], Mapping[str, str]]
    response: str = "response"
    baseline_name: str = "baseline"
    warnings: tuple[str, ...] = ()
    trial_folders: bool = False
    code_files: Callable[[bool], Iterable[Path]] = lambda isolate: ()
    named_files: Callable[[], NamedFiles] = NamedFiles
    shared_result: str | None = None
    command_line: Mapping[str, Any] | None = None
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    findings: Callable[[Sequence[Trial], str], Sequence["Block"]] = _no_findings


def prepare_target(study: Study) -> PreparedTarget:
    """Check and prepare a study's target, which is a function or a command."""
    if not study.responses:
        return _prepare(study)
    check_responses(study)
    return replace(_prepare(study), response=study.metric)


def _prepare(study: Study) -> PreparedTarget:
    keys = study.target_keys
    watched = _watched_files(study)
    factor_names = tuple(factor.name for factor in study.factors)
    placeholders = Placeholders(factor_names, study.folder, bool(study.instances))
    staging = None
    if keys.runs_in_trial_folder:
        staging = read_staging(keys.copies, keys.templates, placeholders)
        watched += staging.sources
    if study.target_kind == "command":
        return _prepare_command(study, CommandSetup(study, placeholders, staging), watched)
    if callable(study.target):
        return _prepare_callable(study, study.target, staging, watched)
    return _prepare_named_function(study, staging, watched)


def _watched_files(study: Study) -> list[Path]:
    entries = find_instances(study.target_keys.watch or None, "watch", study.folder, are_files=True)
    files = [study.folder / entry.value for entry in entries]
    for path in files:
        if not path.is_file():
            raise InputError(f"`watch` lists {path}, which is not a file. Name files, or a glob.")
    return files


def _prepare_command(study: Study, setup: CommandSetup, watched: list[Path]) -> PreparedTarget:
    target = setup.target
    keys = study.target_keys
    words: list[Any] = []
    for part in keys.command:
        words += part if isinstance(part, list | tuple) else [part]
    shared_result = None
    has_fixed_result_file = isinstance(target.source, Template) and not target.source.names
    if keys.result_file and has_fixed_result_file:
        is_in_trial_folder = target.staging is not None and not Path(keys.result_file).is_absolute()
        shared_result = None if is_in_trial_folder else keys.result_file
    # A factor that is called `trial_dir` takes the place of that placeholder.
    uses_trial_dir = "trial_dir" in target.used_placeholders and "trial_dir" not in target.variables
    files = [*setup.code_files, *watched]
    return PreparedTarget(
        target=target,
        description=f"the command {shlex.join(map(str, words))}",
        code_digests=lambda: fingerprint.file_digests(files, study.folder),
        response="wall time in seconds" if target.rule is None else "response",
        warnings=tuple(setup.warnings()),
        trial_folders=target.staging is not None or uses_trial_dir,
        code_files=lambda isolate: _code_to_watch(files, study),
        named_files=setup.named_files,
        shared_result=shared_result,
        command_line=command_record(keys.command, keys.env, target),
    )


def _prepare_named_function(
    study: Study, staging: Staging | None, watched: list[Path]
) -> PreparedTarget:
    """Prepare a function that a study file names, without importing it."""
    reference = study.target_keys.function
    function = NamedFunction.parse(reference, study.folder)
    files = _source_files(function) + watched
    return PreparedTarget(
        target=_function_target(study, function, staging),
        description=f"the Python function {reference}",
        code_digests=lambda: fingerprint.file_digests(files, study.folder),
        trial_folders=staging is not None,
        code_files=lambda isolate: _code_to_watch(files, study),
    )


def _prepare_callable(
    study: Study, function: Callable[..., Any], staging: Staging | None, watched: list[Path]
) -> PreparedTarget:
    """Prepare a function that was passed as an object."""

    def code_digests() -> dict[str, str]:
        sources = fingerprint.file_digests([*imported_source(function), *watched], study.folder)
        return {FUNCTION: fingerprint.object_digest(function), **sources}

    def code_files(isolate: bool) -> list[Path]:
        imported = _files_that_workers_import(function) if isolate else []
        return _code_to_watch([*imported, *watched], study)

    unwrapped = getattr(function, "func", function)  # of a functools.partial
    name = getattr(unwrapped, "__name__", type(function).__name__)
    return PreparedTarget(
        target=_function_target(study, function, staging),
        description=f"the Python function {name}",
        code_digests=code_digests,
        trial_folders=staging is not None,
        code_files=code_files,
    )


def _function_target(
    study: Study, function: Callable[..., Any] | NamedFunction, staging: Staging | None
) -> FunctionTarget:
    conditions = {
        factor.name: condition_phrase(factor)
        for factor in study.factors
        if _may_be_inactive(factor, study)
    }
    return FunctionTarget(
        function=function,
        factor_names=tuple(factor.name for factor in study.factors),
        has_instances=bool(study.instances),
        metric=study.metric or None,
        staging=staging,
        conditions=conditions,
        sources=response_sources(study),
    )


def _may_be_inactive(factor: Factor, study: Study) -> bool:
    if study.baseline is not None and factor.name not in study.baseline:
        return True
    factors_by_name = {other.name: other for other in study.factors}
    for parent_name, activating_levels in factor.when:
        parent = factors_by_name[parent_name]
        if any(level not in activating_levels for level in parent.levels):
            return True
        if _may_be_inactive(parent, study):
            return True
    return False


def _source_files(function: NamedFunction) -> list[Path]:
    """Return the files that a worker runs when it imports the function's module."""
    roots = [function.folder] + [Path(entry).resolve() for entry in sys.path]
    for root in roots:
        if files := list(fingerprint.module_files(function.module, [root])):
            return files
    return []


def _files_that_workers_import(function: Any) -> list[Path]:
    """Return the user's source files behind a callable, without those that are sent as code."""
    files = imported_source(function)
    for definition in fingerprint.definitions_used(function):
        if not isinstance(definition, ModuleType):
            files += imported_source(definition)
        if isinstance(definition, FunctionType):
            for _, module_files in fingerprint.files_imported_by(definition):
                files += module_files
    return files


def _code_to_watch(paths: Iterable[Path], study: Study) -> list[Path]:
    # A script beside a checkout imports this package's files, too many to check at each trial.
    return fingerprint.with_imports(paths, study.folder, skipped_package="taguchi_app")
