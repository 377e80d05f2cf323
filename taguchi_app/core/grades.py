"""Judging alternatives on several responses: a combined grade, the limits, and the Pareto front.

The alternatives may be the runs of an array, the settings that a search tried, or solvers. Every
function takes `values` with a row for each response and a column for each alternative. NaN marks
an alternative without readings.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum

import numpy as np

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.standard import Larger
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response, objectives_of

# ζ in the grey relational coefficient, at its customary value.
DISTINGUISHING_COEFFICIENT = 0.5


class Method(StrEnum):
    """A way to combine responses into one grade. The values are those of `combine_by`."""

    GREY = "grey"
    DESIRABILITY = "desirability"
    TOPSIS = "topsis"


GRADE_NAMES = {
    Method.GREY: "grey relational grade",
    Method.DESIRABILITY: "overall desirability",
    Method.TOPSIS: "TOPSIS closeness",
}
# What stands for the grade in an analysis of one objective, which has nothing to be combined with.
SCALED_OBJECTIVE = "scaled objective"


def parse_method(name: object) -> Method:
    """Return the method of this name, in any letter case."""
    try:
        return Method(str(name).casefold())
    except ValueError:
        names = [str(method) for method in Method]
        raise InputError(f"Unknown method {name!r}. {suggestion(str(name), names)}") from None


def grade(responses: Sequence[Response], values: Floats, method: Method) -> tuple[Floats, Floats]:
    """Return the scores, shaped like `values`, and a grade from 0 to 1 for each alternative.

    A higher grade is better. A response of weight 0 is scored by itself, and does not count. An
    alternative that lacks an objective has the grade NaN.
    """
    graders = {
        Method.GREY: _grey_grades,
        Method.DESIRABILITY: _desirability_grades,
        Method.TOPSIS: _topsis_grades,
    }
    values = np.asarray(values, dtype=float)
    scores = np.full(values.shape, np.nan)
    grades = np.full(values.shape[1], np.nan)
    has_values = np.asarray(~np.isnan(values).all(axis=1))
    counts = np.array([response.is_objective for response in responses])
    if has_values[counts].all():
        scores[counts], grades = graders[method](objectives_of(responses), values[counts])
    for row in np.flatnonzero(has_values & ~counts).tolist():
        alone = replace(responses[row], weight=1.0)
        scores[[row]], _ = graders[method]([alone], values[[row]])
    return scores, grades


def weights_of(responses: Sequence[Response]) -> Floats:
    """Return the responses' weights, scaled to add up to 1."""
    weights = np.array([response.weight for response in responses], dtype=float)
    return weights / weights.sum()


def scored_goal(response: Response) -> Goal:
    """Return the goal of the values that are scored. For S/N ratios, larger is better."""
    return Larger() if response.goal.needs_whole_runs else response.goal


def limit_excess(responses: Sequence[Response], means: Floats) -> Floats:
    """Return how far each alternative is from keeping every limit, which is 0 if it keeps them.

    Each response's excess counts as a share of the largest among the alternatives. It is NaN
    for an alternative that lacks a response with a limit.
    """
    total = np.zeros(means.shape[1])
    for response, row in zip(responses, means, strict=True):
        if response.has_limit:
            excess = response.excess(row)
            total += excess / _scale_of(excess)
    return total


def pareto_front(losses: Floats) -> np.ndarray:
    """Mark the alternatives that no other equals on every response and beats on one.

    Smaller `losses` are better. An alternative with a NaN is never on the front.
    """
    is_on_front = np.asarray(~np.isnan(losses).any(axis=0))
    for alternative in range(losses.shape[1]):
        if is_on_front[alternative]:
            own = losses[:, [alternative]]
            is_on_front &= ~((own <= losses).all(axis=0) & (own < losses).any(axis=0))
    return is_on_front


def _scale_of(distances: Floats) -> float:
    """Return the largest distance, or 1 if all are zero, so that it is safe to divide by."""
    return float(np.nanmax(distances, initial=0.0)) or 1.0


def _grey_grades(responses: Sequence[Response], values: Floats) -> tuple[Floats, Floats]:
    """Return the grey relational coefficients and grades.

    With x the normalised value and Δ = 1 − x, a coefficient is (Δmin + ζ·Δmax) / (Δ + ζ·Δmax),
    where the extremes are over all responses and alternatives. A grade is the weighted mean of an
    alternative's coefficients.
    """
    normalized = [
        _normalize(row, scored_goal(response))
        for response, row in zip(responses, values, strict=True)
    ]
    deviations = 1 - np.array(normalized)
    damping = DISTINGUISHING_COEFFICIENT * _scale_of(deviations)
    coefficients = (np.nanmin(deviations) + damping) / (deviations + damping)
    return coefficients, weights_of(responses) @ coefficients


def _normalize(values: Floats, goal: Goal) -> Floats:
    """Scale values linearly from 0 for the worst to 1 for the ideal."""
    losses = goal.losses(values)
    if goal.direction:
        # Without a target, the best value is the ideal.
        losses = losses - np.nanmin(losses)
    return 1 - losses / _scale_of(losses)


def _desirability_grades(responses: Sequence[Response], values: Floats) -> tuple[Floats, Floats]:
    """Return the desirabilities, and their weighted geometric means as the grades."""
    scores = np.array(
        [
            desirability(row, scored_goal(response), response.low, response.high)
            for response, row in zip(responses, values, strict=True)
        ]
    )
    return scores, np.prod(scores ** weights_of(responses)[:, None], axis=0)


def desirability(values: Floats, goal: Goal, low: float | None, high: float | None) -> Floats:
    """Score values linearly, from 0 (unacceptable) to 1 (as good as it needs to be).

    With a target, the score is 1 there and falls to 0 at both limits. Otherwise it rises from the
    worse limit to the better one. A limit that is None is taken from the values, and NaN stays NaN.
    """
    target = goal.target
    if target is not None:
        farthest = _scale_of(np.abs(values - target))
        below = farthest if low is None else target - low
        above = farthest if high is None else high - target
        misses = np.maximum((target - values) / below, (values - target) / above)
        return np.clip(1 - misses, 0, 1)
    if goal.direction < 0:
        start = None if high is None else -high
        end = None if low is None else -low
        return _ramp(-values, start, end)
    return _ramp(values, low, high)


def _ramp(values: Floats, low: float | None, high: float | None) -> Floats:
    start = np.nanmin(values) if low is None else low
    end = np.nanmax(values) if high is None else high
    if start < end:
        return np.clip((values - start) / (end - start), 0, 1)
    # Either no value exceeds the given `low`, or every value reaches the top.
    score = 1.0 if low is None else 0.0
    return np.where(np.isnan(values), np.nan, score)


def _topsis_grades(responses: Sequence[Response], values: Floats) -> tuple[Floats, Floats]:
    """Return each value scaled from worst to best, and the closeness to the ideal (TOPSIS).

    Each response is divided by the root of its sum of squares, and multiplied by its weight. With
    d⁺ an alternative's Euclidean distance from the best value of every response, and d⁻ that from
    the worst, its closeness is d⁻ / (d⁺ + d⁻). For a target, the value is the distance from it.
    """
    losses = np.array(
        [scored_goal(response).losses(row) for response, row in zip(responses, values, strict=True)]
    )
    # Scaled first, so that the squares can neither overflow nor vanish.
    losses = np.array([row / _scale_of(np.abs(row)) for row in losses])
    lengths = np.sqrt(np.nansum(losses**2, axis=1, keepdims=True))
    weighted = weights_of(responses)[:, None] * losses / np.where(lengths > 0, lengths, 1)
    from_best = np.linalg.norm(weighted - np.nanmin(weighted, axis=1, keepdims=True), axis=0)
    from_worst = np.linalg.norm(weighted - np.nanmax(weighted, axis=1, keepdims=True), axis=0)
    total = from_best + from_worst
    # Where all alternatives are equal, each is the ideal.
    closeness = np.divide(from_worst, total, out=np.ones_like(total), where=total != 0)
    behind = losses - np.nanmin(losses, axis=1, keepdims=True)
    return np.array([1 - row / _scale_of(row) for row in behind]), closeness
