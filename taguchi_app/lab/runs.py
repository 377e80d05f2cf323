"""Sorting the rows of a table into runs, and taking a response's readings from them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Settings, condition_phrase, is_active, is_number
from taguchi_app.core.front_end import option
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab import balance
from taguchi_app.lab.conditions import levels_in_order, parents_first
from taguchi_app.lab.options import match_level
from taguchi_app.lab.responses import WantedResponse
from taguchi_app.lab.roles import Roles
from taguchi_app.lab.trials import holds_trials, with_failures_counted
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet

_INACTIVE = "(inactive)"
_MAX_UNPLANNED_LEVELS_NAMED = 3


@dataclass(frozen=True)
class ParsedSheet:
    """A table that has been read: its columns have roles, and its rows are sorted into runs.

    Attributes:
        table: The rows that belong to runs.
        roles: The role of each column.
        levels: Each factor's level in each row.
        factors: The factors, named after their columns, with the levels that occur or were planned.
        runs: The runs, in order of first appearance.
        run_of_row: For each row, the index of its run.
        plan: The experiment that was stored with the table, or that its empty cells imply.
        responses: The responses that the options or the plan name.
        signal_values: The signal's value in each column of readings, if it has no column.
    """

    table: Sheet
    roles: Roles
    levels: Mapping[str, Sequence[Level]]
    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    run_of_row: Codes
    plan: Experiment | None = None
    responses: Mapping[str, WantedResponse] = field(default_factory=dict)
    signal_values: Sequence[float] | None = None

    def readings(self, experiment: Experiment, response: Response) -> Readings:
        """Return the readings of one of the experiment's responses, row by row."""
        columns = response.columns
        study_goal = self.plan.stated_goal if self.plan else None
        wanted = self.responses.get(response.name)
        is_planned = wanted is not None and wanted.has_planned_goal
        table = with_failures_counted(self.table, columns, response.goal, study_goal, is_planned)
        signal_values = self.signal_values
        if len(experiment.responses) > 1 and not response.goal.needs_signal:
            signal_values = None  # they are meant for another response
        if signal_values is not None and len(signal_values) != len(columns):
            raise InputError(
                f"There are {len(signal_values)} signal values for {len(columns)} columns of "
                "readings. Give one for each column, in order, or name the signal's column."
            )

        values = reading_values(table, columns)
        is_filled = ~np.isnan(values).all(axis=0)
        if not is_filled.any():
            raise InputError(
                f"{table.source} has no readings yet in {', '.join(columns)}. Enter them and save."
            )
        for column in np.compress(~is_filled, columns).tolist():
            table.note(f"Left out the column {column!r}: it has no readings.")
        values = values[:, is_filled]
        width = values.shape[1]

        signal = None
        if signal_values is not None:
            signal = np.tile(np.compress(is_filled, signal_values), len(table))
        elif self.roles.signal:
            signal = np.repeat(_signal_column(table, self.roles.signal, values), width)
        blocks = None
        if experiment.blocks:
            codes = [encode(table.levels(column)) for column in experiment.blocks]
            blocks = np.repeat(balance.joint(codes), width).tolist()
        return Readings(
            factors=self.factors,
            runs=self.runs,
            run_index=np.repeat(self.run_of_row, width),
            values=values.ravel(),
            signal=signal,
            blocks=blocks,
            block_name=" and ".join(experiment.blocks) or "block",
            response=response.name,
            seeds=_seed_labels(table, self.roles, width),
            constraints=experiment.constraints,
            interleaved=holds_trials(table),
        )


def sort_into_runs(
    table: Sheet, roles: Roles, planned: Mapping[str, Factor], width: int
) -> ParsedSheet:
    """Group a table's rows into runs.

    Args:
        table: The rows.
        roles: The role of each column.
        planned: The planned factors by their columns. They give the levels' types and order.
        width: The number of columns of readings that one response has.
    """
    by_row = row_settings(table, roles.factors, planned)
    levels = {name: [row.get(name, _INACTIVE) for row in by_row] for name in roles.factors}
    settings = balance.joint([encode(column) for column in levels.values()])
    settings = balance.joint([settings, *_unanalysed_factors(table, roles, settings)])

    labels = _run_labels(table, roles, settings, width)
    if labels is not None:
        run_of_row = encode(labels)
        _check_constant_within_runs(table, levels, labels, run_of_row)
    else:
        run_of_row = _runs_without_labels(table, roles, settings, width)

    runs = []
    for number, row in enumerate(balance.first_rows(run_of_row).tolist(), start=1):
        active = {name: by_row[row][name] for name in roles.factors if name in by_row[row]}
        runs.append(Run(labels[row] if labels else number, active))
    factors = []
    for name in roles.factors:
        column = [row[name] for row in by_row if name in row]
        factors.append(_factor(name, column, planned.get(name)))
    return ParsedSheet(table, roles, levels, tuple(factors), tuple(runs), run_of_row)


def row_settings(
    table: Sheet, names: Sequence[str], planned: Mapping[str, Factor]
) -> list[Settings]:
    """Return the settings of each row: the levels of those columns `names` that are active."""
    settings: list[Settings] = [{} for _ in range(len(table))]
    for name in parents_first(names, planned):
        factor = planned.get(name)
        active_rows = list(range(len(table)))
        active = table
        if factor and factor.when:
            active_rows = [row for row in active_rows if is_active(factor, settings[row])]
            active = table.keep(active_rows)
            if _count_filled(table, name) > _count_filled(active, name):
                table.note(
                    f"Ignored what the column {name!r} holds in rows where it is inactive: it "
                    f"needs {condition_phrase(factor)}."
                )
        levels = _levels_as_planned(active, name, factor) if factor else active.levels(name)
        for row, level in zip(active_rows, levels, strict=True):
            settings[row][name] = level
    return settings


def reading_values(table: Sheet, names: Sequence[str]) -> Floats:
    """Return the numbers in these columns. A cell merged over several rows is one reading."""
    values = np.column_stack([table.numbers(name) for name in names])
    for index, name in enumerate(names):
        copied = table.columns[name].copied
        if copied:
            values[[row in copied for row in table.rows], index] = np.nan
    return values


# Levels


def _count_filled(table: Sheet, name: str) -> int:
    return len(table) - table.texts(name).count("")


def _levels_as_planned(table: Sheet, name: str, planned: Factor) -> list[Level]:
    """Return a column's levels, each as the plan spells it if it is one of the plan's."""
    texts = table.texts(name)
    is_frame = table.columns[name].position is None
    # A DataFrame and a table of trials have an empty cell for the level None.
    if None in planned.levels and (is_frame or holds_trials(table)):
        texts = [text or "None" for text in texts]
    matches = {text: match_level(text, planned.levels) for text in dict.fromkeys(texts)}
    unplanned = [text for text, levels in matches.items() if len(levels) != 1]
    as_read = table.levels(name) if unplanned else texts
    if not planned.range:
        for text in unplanned[:_MAX_UNPLANNED_LEVELS_NAMED]:
            table.note(
                f"{table.where(name, texts.index(text))}: {text!r} is not among the planned "
                f"levels, {', '.join(map(repr, planned.levels))}."
            )
    return [
        matches[text][0] if len(matches[text]) == 1 else level
        for text, level in zip(texts, as_read, strict=True)
    ]


def _factor(name: str, column: Sequence[Level], planned: Factor | None) -> Factor:
    """Return the factor in a column. It has the planned levels, unless others occur."""
    levels = levels_in_order(column)
    if planned is None:
        return Factor(name, levels)
    if set(levels) <= set(planned.levels):
        levels = planned.levels
    return Factor(name, levels, when=planned.when)


# Runs


def _unanalysed_factors(table: Sheet, roles: Roles, settings: Codes) -> list[Codes]:
    """Return the array's columns that were left out. Rows that differ in them are different runs.

    Noise and replicate columns are balanced too, but every run has all of their values.
    """
    if balance.distinct(settings) == len(table):
        return []
    balanced = []
    for name in table.names:
        if name not in (*roles.used, *roles.repeats):
            codes = balance.column_codes(table, name)
            if balance.is_even(codes) and balance.are_orthogonal(codes, settings):
                balanced.append(codes)
    if not balanced or balance.are_crossed(balance.joint(balanced), settings):
        return []
    factors = []
    for codes in balanced:
        others = [other for other in balanced if other is not codes]
        if not balance.are_crossed(codes, balance.joint([settings, *others])):
            factors.append(codes)
    return factors


def _run_labels(table: Sheet, roles: Roles, settings: Codes, width: int) -> list[int | str] | None:
    """Return each row's run label, or None if there is no run column or it only counts readings."""
    if roles.run is None:
        return None
    labels = [
        int(label) if is_number(label) and label == int(label) else str(label)
        for label in table.levels(roles.run)
    ]
    has_row_per_reading = width == 1 and folded(roles.readings[0]) != "y1"
    may_span_rows = has_row_per_reading or roles.signal or roles.repeats
    is_unique = len(set(labels)) == len(labels)
    if may_span_rows and is_unique and not roles.run_is_certain and not roles.is_surface:
        rows_per_setting = np.bincount(settings)
        if 2 * np.count_nonzero(rows_per_setting > 1) > len(rows_per_setting):
            table.note(
                f"The column {roles.run!r} counts rows, so rows with the same levels were taken "
                f"as one run. To keep them apart, use {option('run', roles.run)}."
            )
            roles.mark_as_row_numbers(roles.run)
            roles.run = None
            return None
    return labels


def _runs_without_labels(table: Sheet, roles: Roles, settings: Codes, width: int) -> Codes:
    """Return each row's run: either rows with the same settings form one, or each row does."""
    if roles.repeats or roles.signal:
        return settings
    if roles.is_surface:
        return np.arange(len(table))  # the repeated centre points estimate the pure error
    if width == 1 or roles.blocks:
        return settings
    if balance.distinct(settings) < len(table):
        table.note(
            "Some rows have the same levels, and each was taken as a run of its own. To join "
            "them, give them the same number in a column called run."
        )
    return np.arange(len(table))


def _check_constant_within_runs(
    table: Sheet,
    levels: Mapping[str, Sequence[Level]],
    labels: Sequence[int | str],
    run_of_row: Codes,
) -> None:
    """Refuse the first row in which a factor differs from its usual level in that run."""
    for name, column in levels.items():
        in_run = Counter(zip(run_of_row.tolist(), column, strict=True))
        if len(in_run) == run_of_row.max() + 1:
            continue
        # A run's usual level is its most common one. The whole column breaks ties.
        overall = Counter(column)
        ranked = sorted(in_run, key=lambda pair: (-in_run[pair], -overall[pair[1]]))
        usual = dict(reversed(ranked))
        row = next(row for row, level in enumerate(column) if level != usual[run_of_row[row]])
        table.refuse(
            name,
            row,
            f"{column[row]!r} differs from {usual[run_of_row[row]]!r} in another row of run "
            f"{labels[row]}. Correct the level or the run's number. If the column changes within "
            f"a run, as noise does, leave it out with {option('ignore')}.",
        )


# What else a reading has


def _signal_column(table: Sheet, name: str, values: Floats) -> Floats:
    """Return each row's signal, which only a row without readings may lack."""
    signal = table.numbers(name)
    has_readings = ~np.isnan(values).all(axis=1)
    missing = np.flatnonzero(np.isnan(signal) & has_readings).tolist()
    if missing:
        table.refuse(name, missing[0], "the signal is missing. Enter it, or delete the row.")
    return signal


def _seed_labels(table: Sheet, roles: Roles, width: int) -> list[str] | None:
    """Return the random seed of each reading, if the table has a column of seeds."""
    # In a study, the replicate number stands for the seed on each instance.
    name = "replicate" if holds_trials(table) else table.match("seed")
    if name is None or name in (*roles.factors, *roles.readings):
        return None
    # Padded, so that the labels sort like numbers.
    return [label.zfill(20) for label in table.texts(name) for _ in range(width)]
