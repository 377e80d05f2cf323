"""From the rows of a table to runs and their readings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Settings, condition_phrase, is_active, is_number
from taguchi_app.core.front_end import option
from taguchi_app.core.responses import Response
from taguchi_app.designs import experiment as records
from taguchi_app.lab import balance
from taguchi_app.lab.conditions import parents_first
from taguchi_app.lab.options import match_level
from taguchi_app.lab.roles import ROW_NUMBERS, Roles
from taguchi_app.lab.trials import holds_trials, with_failures_counted
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet

_INACTIVE = "(inactive)"


@dataclass(frozen=True)
class ParsedSheet:
    """A table that has been read."""

    table: Sheet
    roles: Roles
    levels: Mapping[str, Sequence[Level]]
    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    run_of_row: Codes
    plan: records.Experiment | None = None
    response_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    signal_values: Sequence[float] | None = None

    def readings(self, experiment: records.Experiment, response: Response) -> Readings:
        """Return the readings of one of the experiment's responses."""
        roles, columns, name = self.roles, response.columns, response.name
        planned_goal = self.plan.stated_goal if self.plan else None
        table = with_failures_counted(self.table, columns, response.goal, planned_goal)
        signal_values = self.signal_values
        if len(experiment.responses) > 1 and not response.goal.needs_signal:
            signal_values = None
        if signal_values is not None and len(signal_values) != len(columns):
            raise InputError(
                f"There are {len(signal_values)} signal values for {len(columns)} columns of "
                "readings. Give one for each column, in order, or name the signal's column."
            )
        values = reading_values(table, columns)
        used = ~np.isnan(values).all(axis=0)
        if not used.any():
            raise InputError(
                f"{table.source} has no readings yet in {', '.join(columns)}. Enter them and save."
            )
        for column in np.compress(~used, columns).tolist():
            table.note(f"Left out the column {column!r}: it has no readings.")
        values = values[:, used]
        signal = None
        if signal_values is not None:
            signal = np.tile(np.compress(used, signal_values), len(table))
        elif roles.signal:
            signal = np.repeat(self._signal(roles.signal, values), values.shape[1])
        blocks = None
        if experiment.blocks:
            codes = [encode(table.levels(block)) for block in experiment.blocks]
            blocks = np.repeat(balance.joint(codes), values.shape[1]).tolist()
        run_index = np.repeat(self.run_of_row, values.shape[1])
        block_name = " and ".join(experiment.blocks) or "block"
        return Readings(
            self.factors,
            self.runs,
            run_index,
            values.ravel(),
            signal,
            blocks,
            block_name,
            name,
            seed_labels(table, roles, values.shape[1]),
            experiment.constraints,
            interleaved=holds_trials(table),
        )

    def _signal(self, name: str, values: np.ndarray) -> np.ndarray:
        signal = self.table.numbers(name)
        for row in np.flatnonzero(np.isnan(signal) & ~np.isnan(values).all(axis=1)).tolist():
            self.table.refuse(name, row, "the signal is missing. Enter it, or delete the row.")
        return signal


def reading_values(table: Sheet, names: Sequence[str]) -> np.ndarray:
    """A column for each name. A cell that was merged over several rows is one reading."""
    values = np.column_stack([table.numbers(name) for name in names])
    for at, name in enumerate(names):
        if copied := table.columns[name].copied:
            values[[row in copied for row in table.rows], at] = np.nan
    return values


def sort_into_runs(
    table: Sheet, roles: Roles, planned: Mapping[str, Factor], width: int
) -> ParsedSheet:
    """`planned` gives columns their levels' types and order. A response has `width` columns."""
    by_row = row_settings(table, roles.factors, planned)
    levels = {name: [row.get(name, _INACTIVE) for row in by_row] for name in roles.factors}
    settings = balance.joint([encode(column) for column in levels.values()])
    settings = balance.joint([settings, *_unanalysed_factors(table, roles, settings)])
    labels = _labels(table, roles, settings, width)
    if labels is not None:
        run_of_row = encode(labels)
        _check_constant(table, levels, labels, run_of_row)
    elif roles.is_surface and not (roles.repeats or roles.signal):
        run_of_row = np.arange(len(table))  # the repeats of the centre are its pure error
    elif width == 1 or roles.repeats or roles.signal or roles.blocks:
        run_of_row = settings
    else:
        run_of_row = np.arange(len(table))
        if balance.distinct(settings) < len(table):
            table.note(
                "Some rows have the same levels, and each was taken as a run of its own. To join "
                "them, give them the same number in a column called run."
            )
    first_rows = np.unique(run_of_row, return_index=True)[1].tolist()
    runs = tuple(
        Run(
            labels[row] if labels else number,
            {n: by_row[row][n] for n in levels if n in by_row[row]},
        )
        for number, row in enumerate(first_rows, start=1)
    )
    factors = tuple(
        Factor(
            name,
            _ordered([row[name] for row in by_row if name in row], planned.get(name)),
            when=planned[name].when if name in planned else (),
        )
        for name in levels
    )
    return ParsedSheet(table, roles, levels, factors, runs, run_of_row)


def row_settings(
    table: Sheet, names: Sequence[str], planned: Mapping[str, Factor]
) -> list[Settings]:
    """The levels in each row, of those of the columns `names` that are active in it."""
    found: list[Settings] = [{} for _ in range(len(table))]
    for name in parents_first(names, planned):
        factor, rows, part = planned.get(name), list(range(len(table))), table
        if factor and factor.when:
            rows = [row for row in rows if is_active(factor, found[row])]
            part = table.keep(rows)
            if sum(map(bool, table.texts(name))) > sum(map(bool, part.texts(name))):
                table.note(
                    f"Ignored what the column {name!r} holds in rows where it is inactive: it "
                    f"needs {condition_phrase(factor)}."
                )
        for row, level in zip(rows, _levels(part, name, factor), strict=True):
            found[row][name] = level
    return found


def _unanalysed_factors(table: Sheet, roles: Roles, settings: Codes) -> list[Codes]:
    """Columns of the array that were left out. Rows that differ in them are still other runs.

    Noise and replicates are balanced too, but every run meets all of their values.
    """
    if balance.distinct(settings) == len(table):
        return []
    unused = (name for name in table.names if name not in (*roles.used, *roles.repeats))
    varying = [
        codes
        for codes in (balance.column_codes(table, name) for name in unused)
        if balance.is_even(codes) and balance.are_orthogonal(codes, settings)
    ]
    if not varying or balance.are_crossed(balance.joint(varying), settings):
        return []
    return [
        codes
        for codes in varying
        if not balance.are_crossed(
            codes, balance.joint([settings, *(other for other in varying if other is not codes)])
        )
    ]


def _levels(table: Sheet, name: str, planned: Factor | None) -> list[Level]:
    if planned is None:
        return table.levels(name)
    texts = table.texts(name)
    # A DataFrame and a table of trials have only an empty cell for the level None.
    if None in planned.levels and (holds_trials(table) or table.columns[name].position is None):
        texts = [text or "None" for text in texts]
    matches = {text: match_level(text, planned.levels) for text in dict.fromkeys(texts)}
    unplanned = [text for text, found in matches.items() if len(found) != 1]
    read = table.levels(name) if unplanned else texts
    for text in () if planned.range else unplanned[:3]:
        table.note(
            f"{table.where(name, texts.index(text))}: {text!r} is not among the planned levels, "
            f"{', '.join(map(repr, planned.levels))}."
        )
    return [
        matches[text][0] if len(matches[text]) == 1 else level
        for text, level in zip(texts, read, strict=True)
    ]


def _ordered(column: Sequence[Level], planned: Factor | None) -> tuple[Level, ...]:
    found = list(dict.fromkeys(column))
    if planned and set(found) <= set(planned.levels):
        return planned.levels
    numbers = [level for level in found if isinstance(level, int | float)]
    return tuple(sorted(numbers) if len(numbers) == len(found) else found)


def _labels(table: Sheet, roles: Roles, settings: Codes, width: int) -> list[int | str] | None:
    """Each row's run, unless the run column only counts the rows of single readings."""
    if roles.run is None:
        return None
    labels = [
        int(label) if is_number(label) and label == int(label) else str(label)
        for label in table.levels(roles.run)
    ]
    one_row_a_reading = width == 1 and folded(roles.readings[0]) != "y1"
    may_join = one_row_a_reading or roles.signal or roles.repeats
    if may_join and not roles.run_is_certain and len(set(labels)) == len(labels):
        repeated = np.bincount(settings) > 1
        if 2 * repeated.sum() > len(repeated) and not roles.is_surface:
            table.note(
                f"The column {roles.run!r} counts rows, so rows with the same levels were taken "
                f"as one run. To keep them apart, use {option('run', roles.run)}."
            )
            roles.reasons[roles.run], roles.run = ROW_NUMBERS, None
            return None
    return labels


def _check_constant(
    table: Sheet,
    levels: Mapping[str, Sequence[Level]],
    labels: Sequence[int | str],
    run_of_row: Codes,
) -> None:
    for name, column in levels.items():
        pairs = Counter(zip(run_of_row.tolist(), column, strict=True))
        if len(pairs) == run_of_row.max() + 1:
            continue
        overall = Counter(column)
        ranked = sorted(pairs, key=lambda pair: (-pairs[pair], -overall[pair[1]]))
        usual = dict(reversed(ranked))
        row = next(row for row, level in enumerate(column) if level != usual[run_of_row[row]])
        table.refuse(
            name,
            row,
            f"{column[row]!r} differs from {usual[run_of_row[row]]!r} in another row of run "
            f"{labels[row]}. Correct the level or the run's number. If the column changes within "
            f"a run, as noise does, leave it out with {option('ignore')}.",
        )


Experiment = ParsedSheet  # FORWARD


def seed_labels(table: Sheet, roles: Roles, width: int) -> list[str] | None:
    """A label for each of a row's `width` readings."""
    # A study's replicate stands for its seed on each instance.
    name = "replicate" if holds_trials(table) else table.match("seed")
    if name is None or name in (*roles.factors, *roles.readings):
        return None
    return [label.zfill(20) for label in table.texts(name) for _ in range(width)]
