"""Whether studies can be compared, by what, and on which instances. No trial is spent here."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

from taguchi_app.compare.results_file import row_keys
from taguchi_app.compare.runs import CommonProblem
from taguchi_app.compare.statistics.results import Measure
from taguchi_app.core.errors import InputError
from taguchi_app.core.wording import count, listing, quoted
from taguchi_app.tuning.instances import Instance, instance_file
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_runs import folder_name
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest
from taguchi_app.tuning.workflow import StudyPlan

SizeClasses = Mapping[str, Sequence[str]]  # each class's patterns
_OTHER_CLASS = "other"


@dataclass(frozen=True)
class CommonGround:
    problems: list[CommonProblem]
    positions: list[list[int]]  # for each study, of the problems among all its instances
    cautions: list[str]


def check_names(studies: Sequence[Study]) -> None:
    if len(studies) < 2:
        raise InputError(
            f"A comparison needs at least two studies, and there is {len(studies) or 'none'}. "
            "Name a study file for each solver."
        )
    # As folders, on a file system that ignores case.
    folders = [folder_name(study).casefold() for study in studies]
    names = [study.name for study in studies]
    for name, folder in zip(names, folders, strict=True):
        if folders.count(folder) > 1:
            raise InputError(
                f"Two of the studies are called {name!r}. Give each a `name` of its own, at the "
                "top of its file or in its dict."
            )
        if name in row_keys(names):
            raise InputError(
                f"A study to compare cannot be called {name!r}, which the table of results uses "
                "for another column. Give it another `name`."
            )


def check_goals(studies: Sequence[Study]) -> None:
    goal = studies[0].goal
    for study in studies:
        both = quoted([studies[0].name, study.name])
        if study.goal.of_variation:
            raise InputError(
                f"{study.name!r} has the goal {study.goal.name!r}, by which no one result is "
                'better than another. To compare solvers, use "smaller", "larger" or "target".'
            )
        if study.goal != goal:
            raise InputError(
                f"{both} have different goals: {goal.phrase}, and {study.goal.phrase}. Give "
                "them the same `goal`, and make their targets report the same quantity."
            )


def common_measure(plans: Sequence[StudyPlan]) -> Measure:
    first = plans[0]
    goal = first.study.goal
    for plan in plans:
        if plan.prepared.response != first.prepared.response:
            both = quoted([first.study.name, plan.study.name])
            raise InputError(
                f"{both} have different responses: {_response(first)}, and {_response(plan)}. "
                "Make their [target] sections report the same quantity."
            )
    is_gap = first.study.target_kind == "solver" and first.study.target_keys.response != "cost"
    return Measure(goal.measure or first.prepared.response, goal.direction or -1, is_gap)


def common_ground(studies: Sequence[Study], size_classes: SizeClasses | None) -> CommonGround:
    held_out = [_by_content(study, study.held_out, len(study.instances)) for study in studies]
    for study, own in zip(studies, held_out, strict=True):
        if not own:
            raise InputError(
                f"{study.name!r} has no `held_out` instances, and only those give a fair "
                "comparison. List the same ones in every study, and leave them out of `instances`."
            )
    _refuse_leaks(studies, held_out)
    keys = [key for key in held_out[0] if all(key in own for own in held_out)]
    if not keys:
        raise InputError(
            f"{quoted(study.name for study in studies)} have no held-out instance in common. "
            "List the same ones under `held_out` in each. Files count as the same by their "
            "content, whatever they are called."
        )
    positions = [[own[key] for key in keys] for own in held_out]
    instances = [studies[0].all_instances[position] for position in positions[0]]
    labels = _labels(instances, studies[0].folder)
    classes = _classes(instances, labels, size_classes) if size_classes else _folders(labels)
    problems = list(map(CommonProblem, labels, keys, classes))
    # A class's problems stand together, as the tables and plots expect.
    ranked = list(dict.fromkeys([*(size_classes or ()), *classes]))
    order = sorted(range(len(keys)), key=lambda row: ranked.index(classes[row]))
    return CommonGround(
        [problems[row] for row in order],
        [[own[row] for row in order] for own in positions],
        list(_left_out(studies, positions)),
    )


def _response(plan: StudyPlan) -> str:
    response = plan.prepared.response
    return "the target's own number" if response == "response" else f"the {response}"


def _by_content(study: Study, instances: Sequence[Instance], start: int) -> dict[str, int]:
    """Each distinct instance's first position."""
    found: dict[str, int] = {}
    for position, instance in enumerate(instances, start):
        found.setdefault(_content(instance, study.folder), position)
    return found


def _content(instance: Instance, folder: Path) -> str:
    """A digest that is equal for equal instances, however they are spelt."""
    value, file = instance.value, instance_file(instance, folder)
    if file and os.access(file, os.R_OK) and file.stat().st_size:
        return file_digest(file)
    if file:  # empty, so that its name is all that it says
        return object_digest(file.name)
    if isinstance(value, str) and value and os.path.isdir(folder / value):  # noqa: PTH112
        top = folder / value
        files = sorted(path for path in top.rglob("*") if os.access(path, os.R_OK))
        held = [(p.relative_to(top).as_posix(), file_digest(p)) for p in files if p.is_file()]
        return object_digest(held or top.resolve().name)
    return object_digest(_canonical(value))


def _canonical(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _canonical(value[key]) for key in sorted(value)}
    if isinstance(value, list):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _refuse_leaks(studies: Sequence[Study], held_out: Sequence[Mapping[str, int]]) -> None:
    for tuner in studies:
        tuned_on = _by_content(tuner, tuner.instances, 0)
        for holder, own in zip(studies, held_out, strict=True):
            for key in (key for key in own if key in tuned_on):
                theirs = tuner.all_instances[tuned_on[key]].name
                ours = holder.all_instances[own[key]].name
                alias = f" as {ours!r}" if ours != theirs else ""
                raise InputError(
                    f"{tuner.name!r} tunes on {theirs!r}, which {holder.name!r} holds out"
                    f"{alias}, so a comparison would not be fair. "
                    "Remove it from `instances` in the one or from `held_out` in the other."
                )


def _left_out(studies: Sequence[Study], positions: Sequence[Sequence[int]]) -> Iterator[str]:
    for study, used in zip(studies, positions, strict=True):
        unused = sorted(set(study.validation_positions) - set(used))
        if unused:
            yield (
                f"Left out {count(len(unused), 'held-out instance')} of {study.name!r} that "
                "another study lacks, or whose content is there twice: "
                f"{quoted(study.all_instances[position].name for position in unused)}."
            )


def _labels(instances: Sequence[Instance], folder: Path) -> list[str]:
    """Names, and for files their paths from the deepest folder that holds them all."""
    names = [str(instance.name) for instance in instances]
    if not all(one.name == one.value and instance_file(one, folder) for one in instances):
        return names
    paths = [Path(os.path.normpath(folder / name)) for name in names]
    if len({path.anchor for path in paths}) > 1:
        return names
    top = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(top).as_posix() for path in paths]


def _folders(labels: Sequence[str]) -> list[str | None]:
    """Folders are classes, where there are several and each holds several instances."""
    folders = [PurePosixPath(label).parent.as_posix() for label in labels]
    sizes = Counter(folders)
    if len(sizes) < 2 or min(sizes.values()) < 2:
        return [None] * len(labels)
    return [_OTHER_CLASS if folder == "." else folder for folder in folders]


def _classes(
    instances: Sequence[Instance], labels: Sequence[str], size_classes: SizeClasses
) -> list[str | None]:
    spellings = [
        (label, str(instance.name), PurePosixPath(label).name)
        for instance, label in zip(instances, labels, strict=True)
    ]
    found: list[list[str]] = [[] for _ in labels]
    for name, patterns in size_classes.items():
        for pattern in patterns:
            rows = [
                row
                for row, names in enumerate(spellings)
                if any(one == pattern or fnmatchcase(one, pattern) for one in names)
            ]
            if not rows:
                raise InputError(
                    f"{pattern!r}, for the size class {name!r}, matches none of the common "
                    f"held-out instances: {quoted(labels)}. Correct the pattern."
                )
            for row in rows:
                if name not in found[row]:
                    found[row].append(name)
    for label, names in zip(labels, found, strict=True):
        if len(names) > 1:
            raise InputError(
                f"{label!r} is in the size classes {listing(map(repr, names))}. Narrow their "
                "patterns, so that it is in one."
            )
    return [names[0] if names else _OTHER_CLASS for names in found]
