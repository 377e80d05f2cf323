"""Deciding which rows of a table are runs.

People add other rows: units under the header, sums at the foot, and confirmation runs.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.numerics import Floats
from taguchi_app.lab import balance
from taguchi_app.lab.options import as_list
from taguchi_app.lab.roles import Roles
from taguchi_app.tables.cells import Cell, is_missing, is_summary_label, looks_numeric
from taguchi_app.tables.table import Sheet, rows_named

_MIN_RUNS = 4
_MAX_RUNS_SEARCHED = 130
_MAX_EXTRA_RUNS = 5
_MAX_FOOTER_ROWS = 60
_MAX_LABELS_SAMPLED = 200
_MAX_ROWS_SAMPLED = 2000
_ROW_RANGE = re.compile(r"([0-9]{1,9}) ?- ?([0-9]{1,9})")

# For each column, how often each cell occurs in the rows above some row.
_CellCounts = list[Counter[Cell]]
_RowMask = NDArray[np.bool_]


# The user's choice of rows


@dataclass(frozen=True)
class RowChoice:
    """The rows that the user wants to keep and to skip, whatever they look like."""

    keep: tuple[object, ...] = ()
    skip: tuple[object, ...] = ()

    def question(self, table: Sheet, indices: Sequence[int], reason: str) -> Question:
        """Return the question whether the rows at `indices` are runs."""
        rows = [table.rows[index] for index in indices]
        return Question(
            f"Cannot tell whether to count {rows_named(rows)} of {table.source} among the runs: "
            f"{reason}. Leave out a confirmation with {option('skip_rows', rows)}, or keep a run "
            f"with {option('keep_rows', rows)}.",
            [
                Choice(f"Leave out {rows_named(rows)}", {"skip_rows": [*self.skip, *rows]}),
                Choice(f"Keep {rows_named(rows)}", {"keep_rows": [*self.keep, *rows]}),
            ],
        )

    def droppable(self, table: Sheet, indices: Sequence[int]) -> list[int]:
        """Return those of the `indices` whose rows the user did not ask to keep."""
        return [index for index in indices if table.rows[index] not in self.keep]


def choose_rows(known: Sequence[object], keep: object, skip: object) -> RowChoice:
    """Parse the options `keep_rows` and `skip_rows`, such as "11,13-15".

    `known` has the number or label of each row.
    """
    choice = RowChoice(_parse_rows(known, keep, "keep_rows"), _parse_rows(known, skip, "skip_rows"))
    both = set(choice.keep) & set(choice.skip)
    if both:
        raise InputError(f"Row {both.pop()} is both to keep and to leave out. Name it in one only.")
    return choice


def _parse_rows(known: Sequence[object], given: object, option_name: str) -> tuple[object, ...]:
    items = [str(item) for item in as_list(given)]
    if not items:
        return ()
    by_label = {str(row): row for row in known}
    pieces = []
    for item in items:
        # A DataFrame's label may itself contain a comma.
        pieces += [item] if item in by_label else [piece.strip() for piece in item.split(",")]
    chosen: list[object] = []
    for piece in filter(None, pieces):
        rows = [by_label[piece]] if piece in by_label else _rows_in_range(known, piece)
        if not rows:
            raise InputError(
                f"{option(option_name)}: the table has no row {piece!r}. Its rows go from "
                f"{known[0]} to {known[-1]}. List them as in 11,13-15."
            )
        chosen += rows
    return tuple(dict.fromkeys(chosen))


def _rows_in_range(known: Sequence[object], text: str) -> list[object]:
    match = _ROW_RANGE.fullmatch(text)
    if match is None:
        return []
    first, last = int(match[1]), int(match[2])
    return [row for row in known if isinstance(row, int) and first <= row <= last]


# Units and totals, which any table of results may have


def without_margins(table: Sheet, keep: Collection[object] = ()) -> Sheet:
    """Drop rows of units under the header, and labelled totals at the foot."""
    while len(table) > 3 and table.rows[0] not in keep and _starts_with_units(table):
        table = table.without([0], "units, or more of the heading")
    end = len(table)
    while end > 3 and table.rows[end - 1] not in keep and _is_summary_row(table, end - 1):
        end -= 1
    return table.without(range(end, len(table)), "a summary")


def _starts_with_units(table: Sheet) -> bool:
    """Whether the first row has words above columns of numbers, or has only dashes."""
    cells = {name: column.cells[0] for name, column in table.columns.items()}
    filled = {name: cell for name, cell in cells.items() if not is_missing(cell)}
    numbers = [
        name for name, cell in filled.items() if looks_numeric(cell) or not isinstance(cell, str)
    ]
    if numbers:
        # The only number that can be a unit is the "1" of a ratio.
        are_ones = all(str(filled[name]) == "1" for name in numbers)
        if not are_ones or len(filled) < 3 or table.names[0] in numbers:
            return False
    below = table.keep(range(1, min(len(table), _MAX_ROWS_SAMPLED)))
    if not filled:
        return all(cell not in below.columns[name].cells for name, cell in cells.items() if cell)

    # A run that has words such as "broke" for its readings also has levels that recur below.
    units = set()
    levels = []
    for name, cell in filled.items():
        if name in numbers:
            continue
        if below.is_numeric(name):
            units.add(cell)
        elif cell in below.columns[name].cells:
            levels.append(cell)
    return len(units) > 2 * len(levels)


def _is_summary_row(table: Sheet, row: int) -> bool:
    cells = {name: column.cells[row] for name, column in table.columns.items()}
    filled = [name for name, cell in cells.items() if cell is not None]
    if not filled:
        return False
    name = filled[0]
    label = cells[name]
    if not isinstance(label, str) or not is_summary_label(label):
        return False
    # "max" and "mean" can be levels too, but a level recurs.
    is_unique = table.columns[name].cells.count(label) == 1
    return is_unique and (len(filled) < len(cells) or table.is_numeric(name))


# A footer under the array


def without_workings(table: Sheet, choice: RowChoice) -> Sheet:
    """Drop the last rows if they are unlike the runs, as sums or a labelled confirmation are."""
    first_candidate = max(_MIN_RUNS, len(table) - _MAX_FOOTER_ROWS)
    columns = [column.cells for column in table.columns.values()]
    above = [Counter(column[:first_candidate]) for column in columns]
    for start in range(first_candidate, len(table)):
        footer = range(start, len(table))
        is_footer = all(_is_unlike_runs(table, row, above) for row in footer)
        if not is_footer:
            is_footer = _restarts_numbering(table, start, above)
        if is_footer and not _completes_array(table, start, above):
            reason = "under the array, and no part of it"
            return table.without(choice.droppable(table, footer), reason)
        for counts, column in zip(above, columns, strict=True):
            counts[column[start]] += 1
    return table


def _is_unlike_runs(table: Sheet, row: int, above: _CellCounts) -> bool:
    """Whether a row has an odd label, or has gaps and mostly new levels."""
    level_columns = _level_columns(above)
    if not level_columns:
        return False
    cells = [column.cells[row] for column in table.columns.values()]
    is_new = [cell not in counts for cell, counts in zip(cells, above, strict=True)]
    new_levels = [column for column in level_columns if is_new[column]]
    is_mostly_new = 2 * len(new_levels) > len(level_columns) > 1

    # The labels are in the first column that is not empty.
    label = next(column for column, counts in enumerate(above) if counts[None] < counts.total())
    if is_new[label] and _is_odd_label(cells[label], above[label]):
        # In a factor's column, an odd word is more likely to be a typo.
        return is_mostly_new or _are_run_labels(above[label])
    has_new_gap = any(new and cell is None for new, cell in zip(is_new, cells, strict=True))
    return is_mostly_new and has_new_gap


def _level_columns(above: _CellCounts) -> list[int]:
    """Return the indices of the columns whose cells repeat like levels."""
    rows = above[0].total()
    return [column for column, counts in enumerate(above) if 1 < len(counts) <= rows / 2]


def _restarts_numbering(table: Sheet, row: int, above: _CellCounts) -> bool:
    """Whether a few rows after a blank line use a run's number again, for other levels."""
    number = table.rows[row]
    follows_gap = isinstance(number, int) and table.rows[row - 1] != number - 1
    are_few = 2 * (len(table) - row) <= row
    if not (follows_gap and are_few and _are_run_labels(above[0])):
        return False
    columns = [column.cells for column in table.columns.values()]
    labels = columns[0]
    were_unique = len(above[0]) == row
    if not were_unique or labels[row] not in above[0]:
        return False
    earlier = labels.index(labels[row])
    return any(columns[index][row] != columns[index][earlier] for index in _level_columns(above))


def _completes_array(table: Sheet, row: int, above: _CellCounts) -> bool:
    """Whether `row` is the run that the array above it lacks, whatever its label."""
    cells = [column.cells for column in table.columns.values()]
    columns = [encode(cells[index][: row + 1]) for index in _level_columns(above)]
    return len(columns) > 1 and balance.is_array(columns)


def _are_run_labels(counts: Counter[Cell]) -> bool:
    """Whether cells label runs: there are too many for levels, or each has one small number."""
    labels = [cell for cell in counts if cell is not None]
    if len(labels) < _MIN_RUNS:
        return False
    if len(labels) > 6:
        return True
    if max(counts[label] for label in labels) > 3:
        return False
    for label in labels:
        numbers = re.findall(r"[0-9]+", str(label).removesuffix(".0"))
        if len(numbers) != 1 or int(numbers[0][:9]) > 2 * len(labels):
            return False
    return True


def _is_odd_label(cell: Cell, above: Counter[Cell]) -> bool:
    """Whether a cell is a word among numbers, or another word than that of Run 1, Run 2, ..."""
    if cell is None or looks_numeric(cell) or str(cell)[0].isdigit():
        return False
    words = {_letters(label) for label in islice(above, _MAX_LABELS_SAMPLED) if label is not None}
    return len(words) == 1 and _letters(cell) not in words


def _letters(cell: Cell) -> str:
    return "" if looks_numeric(cell) else re.sub(r"[\d\W_]", "", str(cell).casefold())


# Levels that were written once for several rows


def with_levels_filled(table: Sheet, readings: Collection[str]) -> Sheet:
    """Copy levels down into the empty cells below them, as merged cells would show them.

    A column is filled only if its gaps are regular, since an irregular gap is a forgotten level.
    """
    # For each column with many gaps: for each row, the nearest filled row at or above it.
    sources = {}
    for name, column in table.columns.items():
        is_filled = np.array([cell is not None for cell in column.cells])
        filled = np.count_nonzero(is_filled)
        if name not in readings and filled > 1 and 4 * filled <= 3 * len(table):
            sources[name] = np.maximum.accumulate(np.where(is_filled, np.arange(len(table)), 0))

    columns = dict(table.columns)
    for name, source_rows in sources.items():
        column = columns[name]
        cells = [column.cells[row] for row in source_rows]
        follows_another = any(
            other != name
            and columns[other].cells[0] is not None
            and set(source_rows) <= set(sources[other])
            for other in sources
        )
        if cells[0] is None and not follows_another:
            continue
        spans = np.unique(source_rows, return_counts=True)[1]
        is_regular = (
            spans.min() == spans.max()
            or (follows_another and spans.max() <= 3 * np.median(spans))
            or balance.is_even(encode(cells))
        )
        if is_regular:
            copied = {table.rows[row] for row, source in enumerate(source_rows) if row != source}
            columns[name] = replace(column, cells=cells, copied=column.copied | copied)
    return table.with_data(columns, table.rows)


# Confirmation runs among the array's


def without_extra_runs(
    table: Sheet, factors: Sequence[str], run: str | None, choice: RowChoice
) -> Sheet:
    """Drop runs that were added below a whole array, and ask about less clear cases.

    Args:
        table: The rows.
        factors: The factors' columns.
        run: The column of run labels, if there is one.
        choice: The rows that the user asked to keep or to skip.
    """
    columns = [balance.column_codes(table, name) for name in factors]
    if len(columns) < 2:
        return table
    settings = balance.joint(columns)
    if not _MIN_RUNS < balance.distinct(settings) <= _MAX_RUNS_SEARCHED:
        return table
    array = _find_array(columns, settings)
    if array is None:
        return table
    in_array, lacks_a_run = array
    extra = choice.droppable(table, np.flatnonzero(~in_array).tolist())
    if not extra:
        return table

    has_new_level = any(
        balance.distinct(codes[in_array]) < balance.distinct(codes) for codes in columns
    )
    # `check_levels` deals with rows that belong to the array but have a typo.
    if run is not None and _shares_labels(balance.column_codes(table, run), in_array):
        return table
    if lacks_a_run and has_new_level:
        return table
    if not lacks_a_run and _is_the_missing_replicate(settings, in_array):
        return table
    if has_new_level and not balance.is_fraction([codes[in_array] for codes in columns]):
        return table  # it is as likely to be a larger factorial that was not finished

    is_at_foot = extra[0] > np.flatnonzero(in_array)[-1]
    if lacks_a_run or has_new_level or not is_at_foot:
        raise choice.question(table, extra, "the others form an array without it")
    rows = [table.rows[index] for index in extra]
    return table.without(
        extra,
        "the rows above form a whole array, so this looks like a confirmation. To count it as a "
        f"run, use {option('keep_rows', rows)}",
    )


def check_repeated_run(table: Sheet, roles: Roles, choice: RowChoice) -> None:
    """Check last rows that repeat one run of an evenly replicated array.

    They may be a confirmation. If the run looks like the best, ask, and otherwise warn.
    """
    columns = [balance.column_codes(table, name) for name in roles.factors]
    settings = balance.joint(columns)
    if len(columns) < 2 or not _MIN_RUNS <= balance.distinct(settings) <= _MAX_RUNS_SEARCHED:
        return
    runs = balance.column_codes(table, roles.run) if roles.run else np.arange(len(table))
    start = len(table) - 1
    while settings[start - 1] == settings[-1]:
        start -= 1
    if settings[-1] not in settings[:start]:
        # The repeat may come directly after the run that it repeats.
        start = int(np.argmax(runs > runs[start]))
    extra = choice.droppable(table, range(start, len(table)))
    if start == 0 or not extra or runs[start] in runs[:start]:
        return
    earlier_runs = settings[balance.first_rows(runs[:start])]
    runs_per_setting = np.bincount(earlier_runs, minlength=settings.max() + 1)
    if runs_per_setting.min() != runs_per_setting.max():
        return

    repeated_row = table.rows[int(np.argmax(settings == settings[-1]))]
    reason = f"the levels are those of row {repeated_row}"
    if _last_row_looks_best(table.numbers(roles.readings[0])[:start], columns, settings):
        raise choice.question(table, extra, f"{reason}, and may have been repeated as the best")
    rows = [table.rows[index] for index in extra]
    table.note(
        f"Counted {rows_named(rows)} among the runs, though {reason}. Leave out a confirmation "
        f"with {option('skip_rows', rows)}."
    )


def _find_array(columns: Sequence[Codes], settings: Codes) -> tuple[_RowMask, bool] | None:
    """Find an array among rows that do not all form one.

    Returns:
        Which rows belong to the array, and whether it lacks one run; or None if there is no such
        array, or all the rows form it.
    """
    count = balance.distinct(settings)
    first_rows = balance.first_rows(settings)

    def is_array(kept: _RowMask, lost: int = 0) -> bool:
        # Either each setting counts once, or each row does.
        for rows in (first_rows[kept[first_rows]], np.flatnonzero(kept)):
            if balance.is_array([codes[rows] for codes in columns], lost):
                return True
        return False

    every_row = np.ones(len(settings), dtype=bool)
    if is_array(every_row):
        return None
    # Settings are numbered in order of appearance, so the highest are at the foot.
    for extra in range(1, _MAX_EXTRA_RUNS + 1):
        if 4 * extra <= count - extra and is_array(settings < count - extra):
            return settings < count - extra, False
    for setting in range(count - 1):
        if is_array(settings != setting):
            return settings != setting, False

    without_last = settings < count - 1
    if count <= 7 or not is_array(without_last, lost=1):
        return None
    # If the last run may also be part of such an array, only equal counts of the levels decide.
    if is_array(every_row, lost=1) and not all(
        balance.is_even_but_for(codes[first_rows[:-1]], 1) for codes in columns
    ):
        return None
    return without_last, True


def _shares_labels(labels: Codes, in_array: _RowMask) -> bool:
    """Whether a row outside the array has the run label of a row inside it."""
    return bool(np.isin(labels[~in_array], labels[in_array]).any())


def _is_the_missing_replicate(settings: Codes, in_array: _RowMask) -> bool:
    """Whether there is one row outside the array, and one run of the array is a row short."""
    sizes = np.unique(settings[in_array], return_counts=True)[1]
    short_runs = np.count_nonzero(sizes == sizes.max() - 1)
    return bool(np.count_nonzero(~in_array) == 1 and short_runs == 1)


def _last_row_looks_best(values: Floats, columns: Sequence[Codes], settings: Codes) -> bool:
    """Whether the last row has the most extreme run's levels, or most of the extreme levels.

    `values` are the readings of the first rows. The goal is not known yet, so both ends count.
    """
    readings = pd.Series(values)
    level_means = [readings.groupby(codes[: len(values)]).mean() for codes in columns]
    for extreme in (np.argmax, np.argmin):
        differing = [
            codes
            for means, codes in zip(level_means, columns, strict=True)
            if extreme(means.fillna(means.mean())) != codes[-1]
        ]
        if 3 * len(differing) <= len(columns):
            return True
    run_means = readings.groupby(settings[: len(values)]).mean()
    return run_means.get(settings[-1]) in (run_means.min(), run_means.max())
