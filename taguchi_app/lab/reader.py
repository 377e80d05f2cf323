"""Reading a table as runs and readings."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_finite_number
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import goal_class
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import DesignKind, Experiment
from taguchi_app.lab import balance, headings, rows
from taguchi_app.lab.conditions import planned_columns, shown_plan
from taguchi_app.lab.factor_columns import check_factors, take_factors
from taguchi_app.lab.options import Request, as_list, combined_columns, find_columns, typed_numbers
from taguchi_app.lab.reading_columns import check_one_response, check_signal_to_noise, take_readings
from taguchi_app.lab.roles import ROW_NUMBERS, Columns, Role, Roles
from taguchi_app.lab.runs import ParsedSheet, reading_values, sort_into_runs
from taguchi_app.lab.source import Data, Source
from taguchi_app.lab.trials import assign_trial_roles, holds_trials
from taguchi_app.lab.typos import check_levels
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet


@dataclass(frozen=True)
class ColumnReading:
    """`position` is the column's place among each row's cells."""

    name: str
    position: int
    role: Role
    reason: str


@dataclass(frozen=True)
class RowReading:
    """`number` is what `keep_rows` and `skip_rows` call the row. `left_out` is a reason."""

    number: object
    cells: tuple[str, ...]
    is_heading: bool
    left_out: str | None


@dataclass(frozen=True)
class SheetReading:
    """A table as far as it could be read. `error` is what stopped that, and may be a `Question`."""

    source: str
    rows: tuple[RowReading, ...]
    columns: tuple[ColumnReading, ...]
    notes: tuple[str, ...]
    error: InputError | None


class SheetReader:
    """Holds what is known so far, so that a refusal still leaves something to show."""

    def __init__(self, data: Data, request: Request) -> None:
        self.request = request
        self.source = Source(data)
        self.roles = Roles()
        self.plan: Experiment | None = None
        self.response_columns: dict[str, tuple[str, ...]] = {}
        self.signal_values: list[float] | None = None

    def read(self) -> ParsedSheet:
        request, source = self.request, self.source
        table = source.open(
            request.sheet, request.encoding, request.decimal, request.keep_rows, request.skip_rows
        )
        given_terms = [key for key in ("interactions", "pool") if getattr(request, key) is not None]
        source.check_for_dropped_plan(given_terms)
        self.plan = source.binding_plan
        self.response_columns = combined_columns(table, request.combine)
        given = self._given_roles(table)
        if self.plan is None and (shown := shown_plan(source.table, table, given)):
            self.plan = shown
            given = self._given_roles(table)
        plan = self.plan
        is_balanced = plan is None or plan.is_balanced
        if holds_trials(table) or not is_balanced:
            columns = self._infer(table, given)
        else:
            columns = self._infer_with_rows(table, given)
        table, roles = columns.table, self.roles
        if not given.factors:
            check_factors(columns)
            if request.fit is not None:
                _note_measured_settings(columns)
        self._check_readings(
            table, guessed=not given.readings and not (plan and plan.goal_is_stated)
        )
        planned = planned_columns(
            table, [replace(f, range=None) for f in plan.factors] if plan else ()
        )
        width = max(map(len, self.response_columns.values()), default=len(roles.readings))
        experiment = sort_into_runs(table, roles, planned, width)
        # Runs that the user insists on need not fit the array.
        if is_balanced and not roles.is_surface and not source.choice.keep:
            check_levels(table, roles, experiment.levels, experiment.run_of_row, not given.factors)
        return replace(
            experiment,
            plan=plan or source.planned,
            response_columns=self.response_columns,
            signal_values=self.signal_values,
        )

    def record(self, error: InputError | None) -> SheetReading:
        table, reasons = self.source.table, self.roles.reasons
        columns = (
            ColumnReading(
                name,
                at if c.position is None else c.position,
                self.roles.role_of(name),
                reasons.get(name, ""),
            )
            for at, (name, c) in enumerate(table.columns.items())
        )
        shown = (
            RowReading(
                number,
                tuple("" if cell is None else str(cell) for cell in cells),
                number in table.headings,
                table.left_out.get(number),
            )
            for number, cells in self.source.rows()
        )
        return SheetReading(table.source, tuple(shown), tuple(columns), tuple(table.notes), error)

    def _given_roles(self, table: Sheet) -> Roles:
        request, plan = self.request, self.plan
        signal, self.signal_values = _signal(table, request.signal)
        ratios = find_columns(table, request.sn)
        named = find_columns(table, request.response)
        if ratios and (self.response_columns or (named and named != ratios)):
            raise InputError(
                f"{option('sn')} names the column to analyse. Leave out "
                f"{option('combine' if self.response_columns else 'response')}."
            )
        self.roles = roles = Roles(
            factors=find_columns(table, request.factors),
            readings=ratios
            or named
            or tuple(name for names in self.response_columns.values() for name in names),
            run=None if request.run is None else table.find(str(request.run)),
            signal=signal,
            blocks=find_columns(table, request.block),
            ignored=find_columns(table, request.ignore),
            repeats=find_columns(table, request.noise),
            run_is_certain=request.run is not None,
            holds_sn=bool(ratios),
            kind=plan.kind if plan else DesignKind.ORTHOGONAL_ARRAY,
        )
        roles.explain("you named it")
        if holds_trials(table):
            assign_trial_roles(table, roles)
        elif plan:
            taken, planned = roles.named, [table.find(factor.name) for factor in plan.factors]
            roles.factors = roles.factors or tuple(name for name in planned if name not in taken)
            if roles.run is None and (run := table.match("run")) and run not in (*taken, *planned):
                roles.run, roles.run_is_certain = run, True
        roles.explain("the study says so")
        return roles

    def _infer_with_rows(self, table: Sheet, given: Roles) -> Columns:
        """The factors show which rows form the array, and those rows what the columns are."""
        choice = self.source.choice
        table = rows.with_levels_filled(rows.without_workings(table, choice), given.readings)
        noted = len(table.notes)
        columns = self._infer(table, given)
        roles = self.roles
        if roles.is_surface:
            return columns
        guesses = table.notes[noted:]
        array = rows.without_extra_runs(table, roles.factors, roles.run, choice)
        if len(array) == len(table):
            rows.check_repeated_run(table, roles, choice)
            return columns
        table.notes[:] = [note for note in table.notes if note not in guesses]
        return self._infer(array, given)

    def _infer(self, table: Sheet, given: Roles) -> Columns:
        """Take out of the table's columns, surest first, whatever is not a factor."""
        self.roles = roles = copy.deepcopy(given)
        columns = Columns(table, roles)
        goal = self.request.goal
        seeks_signal = (
            goal is not None and goal_class(goal).needs_signal and self.request.signal is None
        )
        for name in columns.free:
            is_signal = folded(name).startswith(SIGNAL_PREFIX) or (
                seeks_signal and headings.key(name) == "signal"
            )
            if is_signal and roles.signal is None:
                roles.signal = columns.take([name], "its name says so")[0]
            elif folded(name).startswith(NOISE_PREFIX):
                roles.repeats += columns.take([name], "its name says so")
        take_readings(columns)
        take_factors(columns, readings_named=bool(given.readings))
        if balance.is_response_surface(table, roles.factors):
            roles.kind = DesignKind.RESPONSE_SURFACE
        return columns

    def _check_readings(self, table: Sheet, *, guessed: bool) -> None:
        roles, request = self.roles, self.request
        if self.signal_values is not None:
            return
        for names in self.response_columns.values() or [roles.readings]:
            if len(names) > 1:
                check_one_response(table, names, reading_values(table, names), guessed=guessed)
        has_aim = request.target is not None or request.target_value is not None or roles.signal
        if request.sn is None and not self.response_columns and not has_aim:
            check_signal_to_noise(table, roles)


def _note_measured_settings(columns: Columns) -> None:
    """A column of measured values is never taken for a factor, though an equation can use it."""
    table, roles = columns.table, columns.roles
    before = table.names[: min(map(table.names.index, roles.readings))]
    measured = [
        name
        for name in before
        if name not in (*roles.used, *roles.ignored)
        and roles.reasons.get(name) != ROW_NUMBERS
        and columns.is_measured(name)
    ]
    if measured:
        factors = [name for name in table.names if name in (*measured, *roles.factors)]
        table.note(
            f"The equation leaves out {quoted(measured)}, whose values do not repeat like levels. "
            f"If they are settings, use {option('factors', factors)}."
        )


def _signal(table: Sheet, signal: object) -> tuple[str | None, list[float] | None]:
    """The signal's column, or else its value in each column of readings."""
    if signal is None:
        return None, None
    if isinstance(signal, str):
        if table.match(signal) or "," not in signal:
            return table.find(signal), None
        return None, typed_numbers(signal, option("signal"))
    values: Sequence[Any] = as_list(signal)
    if not all(map(is_finite_number, values)):
        raise InputError(
            f"The signal is {signal!r}. Name its column, or list a number for each column of "
            "readings."
        )
    return None, [float(value) for value in values]
