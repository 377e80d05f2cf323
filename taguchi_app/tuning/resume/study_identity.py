"""Builds a study's identity, and the list of its input files.

This is apart from `identity` so that reading a store does not import the searches and targets.
"""

import os

from taguchi_app.core.trials import Source, SourceKind
from taguchi_app.tuning.instances import instance_file
from taguchi_app.tuning.resume.identity import SEARCH, Identity
from taguchi_app.tuning.resume.input_files import InputFiles
from taguchi_app.tuning.searches.base import Search
from taguchi_app.tuning.study import Instance, Study
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest
from taguchi_app.tuning.targets.prepared import PreparedTarget
from taguchi_app.tuning.targets.response_setup import response_sources


def study_identity(study: Study, prepared: PreparedTarget, search: Search) -> Identity:
    """Return what must stay the same for the study's stored trials to be reused.

    The numbers of replicates are left out, since more of them only add trials.
    """
    code = dict(prepared.code_digests())
    trials = study.trials
    if study.search is not None:
        code[SEARCH] = object_digest(study.search)
        trials = None  # a user's search is not told its budget, so a larger one only adds trials
    return Identity(
        factors=study.factors,
        array=object_digest(search.design.rows.tolist()),
        target=_target_keys_digest(study),
        instances=_instance_digests(study.instances, study),
        held_out=_instance_digests(study.held_out, study),
        baseline=study.baseline,
        goal=None if study.responses else study.goal.name_for_trials,
        target_value=None if study.responses else study.goal.target,
        relative_to=study.relative_to,
        seed=study.seed,
        timeout=study.timeout,
        memory_limit=study.memory_limit,
        trials=trials,
        method=search.version,
        code=code,
        responses=response_sources(study),
        earlier_targets=_earlier_targets(study),
    )


def input_files(study: Study, prepared: PreparedTarget, isolate: bool) -> InputFiles:
    """Return the files that the study's trials read, as they are now."""
    if study.target_kind == "solver":
        return InputFiles()  # a built-in solver has already read its files
    instances = [instance_file(instance, study.folder) for instance in study.all_instances]
    code = prepared.code_files(isolate)
    return InputFiles.snapshot(study.folder, code, instances, prepared.named_files())


def _earlier_targets(study: Study) -> dict[str, Source]:
    """Return the digest of each [target] that reads one of the study's responses alone."""
    if not study.responses:
        return {}
    bare = Source(SourceKind.BARE)
    targets = {
        _target_keys_digest(study): bare,
        _target_keys_digest(study, result="last-line"): bare,
        _target_keys_digest(study, result="time"): Source(SourceKind.TIME),
    }
    keys_of_kind = {SourceKind.KEY: ("metric", "json_key"), SourceKind.REGEX: ("regex",)}
    for source in response_sources(study).values():
        for key in keys_of_kind.get(source.kind, ()):
            targets[_target_keys_digest(study, **{key: source.text})] = source
    return targets


def _target_keys_digest(study: Study, **added: str) -> str:
    ignored = {"logs"}  # they alter no result
    if callable(study.target):
        ignored.add("watch")  # stored identities of callables list those files only under `code`
    written = study.target_keys.written | added
    pairs = sorted((key, value) for key, value in written.items() if key not in ignored)
    return object_digest(pairs if pairs else None)


def _instance_digests(
    instances: tuple[Instance, ...], study: Study
) -> list[tuple[str | None, str]]:
    """Return each instance's name, with the digest of its file or else of its value."""
    digests = []
    for instance in instances:
        file = instance_file(instance, study.folder)
        if file is not None and os.access(file, os.R_OK):
            digests.append((instance.name, file_digest(file)))
        else:
            digests.append((instance.name, object_digest(instance.value)))
    return digests
