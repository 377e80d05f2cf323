"""A response: a quantity that an experiment measures, with its goal, weight and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import is_finite_number
from taguchi_app.core.goals import Goal, Reference, goal_class, parse_goal, resolve_target
from taguchi_app.core.numerics import ROUNDING, Floats
from taguchi_app.core.wording import level

NUMBER_KEYS = ("target", "target_value", "weight", "low", "high", "at_most", "at_least")
_TEXT_KEYS = ("regex", "result")
KEYS = ("goal", *NUMBER_KEYS, *_TEXT_KEYS)


@dataclass(frozen=True)
class Response:
    """A measured quantity, and how its values are judged.

    Attributes:
        name: What results and reports call it.
        goal: Which values are better. For a response that only has limits, it points inside them.
        weight: Its importance relative to the other responses. It is 0 if it only has limits.
        low: The lower end of its desirability function, or None to take it from the data.
        high: The upper end, likewise.
        at_most: The largest mean that chosen settings may have.
        at_least: The smallest mean that they may have.
        regex: Finds it in a command's output. Without this or `result`, `name` is its key.
        result: What the runner measures as its value, such as "time" or "cpu".
        columns: The columns of a table that hold its repeated readings.
    """

    name: str
    goal: Goal
    weight: float = 1.0
    low: float | None = None
    high: float | None = None
    at_most: float | None = None
    at_least: float | None = None
    regex: str | None = None
    result: str | None = None
    columns: tuple[str, ...] = ()

    @property
    def is_objective(self) -> bool:
        """Whether it is to be made as good as possible, and not only kept within limits."""
        return self.weight > 0

    @property
    def has_limit(self) -> bool:
        return self.at_most is not None or self.at_least is not None

    @property
    def has_range(self) -> bool:
        """Whether an end of its desirability function is given."""
        return self.low is not None or self.high is not None

    @property
    def limit_phrase(self) -> str:
        """Its limits in words, such as "at most 8". It is empty if there are none."""
        return limit_phrase(self.at_least, self.at_most)

    def excess(self, means: Floats) -> Floats:
        """Return how far each mean lies beyond the limits, which is 0 within them.

        A mean that is beyond a limit only by rounding error, as that of 0.1, 0.1 and 0.1 is, keeps
        it. NaN stays NaN.
        """
        excess = np.zeros(np.shape(means))
        for limit, side in ((self.at_most, 1), (self.at_least, -1)):
            if limit is not None:
                beyond = side * (np.asarray(means, dtype=float) - limit)
                excess += np.where(beyond <= ROUNDING * abs(limit), 0.0, beyond)
        return excess


def limit_phrase(at_least: float | None, at_most: float | None) -> str:
    """Put limits into words: "at most 8", "at least 2" or "between 2 and 8"."""
    if at_least is not None and at_most is not None:
        return f"between {level(at_least)} and {level(at_most)}"
    if at_least is not None:
        return f"at least {level(at_least)}"
    return "" if at_most is None else f"at most {level(at_most)}"


def objectives_of(responses: Sequence[Response]) -> list[Response]:
    """Return the responses that have a goal of their own, in their order."""
    return [response for response in responses if response.is_objective]


def parse_responses(table: Any) -> tuple[Response, ...]:
    """Read the table [responses], which maps each name to a goal or to a table of keys."""
    if table is None:
        return ()
    if not isinstance(table, Mapping) or not table:
        raise InputError(
            f"`responses` is {table!r:.60}. Give each response's name with its goal, as in "
            'cost = "smaller".'
        )
    responses = tuple(parse_response(name, spec) for name, spec in table.items())
    check_some_objective(responses)
    return responses


def check_some_objective(responses: Sequence[Response]) -> None:
    """Refuse responses that all only have limits, since nothing would choose within them."""
    if not objectives_of(responses):
        raise InputError("Every response only has a limit. Give one of them a `goal` too.")


def parse_response(name: Any, spec: Any, reference: Reference | None = None) -> Response:
    """Read one response from its goal, or from a table with any of `KEYS`.

    `reference` is the point that its line passes through, if its goal is dynamic.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A response is called {name!r}. Give it a name, as text.")
    keys = dict(spec) if isinstance(spec, Mapping) else {"goal": spec}
    keys = {key: value for key, value in keys.items() if value is not None}
    try:
        _check_keys(keys)
        target = resolve_target(keys.pop("target", None), keys.pop("target_value", None))
        if "goal" in keys:
            written = keys.pop("goal")
            goal = parse_goal(
                written, target, reference if goal_class(written).needs_signal else None
            )
        elif keys.get("weight") or target is not None:
            raise InputError("A `weight` or a `target` needs a `goal`. Add one.")
        else:
            goal = _goal_of_limits(keys)
            keys["weight"] = 0.0
    except InputError as error:
        raise InputError(f"Response {name!r}: {error}") from None
    # A NumPy number could not be stored in a plan.
    keys |= {key: value.item() for key, value in keys.items() if isinstance(value, np.generic)}
    response = Response(name, goal, **keys)
    check_range(response)
    return response


def written_response(response: Response) -> dict[str, Any]:
    """Return the keys that say how a response is judged, as `parse_response` reads them."""
    keys = {"goal": response.goal.name, "target": response.goal.target}
    keys |= {
        key: getattr(response, key) for key in ("weight", "low", "high", "at_most", "at_least")
    }
    return {key: value for key, value in keys.items() if value is not None}


def check_range(response: Response) -> None:
    """Refuse ends of a desirability function that are out of order, or miss the target."""
    # The scores of a goal that needs whole runs are of its S/N ratios, which have no target.
    target = None if response.goal.needs_whole_runs else response.goal.target
    ends = [end for end in (response.low, target, response.high) if end is not None]
    if not all(map(is_finite_number, ends)) or ends != sorted(set(ends)):
        order = "low < high" if target is None else "low < target < high"
        raise InputError(f"The limits of {response.name!r} must be numbers with {order}.")


def _check_keys(keys: Mapping[Any, Any]) -> None:
    for key, value in keys.items():
        if key not in KEYS:
            raise InputError(f"Unknown key {key!r}. {suggestion(str(key), KEYS)}")
        if key in NUMBER_KEYS and not is_finite_number(value):
            raise InputError(f"`{key}` is {value!r}. Use a finite number.")
        if key in _TEXT_KEYS and not isinstance(value, str):
            raise InputError(f"`{key}` is {value!r}. Use text.")
    weight = keys.get("weight", 1)
    if weight < 0 or (weight == 0 and "at_most" not in keys and "at_least" not in keys):
        raise InputError(f"`weight` is {weight!r}. Use a number above 0.")
    if "at_least" in keys and "at_most" in keys and keys["at_least"] >= keys["at_most"]:
        raise InputError("`at_least` must be less than `at_most`. Correct one of them.")
    if "regex" in keys and "result" in keys:
        raise InputError("`regex` and `result` each say where the value is. Keep one.")


def _goal_of_limits(keys: Mapping[str, Any]) -> Goal:
    """Return the goal by which to analyse a response that only has limits."""
    if "at_most" in keys and "at_least" in keys:
        return parse_goal("target", (keys["at_least"] + keys["at_most"]) / 2)
    if "at_most" in keys:
        return parse_goal("smaller", None)
    if "at_least" in keys:
        return parse_goal("larger", None)
    raise InputError("It has neither a `goal` nor a limit. Add `goal`, `at_most` or `at_least`.")
