"""An analysis from start to end, for Python, the shell and the browser page alike."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taguchi_app.analysis.baseline import with_baseline
from taguchi_app.analysis.combined import CombinedRecord, analyze_responses, merged_warnings
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import AnalysisRecord, conditions_of, readings_of
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.surface.grouping import group_levels
from taguchi_app.analysis.surface.polynomial import TermSpec
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.grades import Method
from taguchi_app.core.responses import Response
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.description import GoalChoice, describe_experiment
from taguchi_app.lab.follow_up import FollowUp, follow_up
from taguchi_app.lab.options import Baseline, Request, combined_keys, find_columns, parse_baseline
from taguchi_app.lab.reader import SheetReader
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.lab.source import Data, path_of
from taguchi_app.reporting.manifest import check_folder, saving

_Result = AnalysisRecord | CombinedRecord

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

    result: AnalysisRecord | CombinedRecord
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


@dataclass
class FinishedAnalysis:
    """Everything that `run_analysis` produced.

    Attributes:
        outcome: The analysis of the table.
        follow_up: The predictions and confirmations that were asked for.
        page: The report, if one was written.
    """

    outcome: SheetAnalysis
    follow_up: FollowUp
    page: Path | None = None

    def document(self) -> dict[str, Any]:
        """Return the contents of analysis.json."""
        rows_left_out = [
            {"row": row if isinstance(row, int) else str(row), "reason": reason}
            for row, reason in self.outcome.sheet.table.left_out.items()
        ]
        return {
            **self.outcome.result.to_dict(),
            **self.follow_up.document(),
            "columns": self.outcome.columns,
            "rows_left_out": rows_left_out,
        }


def run_analysis(
    data: Data,
    request: Request,
    out: Path | None,
    command: str,
    predict: Sequence[str] = (),
    confirm: Sequence[str] = (),
) -> FinishedAnalysis:
    """Analyse a table, answer any follow-up questions, and write the results.

    Args:
        data: The table.
        request: The options.
        out: The folder for the report and analysis.json, or None to write nothing.
        command: The command or call that repeats this analysis, for the report to show.
        predict: Settings to predict at, as for `follow_up`.
        confirm: The readings of confirmation runs, as for `follow_up`.
    """
    path = path_of(data)
    if out is not None:
        check_folder(out, path)
    outcome = analyze_sheet(data, request)
    answers = follow_up(outcome.result, outcome.sheet.factors, predict, confirm)
    finished = FinishedAnalysis(outcome, answers)
    if out is not None:
        # Imported late, since the plotting libraries are slow to load.
        from taguchi_app.reporting.analysis_report import write_analysis_report

        _log.debug("Writing the report and analysis.json to %s", out)
        source = path.name if path else ""
        finished.page = write_analysis_report(
            outcome.result, out, source=source, command=command, extra=[answers.section()]
        )
        with saving(out) as scratch:
            write_text(scratch / "analysis.json", to_json(finished.document()))
    return finished


def analyze_sheet(data: Data, request: Request) -> SheetAnalysis:
    """Read a table, describe the experiment in it, and analyse that."""
    _check_combine_options(request)
    sheet = SheetReader(data, request).read()
    _check_method_is_used(sheet, request)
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
    if request.given_responses is not None and request.response is not None:
        several = option("responses" if request.combine is None else "combine")
        raise InputError(
            f"{option('response')} is for one response, and {several} for several. Use only one "
            "of them."
        )


def _check_method_is_used(sheet: ParsedSheet, request: Request) -> None:
    if request.given_method is not None and not sheet.responses:
        method = option("combine_by" if request.method is None else "method")
        raise InputError(
            f"{method} says how to combine responses. Give {option('combine')} for each one."
        )


def _analyze_experiment(experiment: Experiment, sheet: ParsedSheet, request: Request) -> _Result:
    """Analyse the experiment's responses. The sheet supplies the runs and their readings."""
    categorical = find_columns(sheet.table, request.categorical)
    # A regression allows measured settings, which have to be grouped to serve as levels.
    grouping = None
    if request.fit is not None:
        grouping = group_levels(sheet.factors, sheet.runs, experiment.interactions, categorical)
    if grouping:
        sheet = replace(sheet, factors=grouping.factors, runs=grouping.runs)
    measured = [
        (response, sheet.readings(experiment, response)) for response in experiment.responses
    ]

    result: _Result
    if len(measured) > 1 or experiment.responses[0].has_limit:
        _check_ranges_are_used(experiment, request)
        result = analyze_responses(
            measured,
            method=experiment.combine_by,
            interactions=experiment.interactions,
            pool=experiment.pool,
            confidence=request.confidence,
            ln_s=bool(request.ln_s),
            raw=_raw_readings(experiment, sheet),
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

    if grouping:
        result = _map_analyses(result, grouping.with_exact_runs)
    result = _with_equations(result, request.fit, categorical)
    if request.baseline is not None:
        result = _with_gain(result, request.baseline, between_levels=request.fit is not None)
    return result


def _raw_readings(experiment: Experiment, sheet: ParsedSheet) -> dict[str, Readings]:
    """Return, in their own units, the responses with limits that are analysed as percentages."""
    raw = {}
    for response in experiment.responses:
        columns = sheet.responses[response.name].raw_columns
        if columns and response.has_limit:
            raw[response.name] = sheet.readings(experiment, replace(response, columns=columns))
    return raw


def _check_ranges_are_used(experiment: Experiment, request: Request) -> None:
    """Refuse a `low` or `high` in the options that would change nothing."""
    if experiment.combine_by is Method.DESIRABILITY:
        return
    for name, keys in combined_keys(request).items():
        if "low" in keys or "high" in keys:
            raise InputError(
                f"{name!r} has a low or high limit, which only the method 'desirability' uses. "
                "Choose that method, or use at_least and at_most to limit its mean."
            )


def _warn_of_unused_signal(sheet: ParsedSheet, response: Response, readings: Readings) -> None:
    if readings.signal is not None and not response.goal.needs_signal:
        sheet.table.note(
            f"There is a signal, but the goal is {response.goal.name!r}, which counts the signal's "
            "effect as noise. To fit a line to it, use the goal 'dynamic'."
        )


def _with_equations(result: _Result, fit: TermSpec | None, categorical: Sequence[str]) -> _Result:
    """Add the regression equation that the option `fit` asks for to each analysis."""
    if fit is not None:
        return _map_analyses(result, lambda analysis: _with_equation(analysis, fit, categorical))
    if categorical:
        raise InputError(
            f"{option('categorical')} is for the equation of {option('fit')}. Without one, every "
            "factor is a category already."
        )
    return result


def _with_equation(
    analysis: AnalysisRecord, fit: TermSpec, categorical: Sequence[str]
) -> AnalysisRecord:
    conditional = conditions_of(analysis)
    if conditional:
        raise InputError(
            f"An equation needs every factor in every run, and {quoted(conditional)} can be "
            f"inactive. Leave out {option('fit')}, or copy the runs of one branch into a table of "
            "their own."
        )
    fitted = with_regression(analysis, fit, categorical)
    optimum = dict(analysis.best)
    if fitted.regression and fitted.regression.best:
        optimum |= fitted.regression.best.settings
    warnings = [
        f"The equation's best settings break the constraint {constraint.text!r}, which it does not "
        "know of. The best levels meet it."
        for constraint in readings_of(analysis).constraints
        if constraint.violation(optimum)
    ]
    return replace(fitted, warnings=(*fitted.warnings, *warnings))


def _with_gain(result: _Result, baseline: Baseline, *, between_levels: bool) -> _Result:
    """Add the predicted gain of the best levels over the baseline to each analysis."""
    deciding = result.overall if isinstance(result, CombinedRecord) else result
    settings = parse_baseline(baseline, readings_of(deciding).factors, between_levels)
    return _map_analyses(result, lambda analysis: with_baseline(analysis, settings, deciding))


def _map_analyses(result: _Result, change: Callable[[AnalysisRecord], AnalysisRecord]) -> _Result:
    """Apply `change` to a single analysis, or to each one within a combined analysis."""
    if isinstance(result, AnalysisRecord):
        return change(result)
    overall = change(result.overall)
    responses = {name: change(analysis) for name, analysis in result.responses.items()}
    warnings = merged_warnings(overall, responses)
    # Warnings about the responses together come from none of these analyses.
    earlier = merged_warnings(result.overall, result.responses)
    own = [warning for warning in result.warnings if warning not in earlier]
    return replace(result, overall=overall, responses=responses, warnings=(*own, *warnings))
