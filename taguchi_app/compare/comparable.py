"""Checking that studies can be compared, and finding their common measure and instances.

All of this happens before any trial runs.
"""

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
from taguchi_app.tuning.outputs import folder_name
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest

SizeClasses = Mapping[str, Sequence[str]]  # each class's name, and the patterns of its instances
_OTHER_CLASS = "other"


@dataclass(frozen=True)
class CommonInstances:
    """The instances that all studies hold out.

    Attributes:
        problems: The instances, grouped by size class.
        positions: For each study, the position of each problem in its `all_instances`.
        warnings: Which held-out instances were left out.
    """

    problems: list[CommonProblem]
    positions: list[list[int]]
    warnings: list[str]


def check_names(studies: Sequence[Study]) -> None:
    """Require two or more studies, whose names can serve as distinct folders and columns."""
    if len(studies) < 2:
        given = len(studies) if studies else "none"
        raise InputError(
            f"A comparison needs at least two studies, and there is {given}. "
            "Name a study file for each solver."
        )
    # Some file systems ignore case.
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
    """Require one goal for all studies, by which single results can be ranked."""
    goal = studies[0].goal
    for study in studies:
        both = quoted([studies[0].name, study.name])
        if study.goal.judges_variation:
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
    """Return what the solvers are compared by. Their targets must report the same response."""
    first = plans[0]
    goal = first.study.goal
    for plan in plans:
        if plan.prepared.response != first.prepared.response:
            both = quoted([first.study.name, plan.study.name])
            raise InputError(
                f"{both} have different responses: {_response_phrase(first)}, and "
                f"{_response_phrase(plan)}. Make their [target] sections report the same quantity."
            )
    is_gap = first.study.target_kind == "solver" and first.study.target_keys.response != "cost"
    noun = goal.measure if goal.measure else first.prepared.response
    return Measure(noun, 1 if goal.direction > 0 else -1, is_gap)


def common_instances(studies: Sequence[Study], size_classes: SizeClasses | None) -> CommonInstances:
    """Find the instances that every study holds out, matching them by content.

    Without `size_classes`, the folders that hold the instances serve as classes.
    """
    held_out = [_by_content(study, study.held_out, len(study.instances)) for study in studies]
    for study, by_digest in zip(studies, held_out, strict=True):
        if not by_digest:
            raise InputError(
                f"{study.name!r} has no `held_out` instances, and only those give a fair "
                "comparison. List the same ones in every study, and leave them out of `instances`."
            )
    _refuse_leaks(studies, held_out)
    keys = [key for key in held_out[0] if all(key in by_digest for by_digest in held_out)]
    if not keys:
        raise InputError(
            f"{quoted(study.name for study in studies)} have no held-out instance in common. "
            "List the same ones under `held_out` in each. Files count as the same by their "
            "content, whatever they are called."
        )
    instances = [studies[0].all_instances[held_out[0][key]] for key in keys]
    labels = _labels(instances, studies[0].folder)
    if size_classes:
        classes = _classes_by_pattern(instances, labels, size_classes)
    else:
        classes = _classes_by_folder(labels)
    problems = list(map(CommonProblem, labels, keys, classes))
    # The tables and plots need the problems of each class to be adjacent.
    class_order = list(dict.fromkeys([*(size_classes or ()), *classes]))
    rows = sorted(range(len(keys)), key=lambda row: class_order.index(classes[row]))
    positions = []
    for by_digest in held_out:
        positions.append([by_digest[keys[row]] for row in rows])
    warnings = list(_left_out_warnings(studies, positions))
    return CommonInstances([problems[row] for row in rows], positions, warnings)


def _response_phrase(plan: StudyPlan) -> str:
    response = plan.prepared.response
    return "the target's own number" if response == "response" else f"the {response}"


def _by_content(study: Study, instances: Sequence[Instance], start: int) -> dict[str, int]:
    """Map each instance's content digest to its first position, counting from `start`."""
    positions: dict[str, int] = {}
    for position, instance in enumerate(instances, start):
        positions.setdefault(_content_digest(instance, study.folder), position)
    return positions


def _content_digest(instance: Instance, folder: Path) -> str:
    """Return a digest that is equal for equal instances, whatever their names or paths."""
    value = instance.value
    file = instance_file(instance, folder)
    if file and os.access(file, os.R_OK) and file.stat().st_size:
        return file_digest(file)
    if file:  # it is empty or unreadable, so only its name can identify it
        return object_digest(file.name)
    if isinstance(value, str) and value and os.path.isdir(folder / value):  # noqa: PTH112
        top = folder / value
        files = sorted(path for path in top.rglob("*") if os.access(path, os.R_OK))
        contents = [
            (path.relative_to(top).as_posix(), file_digest(path))
            for path in files
            if path.is_file()
        ]
        return object_digest(contents if contents else top.resolve().name)
    return object_digest(_canonical(value))


def _canonical(value: Any) -> Any:
    """Sort keys and turn whole floats into integers, so that equal values have equal digests."""
    if isinstance(value, Mapping):
        return {key: _canonical(value[key]) for key in sorted(value)}
    if isinstance(value, list):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _refuse_leaks(studies: Sequence[Study], held_out: Sequence[Mapping[str, int]]) -> None:
    """Raise InputError if a study tunes on an instance that any study holds out."""
    for tuner in studies:
        tuned_on = _by_content(tuner, tuner.instances, 0)
        for holder, by_digest in zip(studies, held_out, strict=True):
            for key in by_digest:
                if key not in tuned_on:
                    continue
                tuned_name = tuner.all_instances[tuned_on[key]].name
                held_out_name = holder.all_instances[by_digest[key]].name
                alias = f" as {held_out_name!r}" if held_out_name != tuned_name else ""
                raise InputError(
                    f"{tuner.name!r} tunes on {tuned_name!r}, which {holder.name!r} holds out"
                    f"{alias}, so a comparison would not be fair. "
                    "Remove it from `instances` in the one or from `held_out` in the other."
                )


def _left_out_warnings(
    studies: Sequence[Study], positions: Sequence[Sequence[int]]
) -> Iterator[str]:
    for study, used in zip(studies, positions, strict=True):
        unused = sorted(set(study.validation_positions) - set(used))
        if unused:
            yield (
                f"Left out {count(len(unused), 'held-out instance')} of {study.name!r} that "
                "another study lacks, or whose content is there twice: "
                f"{quoted(study.all_instances[position].name for position in unused)}."
            )


def _labels(instances: Sequence[Instance], folder: Path) -> list[str]:
    """Label instances by name or, if all are files, by their paths within their common folder."""
    names = [str(instance.name) for instance in instances]
    if not all(
        instance.name == instance.value and instance_file(instance, folder)
        for instance in instances
    ):
        return names
    paths = [Path(os.path.normpath(folder / name)) for name in names]
    if len({path.anchor for path in paths}) > 1:
        return names
    top = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(top).as_posix() for path in paths]


def _classes_by_folder(labels: Sequence[str]) -> list[str | None]:
    """Use the folders as size classes, if there are several and each holds several instances."""
    folders = [PurePosixPath(label).parent.as_posix() for label in labels]
    sizes = Counter(folders)
    if len(sizes) < 2 or min(sizes.values()) < 2:
        return [None] * len(labels)
    return [_OTHER_CLASS if folder == "." else folder for folder in folders]


def _classes_by_pattern(
    instances: Sequence[Instance], labels: Sequence[str], size_classes: SizeClasses
) -> list[str | None]:
    """Assign each instance to the class with a pattern that matches its label or name."""
    spellings = [
        (label, str(instance.name), PurePosixPath(label).name)
        for instance, label in zip(instances, labels, strict=True)
    ]
    matches: list[list[str]] = [[] for _ in labels]
    for name, patterns in size_classes.items():
        for pattern in patterns:
            rows = [
                row
                for row, names in enumerate(spellings)
                if any(text == pattern or fnmatchcase(text, pattern) for text in names)
            ]
            if not rows:
                raise InputError(
                    f"{pattern!r}, for the size class {name!r}, matches none of the common "
                    f"held-out instances: {quoted(labels)}. Correct the pattern."
                )
            for row in rows:
                if name not in matches[row]:
                    matches[row].append(name)
    for label, names in zip(labels, matches, strict=True):
        if len(names) > 1:
            raise InputError(
                f"{label!r} is in the size classes {listing(map(repr, names))}. Narrow their "
                "patterns, so that it is in one."
            )
    return [names[0] if names else _OTHER_CLASS for names in matches]
