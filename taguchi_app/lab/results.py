"""The reader of earlier results, for `suggest` and `start_from`.

Unlike the reader for an analysis, it needs no design: any table with a column for each factor will
do, such as a worksheet or a study's trials.
"""

import logging
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats
from taguchi_app.core.trials import UNNAMED, Phase, Trial, TrialStatus
from taguchi_app.core.wording import count, quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.conditions import planned_columns
from taguchi_app.lab.headings import family
from taguchi_app.lab.options import Request, find_columns
from taguchi_app.lab.reading_columns import check_one_response, check_signal_to_noise, take_readings
from taguchi_app.lab.responses import declared_columns
from taguchi_app.lab.roles import Columns, Roles
from taguchi_app.lab.rows import with_levels_filled, without_workings
from taguchi_app.lab.runs import reading_values, row_settings
from taguchi_app.lab.source import Data, Source, path_of
from taguchi_app.lab.trials import holds_trials, other_metrics, with_failures_counted
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX, is_outer
from taguchi_app.optimizer.ranking import SIGNAL, has_front
from taguchi_app.optimizer.space import Space, is_ordered
from taguchi_app.tables.reader import read_table, table_from_frame
from taguchi_app.tables.table import Sheet, SheetColumn

_log = logging.getLogger(__name__)
_TRIAL_COLUMNS = ("phase", "status", "instance", "seed")
_UNKNOWN_CATEGORY = "\0"  # a level that no factor has


@dataclass(frozen=True, eq=False)
class ResultRow:
    """A row of a table, with what is needed to copy it into a worksheet.

    Attributes:
        label: Its cell in the column `run`, or "".
        settings: The values of the active factors.
        outer_levels: Its noise and signal levels, by their headings in a worksheet.
        readings: Its readings, with NaN for a missing one. They are those of every response.
        is_pending: Whether all its readings are empty. A run that was lost says NA instead.
        holds_sn: Whether its one reading is a ready-made S/N ratio.
        is_trial: Whether it comes from a study's table of trials.
        trial_cells: Its cells in the columns `phase`, `status`, `instance` and `seed`, or "".
        by_response: The readings of each declared response, by its name.
    """

    label: str
    settings: Settings
    outer_levels: Settings
    readings: Floats
    is_pending: bool
    holds_sn: bool
    is_trial: bool
    trial_cells: Mapping[str, str]
    by_response: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def has_failed(self) -> bool:
        """Whether it is a study's trial that gave no result."""
        return self.trial_cells["status"].casefold() in (TrialStatus.FAILED, TrialStatus.TIMEOUT)

    def as_one_trial(self, instance: int = 0, seed: int = 0) -> list[Trial]:
        """Return a trial with the mean of each declared response, or none without readings."""
        means = {
            name: float(np.nanmean(readings))
            for name, readings in self.by_response.items()
            if not np.isnan(readings).all()
        }
        if not means:
            return []
        trial = Trial(self.settings, instance=instance, seed=seed)
        return [trial.with_fields(status=TrialStatus.OK, values=means)]

    def trials(self, instance: int = 0, seed: int = 0, response: str | None = None) -> list[Trial]:
        """Return a trial for each reading that is not missing, or each of a declared `response`."""
        readings = self.readings if response is None else self.by_response[response]
        details = {}
        for heading, level in self.outer_levels.items():
            if heading.startswith(SIGNAL_PREFIX):
                details[SIGNAL] = level
        return [
            Trial(
                self.settings,
                instance=instance,
                replicate=replicate,
                seed=seed,
                status=TrialStatus.OK,
                values={UNNAMED: reading},
                details=details,
            )
            for replicate, reading in enumerate(readings.tolist(), 1)
            if not math.isnan(reading)
        ]


@dataclass(frozen=True)
class ResultSheet:
    """A table of results that has been read.

    Attributes:
        source: Its name, for messages.
        rows: Its rows.
        planned: The experiment that is stored with it, if any.
        notes: What had to be assumed to read it.
        other_metrics: Columns of a study's trials that were read, but that it did not tune.
        unused_columns: Columns with contents that `rows` do not hold.
        planned_goal: The plan's goal for the one response that was read, if it has one.
    """

    source: str
    rows: tuple[ResultRow, ...]
    planned: Experiment | None
    notes: tuple[str, ...]
    other_metrics: tuple[str, ...]
    unused_columns: tuple[str, ...]
    planned_goal: Goal | None


class ResultSource(Source):
    """Results that are opened but not yet read, so that their plan can settle the goal first.

    Of `request`, only the options that say how to read a table are used.
    """

    def __init__(self, data: Data, request: Request) -> None:
        super().__init__(data)
        self.request = request
        self.results = self.open(
            request.sheet,
            request.encoding,
            request.decimal,
            request.keep_rows,
            request.skip_rows,
            all_rounds=True,
        )

    @property
    def planned_goal(self) -> Goal | None:
        """The goal that the plan states for the requested columns, if they are one response's."""
        plan = self.planned
        if plan is None or not plan.responses:
            return plan.stated_goal if plan and not self.other_metrics else None
        columns = declared_columns(self.results, plan)
        with suppress(InputError):
            requested = set(find_columns(self.results, self.request.response))
            for response in plan.responses:
                if requested and requested <= set(columns[response.name]):
                    return response.goal
        return None

    @property
    def other_metrics(self) -> list[str]:
        """The requested columns of a study's trials that are not the response which it tuned."""
        if not holds_trials(self.results):
            return []
        return other_metrics(self.results, find_columns(self.results, self.request.response))


def read_results(
    source: ResultSource, experiment: Experiment, *, borrowed: bool = False
) -> ResultSheet:
    """Read all the rows of a table. There is no balance to keep, so none is left out for that.

    Args:
        source: The table.
        experiment: Gives the factors, the noise, the signal, and the goal or the responses.
        borrowed: Whether the results belong to another study, whose factors may have other
            levels. Unknown or empty levels are then no error, and failures get no penalty.
    """
    table, request = source.results, source.request
    if not any(factor.when or None in factor.levels for factor in experiment.factors):
        table = with_levels_filled(table, ())
    try:
        rows, unused = _read_rows(table, experiment, request, borrowed)
    except InputError:
        # Rows of sums are looked for only after a failure, since a run at new levels can look
        # like one.
        runs_only = without_workings(table, source.choice)
        rows, unused = _read_rows(runs_only, experiment, request, borrowed)
    metrics = tuple(source.other_metrics)
    notes = tuple(table.notes)
    return ResultSheet(
        table.source, rows, source.planned, notes, metrics, unused, source.planned_goal
    )


def borrowed_trials(
    data: Data, experiment: Experiment, held_out: Collection[object]
) -> list[Trial]:
    """Return the trials that a study can learn from in a table of `start_from`.

    Trials that could bias a validation are left out: the table's own validation, and any on the
    instances named in `held_out`.
    """
    name, rows = _borrowed_rows(data, experiment)
    space = Space(experiment.region)
    instances: dict[str, int] = {}
    seeds = {"": 0}  # each seed's number only has to tell which trials shared it
    trials: list[Trial] = []
    unusable = 0
    for row in rows:
        cells = row.trial_cells
        is_validation = cells["phase"].casefold() in (Phase.VALIDATION, Phase.SUPERSEDED)
        if is_validation or cells["instance"] in held_out:
            continue
        instance = instances.setdefault(cells["instance"], len(instances))
        seed = seeds.setdefault(cells["seed"], len(seeds))
        if row.has_failed:
            ended = [Trial(row.settings, instance=instance, seed=seed, status=TrialStatus.FAILED)]
        elif has_front(experiment.responses):
            ended = row.as_one_trial(instance, seed)
        else:
            ended = row.trials(instance, seed)
        if space.point(row.settings) is None:
            unusable += len(ended)
        else:
            trials += ended
    if not any(trial.succeeded for trial in trials):
        raise InputError(
            f"{name} has no result that this study can learn from. Each needs a response, and a "
            "value that fits for each active factor. Remove it from `start_from`."
        )
    if unusable:
        _log.warning(
            "Left out %s of %s, which lack an active factor or have a level unknown here.",
            count(unusable, "result"),
            name,
        )
    return trials


def _borrowed_rows(data: Data, experiment: Experiment) -> tuple[str, tuple[ResultRow, ...]]:
    """Return the table's name and rows. A table with a column `response` is taken as it stands."""
    path = path_of(data)
    table = read_table(path) if path else table_from_frame(data)
    response = table.match("raw_response") or table.match("response")
    if has_front(experiment.responses) or any(declared_columns(table, experiment).values()):
        if holds_trials(table):
            return table.source, _read_rows(table, experiment, Request(), borrowed=True)[0]
    else:
        # A study's only response may have had another name, or none.
        experiment = replace(experiment, responses=())
        if response:
            rows, _ = _read_rows(table, experiment, Request(response=[response]), borrowed=True)
            return table.source, rows
    sheet = read_results(ResultSource(data, Request()), experiment, borrowed=True)
    if any(row.holds_sn for row in sheet.rows):
        raise InputError(
            f"{sheet.source} holds S/N ratios, but `start_from` needs the readings themselves."
        )
    for note in sheet.notes:
        _log.warning("%s", note)
    return sheet.source, sheet.rows


def rows_by_settings(sheets: Sequence[ResultSheet]) -> list[list[ResultRow]]:
    """Group the rows of all the sheets by their settings, in order of first appearance."""
    groups: dict[str, list[ResultRow]] = {}
    for sheet in sheets:
        for row in sheet.rows:
            groups.setdefault(repr(row.settings), []).append(row)
    return list(groups.values())


def has_readings(data: Data, experiment: Experiment) -> bool:
    """Return True unless `data` is certainly a worksheet in which nothing has been entered."""
    with suppress(InputError):
        table = Source(data).open(None, None, None)
        planned = {table.match("run"), *(table.match(f.name) for f in experiment.factors)}
        to_fill_in = (name for name in table.names if name not in planned and not is_outer(name))
        return not all(map(table.is_empty, to_fill_in))
    return True


def _read_rows(
    table: Sheet, experiment: Experiment, request: Request, borrowed: bool
) -> tuple[tuple[ResultRow, ...], tuple[str, ...]]:
    """Return the rows, and the names of the unused columns."""
    table = _with_all_factors(table, experiment.factors)
    outer_columns = dict(_outer_columns(table, experiment))
    declared = _declared_columns(table, experiment)
    roles = _roles(table, experiment, request, tuple(outer_columns.values()), declared)
    # With a front, failures have a model of their own, since a penalty would distort the means.
    if not (borrowed or has_front(experiment.responses)):
        table = with_failures_counted(table, roles.readings, experiment.goal)
    readings = reading_values(table, roles.readings)
    by_response = {name: reading_values(table, columns) for name, columns in declared.items()}
    if not declared:
        _check_readings(table, roles, request, readings)

    outer = {name: _outer_levels(table, name, column) for name, column in outer_columns.items()}
    read_settings = _borrowed_settings if borrowed else _checked_settings
    labels = _texts(table, roles.run)
    reading_cells = [table.texts(name) for name in roles.readings]
    trial_cells = {}
    for name in _TRIAL_COLUMNS:
        column = table.match(name)
        trial_cells[name] = _texts(table, None if column in roles.factors else column)
    is_trial = holds_trials(table)
    rows = tuple(
        ResultRow(
            label=labels[index].removesuffix(".0"),
            settings=settings,
            outer_levels={heading: levels[index] for heading, levels in outer.items()},
            readings=readings[index],
            is_pending=not is_trial and not any(cells[index] for cells in reading_cells),
            holds_sn=roles.holds_sn,
            is_trial=is_trial,
            trial_cells={name: cells[index] for name, cells in trial_cells.items()},
            by_response={name: values[index] for name, values in by_response.items()},
        )
        for index, settings in enumerate(read_settings(table, experiment.factors))
    )
    used = {*roles.factors, *outer_columns.values(), *roles.readings, table.match("run")}
    unused = tuple(name for name in table.names if name not in used and not table.is_empty(name))
    return rows, unused


def _check_readings(table: Sheet, roles: Roles, request: Request, readings: Floats) -> None:
    """Check that the columns hold one response, and note in `roles` if that is an S/N ratio."""
    if request.sn:
        roles.holds_sn = len(roles.readings) == 1
    elif len(roles.readings) > 1:
        check_one_response(table, roles.readings, readings, guessed=False)
    else:
        check_signal_to_noise(table, roles)


def _with_all_factors(table: Sheet, factors: Sequence[Factor]) -> Sheet:
    """Require a column for each factor, but add an empty one for a factor that may be inactive."""
    absent = [factor for factor in factors if table.match(factor.name) is None]
    missing = [factor.name for factor in absent if not factor.when]
    if missing:
        raise InputError(
            f"{table.source} has no column {quoted(missing)}. Results need a column for each "
            f"factor, under its name. Its columns are {quoted(table.names)}."
        )
    empty = {factor.name: SheetColumn([None] * len(table), None) for factor in absent}
    return table.with_data(table.columns | empty, table.rows)


def _outer_columns(table: Sheet, experiment: Experiment) -> Iterator[tuple[str, str]]:
    """Yield each noise or signal factor's heading in a worksheet, and its column in this table."""
    for prefix, factors in ((NOISE_PREFIX, experiment.noise), (SIGNAL_PREFIX, experiment.signal)):
        for factor in factors:
            heading = prefix + factor.name
            column = table.match(heading) or table.match(factor.name)
            if column:
                yield heading, column
            elif prefix == SIGNAL_PREFIX:
                raise InputError(f"{table.source} has no column for the signal {factor.name!r}.")


def _outer_levels(table: Sheet, heading: str, column: str) -> Sequence[Level]:
    # Noise is only copied to the next worksheet, so its cells may be empty.
    if heading.startswith(SIGNAL_PREFIX) or all(table.texts(column)):
        return table.levels(column)
    return table.texts(column)


def _declared_columns(table: Sheet, experiment: Experiment) -> dict[str, tuple[str, ...]]:
    """Return the columns of each declared response, and refuse a table that lacks one."""
    declared = declared_columns(table, experiment)
    for name, columns in declared.items():
        if not columns:
            raise InputError(
                f"{table.source} has no column for the response {name!r}. Results need one for "
                f"each response, under its name. Its columns are {quoted(table.names)}."
            )
    return declared


def _roles(
    table: Sheet,
    experiment: Experiment,
    request: Request,
    outer: tuple[str, ...],
    declared: Mapping[str, tuple[str, ...]],
) -> Roles:
    """Find the columns of the factors, the run and the readings."""
    factors = tuple(table.find(factor.name) for factor in experiment.factors)
    run = table.match("run")
    roles = Roles(
        factors=factors,
        readings=tuple(column for columns in declared.values() for column in columns)
        or _requested_readings(table, request, [*factors, *outer, run]),
        run=None if run in factors else run,
        repeats=outer,
    )
    take_readings(Columns(table, roles))
    return roles


def _requested_readings(
    table: Sheet, request: Request, known: Sequence[str | None]
) -> tuple[str, ...]:
    """Return the columns that the request names, or none if they are to be guessed."""
    if holds_trials(table):
        return find_columns(table, request.response) or ("response",)
    try:
        return find_columns(table, request.response)
    except InputError:
        # A worksheet has y1, y2 and so on, whatever the earlier tables call their response.
        numbered = family(table.names, "y")
        others = [name for name in table.names if name not in (*known, *numbered)]
        if not numbered or any(map(table.is_numeric, others)):
            raise
        return ()


def _texts(table: Sheet, column: str | None) -> list[str]:
    return table.texts(column) if column else [""] * len(table)


def _checked_settings(table: Sheet, factors: Sequence[Factor]) -> Iterator[Settings]:
    """Yield each row's settings. A number may be off its factor's levels, but a category not."""
    by_column = planned_columns(table, factors)
    for index, levels in enumerate(row_settings(table, list(by_column), by_column)):
        settings = {}
        for factor, column in zip(factors, by_column, strict=True):
            if column not in levels:
                continue
            value = levels[column]
            matching = factor.matching(value)
            if not matching and not (
                is_ordered(factor) and is_number(value) and np.isfinite(value)
            ):
                table.refuse(
                    column,
                    index,
                    f"{value!r} is none of the factor's levels, {quoted(factor.levels)}. Correct "
                    "it, add it to the levels, or delete the row.",
                )
            settings[factor.name] = matching[0] if matching else value
        yield settings


def _borrowed_settings(table: Sheet, factors: Sequence[Factor]) -> Iterator[Settings]:
    """Yield each row's settings, without the factors whose cells are empty."""
    values = {factor.name: _borrowed_values(table, factor) for factor in factors}
    for index in range(len(table)):
        yield {name: by_row[index] for name, by_row in values.items() if index in by_row}


def _borrowed_values(table: Sheet, factor: Factor) -> dict[int, Level]:
    """Return the factor's value in each row that has one, by the row's index."""
    column = table.find(factor.name)
    values: dict[int, Level] = {}
    if is_ordered(factor):
        for index, number in enumerate(table.numbers(column).tolist()):
            if not math.isnan(number):
                matching = factor.matching(number)
                values[index] = matching[0] if matching else number
        return values
    # Later entries take precedence, so that an exact spelling beats a loose one.
    levels = {str(level).strip().casefold(): level for level in factor.levels}
    levels |= {str(float(level)): level for level in factor.levels if is_number(level)}
    levels |= {str(level): level for level in factor.levels}
    for index, text in enumerate(table.texts(column)):
        if text in levels:
            values[index] = levels[text]
        elif text:
            values[index] = levels.get(text.casefold(), _UNKNOWN_CATEGORY)
    return values
