"""Reading a table: which rows are runs, and what each column is.

Roles come from the options first, then from the plan, and the rest is inferred from the cells.
Where two readings of a table would give different answers, the reader raises a `Question`.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, is_finite_number
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import goal_class
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import DesignKind, Experiment
from taguchi_app.lab import balance, headings, rows
from taguchi_app.lab.conditions import infer_conditions, planned_columns
from taguchi_app.lab.factor_columns import check_factors, take_factors
from taguchi_app.lab.options import Request, as_list, find_columns, typed_numbers
from taguchi_app.lab.reading_columns import check_one_response, check_signal_to_noise, take_readings
from taguchi_app.lab.responses import WantedResponse, check_responses_are_not_lost, wanted_responses
from taguchi_app.lab.roles import Columns, Role, Roles
from taguchi_app.lab.runs import ParsedSheet, reading_values, sort_into_runs
from taguchi_app.lab.source import Data, Source
from taguchi_app.lab.trials import assign_trial_roles, holds_trials
from taguchi_app.lab.typos import check_levels
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet


@dataclass(frozen=True)
class ColumnReading:
    """What a column was taken for, and why. `position` is its index in each row's cells."""

    name: str
    position: int
    role: Role
    reason: str


@dataclass(frozen=True)
class RowReading:
    """What a row was taken for.

    Attributes:
        number: What the options `keep_rows` and `skip_rows` call it.
        cells: Its cells as text.
        is_heading: Whether it is part of the header.
        left_out: Why it was left out, if it was.
    """

    number: object
    cells: tuple[str, ...]
    is_heading: bool
    left_out: str | None


@dataclass(frozen=True)
class SheetReading:
    """A table as far as it could be read, for the browser page to show.

    `error` is what stopped the reader, if anything did. It may be a `Question`.
    """

    source: str
    rows: tuple[RowReading, ...]
    columns: tuple[ColumnReading, ...]
    notes: tuple[str, ...]
    error: InputError | None


class SheetReader:
    """Reads one table. It keeps what it has found so far, to show even after an error.

    Attributes:
        plan: The experiment that the table is read by: the stored one, or else one with the
            conditions that its empty cells show.
        responses: The responses that the options or the plan name.
        signal_values: The signal's value in each column of readings, if it has no column.
    """

    def __init__(self, data: Data, request: Request) -> None:
        self.request = request
        self.source = Source(data)
        self.roles = Roles()
        self.plan: Experiment | None = None
        self.responses: dict[str, WantedResponse] = {}
        self.signal_values: list[float] | None = None

    def read(self) -> ParsedSheet:
        """Find the role of each column, and sort the rows into runs."""
        table = self._open()
        given = self._given_roles(table)
        if self.plan is None:
            self.plan = infer_conditions(self.source.table, table, given)
            if self.plan:
                given = self._given_roles(table)

        is_balanced = self.plan is None or self.plan.is_balanced
        if is_balanced and not holds_trials(table):
            columns = self._infer_rows_and_roles(table, given)
        else:
            columns = self._infer_roles(table, given)
        table, roles = columns.table, self.roles
        if not given.factors:
            check_factors(columns)
            if self.request.fit is not None:
                _warn_of_measured_settings(columns)
        has_planned_goal = self.plan is not None and self.plan.goal_is_stated
        self._check_readings(table, guessed=not given.readings and not has_planned_goal)

        width = max(map(len, self._response_columns), default=len(roles.readings))
        sheet = sort_into_runs(table, roles, self._planned_levels(table), width)
        # Runs that the user insists on need not fit the array.
        if is_balanced and not roles.is_surface and not self.source.choice.keep:
            check_levels(sheet, factors_inferred=not given.factors)
        return replace(
            sheet,
            plan=self.plan or self.source.planned,
            responses=self.responses,
            signal_values=self.signal_values,
        )

    def record(self, error: InputError | None) -> SheetReading:
        """Return what `read` found, up to the `error` that it raised."""
        table = self.source.table
        columns = []
        for index, (name, column) in enumerate(table.columns.items()):
            position = index if column.position is None else column.position
            reason = self.roles.reasons.get(name, "")
            columns.append(ColumnReading(name, position, self.roles.role_of(name), reason))
        shown_rows = []
        for number, cells in self.source.rows():
            texts = tuple("" if cell is None else str(cell) for cell in cells)
            is_heading = number in table.headings
            shown_rows.append(RowReading(number, texts, is_heading, table.left_out.get(number)))
        return SheetReading(
            table.source, tuple(shown_rows), tuple(columns), tuple(table.notes), error
        )

    @property
    def _response_columns(self) -> list[tuple[str, ...]]:
        return [response.columns for response in self.responses.values()]

    def _open(self) -> Sheet:
        request = self.request
        table = self.source.open(
            request.sheet, request.encoding, request.decimal, request.keep_rows, request.skip_rows
        )
        given_terms = [key for key in ("interactions", "pool") if getattr(request, key) is not None]
        if request.given_responses is not None or request.response is not None:
            given_terms.append("responses")
        elif self.source.unfitting:
            check_responses_are_not_lost(table, self.source.unfitting)
        self.source.check_for_dropped_plan(given_terms)
        self.plan = self.source.binding_plan
        self.responses = wanted_responses(table, request, self.plan)
        return table

    def _given_roles(self, table: Sheet) -> Roles:
        """Return the roles that the options and the plan give."""
        request, plan = self.request, self.plan
        signal, self.signal_values = _parse_signal(table, request.signal)
        ratios = find_columns(table, request.sn)
        combined = tuple(name for names in self._response_columns for name in names)
        named = () if combined else find_columns(table, request.response)
        if ratios and (combined or (named and named != ratios)):
            raise InputError(
                f"{option('sn')} names the column to analyse. Leave out "
                f"{option('combine' if combined else 'response')}."
            )
        roles = Roles(
            factors=find_columns(table, request.factors),
            readings=ratios or named or combined,
            run=None if request.run is None else table.find(str(request.run)),
            signal=signal,
            blocks=find_columns(table, request.block),
            ignored=find_columns(table, request.ignore),
            repeats=find_columns(table, request.noise),
            run_is_certain=request.run is not None,
            holds_sn=bool(ratios),
            kind=plan.kind if plan else DesignKind.ORTHOGONAL_ARRAY,
        )
        self.roles = roles
        if combined and request.given_responses is None and request.response is None:
            roles.reasons = dict.fromkeys(combined, "the study says so")
        roles.explain("you named it")
        if holds_trials(table):
            assign_trial_roles(table, roles)
        elif plan:
            _assign_planned_roles(table, roles, plan)
        roles.explain("the study says so")
        return roles

    def _infer_rows_and_roles(self, table: Sheet, given: Roles) -> Columns:
        """Infer the roles, drop the rows outside the factors' array, and infer the roles again."""
        choice = self.source.choice
        table = rows.without_workings(table, choice)
        table = rows.with_levels_filled(table, given.readings)
        earlier_notes = len(table.notes)
        columns = self._infer_roles(table, given)
        if self.roles.is_surface:
            return columns
        first_guesses = table.notes[earlier_notes:]
        array = rows.without_extra_runs(table, self.roles.factors, self.roles.run, choice)
        if len(array) == len(table):
            rows.check_repeated_run(table, self.roles, choice)
            return columns
        table.notes[:] = [note for note in table.notes if note not in first_guesses]
        return self._infer_roles(array, given)

    def _infer_roles(self, table: Sheet, given: Roles) -> Columns:
        """Take out every column that is no factor, starting with the clearest cases."""
        roles = copy.deepcopy(given)
        self.roles = roles
        columns = Columns(table, roles)
        goal = self.request.goal
        lacks_signal = (
            goal is not None and goal_class(goal).needs_signal and self.request.signal is None
        )
        for name in columns.free:
            is_signal = folded(name).startswith(SIGNAL_PREFIX) or (
                lacks_signal and headings.key(name) == "signal"
            )
            if is_signal and roles.signal is None:
                [roles.signal] = columns.take([name], "its name says so")
            elif folded(name).startswith(NOISE_PREFIX):
                roles.repeats += columns.take([name], "its name says so")
        take_readings(columns)
        take_factors(columns, readings_named=bool(given.readings))
        if balance.is_response_surface(table, roles.factors):
            roles.kind = DesignKind.RESPONSE_SURFACE
        return columns

    def _check_readings(self, table: Sheet, *, guessed: bool) -> None:
        """Check that each response's columns are repeats, and whether they hold S/N ratios."""
        if self.signal_values is not None:
            return  # the columns are meant to differ
        roles, request = self.roles, self.request
        for names in self._response_columns or [roles.readings]:
            if len(names) > 1:
                check_one_response(table, names, reading_values(table, names), guessed=guessed)
        # A target or a signal only makes sense for raw readings.
        has_target = request.target is not None or request.target_value is not None
        if request.sn is None and not (self.responses or has_target or roles.signal):
            check_signal_to_noise(table, roles)

    def _planned_levels(self, table: Sheet) -> dict[str, Factor]:
        """Return the plan's factors without their ranges, so that other levels get a warning."""
        factors = self.plan.factors if self.plan else ()
        return planned_columns(table, [replace(factor, range=None) for factor in factors])


def _assign_planned_roles(table: Sheet, roles: Roles, plan: Experiment) -> None:
    """Fill in the factors and the run column of a worksheet, unless the user named them."""
    taken = roles.named
    planned = [table.find(factor.name) for factor in plan.factors]
    if not roles.factors:
        roles.factors = tuple(name for name in planned if name not in taken)
    run = table.match("run")
    if roles.run is None and run and run not in (*taken, *planned):
        roles.run = run
        roles.run_is_certain = True


def _warn_of_measured_settings(columns: Columns) -> None:
    """Warn of measured columns that a regression could use, but that were not taken for factors."""
    table, roles = columns.table, columns.roles
    measured = [
        name
        for name in columns.before_readings()
        if name not in (*roles.used, *roles.ignored, *roles.row_numbers)
        and columns.is_measured(name)
    ]
    if measured:
        factors = [name for name in table.names if name in (*measured, *roles.factors)]
        table.note(
            f"The equation leaves out {quoted(measured)}, whose values do not repeat like levels. "
            f"If they are settings, use {option('factors', factors)}."
        )


def _parse_signal(table: Sheet, signal: object) -> tuple[str | None, list[float] | None]:
    """Return the signal's column, or else its value in each column of readings."""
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
