"""The follow-up to a study whose best levels lie at an edge, and its file next-study.toml."""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.constraints import parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, is_number, written_levels
from taguchi_app.core.goals.custom import AdaptedGoal
from taguchi_app.core.responses import Response, written_response
from taguchi_app.core.wording import listing
from taguchi_app.designs.nested import design_for
from taguchi_app.designs.next_levels import Limits, can_move, moved_outwards, narrowed
from taguchi_app.designs.terms import term_name
from taguchi_app.tuning.instances import Instance
from taguchi_app.tuning.study import Study

NEXT_STUDY_FILE = "next-study.toml"

_MAX_STEM_LENGTH = 90  # leaves room for "-next-2" within the limit on a study's name
# The keys whose values a Study holds just as they were written.
_UNCHANGED_KEYS = (
    "seed",
    "array",
    "dummy_levels",
    "replicates",
    "confirmation_replicates",
    "validation_replicates",
    "keep_predicted",
    "timeout",
    "timeout_penalty",
    "memory_limit",
    "time_limit",
    "relative_to",
)
_LIST_OF_NUMBERS = re.compile(r"= \[\n((?: +[-+.\de]+,\n)+)\]")


def next_study(
    study: Study, analysis: AnalysisRecord, winner: Settings, limits: Mapping[str, Limits]
) -> Study | None:
    """Plan a follow-up, or return None if no factor is best at an edge of its levels.

    The levels of those factors move outwards, and the other numeric factors are narrowed around
    their best levels. The follow-up has a new seed, since the old seeds helped to pick the winner.

    Args:
        study: The study that has ended.
        analysis: The analysis of its array.
        winner: The settings that become the new baseline.
        limits: The values that the target accepts, for the factors where that is known.
    """
    at_edge = analysis.conclusions.at_edge
    if not at_edge:
        return None
    follow_up = replace(study, name=_next_name(study.name), seed=study.seed + 1, baseline=winner)
    # A condition names levels of its parent factor, so those levels have to stay.
    parents = {name for factor in study.factors for name, _ in factor.when}
    movable = [
        factor for factor in study.factors if can_move(factor) and factor.name not in parents
    ]
    # The factors at an edge go first, in case the constraints do not allow every change.
    for factor in sorted(movable, key=lambda factor: factor.name not in at_edge):
        name = factor.name
        best_levels = [
            settings[name]
            for settings in (winner, analysis.best)
            if settings.get(name) in factor.levels
        ]
        if name in at_edge:
            levels = moved_outwards(factor, at_edge[name] == "higher", limits.get(name))
        elif best_levels and is_number(best_levels[0]):
            levels = narrowed(factor, best_levels[0])
        else:
            continue  # it is inactive in the best settings
        follow_up = _with_factor(follow_up, Factor(name, tuple(levels), when=factor.when))
    return follow_up


def _with_factor(study: Study, new: Factor) -> Study:
    """Replace one of the study's factors, unless a run would then break a constraint."""
    factors = tuple(new if factor.name == new.name else factor for factor in study.factors)
    changed = replace(study, factors=factors)
    if study.constraints:
        try:
            design_for(changed)
        except InputError:
            return study
    return changed


def _next_name(name: str) -> str:
    """Return "NAME-next", then "NAME-next-2" and so on, so that each has its own output folder."""
    match = re.fullmatch(r"(?P<stem>.*-next)(?:-(?P<number>\d+))?", name)
    if match is None:
        return f"{name[:_MAX_STEM_LENGTH]}-next"
    number = int(match["number"]) if match["number"] else 1
    return f"{match['stem']}-{number + 1}"


def study_text(study: Study, folder: Path) -> str:
    """Write a follow-up study as TOML, for a file that will be kept in `folder`."""
    keys = _study_keys(study, folder)
    opening = (
        "A follow-up study. Factors that were best at an edge now reach beyond it, the others "
        "are narrowed, and the baseline is the last winner. Check that the levels make sense."
    )
    unwritable = [key for key, value in keys.items() if not _can_write(study, key, value)]
    if unwritable:
        # The target is left out too, so that the incomplete study cannot be run by mistake.
        keys = {key: value for key, value in keys.items() if key not in (*unwritable, "target")}
        opening += (
            f" It cannot be run as it is, since a file cannot hold its {listing(unwritable)}. In "
            "Python, pass the result's `next_study` to `tune`."
        )
    comment = textwrap.fill(opening, 100, initial_indent="# ", subsequent_indent="# ")
    return f"{comment}\n{_with_numbers_on_one_line(tomli_w.dumps(keys))}"


def _study_keys(study: Study, folder: Path) -> dict[str, Any]:
    """Convert a study back into the keys of its file, leaving out those that are not set."""
    keys: dict[str, Any] = {
        "name": study.name,
        "folder": _path_from(folder, study.folder),
        "goal": study.goal.name,
        "target_value": study.goal.target,
        **{key: getattr(study, key) for key in _UNCHANGED_KEYS},
        "interactions": [term_name(pair) for pair in study.interactions],
        "pool": "auto" if study.pool == ("auto",) else list(study.pool),
        "constraints": [constraint.text for constraint in study.constraints],
        "instances": _written_instances(study.instances),
        "held_out": _written_instances(study.held_out),
    }
    keys = {key: value for key, value in keys.items() if not _is_unset(value)}
    if study.responses:
        del keys["goal"]
        keys.pop("target_value", None)
        keys["combine_by"] = str(study.combine_by)
        keys["responses"] = written_responses(study.responses)
    if study.instances and not study.instances_are_files:
        keys["instances_are_files"] = False
    target = study.target_keys.written
    if callable(study.target):
        target = {"function": _importable_name(study.target, study.folder), **target}
    keys["target"] = target
    keys["factors"] = written_levels(study.factors)
    keys["baseline"] = study.baseline
    return keys


def written_responses(responses: Sequence[Response]) -> dict[str, dict[str, Any]]:
    """Convert a study's responses back into its table [responses]."""
    table = {}
    for response in responses:
        keys = written_response(response) | {"regex": response.regex, "result": response.result}
        table[response.name] = {key: value for key, value in keys.items() if value is not None}
    return table


def _is_unset(value: Any) -> bool:
    return value is None or value is False or value == []  # 0 is a valid seed or target value


def _path_from(start: Path, folder: Path) -> str:
    """Return the path to `folder`. Within one project it is relative, so the project can move."""
    start, folder = start.resolve(), folder.resolve()
    for project in (folder, Path.cwd()):
        if start.is_relative_to(project) and folder.is_relative_to(project):
            return Path(os.path.relpath(folder, start)).as_posix()
    return folder.as_posix()


def _written_instances(instances: tuple[Instance, ...]) -> list[Any] | dict[str, Any]:
    """Return the instances as a list, or as a dict if they have names of their own."""
    values = [
        os.fspath(instance.value) if isinstance(instance.value, os.PathLike) else instance.value
        for instance in instances
    ]
    names = [str(instance.name) for instance in instances]
    if names == [str(value) for value in values]:
        return values
    return dict(zip(names, values, strict=True))


def _importable_name(function: Callable[..., Any], folder: Path) -> str | None:
    """Return "module:function", or None for a lambda, a nested function or one in a notebook."""
    module = inspect.getmodule(function)
    name = getattr(function, "__qualname__", "")
    if module is None or getattr(module, name, None) is not function:
        return None
    if module.__name__ != "__main__":
        return f"{module.__name__}:{name}"
    # A script can be imported by its file name, if it lies in the study's folder.
    script = Path(getattr(module, "__file__", ""))
    is_in_folder = script.suffix == ".py" and script.resolve().parent == folder.resolve()
    return f"{script.stem}:{name}" if is_in_folder and script.stem.isidentifier() else None


def _can_write(study: Study, key: str, value: Any) -> bool:
    """Whether TOML can hold this key, which it cannot if Python objects or code are involved."""
    if key == "goal":
        return not isinstance(study.goal, AdaptedGoal)
    if key == "responses" and any(isinstance(r.goal, AdaptedGoal) for r in study.responses):
        return False
    try:
        tomli_w.dumps({key: value})
        if key == "constraints":
            parse_constraints(value, study.factors)  # a function's text is only its name
    except (TypeError, InputError):
        return False
    return True


def _with_numbers_on_one_line(toml: str) -> str:
    """Join each list of numbers, which tomli_w writes with one number on each line."""

    def one_line(match: re.Match[str]) -> str:
        numbers = " ".join(match[1].split()).rstrip(",")
        return f"= [{numbers}]"

    return _LIST_OF_NUMBERS.sub(one_line, toml)
