"""The public `analyze` function."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack, overload

from taguchi_app.core.goals import CustomGoal, Reference
from taguchi_app.lab.options import Baseline, Combine, Names, Request, Rows, Terms
from taguchi_app.lab.source import Data, path_of
from taguchi_app.lab.workflow import run_analysis
from taguchi_app.reporting.results import Analysis, CombinedAnalysis, for_users


class _Options(TypedDict, total=False):
    """The keywords of `analyze` other than `combine` and `responses`, for type checkers."""

    response: Names | None
    factors: Names | None
    goal: str | CustomGoal | None
    target: float | None
    target_value: float | None
    interactions: Terms | None
    pool: Terms | None
    signal: str | Sequence[float] | None
    reference: Reference | None
    fit: Terms | None
    categorical: Names | None
    baseline: Baseline | None
    ln_s: bool | None
    method: str | None
    combine_by: str | None
    confidence: float
    run: str | None
    block: Names | None
    noise: Names | None
    sn: Names | None
    ignore: Names | None
    keep_rows: Rows | None
    skip_rows: Rows | None
    sheet: str | None
    encoding: str | None
    decimal: str | None
    out: str | os.PathLike[str] | None


@overload
def analyze(data: Data, *, combine: None = None, **options: Unpack[_Options]) -> Analysis: ...
@overload
def analyze(data: Data, *, combine: Combine, **options: Unpack[_Options]) -> CombinedAnalysis: ...
@overload
def analyze(
    data: Data, *, responses: Combine, **options: Unpack[_Options]
) -> Analysis | CombinedAnalysis: ...
def analyze(
    data: Data,
    *,
    response: Names | None = None,
    factors: Names | None = None,
    goal: str | CustomGoal | None = None,
    target: float | None = None,
    target_value: float | None = None,
    interactions: Terms | None = None,
    pool: Terms | None = None,
    signal: str | Sequence[float] | None = None,
    reference: Reference | None = None,
    fit: Terms | None = None,
    categorical: Names | None = None,
    baseline: Baseline | None = None,
    ln_s: bool | None = None,
    combine: Combine | None = None,
    method: str | None = None,
    responses: Combine | None = None,
    combine_by: str | None = None,
    confidence: float = 0.95,
    run: str | None = None,
    block: Names | None = None,
    noise: Names | None = None,
    sn: Names | None = None,
    ignore: Names | None = None,
    keep_rows: Rows | None = None,
    skip_rows: Rows | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Analysis | CombinedAnalysis:
    """Analyse an experiment: S/N ratios, response tables, ANOVA, best levels and a prediction.

    What is left as None comes from the worksheet's plan, if `design` wrote one, or is inferred.
    The result's `warnings` list every guess. Bad input raises a ValueError, and a table that can
    be read in several ways a `Question`, whose `choices` hold the options that answer it.

    Args:
        data: A DataFrame, a text file or a workbook, with a row for each run or reading.
        response: The columns of repeated readings. "wear" also stands for wear1, wear2, ...
        factors: The columns of the factors.
        goal: "smaller" (the default), "larger", "nominal", "nominal-adjusted",
            "nominal-variance", "target", "dynamic" (the default where there is a signal), or a
            `CustomGoal`. A study's goal is not passed on to another metric in its trials.
        target: The value to aim at, for "target" and the nominal goals.
        target_value: Another name for `target`.
        interactions: Pairs of factors to add to the model, as in ["A:B"].
        pool: Terms to move into the error, or "auto" for the smallest.
        signal: The signal's column, or its value in each column of readings.
        reference: The point (signal, response) that a dynamic line passes through. Its response
            may be "average", for each run's own at that signal. "intercept" fixes no point.
        fit: A regression equation to fit: "linear", "squares", "interactions", "quadratic", or
            terms such as ["A", "B", "A:B", "A^2"].
        categorical: Factors whose numbers are only labels, for `fit`.
        baseline: The current level of every factor, to predict the gain over them.
        ln_s: Whether to analyse the logarithm of each run's standard deviation too.
        combine: Several responses, each with a goal or with a dict of "goal", "target", "weight",
            "low", "high", "at_most", "at_least" and "columns": {"strength": "larger", "wear":
            {"at_most": 2}}. The best levels keep each `at_most` and `at_least`, if any can.
        method: How to combine them: "grey" (the default), "desirability" or "topsis".
        responses: Another name for `combine`, as in a study. It may hold a single response.
        combine_by: Another name for `method`, as in a study.
        confidence: The level of intervals and tests.
        run: The column that says which rows belong to one run.
        block: Columns of conditions that all runs share, taken out of the readings' ANOVA.
        noise: Columns that tell a run's rows apart: noise conditions, or replicate numbers.
        sn: A column that holds S/N ratios already, to analyse as it is; or "" if none does.
        ignore: Columns that are neither factors nor readings.
        keep_rows: Rows to count as runs whatever they look like, as in [11, 12] or "11-14".
            They are numbered as in the file, or labelled as in the DataFrame.
        skip_rows: Rows to leave out, given in the same way.
        sheet: The sheet of a workbook.
        encoding: The code page of a CSV file that is not Unicode, such as "cp1250".
        decimal: "point" or "comma", where numbers such as 1,234 leave it open.
        out: A folder for report.html, analysis.json, the plots and the tables.

    Returns:
        An analysis, whose `predict` and `confirm` take it further. With several responses or a
        limit, whether given or in the plan, a combined analysis, which holds one for each response
        in `responses`.
    """
    request = Request(
        response=response,
        factors=factors,
        goal=goal,
        target=target,
        target_value=target_value,
        interactions=interactions,
        pool=pool,
        signal=signal,
        reference=reference,
        fit=fit,
        categorical=categorical,
        baseline=baseline,
        ln_s=ln_s,
        combine=combine,
        method=method,
        responses=responses,
        combine_by=combine_by,
        confidence=confidence,
        run=run,
        block=block,
        noise=noise,
        sn=sn,
        ignore=ignore,
        keep_rows=keep_rows,
        skip_rows=skip_rows,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    folder = None if out is None else Path(out)
    finished = run_analysis(data, request, folder, _written_call(data, request))
    return for_users(finished.outcome.result)


def _written_call(data: Data, request: Request) -> str:
    """Return the Python call that repeats an analysis, for its report."""
    path = path_of(data)
    arguments = [repr(str(path)) if path else "data"]
    for name, value in vars(request).items():
        if value is not None:
            arguments.append(f"{name}={value!r}")
    return f"taguchi_app.analyze({', '.join(arguments)})"
