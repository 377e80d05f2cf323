"""The next runs to make, from the table as the page shows it, with every click on it."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.analysis.result import Analysis, goal_of
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level, is_number, written_levels
from taguchi_app.core.goals import Goal
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.lab.options import Request
from taguchi_app.lab.request import SheetAnalysis
from taguchi_app.lab.runs import Experiment
from taguchi_app.lab.source import Data
from taguchi_app.lab.trials import holds_trials
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX
from taguchi_app.reporting.document import Cautions, Section
from taguchi_app.tuning.suggesting.workflow import suggest_worksheet
from taguchi_app.web.log import warnings_of
from taguchi_app.web.sheet import ShownSheet
from taguchi_app.web.uploads import DataFile


@dataclass(frozen=True)
class NextRuns:
    section: Section
    workbook: bytes


def next_runs(
    outcome: SheetAnalysis, data: DataFile, sheet: ShownSheet, count: Any, between: bool
) -> NextRuns:
    """With `between`, a numeric factor may take any value within its tested range."""
    experiment, goal = outcome.experiment, _goal(outcome)
    roles, outer = experiment.roles, _outer_levels(experiment)
    stem = "S/N ratio " if roles.holds_sn else "y"
    readings = {
        f"{stem}{at}": experiment.table.numbers(name) for at, name in enumerate(roles.readings, 1)
    }
    runs = [experiment.runs[at] for at in experiment.run_of_row]
    columns = {
        "run": [run.label for run in runs],
        **{name: [run.settings.get(name, pd.NA) for run in runs] for name in roles.factors},
        **outer["noise"],
        **outer["signal"],
        **readings,
    }
    # Repeats that stood in rows of their own get columns in the worksheet.
    repeats = 1 if any(outer.values()) else len(runs) // len(experiment.runs)
    study = {
        "goal": "larger" if roles.holds_sn else goal.name,
        "target_value": goal.target,
        "factors": _factors(experiment, between),
        "constraints": [one.text for one in sheet.plan.constraints] if sheet.plan else [],
        "interactions": list(outcome.interactions),
        "pool": list(outcome.pool),
        "replicates": repeats * len(readings),
    }
    for key, found in outer.items():
        study[key] = {name: list(dict.fromkeys(levels)) for name, levels in found.items()}
    results: Data = pd.DataFrame(columns, dtype=object)
    # Naming the S/N ratios avoids a warning that the answer has already given.
    request = Request(response=list(readings), sn=list(readings) if roles.holds_sn else None)
    if holds_trials(experiment.table):
        # The analysis has only a study's first round.
        results = data.path
        request = replace(Request(**sheet.options), response=roles.readings, sn=None)
    with tempfile.TemporaryDirectory() as folder, warnings_of(suggest_worksheet) as cautions:
        out = Path(folder, "next-runs.xlsx")
        suggestion = suggest_worksheet(
            read_keys(ExperimentKeys, study),
            [results],
            request,
            count,
            out,
            with_results=not roles.holds_sn,
        )
        new = [data.named(caution) for caution in cautions]
        blocks = [*suggestion.summary(), Cautions(new)]
        return NextRuns(Section("What to run next", blocks), out.read_bytes())


def _goal(outcome: SheetAnalysis) -> Goal:
    if not isinstance(outcome.result, Analysis):
        raise InputError("Runs are suggested for one response. Analyse one at a time.")
    goal = goal_of(outcome.result)
    if goal.needs_signal and (goal.reference or not outcome.experiment.roles.signal):
        raise InputError(
            "For a dynamic response, runs are suggested only where a column holds the signal and "
            "the line passes through zero."
        )
    return goal


def _factors(experiment: Experiment, between: bool) -> dict[str, Any]:
    factors = written_levels(experiment.factors)
    switches = {name for factor in experiment.factors for name, _ in factor.when}
    for factor in experiment.factors if between else ():
        numbers = list(filter(is_number, factor.levels))
        if len(numbers) == len(factor.levels) and factor.name not in switches:
            span = {"low": min(numbers), "high": max(numbers)}
            factors[factor.name] = span | ({"when": dict(factor.when)} if factor.when else {})
    return factors


def _outer_levels(experiment: Experiment) -> dict[str, dict[str, list[Level]]]:
    """Each row's noise and signal, by a study's key and the name that the factor has there."""
    table, roles = experiment.table, experiment.roles
    noise = {name.removeprefix(NOISE_PREFIX): table.levels(name) for name in roles.repeats}
    signal = {
        name.removeprefix(SIGNAL_PREFIX): table.levels(name) for name in [roles.signal] if name
    }
    # A column such as a seed has more values than one run can meet.
    most = np.bincount(experiment.run_of_row).max()
    met = {name: levels for name, levels in noise.items() if 1 < len(set(levels)) <= most}
    return {"noise": met, "signal": signal}
