"""From tables of results to the next runs, as a DataFrame or as a worksheet."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from taguchi_app.core.grades import parse_method
from taguchi_app.core.responses import Response
from taguchi_app.core.schema import read_keys
from taguchi_app.core.wording import quoted, some
from taguchi_app.designs.experiment import (
    DesignKind,
    Experiment,
    WrittenConstraint,
    listed_constraints,
)
from taguchi_app.lab.options import Names, Request
from taguchi_app.lab.plan import attach_plan, with_values, write_with_plan
from taguchi_app.lab.results import (
    ResultRow,
    ResultSheet,
    ResultSource,
    has_readings,
    read_results,
    rows_by_settings,
)
from taguchi_app.lab.source import Data
from taguchi_app.lab.trials import check_default_goal
from taguchi_app.lab.worksheet import check_writable, factor_column, reading_headings, run_rows
from taguchi_app.optimizer.ranking import has_front
from taguchi_app.reporting.document import Block, Column, Paragraph, Table
from taguchi_app.reporting.quantities import level_cells, level_column
from taguchi_app.tuning.suggesting.batch import batch_notes, choose_batch, run_purposes
from taguchi_app.tuning.suggesting.earlier_runs import earlier_runs

_MAX_RUNS = 200
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Suggestion:
    """The next runs, and what they were learnt from.

    Attributes:
        experiment: The factors, the goal and the constraints.
        sheets: The earlier results.
        runs: The settings of each run.
        purposes: A phrase for each run that says what it is for.
        notes: Sentences about the whole batch.
        first_number: The number of the first run, which follows those of the earlier runs.
        can_copy_results: Whether a worksheet can show the earlier results. It cannot if a study's
            settings met different instances.
        with_results: Whether the worksheet that was written holds the earlier runs too.
    """

    experiment: Experiment
    sheets: Sequence[ResultSheet]
    runs: tuple[Settings, ...]
    purposes: tuple[str, ...]
    notes: tuple[str, ...]
    first_number: int
    can_copy_results: bool
    with_results: bool = False

    def summary(self) -> list[Block]:
        """Return the notes and a table of the runs."""
        names = [factor.name for factor in self.experiment.factors]
        numbered = enumerate(zip(self.runs, self.purposes, strict=True), self.first_number)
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
    responses: Mapping[str, Any] | None = None,
    combine_by: str | None = None,
) -> pd.DataFrame:
    """Suggest the next runs, given any results so far, with a row for each run.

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
        signal: The signal factor and its levels, for the goal "dynamic". By default those of the
            results' plan.
        sheet: The sheet of a workbook.
        encoding: The code page of a CSV file that is not Unicode, such as "cp1250".
        decimal: "point" or "comma", where numbers such as 1,234 leave it open.
        responses: In place of `response` and `goal`, several responses with their goals, weights
            and limits, as for `design`. By default those of the results' plan, if it has any.
        combine_by: How they are combined to name the best result so far. By default as in that
            plan, or else "grey".

    An inactive factor is `pandas.NA`. The frame's `attrs` hold `notes` on the batch, the
    `purposes` of its runs, and its plan, for `analyze` and the next `suggest`.
    """
    keys: dict[str, Any] = {
        "factors": factors,
        "constraints": constraints,
        "signal": signal,
        "seed": seed,
    }
    experiment = read_keys(Experiment, keys)
    request = Request(response=response, sheet=sheet, encoding=encoding, decimal=decimal)
    sources = [ResultSource(data, request) for data in _as_list(results)]

    # What the caller left out comes from the results' plans.
    plans = [source.planned for source in sources if source.planned]
    gave_constraints = constraints != ()
    for source in sources:
        source.check_for_dropped_plan(["constraints"] if gave_constraints else [])
    if gave_constraints:
        written = listed_constraints(constraints)
    else:
        written = _planned_constraints(plans, experiment)
    keys |= {"constraints": written}
    if responses is not None:
        keys |= {"responses": responses, "goal": goal or "smaller", "target_value": target_value}
    elif not _declaring_plan(sources, request):
        keys |= _goal_keys(sources, goal, target_value)
    elif goal is not None or target_value is not None:
        raise InputError(
            "The results' plan declares its responses, each with its own goal. Leave out "
            f"{option('goal' if goal else 'target_value')}, or name one with {option('response')}."
        )
    experiment = _with_responses(read_keys(Experiment, keys), sources, request)
    if combine_by is not None:
        experiment = replace(experiment, combine_by=parse_method(combine_by))
    signals = [plan.signal for plan in plans if plan.signal]
    if _signal_goals(experiment) and signals and not experiment.signal:
        experiment = replace(experiment, signal=signals[0])
    # A goal that is only the default must not pass for a stated one in the next step.
    is_stated = "goal" in keys or bool(experiment.responses)
    experiment = replace(experiment, goal_is_stated=is_stated, written_constraints=written)
    if sources and not experiment.goal_is_stated:
        _log.warning(
            "No goal was given, so smaller readings were taken to be better. If larger ones are, "
            "use %s.",
            option("goal", "larger"),
        )

    sheets = [read_results(source, experiment) for source in sources]
    suggestion = _next_runs(experiment, sheets, count)
    frame = pd.DataFrame({f.name: factor_column(f, suggestion.runs) for f in experiment.factors})
    frame.attrs = {"notes": list(suggestion.notes), "purposes": list(suggestion.purposes)}
    attach_plan(frame, _next_plan(suggestion))
    return frame


def suggest_worksheet(
    experiment: Experiment,
    results: Sequence[Data],
    request: Request,
    count: int,
    out: Path,
    *,
    force: bool = False,
    with_results: bool = False,
) -> Suggestion:
    """Write a worksheet of the next runs.

    Args:
        experiment: The factors, the goal and the layout of the worksheet.
        results: The tables of results so far.
        request: How to read those tables.
        count: How many different runs to suggest.
        out: The file to write.
        force: Whether to replace `out`. A file that holds readings is never replaced.
        with_results: Whether to copy the earlier runs into the worksheet, above the new ones.
    """
    if out.is_file() and has_readings(out, experiment):
        raise InputError(
            f"{out} holds readings, or is no worksheet of this study, so it is never replaced. "
            f"Give {option('out')} another name."
        )
    check_writable(experiment, out, force)
    sources = [ResultSource(data, request) for data in results]
    experiment = _with_responses(experiment, sources, request)
    sheets = [read_results(source, experiment) for source in sources]
    suggestion = _next_runs(experiment, sheets, count)
    for sheet in sheets:
        _warn_of_lost_layout(sheet, experiment)
    table, _, _ = run_rows(experiment, suggestion.runs, suggestion.first_number)
    if with_results and not suggestion.can_copy_results:
        _log.warning(
            "The earlier results are not copied: the study's settings met different instances, "
            "which a worksheet could not show. Keep its trials, and hand back both tables."
        )
    elif with_results and any(sheet.rows for sheet in sheets):
        table = _below_earlier_rows(table, sheets, experiment)
        suggestion = replace(suggestion, with_results=True)
    write_with_plan(out, table, _next_plan(suggestion))
    return suggestion


def _next_runs(experiment: Experiment, sheets: Sequence[ResultSheet], count: int) -> Suggestion:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= _MAX_RUNS:
        raise InputError(
            f"{option('count')} is {count!r}. Use a whole number from 1 to {_MAX_RUNS}."
        )
    if _signal_goals(experiment) and not experiment.signal:
        name = _signal_goals(experiment)[0]
        raise InputError(f"The goal {name!r} needs a `signal`, with its levels.")
    for sheet in sheets:
        for note in sheet.notes:
            _log.warning("%s", note)
        _warn_of_changed_aims(sheet, experiment)
    earlier = earlier_runs(sheets, experiment)
    batch = choose_batch(experiment, earlier, int(count))
    if not batch.runs:
        raise InputError(
            "Every allowed setting is already listed, and still to be run. Enter their readings."
        )
    if len(batch.runs) < count:
        _log.warning("Only %d of the %d runs could be found that differ.", len(batch.runs), count)

    rows = [row for sheet in sheets for row in sheet.rows]
    study_trials = sum(row.is_trial for row in rows)
    numbers = [int(row.label) for row in rows if row.label.isdecimal()]
    return Suggestion(
        experiment=experiment,
        sheets=sheets,
        runs=batch.runs,
        purposes=tuple(run_purposes(experiment, earlier, batch)),
        notes=tuple(batch_notes(experiment, earlier, batch, count, study_trials)),
        first_number=1 + max([len(rows_by_settings(sheets)), *numbers]),
        can_copy_results=not earlier.met_different_instances,
    )


def _as_list(results: Data | Sequence[Data] | None) -> list[Any]:
    if results is None:
        return []
    return list(results) if isinstance(results, list | tuple) else [results]


def _signal_goals(experiment: Experiment) -> list[str]:
    """Return the names of the experiment's goals that need a signal."""
    goals = [response.goal for response in experiment.responses] or [experiment.goal]
    return [goal.name for goal in goals if goal.needs_signal]


def _declaring_plan(sources: Sequence[ResultSource], request: Request) -> Experiment | None:
    """Return the first plan that declares responses, unless the request names columns itself."""
    if request.response is not None:
        return None
    for plan in (source.planned for source in sources if source.planned):
        if plan.origin.unread_responses:
            raise InputError(
                f"The goal of {quoted(plan.origin.unread_responses)} is Python code, which "
                f"{plan.origin.name} cannot hold. Give the `responses` again."
            )
        if plan.responses:
            return plan
    return None


def _with_responses(
    experiment: Experiment, sources: Sequence[ResultSource], request: Request
) -> Experiment:
    """Return the experiment with the responses of the results' plan, if it has none of its own."""
    if experiment.responses:
        if request.response is not None:
            raise InputError(
                f"The declared `responses` name their own columns. Leave out {option('response')}."
            )
        return experiment
    plan = _declaring_plan(sources, request)
    if plan is None:
        return experiment
    return replace(
        experiment,
        responses=plan.responses,
        combine_by=plan.combine_by,
        goal=plan.goal,
        target_value=plan.goal.target,
    )


def _goal_keys(
    sources: Sequence[ResultSource], goal: str | None, target: float | None
) -> dict[str, Any]:
    """Return the keys `goal` and `target_value`. The first is absent if nobody has stated it."""
    # A study's goal holds only for the response that it tuned, and not for its other metrics.
    stated = [
        (source.planned.goal, source.other_metrics)
        for source in sources
        if source.planned and source.planned.goal_is_stated and not source.planned.responses
    ]
    planned = next((source.planned_goal for source in sources if source.planned_goal), None)
    if goal is None and planned:
        goal = planned.name
    if goal is None:
        for stated_goal, metrics in stated:
            check_default_goal(metrics, stated_goal)
        return {"target_value": target}
    if target is None and planned and goal_class(goal).takes_target:
        target = planned.target
    return {"goal": goal, "target_value": target}


def _planned_constraints(
    plans: Sequence[Experiment], experiment: Experiment
) -> tuple[WrittenConstraint, ...]:
    """Return the plans' constraints that fit these factors. A later warning names the others."""
    kept: list[WrittenConstraint] = []
    for plan in plans:
        for written in plan.written_constraints:
            with suppress(InputError):
                parse_constraints([written], experiment.factors)
                if written not in kept:
                    kept.append(written)
    return tuple(kept)


def _next_plan(suggestion: Suggestion) -> Experiment:
    """Return the experiment to store with the next runs. It keeps the earlier plans' model."""
    experiment = suggestion.experiment
    interactions, pool = experiment.interactions, experiment.pool
    for sheet in suggestion.sheets:
        if sheet.planned:
            interactions = interactions or sheet.planned.interactions
            pool = pool or sheet.planned.pool
    runs = list(suggestion.runs)
    if suggestion.with_results:
        runs += [rows[0].settings for rows in rows_by_settings(suggestion.sheets)]
    return replace(
        experiment,
        factors=with_values(experiment.factors, runs),
        kind=DesignKind.SUGGESTED,
        array=None,
        interactions=interactions,
        pool=pool,
    )


def _warn_of_changed_aims(sheet: ResultSheet, experiment: Experiment) -> None:
    """Warn of a goal, target or constraint in the sheet's plan that the next runs do not follow."""
    plan = sheet.planned
    if plan is None:
        return
    _warn_of_changed_responses(sheet.source, plan, experiment)
    goal = None if experiment.responses else sheet.planned_goal
    if goal and goal.name != experiment.goal.name:
        _log.warning(
            "The plan of %s has the goal %r, but these runs are for %r. To follow it, set %s.",
            sheet.source,
            goal.name,
            experiment.goal.name,
            study_key("goal", goal.name),
        )
    elif goal and goal.target is not None and goal.target != experiment.goal.target:
        _log.warning(
            "The plan of %s has another target than these runs. To follow it, set %s.",
            sheet.source,
            study_key("target_value", goal.target),
        )
    kept = {constraint.text for constraint in experiment.constraints}
    dropped = [constraint.text for constraint in plan.constraints if constraint.text not in kept]
    if dropped:
        _log.warning(
            "These runs may break %s, which the plan of %s has. To keep to it, add it to "
            "`constraints`.",
            quoted(dropped),
            sheet.source,
        )


def _warn_of_changed_responses(source: str, plan: Experiment, experiment: Experiment) -> None:
    """Warn of the plan's responses that the next runs leave out, or judge by other aims."""

    def aims(response: Response) -> tuple[object, ...]:
        goal = response.goal
        return response.name, goal.name, goal.target, response.at_most, response.at_least

    followed = list(map(aims, experiment.responses))
    changed = [response.name for response in plan.responses if aims(response) not in followed]
    if changed and experiment.responses:
        _log.warning(
            "These runs do not follow the goal or the limits that the plan of %s has for %s. To "
            "follow them, put them in `responses`.",
            source,
            quoted(changed),
        )
    elif has_front(plan.responses) and not experiment.responses:
        _log.warning(
            "These runs are for one response, without limits, but the plan of %s declares %s. To "
            "follow it, leave out %s.",
            source,
            quoted(changed),
            option("response"),
        )


def _warn_of_lost_layout(sheet: ResultSheet, experiment: Experiment) -> None:
    """Warn of noise factors or a random order in the sheet's plan that the next worksheet lacks."""
    plan = sheet.planned
    if plan is None:
        return
    kept = {factor.name for factor in experiment.noise}
    dropped = [factor.name for factor in plan.noise if factor.name not in kept]
    if dropped:
        _log.warning(
            "The new worksheet does not vary %s, which the plan of %s has as noise. To keep it, "
            "add it to `noise`.",
            quoted(dropped),
            sheet.source,
        )
    if plan.randomize and not experiment.randomize:
        _log.warning(
            "The plan of %s has a random run order, but the new worksheet does not. To keep it, "
            "set %s.",
            sheet.source,
            study_key("randomize", True),
        )


def _below_earlier_rows(
    table: pd.DataFrame, sheets: Sequence[ResultSheet], experiment: Experiment
) -> pd.DataFrame:
    """Return the worksheet's table with the earlier rows above it, and its own columns first."""
    earlier = pd.DataFrame(list(_earlier_rows(sheets, experiment)), dtype=object)
    whole = pd.concat([earlier, table.astype(object)], ignore_index=True)
    for sheet in sheets:
        if sheet.unused_columns:
            names = some(map(repr, sheet.unused_columns))
            _log.warning("The new worksheet lacks these columns of %s: %s.", sheet.source, names)
    return whole[list(dict.fromkeys([*table, *whole]))]


def _earlier_rows(
    sheets: Sequence[ResultSheet], experiment: Experiment
) -> Iterator[dict[str, Any]]:
    """Yield the cells of each earlier row. Runs keep their numbers if those are all different."""
    groups = rows_by_settings(sheets)
    labels = [rows[0].label for rows in groups]
    is_numbered = all(map(str.isdecimal, labels)) and len(set(map(int, labels))) == len(labels)
    for position, rows in enumerate(groups, 1):
        run = int(rows[0].label) if is_numbered else position
        for row in rows:
            if row.holds_sn:
                raise InputError(
                    "Ready-made S/N ratios cannot share a column with new readings. Leave out "
                    f"{option('with_results', True)}."
                )
            levels = {f.name: row.settings.get(f.name, pd.NA) for f in experiment.factors}
            is_lost = not row.is_pending and pd.isna(row.readings).all()
            missing = "NA" if is_lost else pd.NA
            readings = {
                heading: missing if pd.isna(reading) else reading
                for heading, reading in _headed_readings(row, experiment.replicates)
            }
            yield {"run": run, **levels, **row.outer_levels, **readings}


def _headed_readings(row: ResultRow, replicates: int) -> Iterator[tuple[str, float]]:
    """Yield each reading with its heading in a worksheet that has so many replicates."""
    if not row.by_response:
        yield from ((f"y{number}", reading) for number, reading in enumerate(row.readings, 1))
    for name, readings in row.by_response.items():
        own = reading_headings(name, replicates)
        further = reading_headings(name, max(len(readings), 2))[replicates:]
        yield from zip((*own, *further), readings, strict=False)
