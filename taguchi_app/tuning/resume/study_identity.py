"""The identity of a study: what must stay the same for it to resume."""

import os

from taguchi_app.tuning.instances import instance_file
from taguchi_app.tuning.resume.identity import SEARCH, Identity
from taguchi_app.tuning.resume.input_files import InputFiles
from taguchi_app.tuning.searches.search import Search
from taguchi_app.tuning.study import Instance, Study
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest
from taguchi_app.tuning.targets.prepared import PreparedTarget


def study_identity(study: Study, prepared: PreparedTarget, search: Search) -> Identity:
    """The numbers of replicates are left out: more of them only add trials."""
    # Logs alter no result, and a callable's watched files were always known by `code` alone.
    idle = ("logs", "watch") if callable(study.target) else ("logs",)
    target = (
        sorted(pair for pair in study.target_keys.written.items() if pair[0] not in idle) or None
    )
    code, trials = dict(prepared.code_digests()), study.trials
    if study.search is not None:
        # It never learns its budget, so a larger one only adds trials.
        code[SEARCH], trials = object_digest(study.search), None
    return Identity(
        factors=study.factors,
        array=object_digest(search.design.rows.tolist()),
        target=object_digest(target),
        instances=_described(study.instances, study),
        held_out=_described(study.held_out, study),
        baseline=study.baseline,
        goal=study.goal.name_for_trials,
        target_value=study.goal.target,
        relative_to=study.relative_to,
        seed=study.seed,
        timeout=study.timeout,
        memory_limit=study.memory_limit,
        trials=trials,
        method=search.version,
        code=code,
    )


def input_files(study: Study, prepared: PreparedTarget, isolate: bool) -> InputFiles:
    """The files that trials read, as they are now. A built-in solver has read its own already."""
    if study.target_kind == "solver":
        return InputFiles()
    instances = [instance_file(instance, study.folder) for instance in study.all_instances]
    code = prepared.code_files(isolate)
    return InputFiles.as_they_are(study.folder, code, instances, prepared.named_files())


def _described(instances: tuple[Instance, ...], study: Study) -> list[tuple[str | None, str]]:
    described = []
    for instance in instances:
        file = instance_file(instance, study.folder)
        readable = file is not None and os.access(file, os.R_OK)
        digest = file_digest(file) if file and readable else object_digest(instance.value)
        described.append((instance.name, digest))
    return described
