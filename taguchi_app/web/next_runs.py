"""The page's next runs, suggested from the table with the user's corrections to it."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level, is_number, written_levels
from taguchi_app.core.goals.standard import ReadyMade
from taguchi_app.core.responses import written_response
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import term_name
from taguchi_app.lab.options import Request
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.lab.source import Data
from taguchi_app.lab.trials import holds_trials
from taguchi_app.lab.workflow import SheetAnalysis
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX, reading_headings
from taguchi_app.reporting.document import Section, Warnings
from taguchi_app.tuning.suggesting.workflow import suggest_worksheet
from taguchi_app.web.log import warnings_of
from taguchi_app.web.sheet import ShownSheet
from taguchi_app.web.uploads import DataFile

_LevelsByName = dict[str, list[Level]]  # each row's level, by the name of the factor


@dataclass(frozen=True)
class NextRuns:
    """The page's section on the next runs, and their worksheet to download."""

    section: Section
    workbook: bytes


def next_runs(
    outcome: SheetAnalysis, data: DataFile, sheet: ShownSheet, count: Any, between: bool
) -> NextRuns:
    """Suggest runs that follow up an analysis.

    Args:
        outcome: The analysis of the uploaded table.
        data: The uploaded file.
        sheet: The table as the page shows it, with the options that read it.
        count: How many runs, as the user typed it.
        between: Whether a numeric factor may take any value within its tested range.
    """
    parsed = outcome.sheet
    roles = parsed.roles
    noise, signal = _noise_levels(parsed), _signal_levels(parsed)
    experiment = _next_experiment(outcome, noise, signal, between)
    results: Data
    if holds_trials(parsed.table):
        # The analysis has only a study's first round, so the file is read again.
        results = data.path
        request = replace(Request(**sheet.options), response=roles.readings, sn=None)
        if experiment.responses:
            request = replace(request, response=None)
    else:
        results, request = _tidy_results(parsed, noise | signal, experiment)
    with tempfile.TemporaryDirectory() as folder, warnings_of(suggest_worksheet) as warnings:
        out = Path(folder, "next-runs.xlsx")
        suggestion = suggest_worksheet(
            experiment, [results], request, count, out, with_results=not roles.holds_sn
        )
        blocks = [*suggestion.summary(), Warnings([data.named(warning) for warning in warnings])]
        return NextRuns(Section("What to run next", blocks), out.read_bytes())


def _aim_keys(outcome: SheetAnalysis) -> dict[str, Any]:
    """Return the analysis's goal or responses as keys, or refuse what `suggest` cannot follow."""
    roles, responses = outcome.sheet.roles, outcome.analysed.responses
    result = outcome.result
    goals = [goal_of(result)] if isinstance(result, AnalysisRecord) else [r.goal for r in responses]
    if any(goal.needs_signal and (goal.reference or not roles.signal) for goal in goals):
        raise InputError(
            "For a dynamic response, runs are suggested only where a column holds the signal and "
            "the line passes through zero."
        )
    holds_sn = roles.holds_sn or any(isinstance(goal, ReadyMade) for goal in goals)
    if outcome.sheet.responses and not holds_sn:
        written = {response.name: written_response(response) for response in responses}
        return {"responses": written, "combine_by": outcome.analysed.combine_by}
    if not isinstance(result, AnalysisRecord):
        raise InputError(
            "For several responses, runs are suggested from their readings, and not from S/N "
            "ratios. Choose the readings' columns, or analyse one response at a time."
        )
    return {"goal": "larger" if holds_sn else goals[0].name, "target_value": goals[0].target}


def _next_experiment(
    outcome: SheetAnalysis, noise: _LevelsByName, signal: _LevelsByName, between: bool
) -> Experiment:
    """Return the experiment that a study file for the next runs would describe."""
    parsed, analysed = outcome.sheet, outcome.analysed
    widths = [len(wanted.columns) for wanted in parsed.responses.values()]
    replicates = max(widths, default=len(parsed.roles.readings))
    if not (noise or signal):
        # Repeats that had rows of their own get columns in the worksheet.
        replicates *= len(parsed.run_of_row) // len(parsed.runs)
    keys = {
        **_aim_keys(outcome),
        "factors": _factors(parsed, between),
        "constraints": [rule.text for rule in parsed.plan.constraints] if parsed.plan else [],
        "interactions": [term_name(pair) for pair in analysed.interactions],
        "pool": list(analysed.pool),
        "replicates": replicates,
        "randomize": analysed.randomize,
        "noise": {name: list(dict.fromkeys(levels)) for name, levels in noise.items()},
        "signal": {name: list(dict.fromkeys(levels)) for name, levels in signal.items()},
    }
    return read_keys(Experiment, keys)


def _tidy_results(
    parsed: ParsedSheet, outer: _LevelsByName, experiment: Experiment
) -> tuple[pd.DataFrame, Request]:
    """Return only the rows and columns that were analysed, and a request that reads them."""
    roles = parsed.roles
    runs = [parsed.runs[index] for index in parsed.run_of_row]
    columns: dict[str, Any] = {"run": [run.label for run in runs]}
    for name in roles.factors:
        columns[name] = [run.settings.get(name, pd.NA) for run in runs]
    if experiment.responses:
        for name, wanted in parsed.responses.items():
            # These are the next worksheet's headings, which no other response can lay claim to.
            headings = reading_headings(name, experiment.replicates)
            columns |= zip(headings, map(parsed.table.numbers, wanted.columns), strict=False)
        return pd.DataFrame(columns | outer, dtype=object), Request()
    stem = "S/N ratio " if roles.holds_sn else "y"
    readings = {
        f"{stem}{number}": parsed.table.numbers(name)
        for number, name in enumerate(roles.readings, 1)
    }
    # Naming the S/N ratios avoids a warning that the analysis has already given.
    request = Request(response=list(readings), sn=list(readings) if roles.holds_sn else None)
    return pd.DataFrame(columns | outer | readings, dtype=object), request


def _factors(parsed: ParsedSheet, between: bool) -> dict[str, Any]:
    """Return the factors as in a study file. With `between`, numeric ones become ranges."""
    factors = written_levels(parsed.factors)
    if not between:
        return factors
    # A condition needs a list of levels to refer to.
    parents = {name for factor in parsed.factors for name, _ in factor.when}
    for factor in parsed.factors:
        numbers = list(filter(is_number, factor.levels))
        if len(numbers) == len(factor.levels) and factor.name not in parents:
            factors[factor.name] = {"low": min(numbers), "high": max(numbers)}
            if factor.when:
                factors[factor.name]["when"] = dict(factor.when)
    return factors


def _noise_levels(parsed: ParsedSheet) -> _LevelsByName:
    # A column such as a seed has more values than one run can meet, so it is no noise factor.
    rows_per_run = np.bincount(parsed.run_of_row).max()
    noise = {}
    for column in parsed.roles.repeats:
        levels = parsed.table.levels(column)
        if 1 < len(set(levels)) <= rows_per_run:
            noise[column.removeprefix(NOISE_PREFIX)] = levels
    return noise


def _signal_levels(parsed: ParsedSheet) -> _LevelsByName:
    column = parsed.roles.signal
    if not column:
        return {}
    return {column.removeprefix(SIGNAL_PREFIX): parsed.table.levels(column)}
