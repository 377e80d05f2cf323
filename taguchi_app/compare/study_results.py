"""Turning the runs of compared studies into a comparison by each response, and into trials.csv."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from taguchi_app.compare.runs import CommonProblem, tabulate, with_failure_penalties
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import Measure
from taguchi_app.core.responses import Response
from taguchi_app.tuning.study import Study


def study_results(
    runs: pd.DataFrame,
    studies: Sequence[Study],
    responses: Sequence[Response],
    measures: Sequence[Measure],
    problems: Sequence[CommonProblem],
) -> tuple[list[ComparedResponse], pd.DataFrame]:
    """Compare the studies by each response, and return those comparisons with the table of runs.

    Args:
        runs: A row for each run, as `run_solvers` gives them.
        studies: The studies, whose names are the solvers'.
        responses: The responses that they declare. Without any, a run has one value.
        measures: What is compared for each response, or for that one value.
        problems: The problems on which they ran.
    """
    listed = runs.drop(columns=["values", "invocation"])
    if not responses:
        response = Response(studies[0].metric or measures[0].noun, studies[0].goal)
        compared, counted = _compare(
            runs, runs["response"], studies, response, measures[0], problems
        )
        return [compared], listed.assign(counted_as=counted)
    comparisons = []
    columns, penalties = {}, {}
    for response, measure in zip(responses, measures, strict=True):
        name = response.name
        columns[name] = pd.Series([values.get(name) for values in runs["values"]], dtype=float)
        views = [study.for_response(_named(study, name)) for study in studies]
        compared, counted = _compare(runs, columns[name], views, response, measure, problems)
        comparisons.append(compared)
        if counted.notna().any():
            penalties[f"{name}_counted_as"] = counted
    return comparisons, _with_responses(listed, columns | penalties, problems)


def _named(study: Study, name: str) -> Response:
    return next(response for response in study.responses if response.name == name)


def _compare(
    runs: pd.DataFrame,
    values: pd.Series,
    studies: Sequence[Study],
    response: Response,
    measure: Measure,
    problems: Sequence[CommonProblem],
) -> tuple[ComparedResponse, pd.Series]:
    """Return the comparison by one response, and what each failed run counts as in it."""
    measured = pd.Series(response.goal.measured(values.to_numpy(dtype=float)))
    counted = with_failure_penalties(runs, measured, measure)
    # A run that never finished counts as at least its study's own penalty, however fast the rest.
    least = runs["solver"].map({study.name: study.failure_penalty for study in studies})
    if measure.direction < 0:
        counted = counted.mask(measured.isna() & (counted < least.astype(float)), least)
    counted = counted.astype(float)
    names = [study.name for study in studies]
    results = replace(tabulate(runs, counted, problems, names, measure), optimum_by_name=False)
    means = tabulate(runs, values, problems, names, measure).costs
    return ComparedResponse(response, compare_solvers(results), means), counted.where(values.isna())


def _with_responses(
    listed: pd.DataFrame, columns: dict[str, pd.Series], problems: Sequence[CommonProblem]
) -> pd.DataFrame:
    """Put a column for each response in place of `response`, so that `--from` can read it."""
    if any(problem.size_class for problem in problems):
        classes = {problem.label: problem.size_class for problem in problems}
        listed.insert(1, "size_class", listed["problem"].map(classes))
    position = list(listed.columns).index("response")
    own = []
    for name in listed.columns:
        while name in columns:
            name = "wall_seconds" if name == "seconds" else f"run_{name}"
        own.append(name)
    listed = listed.set_axis(own, axis=1)
    parts = [listed.iloc[:, :position], pd.DataFrame(columns), listed.iloc[:, position + 1 :]]
    return pd.concat(parts, axis=1)
