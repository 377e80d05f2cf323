"""The goals of an experiment: the list of built-in goals, and parsing a user's choice of one."""

from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import is_finite_number
from taguchi_app.core.front_end import option
from taguchi_app.core.goals.custom import AdaptedGoal, CustomGoal
from taguchi_app.core.goals.goal import AVERAGE, INTERCEPT, Goal, Reference, SignalToNoise
from taguchi_app.core.goals.standard import (
    Dynamic,
    Larger,
    Nominal,
    NominalAdjusted,
    NominalVariance,
    OnTarget,
    Smaller,
)

__all__ = [
    "GOALS",
    "CustomGoal",
    "Goal",
    "Reference",
    "SignalToNoise",
    "goal_class",
    "parse_goal",
    "resolve_target",
]

_CLASSES = (Smaller, Larger, Nominal, NominalAdjusted, NominalVariance, OnTarget, Dynamic)
GOALS: dict[str, type[Goal]] = {goal.name: goal for goal in _CLASSES}


def goal_class(name: object) -> type[Goal]:
    """Return the class of a goal, given its name in any letter case or a `CustomGoal`."""
    if isinstance(name, CustomGoal):
        return AdaptedGoal
    if goal := GOALS.get(str(name).strip().casefold()):
        return goal
    if callable(name):
        raise InputError(
            'The goal is a function. Give it as CustomGoal(function, better="smaller"), or with '
            'better="larger".'
        )
    if str(name) == AdaptedGoal.name:
        raise InputError(
            f"The goal {name!r} stands for Python code, which a file cannot hold. In Python, give "
            "the CustomGoal itself as `goal`."
        )
    raise InputError(f"Unknown goal {name!r}. {suggestion(str(name), GOALS)}")


def parse_goal(name: object, target: Any = None, reference: Any = None) -> Goal:
    """Build a goal, and reject a target or a reference point that does not apply to it.

    Args:
        name: The name of a built-in goal, or a `CustomGoal`.
        target: The value to aim at.
        reference: What the line of a dynamic response passes through. See `Reference`.
    """
    goal = goal_class(name)
    target = _parse_target(goal, target)
    reference = _parse_reference(goal, reference)
    return AdaptedGoal(given=name) if isinstance(name, CustomGoal) else goal(target, reference)


def resolve_target(target: Any, target_value: Any) -> Any:
    """Return the value to aim at, which callers may give as `target` or `target_value`."""
    if target is not None and target_value is not None and target != target_value:
        raise InputError(
            f"{option('target', target)} and {option('target_value', target_value)} differ, and "
            "both are the value to aim at. Give only one."
        )
    return target_value if target is None else target


def _parse_target(goal: type[Goal], target: Any) -> float | None:
    if target is None:
        if goal.needs_target:
            raise InputError(
                f"The goal {goal.name!r} needs a target: the value to aim at. Give it as "
                f"{option('target')}, or in a study as `target_value`."
            )
        return None
    if not is_finite_number(target):
        raise InputError(f"The target is {target!r}. Use a finite number.")
    if not goal.takes_target:
        others = ", ".join(repr(name) for name, other in GOALS.items() if other.takes_target)
        raise InputError(
            f"The goal {goal.name!r} has no use for a target value. Remove it, or choose one of "
            f"the goals {others}."
        )
    return float(target)


def _parse_reference(goal: type[Goal], reference: Any) -> Reference | None:
    if reference is None:
        return None
    if not goal.needs_signal:
        raise InputError("Only the goal 'dynamic' takes a reference point. Remove it.")
    match reference:
        # The best line through a run's overall average is the one with an intercept.
        case str(word) if word in (INTERCEPT, AVERAGE):
            return INTERCEPT
        case [signal, response] if is_finite_number(signal) and is_finite_number(response):
            return float(signal), float(response)
        case [signal, str(word)] if is_finite_number(signal) and word == AVERAGE:
            return float(signal), AVERAGE
    raise InputError(
        f"The reference point is {reference!r}. Give two numbers: a signal value, and the "
        f"response that the line passes through there, which may also be {AVERAGE!r}. For a line "
        f"with no fixed point, give {INTERCEPT!r}."
    )
