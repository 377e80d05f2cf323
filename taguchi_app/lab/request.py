"""Carrying out a request to analyse a table."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.analysis.combined import CombinedAnalysis, analyze_responses
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import Analysis
from taguchi_app.analysis.surface.grouping import group_levels
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.responses import Response
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import term_name
from taguchi_app.lab.description import GoalChoice, describe_experiment
from taguchi_app.lab.extras import with_extras
from taguchi_app.lab.names import find_columns
from taguchi_app.lab.options import Request
from taguchi_app.lab.reading import SheetReader
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.lab.source import Data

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
