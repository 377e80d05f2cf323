"""A study's trials.csv as a table of readings."""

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
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import AUTO
from taguchi_app.lab.plan import from_document, newer_format_error
from taguchi_app.lab.roles import Roles
from taguchi_app.tables.table import Sheet

_OWN_COLUMNS = ("phase", "round", "run", "instance", "replicate", "seed", "status", "response")
_ANALYSIS_FORMAT = 1


def holds_trials(table: Sheet) -> bool:
    return all(name in table.columns for name in _OWN_COLUMNS)


def array_trials(table: Sheet) -> Sheet:
    """The trials of the study's first array."""
    design = _design_trials(table)
    rounds = design.texts("round")
    trials = design.keep([row for row, number in enumerate(rounds) if number == rounds[0]])
    table.leave_out(
        sorted(set(table.rows) - set(trials.rows), key=str),
        "no trial of the first array",
        warn=False,
    )
    if len(trials) < len(design):
        table.note("Only the first round was analysed: later rounds are not part of its array.")
    return trials


def search_trials(table: Sheet) -> Sheet:
    """The trials of every round, and of the confirmation but for a baseline at other levels.

    The validation is left out, as it may have instances of its own.
    """
    design, phases = _design_trials(table), table.texts("phase")
    rows = [row for row, phase in enumerate(phases) if phase in ("design", "confirmation")]
    for name in trial_factors(table):
        tried, texts = set(design.texts(name)), table.texts(name)
        rows = [row for row in rows if texts[row] in tried]
    return table.keep(rows)


def _design_trials(table: Sheet) -> Sheet:
    rows = [row for row, phase in enumerate(table.texts("phase")) if phase == "design"]
    if not rows:
        raise InputError(f"{table.source} has no trial of the design phase. Run the study first.")
    return table.keep(rows)


def other_metrics(table: Sheet, columns: Sequence[str]) -> list[str]:
    """Those of a study's columns that its goal says nothing about. A lab sheet has none."""
    if not holds_trials(table):
        return []
    own = [name for name in ("response", "raw_response") if name in table.columns]
    return [name for name in columns if not any(_agree(table, name, other) for other in own)]


def check_default_goal(metrics: Sequence[str], planned: Goal) -> None:
    """Ask for the goal of other metrics, where the default and the study's goal differ."""
    if planned == Smaller():
        return
    raise Question(
        f"The study's goal, {planned.name!r}, is for its own response. Say which values of "
        f"{quoted(metrics)} are better, as with {option('goal', 'smaller')} or "
        f"{option('goal', 'larger')}.",
        [Choice(goal.title.capitalize(), {"goal": goal.name}) for goal in (Smaller, Larger)],
    )


def with_failures_counted(
    table: Sheet, columns: Sequence[str], goal: Goal, studys_goal: Goal | None = None
) -> Sheet:
    """The table with a bad value for each failed trial in `columns`, if it holds trials.

    To leave failures out would favour the settings that fail where the work is hard. With the
    `studys_goal`, its own response takes the values that the study gave them.
    """
    if not holds_trials(table) or not _failed(table).any():
        return table
    failed, changed = _failed(table), {}
    counts = f"{failed.sum()} of {len(table)} trials failed"
    for name in columns:
        values = table.numbers(name)
        is_response = "counted_as" in table.columns and _agree(table, name, "response")
        if is_response:
            values[failed] = table.numbers("counted_as")[failed]
        if is_response and goal == studys_goal:
            table.note(f"{counts}, and count as their value in 'counted_as'.")
        else:
            values = _with_penalties(table, values, goal)
            table.note(
                f"{counts}, and count against their settings: in {name!r}, each counts as "
                f"{goal.failure_rule}."
            )
        cells = [None if np.isnan(value) else value for value in values.tolist()]
        changed[name] = replace(table.columns[name], cells=cells)
    return table.holding(table.columns | changed, table.rows)


def _with_penalties(table: Sheet, values: Floats, goal: Goal) -> Floats:
    """By the rule of a study. A failure keeps a value that is worse, such as a timeout's time."""
    failed, instances = _failed(table), table.texts("instance")
    seen = defaultdict(list)
    for row in np.flatnonzero(~failed & ~np.isnan(values)):
        seen[instances[row]].append(float(values[row]))
    ranges = {instance: (min(found), max(found)) for instance, found in seen.items()}
    if not ranges:
        return np.full(len(values), np.nan)
    anywhere = min(least for least, _ in ranges.values()), max(most for _, most in ranges.values())
    runs = list(zip(*map(table.texts, ("phase", "round", "run")), strict=True))
    failures: Counter[tuple[str, ...]] = Counter()
    counted = values.copy()
    for row in np.flatnonzero(failed):
        failures[runs[row]] += 1
        least, most = ranges.get(instances[row], anywhere)
        penalty = goal.failure_reading(least, most, failures[runs[row]])
        own_loss, penalty_loss = goal.losses([values[row], penalty])
        if goal.of_variation or not own_loss > penalty_loss:
            counted[row] = penalty
    return counted


def _failed(table: Sheet) -> NDArray[np.bool_]:
    """A status that was retyped, such as "OK.", does not turn a result into a failure."""
    statuses = np.array([status.casefold() for status in table.texts("status")])
    is_empty = np.array([not text for text in table.texts("response")])
    failed: NDArray[np.bool_] = np.isin(statuses, ("failed", "timeout"))
    return failed | (is_empty & (statuses != "ok"))


def _agree(table: Sheet, first: str, second: str) -> bool:
    """Whether two columns are the same in the trials that worked."""
    worked = ~_failed(table)
    return np.array_equal(
        table.numbers(first)[worked], table.numbers(second)[worked], equal_nan=True
    )


def assign_trial_roles(table: Sheet, roles: Roles) -> None:
    """Fill in the roles that the user left open."""
    factors, taken = trial_factors(table), roles.named
    roles.factors = roles.factors or tuple(name for name in factors if name not in taken)
    roles.readings = roles.readings or ("response",)
    roles.run, roles.run_is_certain = roles.run or "run", True
    if not roles.blocks and "instance" not in taken and len(set(table.texts("instance"))) > 1:
        roles.blocks = ("instance",)


def trial_factors(table: Sheet) -> tuple[str, ...]:
    return table.names[table.names.index("run") + 1 : table.names.index("instance")]


def study_plan(trials: Path, table: Sheet) -> Experiment | None:
    """The goal and model of the study, from the analysis.json that it wrote beside its trials."""
    path = trials.with_name("analysis.json")
    # Without that file the trials are still a whole table, and the goal used is always shown.
    if not path.exists():
        return None
    try:
        document = json.loads(read_text(path, "analysis"))
        if document["format"] <= _ANALYSIS_FORMAT:
            return from_document(document.get("plan") or document | _model(document), str(path))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        table.note(
            f"Ignored {path}, which holds no analysis of a study. Give the study's goal with "
            f"{option('goal')}."
        )
        return None
    raise newer_format_error(str(path), document["format"])


def _model(analysis: dict[str, Any]) -> dict[str, Any]:
    pooled = {tuple(details["pooled"]) for details in analysis["anova_details"].values()}
    return {
        "factors": {name: effect["levels"] for name, effect in analysis["effects"]["mean"].items()},
        "interactions": tuple(analysis["interactions"].get("mean", ())),
        # Only automatic pooling treats the quantities differently.
        "pool": pooled.pop() if len(pooled) == 1 else (AUTO,),
        **analysis.get("region", {}),
    }
