"""From tables of results to the next runs, as a DataFrame or as a worksheet."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.core.constraints import parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, study_key
from taguchi_app.core.goals import goal_class
from taguchi_app.core.schema import read_keys
from taguchi_app.core.wording import quoted, some
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.lab.names import Names
from taguchi_app.lab.options import Request
from taguchi_app.lab.plan import (
    WorksheetPlan,
    WrittenConstraint,
    attach_plan,
    listed_constraints,
    plan_of,
    with_values,
    write_with_plan,
)
from taguchi_app.lab.results import (
    ResultSheet,
    ResultSource,
    by_settings,
    has_readings,
    read_results,
)
from taguchi_app.lab.source import Data
from taguchi_app.lab.trials import check_default_goal
from taguchi_app.lab.worksheet import check_writable, factor_column, run_rows
from taguchi_app.reporting.analysis_tables import level_cells, level_column
from taguchi_app.reporting.document import Block, Column, Paragraph, Table
from taguchi_app.tuning.suggesting import words
from taguchi_app.tuning.suggesting.batch import choose_batch
from taguchi_app.tuning.suggesting.history import History, history_of

_MOST_RUNS = 200
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Suggestion:
    """The runs are numbered from `first`, which follows on from those of the `history`.

    `with_results` says whether the worksheet that was written holds the earlier runs too.
    """

    keys: ExperimentKeys
    history: History
    runs: tuple[Settings, ...]
    purposes: tuple[str, ...]
    notes: tuple[str, ...]
    first: int
    with_results: bool = False

    def summary(self) -> list[Block]:
        names = [factor.name for factor in self.keys.factors]
        numbered = enumerate(zip(self.runs, self.purposes, strict=True), self.first)
        table = Table(
            "next_runs",
            "The next runs",
            [Column("Run"), *map(level_column, names), Column("What it is for")],
            [[number, *level_cells(run, names), purpose] for number, (run, purpose) in numbered],
        )
        return [Paragraph(" ".join(self.notes)), table]


def suggest(
    factors: Mapping[str, Any],
    results: Data | Sequence[Data] | None = None,
    *,
    response: Names | None = None,
    goal: str | None = None,
    target_value: float | None = None,
    count: int = 4,
    seed: int = 1,
    constraints: Sequence[str | Callable[..., bool]] = (),
    signal: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The next runs to make, given any results so far: a row a run, and a column a factor.

    Args:
        factors: Each factor's levels or range, with any `step` and `when`, as for `tune`.
        results: A DataFrame or a file with a column for each factor, a list of those, or None to
            begin. A row with empty readings is still to be run, and is not suggested again.
        response: The columns of repeated readings. By default they are found as in `analyze`.
        goal: As in `analyze`. By default that of the results' plan or study, or else "smaller".
        target_value: The value to aim at, for "target" and the nominal goals.
        count: How many different runs to suggest.
        seed: The same seed and results give the same runs.
        constraints: What every run must meet, such as "elite < pop". By default those of the
            results' plan or study, which an empty list drops.
        signal: The signal factor and its levels, for the goal "dynamic".
        sheet: The sheet of a workbook.
        encoding: The code page of a CSV file that is not Unicode, such as "cp1250".
        decimal: "point" or "comma", where numbers such as 1,234 leave it open.

    An inactive factor is `pandas.NA`. The frame's `attrs` hold `notes` on the batch, the
    `purposes` of its runs, and its plan, for `analyze` and the next `suggest`.
    """
    document = {"factors": factors, "constraints": constraints, "signal": signal, "seed": seed}
    keys = read_keys(ExperimentKeys, document)
    request = Request(response=response, sheet=sheet, encoding=encoding, decimal=decimal)
    listed = results if isinstance(results, list | tuple) else [] if results is None else [results]
    sources = [ResultSource(data, request) for data in listed]
    keeps_planned = constraints == ()
    for source in sources:
        source.check_for_dropped_plan([] if keeps_planned else ["constraints"])
    written = listed_constraints(constraints)
    if keeps_planned:
        written = _planned_constraints(sources, keys)
    aim = _aim(sources, goal, target_value)
    keys = read_keys(ExperimentKeys, document | aim | {"constraints": written})
    if sources and "goal" not in aim:
        _log.warning(
            "No goal was given, so smaller readings were taken to be better. If larger ones are, "
            "use %s.",
            option("goal", "larger"),
        )
    found = next_runs(keys, [read_results(source, keys) for source in sources], count)
    frame = pd.DataFrame({f.name: factor_column(f, found.runs) for f in keys.factors})
    frame.attrs = {"notes": list(found.notes), "purposes": list(found.purposes)}
    # A goal that was only guessed must not pass for a stated one in the next step.
    stated = keys.goal if "goal" in aim else None
    attach_plan(frame, replace(_plan(found), goal=stated, written=written))
    return frame


def _aim(sources: Sequence[ResultSource], goal: str | None, target: float | None) -> dict[str, Any]:
    """The keys `goal` and `target_value`. The first is absent if nobody has stated it."""
    goals = [(one.plan.goal, one.other_metrics) for one in sources if one.plan and one.plan.goal]
    planned = next((found for found, metrics in goals if not metrics), None)
    if goal is None and planned:
        goal = planned.name
    if goal is None:
        for found, metrics in goals:
            check_default_goal(metrics, found)
        return {"target_value": target}
    if target is None and planned and goal_class(goal).takes_target:
        target = planned.target
    return {"goal": goal, "target_value": target}


def _planned_constraints(
    sources: Sequence[ResultSource], keys: ExperimentKeys
) -> tuple[WrittenConstraint, ...]:
    """Those of the earlier plans that make sense for these factors. `next_runs` names the rest."""
    kept: list[WrittenConstraint] = []
    for written in (one for source in sources if source.plan for one in source.plan.written):
        with suppress(InputError):
            parse_constraints([written], keys.factors)
            if written not in kept:
                kept.append(written)
    return tuple(kept)


def _plan(found: Suggestion) -> WorksheetPlan:
    """The planner keeps no interaction clear, but the model that was planned is still wanted."""
    plan, runs = plan_of(found.keys), list(found.runs)
    for earlier in (sheet.plan for sheet in found.history.sheets if sheet.plan):
        interactions, pool = plan.interactions or earlier.interactions, plan.pool or earlier.pool
        plan = replace(plan, interactions=interactions, pool=pool)
    if found.with_results:
        runs += [rows[0].settings for rows in by_settings(found.history.sheets)]
    return replace(plan, factors=with_values(plan.factors, runs), is_array=False)


def _warn_of_changes(sheet: ResultSheet, keys: ExperimentKeys) -> None:
    """Name whatever the sheet's plan had that the next runs do not follow."""
    if sheet.plan is None:
        return
    goal = None if sheet.other_metrics else sheet.plan.goal
    if goal and goal.name != keys.goal.name:
        _log.warning(
            "The plan of %s has the goal %r, but these runs are for %r. To follow it, set %s.",
            *(sheet.source, goal.name, keys.goal.name),
            study_key("goal", goal.name),
        )
    elif goal and goal.target is not None and goal.target != keys.goal.target:
        _log.warning(
            "The plan of %s has another target than these runs. To follow it, set %s.",
            sheet.source,
            study_key("target_value", goal.target),
        )
    kept = {constraint.text for constraint in keys.constraints}
    if dropped := [one.text for one in sheet.plan.constraints if one.text not in kept]:
        _log.warning(
            "These runs may break %s, which the plan of %s has. To keep to it, add it to "
            "`constraints`.",
            quoted(dropped),
            sheet.source,
        )


def next_runs(keys: ExperimentKeys, sheets: Sequence[ResultSheet], count: int) -> Suggestion:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= _MOST_RUNS:
        raise InputError(
            f"{option('count')} is {count!r}. Use a whole number from 1 to {_MOST_RUNS}."
        )
    if keys.goal.needs_signal and not keys.signal:
        raise InputError(f"The goal {keys.goal.name!r} needs a `signal`, with its levels.")
    for sheet in sheets:
        for note in sheet.notes:
            _log.warning("%s", note)
        _warn_of_changes(sheet, keys)
    history = history_of(sheets, keys.goal)
    batch = choose_batch(keys, history, int(count))
    if not batch.runs:
        raise InputError(
            "Every allowed setting is already listed, and still to be run. Enter their readings."
        )
    if len(batch.runs) < count:
        _log.warning("Only %d of the %d runs could be found that differ.", len(batch.runs), count)
    numbers = [int(row.label) for one in sheets for row in one.rows if row.label.isdecimal()]
    return Suggestion(
        keys,
        history,
        batch.runs,
        tuple(words.purposes(keys, history, batch)),
        tuple(words.sentences(keys, history, batch, count)),
        1 + max([len(by_settings(sheets)), *numbers]),
    )


def suggest_worksheet(
    keys: ExperimentKeys,
    results: Sequence[Data],
    request: Request,
    count: int,
    out: Path,
    *,
    force: bool = False,
    with_results: bool = False,
) -> Suggestion:
    """Write the next runs to `out`, after the earlier ones if `with_results`."""
    if out.is_file() and has_readings(out, keys):
        raise InputError(
            f"{out} holds readings, or is no worksheet of this study, so it is never replaced. "
            f"Give {option('out')} another name."
        )
    check_writable(keys, out, force)
    sheets = [read_results(ResultSource(data, request), keys) for data in results]
    found = next_runs(keys, sheets, count)
    table = run_rows(keys, found.runs, found.first)[0]
    if with_results and found.history.by_instance:
        _log.warning(
            "The earlier results are not copied: the study's settings met different instances, "
            "which a worksheet could not show. Keep its trials, and hand back both tables."
        )
    elif with_results and by_settings(sheets):
        whole = pd.concat([_earlier_rows(found), table.astype(object)], ignore_index=True)
        table = whole[list(dict.fromkeys([*table, *whole]))]
        found = replace(found, with_results=True)
        for sheet in (sheet for sheet in sheets if sheet.unused):
            names = some(map(repr, sheet.unused))
            _log.warning("The new worksheet lacks these columns of %s: %s.", sheet.source, names)
    write_with_plan(out, table, _plan(found))
    return found


def _earlier_rows(found: Suggestion) -> pd.DataFrame:
    """As rows of a worksheet. A run keeps its number, unless it has none of its own."""
    groups = by_settings(found.history.sheets)
    labels = [rows[0].label for rows in groups]
    is_numbered = all(map(str.isdecimal, labels)) and len(set(map(int, labels))) == len(labels)
    records = []
    for number, rows in enumerate(groups, 1):
        for row in rows:
            if row.holds_sn:
                raise InputError(
                    "Ready-made S/N ratios cannot share a column with new readings. Leave out "
                    f"{option('with_results', True)}."
                )
            lost = "NA" if not row.is_open and pd.isna(row.readings).all() else pd.NA
            readings = {f"y{at}": lost if pd.isna(y) else y for at, y in enumerate(row.readings, 1)}
            levels = {f.name: row.settings.get(f.name, pd.NA) for f in found.keys.factors}
            run = int(rows[0].label) if is_numbered else number
            records.append({"run": run, **levels, **row.circumstances, **readings})
    return pd.DataFrame(records, dtype=object)
