"""Checking that studies can be compared, and finding their common measure and instances.

All of this happens before any trial runs.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taguchi_app.compare.results_file import row_keys
from taguchi_app.compare.runs import CommonProblem, measure_of
from taguchi_app.compare.size_classes import SizeClasses, held_out_classes, instance_labels
from taguchi_app.compare.statistics.results import Measure
from taguchi_app.compare.untuned import is_untuned
from taguchi_app.core.errors import InputError
from taguchi_app.core.grades import Method
from taguchi_app.core.responses import Response
from taguchi_app.core.wording import count, quoted, some
from taguchi_app.tuning.instances import Instance, instance_file
from taguchi_app.tuning.outputs import folder_name
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest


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
    if any(study.responses for study in studies):
        _check_responses(studies)
        return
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


def _check_responses(studies: Sequence[Study]) -> None:
    """Require every study to declare the same responses, with the same goals."""
    first = next(study for study in studies if study.responses)
    goals = {response.name: response.goal for response in first.responses}
    hint = "Give every study the same [responses]."
    for response in first.responses:
        measure_of(response)  # it refuses a goal that cannot rank single results
    for study in studies:
        own = {response.name: response.goal for response in study.responses}
        if own.keys() != goals.keys():
            raise InputError(
                f"{first.name!r} has the responses {quoted(goals)}, but {study.name!r} "
                f"{f'has {quoted(own)}' if own else 'declares none'}. {hint}"
            )
        for name, goal in goals.items():
            if own[name] != goal:
                raise InputError(
                    f"{quoted([first.name, study.name])} have different goals for {name!r}: "
                    f"{goal.phrase}, and {own[name].phrase}. {hint}"
                )


def common_responses(studies: Sequence[Study]) -> tuple[tuple[Response, ...], Method, list[str]]:
    """Return the responses and the `combine_by` to compare by, and warnings of any disagreement.

    They are those of the first study that is tuned, since an untuned one has no use for weights.
    """
    first = min(studies, key=is_untuned)
    warnings = []
    for study in studies:
        own = {response.name: response for response in study.responses}
        differences = [
            f"`{key}` of {response.name}"
            for response in first.responses
            for key in ("weight", "low", "high", "at_most", "at_least")
            if _disagrees(study, getattr(own[response.name], key), getattr(response, key), key)
        ]
        if _disagrees(study, study.combine_by, first.combine_by, "combine_by"):
            differences.append("`combine_by`")
        if differences and first.responses:
            warnings.append(
                f"{quoted([first.name, study.name])} differ in {some(differences)}. The ranking "
                f"and the limits follow {first.name!r}."
            )
    return first.responses, first.combine_by, warnings


def _disagrees(study: Study, value: object, expected: object, key: str) -> bool:
    """Return whether a study's key is not as expected. An untuned study need not repeat any."""
    default = getattr(Study if key == "combine_by" else Response, key)
    return value != expected and not (is_untuned(study) and value == default)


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


def common_instances(
    studies: Sequence[Study], size_classes: SizeClasses | None, by_class: bool = False
) -> CommonInstances:
    """Find the instances that every study holds out, matching them by content.

    Without `size_classes`, the folders that hold the instances serve as classes. With `by_class`,
    a pattern may also be meant for the instances to tune on.
    """
    held_out = list(map(_held_out_by_content, studies))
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
    labels = instance_labels(instances, studies[0].folder)
    tuned_by_class = [study for study in studies if by_class and not is_untuned(study)]
    classes = held_out_classes(instances, labels, size_classes, tuned_by_class)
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


def _held_out_by_content(study: Study) -> dict[str, int]:
    if is_untuned(study) and not study.held_out:
        return _by_content(study, study.instances, 0)  # it tunes on none of them
    return _by_content(study, study.held_out, len(study.instances))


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
        if is_untuned(tuner):
            continue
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
        # An untuned study may list all instances, including those that the others tune on.
        if unused and study.held_out:
            yield (
                f"Left out {count(len(unused), 'held-out instance')} of {study.name!r} that "
                "another study lacks, or whose content is there twice: "
                f"{quoted(study.all_instances[position].name for position in unused)}."
            )
