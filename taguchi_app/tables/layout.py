"""Finding the table in a grid of cells: among titles, remarks and other tables."""

import statistics
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import listing
from taguchi_app.tables.cells import (
    MOST_CELLS,
    MOST_COLUMNS,
    Cell,
    check_size,
    column_letter,
    folded,
)
from taguchi_app.tables.grid import Grid, Row, is_name, recurs
from taguchi_app.tables.header import Header, find_header
from taguchi_app.tables.numbers import looks_numeric, split_unit
from taguchi_app.tables.table import BY_REQUEST, Sheet, SheetColumn

_SAMPLE_ROWS = 200


class _Part(NamedTuple):
    """A stretch of the grid with a heading of its own."""

    rows: list[Row]
    header: Header

    @property
    def body(self) -> list[Row]:
        return [row for row in self.rows if row.number > self.header.rows[-1].number]

    @property
    def span(self) -> str:
        return f"{self.rows[0].number}-{self.rows[-1].number}"


def find_table(grid: Grid, keep: Collection[object] = (), skip: Collection[object] = ()) -> Sheet:
    """The table of `grid`, with the rows numbered in `keep` and without those in `skip`."""
    source = grid.source
    rows = [row for row in grid.rows if row.number not in skip]
    if not rows:
        raise InputError(f"{source} is empty. It needs a row of column names, and rows of data.")
    part = _main_part(source, rows, skip)
    header, top = part.header, part.header.rows[0].number
    table = Sheet(source, {}, [], grid.delimiter, notes=list(grid.notes))
    table.leave_out([row.number for row in grid.rows if row.number in skip], BY_REQUEST, warn=False)
    table.headings.extend(row.number for row in header.rows)
    repeats = [row.cells for row in header.rows]
    sample = part.body[:_SAMPLE_ROWS]
    body, aside = [], {}
    for row in rows:
        if row.number in table.headings:
            continue
        if row.number in keep:
            body.append(row)
        elif row.number < top:
            aside[row.number] = "above the column names", sum(map(looks_numeric, row.cells)) > 1
        elif row.cells in repeats:
            aside[row.number] = "the column names again", False
        elif row.number > part.rows[-1].number:
            aside[row.number] = "under the table, and no part of it", True
        elif body and _is_remark(row, sample):
            aside[row.number] = "only a remark", True
        else:
            body.append(row)
    for reason, warn in dict.fromkeys(aside.values()):
        table.leave_out([n for n in aside if aside[n] == (reason, warn)], reason, warn=warn)
    if not body:
        raise InputError(f"{source} has column names in row {top}, but no rows below.")
    _check_header(source, header, body)
    if grid.delimiter:
        for number, complaint in _check_lengths(source, header, body, grid.delimiter):
            table.note_row(number, complaint)
    return table.holding(_columns(grid, header, body), [row.number for row in body])


def _main_part(source: str, rows: list[Row], skip: Collection[object]) -> _Part:
    """The longest part whose columns repeat levels, or else the longest."""
    parts = [_Part(rows, header) for rows in _split(rows) if (header := find_header(rows))]
    if not parts:
        raise InputError(
            f"{source} has only one column. Give each factor and each reading a column of its "
            "own, separated by commas, semicolons or tabs."
        )
    if len(parts) == 1:
        return parts[0]
    sizes = [_size(part.body) for part in parts]
    rivals = [part for part, size in zip(parts, sizes, strict=True) if size == max(sizes)]
    if len(rivals) > 1 and max(sizes)[0]:
        raise Question(
            f"{source} has tables of runs in rows {listing(part.span for part in rivals)}. Leave "
            f"out all but one, as in {option('skip_rows', rivals[-1].span)}.",
            [
                Choice(
                    f"Read rows {part.span}",
                    {"skip_rows": [*skip, *(other.span for other in rivals if other is not part)]},
                )
                for part in rivals
            ],
        )
    return rivals[0]


def _size(body: list[Row]) -> tuple[bool, int]:
    """Whether two columns repeat their values as factors do, and the number of rows of data."""
    data = [row.cells for row in body if len(row.filled) > 1 and row.has_number]
    repeating = 0
    for column in zip_longest(*data[:_SAMPLE_ROWS]):
        counts = [n for cell, n in Counter(column).items() if cell is not None and n > 1]
        repeating += len(counts) > 1 and 2 * sum(counts) > len(column) - column.count(None)
    return repeating > 1, len(data)


def _split(rows: list[Row]) -> list[list[Row]]:
    """Cut before each heading that follows rows of data."""
    starts, data = [0], 0
    for index, row in enumerate(rows):
        after_gap = index > 0 and row.number > rows[index - 1].number + 1
        if row.has_number and not (after_gap and is_name(row.filled[0])):
            data += len(row.filled) > 1
        elif data + after_gap > 2 and _starts_a_table(rows, starts[-1], index):
            starts.append(index)
            data = 0
        else:
            data += row.has_number
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def _starts_a_table(rows: list[Row], start: int, index: int) -> bool:
    row, before = rows[index], rows[start : min(index, start + _SAMPLE_ROWS)]
    words = _words(row)
    if len(words) < 2 or any(words == _words(earlier) for earlier in before):
        return False
    data = [earlier for earlier in before if earlier.has_number]
    after = rows[index + 1 : index + _SAMPLE_ROWS]
    if row.has_number:  # as in "Factor, Level, 1, 2", where a run's levels would recur
        numbers = [(at, cell) for at, cell in enumerate(row.cells) if looks_numeric(cell)]
        if any(earlier.at(at) == cell for earlier in data for at, cell in numbers):
            return False
    after_gap = row.number > rows[index - 1].number + 1
    # Across a gap, a name may be that of a factor in a table of levels.
    if recurs(row, after) or (recurs(row, data) and (row.has_number or not after_gap)):
        return False
    # A run with words for its readings stands among its like, and borrows no heading's word.
    among_runs = bool(after) and _kinds(after[0]) == _kinds(rows[index - 1])
    borrows = any(words & _words(earlier) for earlier in before)
    return borrows or not among_runs or after_gap


def _words(row: Row) -> set[str]:
    return {folded(str(cell)) for cell in row.cells if is_name(cell)}


def _kinds(row: Row) -> list[tuple[int, bool]]:
    return [(at, looks_numeric(cell)) for at, cell in enumerate(row.cells) if cell is not None]


def _is_remark(row: Row, sample: list[Row]) -> bool:
    first, *others = row.filled
    if others or not isinstance(first, str) or looks_numeric(first) or split_unit(first):
        return False
    # Under merged levels, a lone cell in a later column is a reading, if a mistyped one.
    return not (recurs(row, sample) or (first[0].isdigit() and row.cells[0] is None))


def _check_header(source: str, header: Header, body: list[Row]) -> None:
    row = header.rows[0]
    if row.has_number and (not _words(row) or recurs(row, body[:_SAMPLE_ROWS])):
        raise InputError(
            f"{source}, row {row.number}: this looks like data, not column names. Add a row "
            "above it that names each column."
        )


def _check_lengths(
    source: str, header: Header, body: list[Row], delimiter: str
) -> list[tuple[int, str]]:
    """A stray delimiter moves every later cell of its row into the wrong column."""
    width, top = len(header.names), header.rows[0].number
    usual_length = statistics.mode(len(row.cells) for row in body)
    if delimiter == " " and width > max(len(row.cells) for row in body):
        raise InputError(
            f"{source}, row {top}: spaces divide it into {width} names, for {usual_length} "
            "columns. Put quotes around any name that contains a space."
        )
    for row in body:
        for position in range(width, len(row.cells)):
            if row.cells[position] is not None:
                raise InputError(
                    f"{source}, row {row.number}, column {column_letter(position)}: "
                    f"{row.cells[position]!r} lies beyond the {width} columns that row "
                    f"{top} names. Name the column, or put quotes around any value "
                    f"that contains {delimiter!r}."
                )
    advice = f"where most rows have {usual_length}. Check that each value is in its own column."
    odd_rows = [row for row in body if len(row.cells) != usual_length]
    return [(row.number, f"{len(row.cells)} cells, {advice}") for row in odd_rows[:3]]


def _columns(grid: Grid, header: Header, body: list[Row]) -> dict[str, SheetColumn]:
    width = max(len(header.names), *(len(row.cells) for row in body))
    check_size(grid.source, width * len(body), MOST_CELLS, "cells")
    columns: dict[str, SheetColumn] = {}
    stacked = zip_longest(header.names, header.groups, *(row.cells for row in body))
    for position, (title, group, *cells) in enumerate(stacked):
        if title is None and cells.count(None) == len(cells):
            continue
        letter = column_letter(position)
        name = f"column {letter}" if title is None else str(title)
        if name in columns:
            if not _holds_codes(cells):
                raise InputError(
                    f"{grid.source}, row {header.rows[-1].number}, column {letter}: an earlier "
                    f"column is also called {name!r}. Give each its own name, as in y1 and y2."
                )
            name = f"{name} (column {letter})"
        copied = _fill_merged(cells, body, position, grid.merged) if grid.merged else frozenset()
        columns[name] = SheetColumn(
            cells, position, title is not None, str(group) if group else None, copied
        )
        check_size(grid.source, len(columns), MOST_COLUMNS, "columns")
    return columns


def _holds_codes(cells: Sequence[Cell]) -> bool:
    """An array's columns of 1, 2 and 3 may share a name: "e", or that of the real levels."""
    counts = Counter(str(cell) for cell in cells if cell is not None)
    return counts["1"] > 1 and counts["2"] > 1


def _fill_merged(
    cells: list[Cell], body: list[Row], position: int, merged: set[tuple[int, int]]
) -> frozenset[object]:
    copied = []
    for index, row in enumerate(body[1:], start=1):
        if cells[index] is None and (row.number, position) in merged:
            cells[index] = cells[index - 1]
            copied.append(row.number)
    return frozenset(copied)
