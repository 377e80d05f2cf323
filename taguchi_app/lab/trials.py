"""A study's table of trials, read as a table of readings."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.standard import Larger, Smaller
from taguchi_app.core.numerics import Floats
from taguchi_app.core.text import read_text
from taguchi_app.core.trials import Phase, TrialStatus
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import AUTO
from taguchi_app.lab.plan import PLAN_FORMAT, from_document, newer_format_error
from taguchi_app.lab.roles import Roles
from taguchi_app.tables.table import Sheet

# These follow a declared response's name, in the headings of its percentages and of the readings
# that its failed trials counted as.
RELATIVE_SUFFIX = "_percent"
COUNTED_SUFFIX = "_counted_as"

_TRIAL_COLUMNS = ("phase", "round", "run", "instance", "replicate", "seed", "status", "response")
_ANALYSIS_FORMAT = 1


def holds_trials(table: Sheet) -> bool:
    """Whether a table is a study's trials.csv, or the DataFrame of its trials."""
    return all(name in table.columns for name in _TRIAL_COLUMNS)


def trial_factors(table: Sheet) -> tuple[str, ...]:
    """Return the factors' columns, which lie between `run` and `instance`."""
    return table.names[table.names.index("run") + 1 : table.names.index("instance")]


def relative_column(table: Sheet, response: str) -> str | None:
    """Return the column of a declared response's percentages, if its study had `relative_to`."""
    column = response + RELATIVE_SUFFIX
    return column if holds_trials(table) and column in table.columns else None


def assign_trial_roles(table: Sheet, roles: Roles) -> None:
    """Fill in the roles that the user left open. Instances are blocks."""
    taken = roles.named
    if not roles.factors:
        roles.factors = tuple(name for name in trial_factors(table) if name not in taken)
    if not roles.readings:
        roles.readings = ("response",)
    if not roles.run:
        roles.run = "run"
    roles.run_is_certain = True
    if not roles.blocks and "instance" not in taken and len(set(table.texts("instance"))) > 1:
        roles.blocks = ("instance",)


# Which trials to use


def array_trials(table: Sheet) -> Sheet:
    """Return the trials of the study's first round, which are those of its array."""
    design = _design_trials(table)
    rounds = design.texts("round")
    first_round = design.keep([row for row, number in enumerate(rounds) if number == rounds[0]])
    others = sorted(set(table.rows) - set(first_round.rows), key=str)
    table.leave_out(others, "no trial of the first array", warn=False)
    if len(first_round) < len(design):
        table.note("Only the first round was analysed: later rounds are not part of its array.")
    return first_round


def search_trials(table: Sheet) -> Sheet:
    """Return the trials of every round and of the confirmation, for a search to learn from.

    A baseline at levels that the design did not try is left out. So is the validation, which may
    have other instances.
    """
    design = _design_trials(table)
    phases = (Phase.DESIGN, Phase.CONFIRMATION)
    rows = [row for row, phase in enumerate(table.texts("phase")) if phase in phases]
    for name in trial_factors(table):
        tried = set(design.texts(name))
        texts = table.texts(name)
        rows = [row for row in rows if texts[row] in tried]
    return table.keep(rows)


def _design_trials(table: Sheet) -> Sheet:
    rows = [row for row, phase in enumerate(table.texts("phase")) if phase == Phase.DESIGN]
    if not rows:
        raise InputError(f"{table.source} has no trial of the design phase. Run the study first.")
    return table.keep(rows)


# Metrics other than the study's response


def other_metrics(table: Sheet, columns: Sequence[str]) -> list[str]:
    """Return those of the `columns` that the study's goal does not apply to.

    A table that holds no trials has none.
    """
    if not holds_trials(table):
        return []
    responses = [name for name in ("response", "raw_response") if name in table.columns]
    return [
        name
        for name in columns
        if not any(_are_equal(table, name, response) for response in responses)
    ]


def check_default_goal(metrics: Sequence[str], study_goal: Goal) -> None:
    """Ask for the goal of other metrics, unless the study's goal is the default anyway."""
    if study_goal == Smaller():
        return
    raise Question(
        f"The study's goal, {study_goal.name!r}, is for its own response. Say which values of "
        f"{quoted(metrics)} are better, as with {option('goal', 'smaller')} or "
        f"{option('goal', 'larger')}.",
        [Choice(goal.title.capitalize(), {"goal": goal.name}) for goal in (Smaller, Larger)],
    )


def _are_equal(table: Sheet, first: str, second: str) -> bool:
    """Whether two columns are equal in the trials that succeeded."""
    succeeded = ~_failed(table)
    return np.array_equal(
        table.numbers(first)[succeeded], table.numbers(second)[succeeded], equal_nan=True
    )


# Failed trials


def with_failures_counted(
    table: Sheet,
    columns: Sequence[str],
    goal: Goal,
    study_goal: Goal | None = None,
    has_planned_goal: bool = False,
) -> Sheet:
    """Return the table with a penalty for each failed trial. Other tables are returned as they are.

    Leaving failures out would favour the settings that fail on the hard instances.

    Args:
        table: The trials.
        columns: The columns to put the penalties in.
        goal: The goal for those columns, which decides what a bad value is.
        study_goal: The study's goal. If it is the same, the study's response gets the penalties
            that the study itself used.
        has_planned_goal: Whether the columns are a declared response with its own goal, which
            gets the study's penalties likewise.
    """
    if not holds_trials(table):
        return table
    failed = _failed(table)
    if not failed.any():
        return table
    opening = f"{np.count_nonzero(failed)} of {len(table)} trials failed"
    changed = {}
    for name in columns:
        values = table.numbers(name)
        is_response = "counted_as" in table.columns and _are_equal(table, name, "response")
        if is_response:
            values[failed] = table.numbers("counted_as")[failed]
        if name + COUNTED_SUFFIX in table.columns and has_planned_goal:
            values[failed] = table.numbers(name + COUNTED_SUFFIX)[failed]
            table.note(f"{opening}, and count against their settings, as they did in the study.")
        elif is_response and goal == study_goal:
            table.note(f"{opening}, and count as their value in 'counted_as'.")
        else:
            values = _with_penalties(table, values, goal)
            table.note(
                f"{opening}, and count against their settings: in {name!r}, each counts as "
                f"{goal.failure_rule}."
            )
        cells = [None if np.isnan(value) else value for value in values.tolist()]
        changed[name] = replace(table.columns[name], cells=cells)
    return table.with_data(table.columns | changed, table.rows)


def _with_penalties(table: Sheet, values: Floats, goal: Goal) -> Floats:
    """Give each failure the penalty of `Goal.failure_reading`, as a study does.

    A failure keeps its own value if that is worse, as the time of a timeout may be.
    """
    failed = _failed(table)
    instances = table.texts("instance")
    successes = defaultdict(list)
    for row in np.flatnonzero(~failed & ~np.isnan(values)):
        successes[instances[row]].append(float(values[row]))
    if not successes:
        return np.full(len(values), np.nan)
    ranges = {instance: (min(seen), max(seen)) for instance, seen in successes.items()}
    lows, highs = zip(*ranges.values(), strict=True)
    overall_range = (min(lows), max(highs))

    runs = list(zip(table.texts("phase"), table.texts("round"), table.texts("run"), strict=True))
    failures_in_run: Counter[tuple[str, ...]] = Counter()
    penalised = values.copy()
    for row in np.flatnonzero(failed):
        failures_in_run[runs[row]] += 1
        low, high = ranges.get(instances[row], overall_range)
        penalty = goal.failure_reading(low, high, failures_in_run[runs[row]])
        recorded_loss, penalty_loss = goal.losses([values[row], penalty])
        keeps_value = recorded_loss > penalty_loss and not goal.judges_variation
        if not keeps_value:
            penalised[row] = penalty
    return penalised


def _failed(table: Sheet) -> NDArray[np.bool_]:
    """Return which trials failed. With an unknown status such as "OK.", the response decides."""
    statuses = np.array([status.casefold() for status in table.texts("status")])
    lacks_response = np.array([not text for text in table.texts("response")])
    failed: NDArray[np.bool_] = np.isin(
        statuses, [TrialStatus.FAILED.value, TrialStatus.TIMEOUT.value]
    )
    return failed | (lacks_response & (statuses != TrialStatus.OK.value))


# The study's plan


def study_plan(trials: Path, table: Sheet) -> Experiment | None:
    """Return the study's experiment, from the analysis.json beside its trials.

    The trials can be analysed without that file, so a damaged one only gives a warning.
    """
    path = trials.with_name("analysis.json")
    if not path.exists():
        return None
    try:
        analysis = json.loads(read_text(path, "analysis"))
        version = analysis["format"]
        if version <= _ANALYSIS_FORMAT:
            plan = analysis.get("plan") or _plan_from_results(analysis)
            version = plan.get("format", 1)
            if version <= PLAN_FORMAT:
                return from_document(plan, str(path))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        table.note(
            f"Ignored {path}, which holds no analysis of a study. Give the study's goal with "
            f"{option('goal')}."
        )
        return None
    raise newer_format_error(str(path), version)


def _plan_from_results(analysis: dict[str, Any]) -> dict[str, Any]:
    """Reconstruct the plan for an analysis.json that has none."""
    pooled = {tuple(details["pooled"]) for details in analysis["anova_details"].values()}
    return {
        "goal": analysis["goal"],
        "target": analysis.get("target"),
        "factors": {name: effect["levels"] for name, effect in analysis["effects"]["mean"].items()},
        "interactions": tuple(analysis["interactions"].get("mean", ())),
        # Only automatic pooling treats the S/N ratio and the mean differently.
        "pool": pooled.pop() if len(pooled) == 1 else (AUTO,),
        **analysis.get("region", {}),
    }
