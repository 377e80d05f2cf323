"""An analysis from start to end."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taguchi_app.analysis.baseline import with_baseline
from taguchi_app.analysis.combined import CombinedAnalysis, analyze_responses, merged_warnings
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import Analysis, conditions_of, readings_of
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.surface.grouping import Grouping, group_levels
from taguchi_app.analysis.surface.polynomial import Wanted
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Settings, parse_level
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.responses import Response
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import term_name
from taguchi_app.lab.description import GoalChoice, describe_experiment
from taguchi_app.lab.follow_up import Answers, answer
from taguchi_app.lab.options import Baseline, Request, find_columns, typed_settings
from taguchi_app.lab.reader import SheetReader
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.lab.source import Data, path_of
from taguchi_app.reporting.manifest import check_folder, saving

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SheetAnalysis:
    """The analysis of a table, with what it rests on.

    Attributes:
        result: What `analyze` returns.
        sheet: The table, with the role of each column and the run of each row.
        analysed: The experiment that the table was taken for.
        goal_choice: How its goal was chosen.
    """

    result: Analysis | CombinedAnalysis
    sheet: ParsedSheet
    analysed: Experiment
    goal_choice: GoalChoice

    @property
    def columns(self) -> dict[str, Any]:
        """The names of the columns in each role, as analysis.json lists them."""
        roles = self.sheet.roles
        return {
            "factors": list(roles.factors),
            "readings": list(roles.readings),
            "run": roles.run,
            "signal": roles.signal,
            "blocks": list(roles.blocks),
            "unused": [name for name in self.sheet.table.names if name not in roles.used],
        }

    @property
    def experiment(self) -> ParsedSheet:  # TEMPORARY
        return self.sheet

    @property
    def interactions(self) -> list[str]:  # TEMPORARY
        return list(map(term_name, self.analysed.interactions))

    @property
    def pool(self) -> tuple[str, ...]:  # TEMPORARY
        return self.analysed.pool


def analyze_sheet(data: Data, request: Request) -> SheetAnalysis:
    """Read a table, describe the experiment in it, and analyse that."""
    _check_combine_options(request)
    sheet = SheetReader(data, request).read()
    _log.debug("Read %d rows from %s", len(sheet.table), sheet.table.source)
    experiment, goal_choice = describe_experiment(sheet, request)
    _log.debug("Took the factors %s and the readings %s", sheet.roles.factors, sheet.roles.readings)
    _log.debug("Analysing %d runs for the goal %r", len(sheet.runs), experiment.goal.name)
    result = _analyze_experiment(experiment, sheet, request)
    warnings = [*sheet.table.notes, *result.warnings]
    if goal_choice.warning:
        warnings.append(goal_choice.warning)
    return SheetAnalysis(replace(result, warnings=tuple(warnings)), sheet, experiment, goal_choice)


def _check_combine_options(request: Request) -> None:
    if request.combine is not None and request.response is not None:
        raise InputError(
            f"{option('response')} is for one response, and {option('combine')} for several. Use "
            "only one of them."
        )
    if request.combine is None and request.method is not None:
        raise InputError(
            f"{option('method')} says how to combine responses. Give {option('combine')} for each "
            "one."
        )


def _analyze_experiment(
    experiment: Experiment, sheet: ParsedSheet, request: Request
) -> Analysis | CombinedAnalysis:
    """Analyse the experiment's responses. The sheet supplies the runs and their readings."""
    categorical = find_columns(sheet.table, request.categorical)
    grouping = None
    if request.fit is not None:
        grouping = group_levels(sheet.factors, sheet.runs, experiment.interactions, categorical)
    if grouping:
        sheet = replace(sheet, factors=grouping.factors, runs=grouping.runs)
    measured = [
        (response, sheet.readings(experiment, response)) for response in experiment.responses
    ]

    result: Analysis | CombinedAnalysis
    if len(measured) > 1:
        result = analyze_responses(
            measured,
            method=str(request.method or "grey").casefold(),
            interactions=experiment.interactions,
            pool=experiment.pool,
            confidence=request.confidence,
            ln_s=bool(request.ln_s),
        )
    else:
        [(response, readings)] = measured
        _warn_of_unused_signal(sheet, response, readings)
        result = analyze_readings(
            readings,
            goal=response.goal,
            interactions=experiment.interactions,
            pool=experiment.pool,
            confidence=request.confidence,
            ln_s=bool(request.ln_s),
        )
    return with_extras(result, request.fit, categorical, request.baseline, grouping)


def _warn_of_unused_signal(sheet: ParsedSheet, response: Response, readings: Readings) -> None:
    if readings.signal is not None and not response.goal.needs_signal:
        sheet.table.note(
            f"There is a signal, but the goal is {response.goal.name!r}, which counts the signal's "
            "effect as noise. To fit a line to it, use the goal 'dynamic'."
        )


Result = Analysis | CombinedAnalysis


def with_extras(
    result: Result,
    fit: Wanted | None,
    categorical: Sequence[str],
    baseline: Baseline | None,
    grouping: Grouping | None,
) -> Result:
    """With a `grouping`, the `result` is of its groups."""
    if grouping:
        result = _each(result, grouping.with_exact_runs)
    if fit is not None:
        result = _each(result, lambda analysis: _with_equation(analysis, fit, categorical))
    elif categorical:
        raise InputError(
            f"{option('categorical')} is for the equation of {option('fit')}. Without one, every "
            "factor is a category already."
        )
    if baseline is not None:
        chosen = result.overall if isinstance(result, CombinedAnalysis) else result
        today = _settings(baseline, readings_of(chosen).factors, between=fit is not None)
        result = _each(result, lambda analysis: with_baseline(analysis, today, chosen))
    return result


def _with_equation(analysis: Analysis, fit: Wanted, categorical: Sequence[str]) -> Analysis:
    if nested := conditions_of(analysis):
        raise InputError(
            f"An equation needs every factor in every run, and {quoted(nested)} can be inactive. "
            f"Leave out {option('fit')}, or copy the runs of one branch into a table of their own."
        )
    fitted = with_regression(analysis, fit, categorical)
    best = fitted.regression.best if fitted.regression else None
    settings = analysis.best | (best.settings if best else {})
    warnings = (
        f"The equation's best settings break the constraint {constraint.text!r}, which it does not "
        "know of. The best levels meet it."
        for constraint in readings_of(analysis).constraints
        if constraint.shortfall(settings)
    )
    return replace(fitted, warnings=(*fitted.warnings, *warnings))


def _each(result: Result, extend: Callable[[Analysis], Analysis]) -> Result:
    if isinstance(result, Analysis):
        return extend(result)
    overall = extend(result.overall)
    responses = {name: extend(analysis) for name, analysis in result.responses.items()}
    warnings = merged_warnings(overall, responses)
    return replace(result, overall=overall, responses=responses, warnings=warnings)


def _settings(baseline: object, factors: Sequence[Factor], between: bool) -> Settings:
    if isinstance(baseline, str):
        return typed_settings(baseline, factors, "baseline", between)
    if not isinstance(baseline, Mapping):
        raise InputError(f'The baseline is {baseline!r}. Give its levels, as in {{"speed": 800}}.')
    names = [factor.name for factor in factors]
    for name in baseline:
        if name not in names:
            near = suggestion(str(name), names)
            raise InputError(f"The baseline names {name!r}, which is not a factor. {near}")
    return {name: parse_level(name, value) for name, value in baseline.items()}


@dataclass
class FinishedAnalysis:
    outcome: SheetAnalysis
    answers: Answers
    page: Path | None = None

    def document(self) -> dict[str, Any]:
        left_out = self.outcome.sheet.table.left_out
        rows = [
            {"row": row if isinstance(row, int) else str(row), "reason": why}
            for row, why in left_out.items()
        ]
        columns = {"columns": self.outcome.columns, "rows_left_out": rows}
        return self.outcome.result.to_dict() | self.answers.document() | columns


def run_analysis(
    data: Data,
    request: Request,
    out: Path | None,
    command: str,
    predict: Sequence[str] = (),
    confirm: Sequence[str] = (),
) -> FinishedAnalysis:
    """`command` is how a reader of the report in `out` can repeat the analysis."""
    path = path_of(data)
    if out is not None:
        check_folder(out, path)
    outcome = analyze_sheet(data, request)
    finished = FinishedAnalysis(
        outcome, answer(outcome.result, outcome.sheet.factors, predict, confirm)
    )
    if out is not None:
        from taguchi_app.reporting.analysis_report import write_analysis_report

        _log.debug("Writing the report and analysis.json to %s", out)
        source, extra = path.name if path else "", [finished.answers.section()]
        finished.page = write_analysis_report(
            outcome.result, out, source=source, command=command, extra=extra
        )
        with saving(out) as scratch:
            write_text(scratch / "analysis.json", to_json(finished.document()))
    return finished
