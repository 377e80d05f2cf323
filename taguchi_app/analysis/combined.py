"""Several responses, each with its own goal and weight, combined into one grade for each run.

The grade comes from grey relational analysis, desirability functions or TOPSIS, and is then
analysed like a single response. The best levels are sought within the responses' limits.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from taguchi_app.analysis.level_model import Interactions
from taguchi_app.analysis.limits import Limit
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import Interval, LimitCheck
from taguchi_app.analysis.result import AnalysisRecord, goal_of, level_frame
from taguchi_app.analysis.workflow import analyze_readings, analyze_scores
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings, is_finite_number
from taguchi_app.core.files import plain
from taguchi_app.core.grades import (
    GRADE_NAMES,
    SCALED_OBJECTIVE,
    Method,
    grade,
    parse_method,
    weights_of,
)
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response, check_range, check_some_objective, objectives_of
from taguchi_app.core.wording import quoted, runs_named
from taguchi_app.designs.terms import parse_interactions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CombinedRecord:
    """The analysis of several responses, both one by one and combined into a grade.

    Attributes:
        method: How they were combined: "grey", "desirability" or "topsis".
        responses: The analysis of each response, by its name.
        weights: Each response's weight. They add up to 1. One that only has limits has 0.
        scores: For each response, a score from 0 to 1 for each run. It is None for a run without
            readings.
        grades: Each run's scores combined, on the same scale.
        overall: The analysis of the grades, whose quantity is "mean".
        best: The levels with the highest predicted grade, among those whose predicted means keep
            every limit. If none do, the levels that come nearest.
        prediction: The predictions at `best`, by response and then by quantity.
        warnings: The warnings of all these analyses.
        limits: For each response that has limits, its predicted mean at `best` beside them.
    """

    method: str
    responses: Mapping[str, AnalysisRecord]
    weights: Mapping[str, float]
    scores: Mapping[str, tuple[float | None, ...]]
    grades: tuple[float | None, ...]
    overall: AnalysisRecord
    best: Settings
    prediction: Mapping[str, Mapping[str, Interval]]
    warnings: tuple[str, ...]
    limits: Mapping[str, LimitCheck] = field(default_factory=dict)

    @property
    def keeps_limits(self) -> bool:
        """Whether `best` is predicted to keep every limit, which it does if there are none."""
        return all(check.kept for check in self.limits.values())

    def grade_table(self) -> "pd.DataFrame":
        """Return a row for each run, with its levels, its score on each response and its grade."""
        scores = {f"{name} score": column for name, column in self.scores.items()}
        return level_frame(self.overall, {**scores, "grade": self.grades})

    def to_dict(self) -> dict[str, Any]:
        """Return the document of `overall`, with the method, the grades and each response's own."""
        responses = {
            name: {
                **analysis.to_dict(),
                "weight": self.weights[name],
                "scores": list(self.scores[name]),
                "prediction_at_overall_best": plain(self.prediction[name]),
            }
            for name, analysis in self.responses.items()
        }
        limits = {"limits": plain(self.limits), "keeps_limits": self.keeps_limits}
        return self.overall.to_dict() | {
            "method": self.method,
            "grades": list(self.grades),
            "responses": responses,
            **(limits if self.limits else {}),
            "warnings": list(self.warnings),
        }


def analyze_responses(
    measured: Sequence[tuple[Response, Readings]],
    *,
    method: str = "grey",
    interactions: Interactions = (),
    pool: str | Iterable[str] = (),
    confidence: float = 0.95,
    ln_s: bool = False,
    raw: Mapping[str, Readings] | None = None,
) -> CombinedRecord:
    """Find the levels that serve all the responses best.

    Args:
        measured: Each response with its readings, which must all have the same factors and runs.
        method: The value of a `Method`.
        interactions: The interactions in every model.
        pool: The terms to pool into the error, or "auto".
        confidence: The level of intervals and tests.
        ln_s: Whether to analyse the logarithm of each run's standard deviation too.
        raw: The readings in their own units, by name, for responses whose `measured` ones are
            relative. Limits hold for the means of these.
    """
    combine_by = parse_method(method)
    _check_responses(measured)
    responses = [response for response, _ in measured]
    first = measured[0][1]
    pairs = parse_interactions(interactions, (factor.name for factor in first.factors))
    if isinstance(pool, Iterator):
        pool = tuple(pool)  # each analysis reads it again

    def analyzed(response: Response, readings: Readings) -> AnalysisRecord:
        try:
            return analyze_readings(
                readings,
                goal=response.goal,
                interactions=pairs,
                pool=pool,
                confidence=confidence,
                ln_s=ln_s,
            )
        except InputError as error:
            raise InputError(f"Response {response.name!r}: {error}") from None

    analyses = {response.name: analyzed(response, readings) for response, readings in measured}
    limits = []
    for response in responses:
        if response.has_limit and raw and response.name in raw:
            limits.append(Limit(response, analyzed(response, raw[response.name])))
        elif response.has_limit:
            limits.append(Limit(response, analyses[response.name]))

    values = np.array([_scored_values(analysis) for analysis in analyses.values()])
    grade_name, scores, grades = _graded(responses, values, combine_by)

    graded = Readings(
        first.factors,
        first.runs,
        np.arange(len(first.runs)),
        grades,
        response=grade_name,
        constraints=first.constraints,
        interleaved=first.interleaved,
    )
    p_seeds = _p_across_seeds([analyses[response.name] for response in objectives_of(responses)])
    overall = analyze_scores(graded, pairs, pool, confidence, p_seeds, limits)
    return CombinedRecord(
        method=str(combine_by),
        responses=analyses,
        weights=dict(zip(analyses, weights_of(responses).tolist(), strict=True)),
        scores={name: _none_for_nan(row) for name, row in zip(analyses, scores, strict=True)},
        grades=_none_for_nan(grades),
        overall=overall,
        best=overall.best,
        prediction={name: analysis.predict(overall.best) for name, analysis in analyses.items()},
        warnings=(
            *_unused_range_warnings(responses, combine_by),
            *merged_warnings(overall, analyses),
        ),
        limits={limit.response.name: limit.check(overall.best) for limit in limits},
    )


def merged_warnings(
    overall: AnalysisRecord, analyses: Mapping[str, AnalysisRecord]
) -> tuple[str, ...]:
    """Return each warning once, naming the responses that it is about unless it is about all."""
    warnings = []
    unacceptable = [run.run for run in overall.runs if run.mean == 0]
    if unacceptable and overall.response == GRADE_NAMES[Method.DESIRABILITY]:
        warnings.append(
            f"The desirability is 0 in {runs_named(unacceptable)}, whatever the other responses "
            "gave, because one is at or beyond its limit. Unless you set it, that limit is the "
            "worst run's value. Set low and high to what you would really accept."
        )
    subjects: dict[str, list[str]] = {}
    for analysis in (overall, *analyses.values()):
        for warning in analysis.warnings:
            subjects.setdefault(warning, []).append(analysis.response)
    for warning, names in subjects.items():
        is_about_all = len(names) > len(analyses)
        warnings.append(warning if is_about_all else f"For {quoted(names)}: {warning}")
    return tuple(warnings)


def _check_responses(measured: Sequence[tuple[Response, Readings]]) -> None:
    if not measured:
        raise InputError("There is no response to analyse. Give at least one.")
    first = measured[0][1]
    names = [response.name for response, _ in measured]
    for response, readings in measured:
        name = response.name
        if names.count(name) > 1:
            raise InputError(f"Two responses are called {name!r}. Rename one.")
        if readings.factors != first.factors or readings.runs != first.runs:
            raise InputError(f"{name!r} and {names[0]!r} need the same factors and runs.")
        is_weighted = is_finite_number(response.weight) and response.weight > 0
        if not (is_weighted or response.has_limit):
            raise InputError(f"{name!r} has the weight {response.weight!r}. Use a number above 0.")
        check_range(response)
    check_some_objective([response for response, _ in measured])


def _graded(
    responses: Sequence[Response], values: Floats, method: Method
) -> tuple[str, Floats, Floats]:
    """Return the name of the grade, the scores and the grades."""
    first, *others = objectives_of(responses)
    if not others and not (method is Method.DESIRABILITY and first.has_range):
        # A grey coefficient is curved, and would make effects that add up seem not to. For one
        # objective, TOPSIS is the straight line from its worst run to its best.
        return SCALED_OBJECTIVE, *grade(responses, values, Method.TOPSIS)
    scores, grades = grade(responses, values, method)
    if method is Method.DESIRABILITY:
        _check_some_run_is_desirable(responses, scores, grades)
    return GRADE_NAMES[method], scores, grades


def _unused_range_warnings(responses: Sequence[Response], method: Method) -> list[str]:
    names = [response.name for response in responses if response.has_range]
    if not names or method is Method.DESIRABILITY:
        return []
    return [
        f"The `low` and `high` of {quoted(names)} were not used, since only the method "
        "'desirability' has a use for them. For limits on the mean, use `at_least` and `at_most`."
    ]


def _check_some_run_is_desirable(
    responses: Sequence[Response], scores: Floats, grades: Floats
) -> None:
    known = grades[~np.isnan(grades)]
    if known.size and np.all(known == 0):
        failing = [
            response.name
            for response, row in zip(responses, scores, strict=True)
            if response.is_objective and (row == 0).any()
        ]
        raise InputError(
            f"Every run has desirability 0, being at or beyond a limit of {quoted(failing)}. Widen "
            "the low and high limits, or use the method 'grey'."
        )


def _scored_quantity(analysis: AnalysisRecord) -> str:
    return "sn" if goal_of(analysis).needs_whole_runs else "mean"


def _scored_values(analysis: AnalysisRecord) -> Floats:
    """Return the value to score for each run, with NaN where a run has no readings."""
    quantity = _scored_quantity(analysis)
    values = np.array([getattr(run, quantity) for run in analysis.runs], dtype=float)
    if analysis.anova[quantity].r_squared is None:
        # The values differ only by rounding, which scaling from 0 to 1 would magnify.
        values[~np.isnan(values)] = np.nanmax(values)
    return values


def _p_across_seeds(analyses: Collection[AnalysisRecord]) -> dict[str, float] | None:
    """Return each term's p-value across seeds, or None if the runs shared no seeds.

    A term affects the grade if it affects any response, so this is its smallest p-value among the
    responses, with Bonferroni's correction.
    """
    if all(analysis.conclusions.seed_groups is None for analysis in analyses):
        return None
    p_values: dict[str, float] = {}
    for analysis in analyses:
        for test in analysis.conclusions.findings[_scored_quantity(analysis)].terms:
            if test.p_seeds is not None:
                corrected = len(analyses) * test.p_seeds
                p_values[test.term] = min(p_values.get(test.term, 1.0), corrected)
    return p_values


def _none_for_nan(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if np.isnan(value) else value for value in values.tolist())
