"""Several responses, combined into one grade a run."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from taguchi_app.analysis import desirability, grey, views
from taguchi_app.analysis.experiment import analyze_readings, analyze_scores
from taguchi_app.analysis.fitting import Interactions
from taguchi_app.analysis.parts import Interval
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import Analysis, goal_of, shown
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Settings, is_finite_number
from taguchi_app.core.files import plain
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.larger import Larger
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted, runs_named
from taguchi_app.designs.terms import parse_interactions

if TYPE_CHECKING:
    import pandas as pd

GRADE_NAMES = {"grey": "grey relational grade", "desirability": "overall desirability"}
METHODS = tuple(GRADE_NAMES)


@dataclass(frozen=True)
class Response:
    """One response, named by `readings.response`. `low` and `high` are desirability limits."""

    readings: Readings
    goal: Goal
    weight: float = 1.0
    low: float | None = None
    high: float | None = None

    @property
    def scored_goal(self) -> Goal:
        """A goal that needs whole runs is scored by its S/N, of which more is better."""
        return Larger() if self.goal.needs_whole_runs else self.goal


@dataclass(frozen=True, eq=False, repr=False)
class CombinedAnalysis:
    """Several responses, analysed one by one and as a grade.

    `scores[response]` and `grades` have a value from 0 to 1 for each run, or None where readings
    are missing. `overall` is the analysis of the grades, whose quantity is "mean".
    `prediction[response][quantity]` is at `best`.
    """

    method: str
    responses: Mapping[str, Analysis]
    weights: Mapping[str, float]
    scores: Mapping[str, tuple[float | None, ...]]
    grades: tuple[float | None, ...]
    overall: Analysis
    best: Settings
    prediction: Mapping[str, Mapping[str, Interval]]
    warnings: tuple[str, ...]

    def grade_table(self) -> "pd.DataFrame":
        """A row a run: its levels, its score on each response, and its grade."""
        scores = {f"{name} score": column for name, column in self.scores.items()}
        return views.level_frame(self.overall, {**scores, "grade": self.grades})

    def to_dict(self) -> dict[str, Any]:
        """The document of `overall`, with the method, the grades and each response's document."""
        responses = {
            name: {
                **analysis.to_dict(),
                "weight": self.weights[name],
                "scores": list(self.scores[name]),
                "prediction_at_overall_best": plain(self.prediction[name]),
            }
            for name, analysis in self.responses.items()
        }
        return self.overall.to_dict() | {
            "method": self.method,
            "grades": list(self.grades),
            "responses": responses,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return shown(self, as_html=False)

    def _repr_html_(self) -> str:
        return shown(self, as_html=True)


def analyze_responses(
    responses: Sequence[Response],
    *,
    method: str = "grey",
    interactions: Interactions = (),
    pool: str | Iterable[str] = (),
    confidence: float = 0.95,
    ln_s: bool = False,
) -> CombinedAnalysis:
    """Find the levels that serve all the responses best. They must share factors and runs."""
    _check(responses, method)
    factors, runs = responses[0].readings.factors, responses[0].readings.runs
    pairs = parse_interactions(interactions, (factor.name for factor in factors))
    pool = tuple(pool) if isinstance(pool, Iterator) else pool
    analyses = {
        r.readings.response: _analyze_one(r, pairs, pool, confidence, ln_s) for r in responses
    }
    weights = np.array([response.weight for response in responses], dtype=float)
    weights /= weights.sum()
    scores, grades = _grade(responses, list(analyses.values()), weights, method)
    graded = Readings(
        factors,
        runs,
        np.arange(len(runs)),
        grades,
        response=GRADE_NAMES[method],
        constraints=responses[0].readings.constraints,
        interleaved=responses[0].readings.interleaved,
    )
    overall = analyze_scores(graded, pairs, pool, confidence, _across_seeds(analyses.values()))
    return CombinedAnalysis(
        method=method,
        responses=analyses,
        weights=dict(zip(analyses, weights.tolist(), strict=True)),
        scores={name: _optional(row) for name, row in zip(analyses, scores, strict=True)},
        grades=_optional(grades),
        overall=overall,
        best=overall.best,
        prediction={name: analysis.predict(overall.best) for name, analysis in analyses.items()},
        warnings=merged_warnings(overall, analyses),
    )


def _check(responses: Sequence[Response], method: str) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(str(method), METHODS)}")
    if len(responses) < 2:
        raise InputError("Give at least two responses to combine.")
    first = responses[0].readings
    names = [response.readings.response for response in responses]
    for name, response in zip(names, responses, strict=True):
        if names.count(name) > 1:
            raise InputError(f"Two responses are called {name!r}. Rename one.")
        if (response.readings.factors, response.readings.runs) != (first.factors, first.runs):
            raise InputError(f"{name!r} and {names[0]!r} need the same factors and runs.")
        if not is_finite_number(response.weight) or response.weight <= 0:
            raise InputError(f"{name!r} has the weight {response.weight!r}. Use a number above 0.")
        _check_limits(name, response, method)


def _check_limits(name: str, response: Response, method: str) -> None:
    if response.low is None and response.high is None:
        return
    if method != "desirability":
        raise InputError(
            f"{name!r} has a low or high limit, which only the method 'desirability' uses. Choose "
            "that method, or remove the limits."
        )
    target = response.scored_goal.target
    marks = [mark for mark in (response.low, target, response.high) if mark is not None]
    if not all(map(is_finite_number, marks)) or marks != sorted(set(marks)):
        order = "low < high" if target is None else "low < target < high"
        raise InputError(f"The limits of {name!r} must be numbers with {order}.")


def _analyze_one(
    response: Response,
    interactions: Interactions,
    pool: str | Iterable[str],
    confidence: float,
    ln_s: bool,
) -> Analysis:
    try:
        return analyze_readings(
            response.readings,
            goal=response.goal,
            interactions=interactions,
            pool=pool,
            confidence=confidence,
            ln_s=ln_s,
        )
    except InputError as error:
        raise InputError(f"Response {response.readings.response!r}: {error}") from None


def _grade(
    responses: Sequence[Response], analyses: Sequence[Analysis], weights: Floats, method: str
) -> tuple[Floats, Floats]:
    """The scores, with a row a response and a column a run, and the grade of each run."""
    scored = [(r, _scored_values(a)) for r, a in zip(responses, analyses, strict=True)]
    if method == "grey":
        scores = grey.coefficients(np.array([grey.normalize(v, r.scored_goal) for r, v in scored]))
        return scores, grey.grades(scores, weights)
    scores = np.array(
        [desirability.desirability(v, r.scored_goal, r.low, r.high) for r, v in scored]
    )
    grades = desirability.grades(scores, weights)
    if np.all(grades[~np.isnan(grades)] == 0) and not np.isnan(grades).all():
        failing = [a.response for a, row in zip(analyses, scores, strict=True) if (row == 0).any()]
        raise InputError(
            f"Every run has desirability 0, being at or beyond a limit of {quoted(failing)}. Widen "
            "the low and high limits, or use the method 'grey'."
        )
    return scores, grades


def _across_seeds(analyses: Collection[Analysis]) -> dict[str, float] | None:
    """A term's effect on the grade outlasts the seeds if that on some response does."""
    if all(analysis.conclusions.seed_groups is None for analysis in analyses):
        return None
    p: dict[str, float] = {}
    for analysis in analyses:
        for test in analysis.conclusions.findings[_scored_quantity(analysis)].terms:
            if test.p_seeds is not None:
                p[test.term] = min(p.get(test.term, 1.0), len(analyses) * test.p_seeds)
    return p


def _scored_quantity(analysis: Analysis) -> str:
    return "sn" if goal_of(analysis).needs_whole_runs else "mean"


def _scored_values(analysis: Analysis) -> Floats:
    quantity = _scored_quantity(analysis)
    values = np.array([getattr(run, quantity) for run in analysis.runs], dtype=float)
    if analysis.anova[quantity].r_squared is None:
        # Constant but for rounding, which scaling to 0..1 would blow up into real differences.
        values[~np.isnan(values)] = np.nanmax(values)
    return values


def _optional(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if np.isnan(value) else value for value in values.tolist())


def merged_warnings(overall: Analysis, analyses: Mapping[str, Analysis]) -> tuple[str, ...]:
    return (*_grade_warnings(overall), *_response_warnings(analyses, overall))


def _grade_warnings(overall: Analysis) -> Iterator[str]:
    if zeros := [run.run for run in overall.runs if run.mean == 0]:
        yield (
            f"The desirability is 0 in {runs_named(zeros)}, whatever the other responses gave, "
            "because one is at or beyond its limit. Unless you set it, that limit is the worst "
            "run's value. Set low and high to what you would really accept."
        )


def _response_warnings(analyses: Mapping[str, Analysis], overall: Analysis) -> Iterator[str]:
    """Each warning once, with the names of the analyses that raise it unless all of them do."""
    raised_by: dict[str, list[str]] = {}
    for analysis in (overall, *analyses.values()):
        for warning in analysis.warnings:
            raised_by.setdefault(warning, []).append(analysis.response)
    for warning, names in raised_by.items():
        yield warning if len(names) > len(analyses) else f"For {quoted(names)}: {warning}"
