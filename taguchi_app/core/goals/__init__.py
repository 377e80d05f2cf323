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
    "one_target",
    "parse_goal",
]

_CLASSES = (Smaller, Larger, Nominal, NominalAdjusted, NominalVariance, OnTarget, Dynamic)
GOALS: dict[str, type[Goal]] = {goal.name: goal for goal in _CLASSES}


def goal_class(name: object) -> type[Goal]:
    """The goal of this name, in any letter case; or the one that adapts a `CustomGoal`."""
    if isinstance(name, CustomGoal):
        return AdaptedGoal
    if found := GOALS.get(str(name).strip().casefold()):
        return found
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
    """Refuses a target or a reference point that does not go with the goal."""
    goal = goal_class(name)
    target, reference = _target(goal, target), _reference(goal, reference)
    return AdaptedGoal(given=name) if isinstance(name, CustomGoal) else goal(target, reference)


def one_target(target: Any, target_value: Any) -> Any:
    """The value to aim at, which callers may give under either name."""
    if target is not None and target_value is not None and target != target_value:
        raise InputError(
            f"{option('target', target)} and {option('target_value', target_value)} differ, and "
            "both are the value to aim at. Give only one."
        )
    return target_value if target is None else target


def _target(goal: type[Goal], target: Any) -> float | None:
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


def _reference(goal: type[Goal], reference: Any) -> Reference | None:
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
