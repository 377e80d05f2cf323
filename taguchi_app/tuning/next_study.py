"""The follow-up of a study whose best levels lie at an edge, and its file."""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.constraints import parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, is_number, written_levels
from taguchi_app.core.goals.custom import AdaptedGoal
from taguchi_app.core.wording import listing
from taguchi_app.designs.nested import design_for
from taguchi_app.designs.next_levels import Limits, can_move, moved_outwards, narrowed
from taguchi_app.tuning.instances import Instance
from taguchi_app.tuning.study import Study

NEXT_STUDY_FILE = "next-study.toml"
_LONGEST_STEM = 90
# The keys that a study holds just as they were written.
_PLAIN_KEYS = (
    *("array", "dummy_levels", "replicates", "confirmation_replicates", "validation_replicates"),
    *("keep_predicted", "timeout", "timeout_penalty", "memory_limit", "time_limit", "relative_to"),
)


def next_study(
    study: Study, analysis: Analysis, winner: Settings, limits: Mapping[str, Limits]
) -> Study | None:
    """None unless some factor is best at an edge. `limits` are those that the target is known for.

    It has a seed of its own, since the winner owes some of its lead to the old seeds.
    """
    at_edge = analysis.conclusions.at_edge
    if not at_edge:
        return None
    following = replace(study, name=_next_name(study.name), seed=study.seed + 1, baseline=winner)
    # A condition names levels of its factor, which therefore have to stay.
    parents = {name for factor in study.factors for name, _ in factor.when}
    movable = [one for one in study.factors if can_move(one) and one.name not in parents]
    for factor in sorted(movable, key=lambda factor: factor.name not in at_edge):
        name = factor.name
        centres = [one[name] for one in (winner, analysis.best) if one.get(name) in factor.levels]
        if name in at_edge:
            levels = moved_outwards(factor, at_edge[name] == "higher", limits.get(name))
        elif centres and is_number(centres[0]):
            levels = narrowed(factor, centres[0])
        else:
            continue  # inactive at the best levels
        following = _with_factor(following, Factor(name, tuple(levels), when=factor.when))
    return following


def _with_factor(study: Study, factor: Factor) -> Study:
    """`study` as it is, if the new levels would give a run that breaks a constraint."""
    factors = tuple(factor if one.name == factor.name else one for one in study.factors)
    changed = replace(study, factors=factors)
    if study.constraints:
        try:
            design_for(changed)
        except InputError:
            return study
    return changed


def _next_name(name: str) -> str:
    """The name gives the output folder, so each follow-up needs its own."""
    if found := re.fullmatch(r"(.*-next)(?:-(\d+))?", name):
        return f"{found[1]}-{int(found[2] or 1) + 1}"
    return f"{name[:_LONGEST_STEM]}-next"


def study_text(study: Study, folder: Path) -> str:
    """The study file for `study`, to be kept in `folder`."""
    goal = {"goal": study.goal.name, "target_value": study.goal.target}
    keys: dict[str, Any] = {"name": study.name, "folder": _path_from(folder, study.folder), **goal}
    keys |= {"seed": study.seed, **{key: getattr(study, key) for key in _PLAIN_KEYS}}
    keys["interactions"] = [":".join(pair) for pair in study.interactions]
    keys["pool"] = "auto" if study.pool == ("auto",) else list(study.pool)
    keys["constraints"] = [constraint.text for constraint in study.constraints]
    keys |= {key: _as_listed(getattr(study, key)) for key in ("instances", "held_out")}
    keys = {key: value for key, value in keys.items() if not _is_unset(value)}
    if study.instances and not study.instances_are_files:
        keys["instances_are_files"] = False
    target = dict(study.target_keys.written)
    if callable(study.target):
        target = {"function": _importable_name(study.target, study.folder), **target}
    keys |= {"target": target, "factors": written_levels(study.factors), "baseline": study.baseline}

    lacking = [key for key, value in keys.items() if not _can_write(study, key, value)]
    opening = (
        "A follow-up study. Factors that were best at an edge now reach beyond it, the others "
        "are narrowed, and the baseline is the last winner. Check that the levels make sense."
    )
    if lacking:
        # Without its target it cannot be run by mistake as another study than was meant.
        keys = {key: value for key, value in keys.items() if key not in (*lacking, "target")}
        opening += (
            f" It cannot be run as it is, since a file cannot hold its {listing(lacking)}. In "
            "Python, pass the result's `next_study` to `tune`."
        )
    comment = textwrap.fill(opening, 100, initial_indent="# ", subsequent_indent="# ")
    return f"{comment}\n{_with_short_lists(tomli_w.dumps(keys))}"


def _is_unset(value: Any) -> bool:
    return value is None or value is False or value == []  # 0 is a seed, or a target


def _path_from(start: Path, folder: Path) -> str:
    """Relative within one project, so that it can be moved as a whole."""
    start, folder = start.resolve(), folder.resolve()
    if any(
        start.is_relative_to(top) and folder.is_relative_to(top) for top in (folder, Path.cwd())
    ):
        return Path(os.path.relpath(folder, start)).as_posix()
    return folder.as_posix()


def _as_listed(instances: tuple[Instance, ...]) -> list[Any] | dict[str, Any]:
    values = [
        os.fspath(one.value) if isinstance(one.value, os.PathLike) else one.value
        for one in instances
    ]
    names = [str(one.name) for one in instances]
    return values if names == list(map(str, values)) else dict(zip(names, values, strict=True))


def _importable_name(function: Callable[..., Any], folder: Path) -> str | None:
    """As in "module:function", unless it is a lambda, nested, or from a notebook."""
    module, name = inspect.getmodule(function), getattr(function, "__qualname__", "")
    if module is None or getattr(module, name, None) is not function:
        return None
    if module.__name__ != "__main__":
        return f"{module.__name__}:{name}"
    script = Path(getattr(module, "__file__", ""))
    is_beside = script.suffix == ".py" and script.resolve().parent == folder.resolve()
    return f"{script.stem}:{name}" if is_beside and script.stem.isidentifier() else None


def _can_write(study: Study, key: str, value: Any) -> bool:
    if key == "goal":
        return not isinstance(study.goal, AdaptedGoal)
    try:
        tomli_w.dumps({key: value})
        if key == "constraints":
            parse_constraints(value, study.factors)  # a function's text is only its name
    except (TypeError, InputError):
        return False
    return True


def _with_short_lists(text: str) -> str:
    """Lists of numbers go on one line, where the library gives each number its own."""
    number_list = re.compile(r"= \[\n((?: +[-+.\de]+,\n)+)\]")
    return number_list.sub(lambda found: f"= [{' '.join(found[1].split()).rstrip(',')}]", text)
