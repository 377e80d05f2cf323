"""Any tables of results, whatever their design, as the settings tried and their readings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, is_number
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.lab import rows
from taguchi_app.lab.conditions import planned_columns
from taguchi_app.lab.names import family, find_columns
from taguchi_app.lab.options import Request
from taguchi_app.lab.plan import WorksheetPlan
from taguchi_app.lab.reading_columns import check_one_response, check_signal_to_noise, take_readings
from taguchi_app.lab.roles import Columns, Roles
from taguchi_app.lab.runs import reading_values, row_settings
from taguchi_app.lab.source import Data, Source
from taguchi_app.lab.trials import holds_trials, other_metrics, with_failures_counted
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX, is_outer
from taguchi_app.tables.table import Sheet


@dataclass(frozen=True, eq=False)
class ResultRow:
    """`readings` are NaN where missing. `circumstances` are its noise and signal, by heading.

    A row `is_open` while all its readings are empty. One that says NA instead was lost. Only a
    study's trial has an `instance`, which is empty if the study has none.
    """

    label: str
    settings: Settings
    circumstances: Settings
    readings: Floats
    is_open: bool
    holds_sn: bool
    instance: str | None


@dataclass(frozen=True)
class ResultSheet:
    """`other_metrics` are the readings of a study that its own goal says nothing about.

    `unused` names the columns that hold something, and that the `rows` know nothing of.
    """

    source: str
    rows: tuple[ResultRow, ...]
    plan: WorksheetPlan | None
    notes: tuple[str, ...]
    other_metrics: tuple[str, ...]
    unused: tuple[str, ...]


class ResultSource(Source):
    """Results that are open, so that their plan can settle the goal before they are read.

    Of `request`, only the options that say how to read a table are used.
    """

    def __init__(self, data: Data, request: Request) -> None:
        super().__init__(data)
        self.request = request
        reading = request.sheet, request.encoding, request.decimal
        self.results = self.open(*reading, request.keep_rows, request.skip_rows, all_rounds=True)

    @property
    def other_metrics(self) -> list[str]:
        if not holds_trials(self.results):
            return []
        return other_metrics(self.results, find_columns(self.results, self.request.response))


def read_results(source: ResultSource, keys: ExperimentKeys) -> ResultSheet:
    """Every row counts, since none can spoil a balance."""
    table, request = source.results, source.request
    if missing := [factor.name for factor in keys.factors if table.match(factor.name) is None]:
        raise InputError(
            f"{table.source} has no column {quoted(missing)}. Results need a column for each "
            f"factor, under its name. Its columns are {quoted(table.names)}."
        )
    if not any(factor.when or None in factor.levels for factor in keys.factors):
        table = rows.with_levels_filled(table, ())
    try:
        found, unused = _read(table, keys, request)
    except InputError:
        # Only now, because a follow-up run at new levels can look like a row of sums.
        found, unused = _read(rows.without_workings(table, source.choice), keys, request)
    metrics = tuple(source.other_metrics)
    return ResultSheet(table.source, found, source.plan, tuple(table.notes), metrics, unused)


def has_readings(data: Data, keys: ExperimentKeys) -> bool:
    """True unless `data` is certainly a worksheet with nothing entered."""
    with suppress(InputError):
        table = Source(data).open(None, None, None)
        planned = {table.match(name) for name in ("run", *(f.name for f in keys.factors))}
        entered = (name for name in table.names if name not in planned and not is_outer(name))
        return not all(map(table.is_empty, entered))
    return True


def _read(
    table: Sheet, keys: ExperimentKeys, request: Request
) -> tuple[tuple[ResultRow, ...], tuple[str, ...]]:
    """The rows, and the names of the unused columns."""
    planned = planned_columns(table, keys.factors)
    outer = dict(_outer_columns(table, keys))
    run = table.match("run")
    roles = Roles(
        factors=tuple(planned),
        readings=_named_readings(table, request, [*planned, *outer.values(), run]),
        run=None if run in planned else run,
        repeats=tuple(outer.values()),
    )
    take_readings(Columns(table, roles))
    table = with_failures_counted(table, roles.readings, keys.goal)
    used = {*planned, *outer.values(), *roles.readings, run}
    unused = tuple(name for name in table.names if name not in used and not table.is_empty(name))
    return tuple(_rows(table, keys, roles, outer, given_as_sn=bool(request.sn))), unused


def _rows(
    table: Sheet, keys: ExperimentKeys, roles: Roles, outer: Mapping[str, str], given_as_sn: bool
) -> Iterator[ResultRow]:
    planned = planned_columns(table, keys.factors)
    values = reading_values(table, roles.readings)
    if given_as_sn:
        roles.holds_sn = len(roles.readings) == 1
    elif len(roles.readings) > 1:
        check_one_response(table, roles.readings, values, guessed=False)
    else:
        check_signal_to_noise(table, roles)
    columns = dict(zip((factor.name for factor in keys.factors), planned, strict=True))
    labels = table.texts(roles.run) if roles.run else [""] * len(table)
    # Noise is only carried along, so it may be missing.
    met = {
        heading: table.levels(column)
        if heading.startswith(SIGNAL_PREFIX) or all(table.texts(column))
        else [*table.texts(column)]
        for heading, column in outer.items()
    }
    cells = zip(*map(table.texts, roles.readings), strict=True)
    instances = table.texts("instance") if holds_trials(table) else [None] * len(table)
    by_row = row_settings(table, list(planned), planned)
    for row, (levels, typed) in enumerate(zip(by_row, cells, strict=True)):
        settings = {name: levels[column] for name, column in columns.items() if column in levels}
        for factor in keys.factors:
            if factor.name in settings:
                _settle(table, row, factor, settings)
        circumstances = {heading: column[row] for heading, column in met.items()}
        label = labels[row].removesuffix(".0")
        is_open = not any(typed) and instances[row] is None
        yield ResultRow(
            label, settings, circumstances, values[row], is_open, roles.holds_sn, instances[row]
        )


def _named_readings(table: Sheet, request: Request, known: Sequence[str | None]) -> tuple[str, ...]:
    """A worksheet has only y1, y2, ..., whatever the earlier tables call their response."""
    if holds_trials(table):
        return find_columns(table, request.response) or ("response",)
    try:
        return find_columns(table, request.response)
    except InputError:
        own = family(table.names, "y")
        if not own or any(table.is_numeric(n) for n in table.names if n not in (*known, *own)):
            raise
        return ()


def _outer_columns(table: Sheet, keys: ExperimentKeys) -> Iterator[tuple[str, str]]:
    """Each noise or signal factor's heading in a worksheet, and its column here."""
    for prefix, factors in ((NOISE_PREFIX, keys.noise), (SIGNAL_PREFIX, keys.signal)):
        for factor in factors:
            heading = prefix + factor.name
            if column := table.match(heading) or table.match(factor.name):
                yield heading, column
            elif prefix == SIGNAL_PREFIX:
                raise InputError(f"{table.source} has no column for the signal {factor.name!r}.")


def _settle(table: Sheet, row: int, factor: Factor, settings: Settings) -> None:
    """Spell the value as the factor does. A number may be off its levels, and a category not."""
    value = settings[factor.name]
    if own := factor.own(value):
        settings[factor.name] = own[0]
    elif not (is_number(value) and all(map(is_number, factor.levels)) and np.isfinite(value)):
        table.refuse(
            table.find(factor.name),
            row,
            f"{value!r} is none of the factor's levels, {quoted(factor.levels)}. Correct it, add "
            "it to the levels, or delete the row.",
        )


def by_settings(sheets: Sequence[ResultSheet]) -> list[list[ResultRow]]:
    """The rows of each different setting, across all sheets."""
    groups: dict[str, list[ResultRow]] = {}
    for sheet in sheets:
        for row in sheet.rows:
            groups.setdefault(repr(row.settings), []).append(row)
    return list(groups.values())
