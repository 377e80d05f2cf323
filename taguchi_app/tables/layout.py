"""Finding the table and its header in a grid that also has titles, remarks and other tables."""

import re
import statistics
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import listing
from taguchi_app.tables.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    Cell,
    Grid,
    Row,
    check_size,
    column_letter,
    folded,
    is_missing,
    is_name,
    looks_numeric,
    recurs,
    split_unit,
)
from taguchi_app.tables.table import BY_REQUEST, Sheet, SheetColumn

_SAMPLE_ROWS = 200
_SEARCH_ROWS = 60
_MINITAB_COLUMN = re.compile(r"C\d+(-[TD])?")
_UNIT = re.compile(r"[(\[].*[)\]]|[%°].?|\w{1,3}/\w{1,4}|[mµμnck][ml]|rpm|min|[kMG]Pa|bar|dB")


@dataclass(frozen=True)
class _Header:
    """The header of a table, which takes one row or two.

    Attributes:
        rows: The rows that it takes.
        names: Each column's name, or None.
        groups: For each column, the upper heading that it shares with its neighbours, or None.
    """

    rows: Sequence[Row]
    names: Sequence[str | None]
    groups: Sequence[str | None]


class _Block(NamedTuple):
    """Consecutive rows of the grid that have a header of their own."""

    rows: list[Row]
    header: _Header

    @property
    def body(self) -> list[Row]:
        return [row for row in self.rows if row.number > self.header.rows[-1].number]

    @property
    def span(self) -> str:
        return f"{self.rows[0].number}-{self.rows[-1].number}"


def find_table(grid: Grid, keep: Collection[object] = (), skip: Collection[object] = ()) -> Sheet:
    """Find the main table in a grid, and record why each other row was left out.

    Args:
        grid: The rows of a file.
        keep: The numbers of rows to treat as data, whatever they look like.
        skip: The numbers of rows to leave out.
    """
    source = grid.source
    rows = [row for row in grid.rows if row.number not in skip]
    if not rows:
        raise InputError(f"{source} is empty. It needs a row of column names, and rows of data.")
    block = _main_block(source, rows, skip)
    header = block.header
    top = header.rows[0].number
    table = Sheet(source, {}, [], grid.delimiter, notes=list(grid.notes))
    table.leave_out([row.number for row in grid.rows if row.number in skip], BY_REQUEST, warn=False)
    table.headings.extend(row.number for row in header.rows)
    repeats = [row.cells for row in header.rows]
    sample = block.body[:_SAMPLE_ROWS]
    body: list[Row] = []
    excluded: dict[int, tuple[str, bool]] = {}  # by row: the reason, and whether to warn
    for row in rows:
        if row.number in table.headings:
            continue
        if row.number in keep:
            body.append(row)
        elif row.number < top:
            excluded[row.number] = "above the column names", sum(map(looks_numeric, row.cells)) > 1
        elif row.cells in repeats:
            excluded[row.number] = "the column names again", False
        elif row.number > block.rows[-1].number:
            excluded[row.number] = "under the table, and no part of it", True
        elif body and _is_remark(row, sample):
            excluded[row.number] = "only a remark", True
        else:
            body.append(row)
    for reason, warn in dict.fromkeys(excluded.values()):
        table.leave_out([n for n in excluded if excluded[n] == (reason, warn)], reason, warn=warn)
    if not body:
        raise InputError(f"{source} has column names in row {top}, but no rows below.")
    _check_header(source, header, body)
    if grid.delimiter:
        for number, complaint in _check_lengths(source, header, body, grid.delimiter):
            table.note_row(number, complaint)
    return table.with_data(_columns(grid, header, body), [row.number for row in body])


def _main_block(source: str, rows: list[Row], skip: Collection[object]) -> _Block:
    """Choose the longest block whose columns repeat levels, or else the longest block."""
    blocks = []
    for block_rows in _split_at_headers(rows):
        header = _find_header(block_rows)
        if header:
            blocks.append(_Block(block_rows, header))
    if not blocks:
        raise InputError(
            f"{source} has only one column. Give each factor and each reading a column of its "
            "own, separated by commas, semicolons or tabs."
        )
    if len(blocks) == 1:
        return blocks[0]
    sizes = [_block_rank(block.body) for block in blocks]
    candidates = [block for block, size in zip(blocks, sizes, strict=True) if size == max(sizes)]
    if len(candidates) > 1 and max(sizes)[0]:
        spans = listing(block.span for block in candidates)
        raise Question(
            f"{source} has tables of runs in rows {spans}. Leave "
            f"out all but one, as in {option('skip_rows', candidates[-1].span)}.",
            [
                Choice(
                    f"Read rows {block.span}",
                    {
                        "skip_rows": [
                            *skip,
                            *(other.span for other in candidates if other is not block),
                        ]
                    },
                )
                for block in candidates
            ],
        )
    return candidates[0]


def _block_rank(body: list[Row]) -> tuple[bool, int]:
    """Return whether two columns repeat values as factors do, and the number of data rows."""
    data = [row.cells for row in body if len(row.filled) > 1 and row.has_number]
    repeating = 0
    for column in zip_longest(*data[:_SAMPLE_ROWS]):
        counts = [n for cell, n in Counter(column).items() if cell is not None and n > 1]
        if len(counts) > 1 and 2 * sum(counts) > len(column) - column.count(None):
            repeating += 1
    return repeating > 1, len(data)


def _split_at_headers(rows: list[Row]) -> list[list[Row]]:
    """Split the rows before each header that follows rows of data."""
    starts = [0]
    data_rows = 0
    for index, row in enumerate(rows):
        after_gap = index > 0 and row.number > rows[index - 1].number + 1
        min_data_rows = 2 if after_gap else 3
        if row.has_number and not (after_gap and is_name(row.filled[0])):
            if len(row.filled) > 1:
                data_rows += 1
        elif data_rows >= min_data_rows and _starts_a_table(rows, starts[-1], index):
            starts.append(index)
            data_rows = 0
        elif row.has_number:
            data_rows += 1
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def _starts_a_table(rows: list[Row], start: int, index: int) -> bool:
    """Return whether the row at `index` heads a new table, after the one at `start`."""
    row = rows[index]
    before = rows[start : min(index, start + _SAMPLE_ROWS)]
    words = _words(row)
    if len(words) < 2 or any(words == _words(earlier) for earlier in before):
        return False
    data = [earlier for earlier in before if earlier.has_number]
    after = rows[index + 1 : index + _SAMPLE_ROWS]
    # A header may hold numbers, as "Factor, Level, 1, 2" does. A run's levels would recur above.
    if row.has_number:
        numbers = [
            (position, cell) for position, cell in enumerate(row.cells) if looks_numeric(cell)
        ]
        if any(earlier.at(position) == cell for earlier in data for position, cell in numbers):
            return False
    after_gap = row.number > rows[index - 1].number + 1
    # After a gap, a name may recur because the earlier table lists the factors.
    if recurs(row, after) or (recurs(row, data) and (row.has_number or not after_gap)):
        return False
    # A run whose readings are words sits between similar rows, and reuses no word of a header.
    among_runs = bool(after) and _cell_kinds(after[0]) == _cell_kinds(rows[index - 1])
    reuses_words = any(words & _words(earlier) for earlier in before)
    return reuses_words or not among_runs or after_gap


def _words(row: Row) -> set[str]:
    return {folded(str(cell)) for cell in row.cells if is_name(cell)}


def _cell_kinds(row: Row) -> list[tuple[int, bool]]:
    return [
        (position, looks_numeric(cell))
        for position, cell in enumerate(row.cells)
        if cell is not None
    ]


def _is_remark(row: Row, sample: list[Row]) -> bool:
    """Return whether a row is one cell of text that is neither a level nor a reading."""
    first, *others = row.filled
    if others or not isinstance(first, str) or looks_numeric(first) or split_unit(first):
        return False
    # Under merged levels, a lone cell in a later column is a reading, even if it is mistyped.
    return not (recurs(row, sample) or (first[0].isdigit() and row.cells[0] is None))


def _check_header(source: str, header: _Header, body: list[Row]) -> None:
    row = header.rows[0]
    if row.has_number and (not _words(row) or recurs(row, body[:_SAMPLE_ROWS])):
        raise InputError(
            f"{source}, row {row.number}: this looks like data, not column names. Add a row "
            "above it that names each column."
        )


def _check_lengths(
    source: str, header: _Header, body: list[Row], delimiter: str
) -> list[tuple[int, str]]:
    """Check for stray delimiters, which shift the rest of a row into the wrong columns.

    Returns:
        The number of, and a note on, each of the first few rows of an unusual length.
    """
    width = len(header.names)
    top = header.rows[0].number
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
    hint = f"where most rows have {usual_length}. Check that each value is in its own column."
    odd_rows = [row for row in body if len(row.cells) != usual_length]
    return [(row.number, f"{len(row.cells)} cells, {hint}") for row in odd_rows[:3]]


def _columns(grid: Grid, header: _Header, body: list[Row]) -> dict[str, SheetColumn]:
    width = max(len(header.names), *(len(row.cells) for row in body))
    check_size(grid.source, width * len(body), MAX_CELLS, "cells")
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
        check_size(grid.source, len(columns), MAX_COLUMNS, "columns")
    return columns


def _holds_codes(cells: Sequence[Cell]) -> bool:
    """Return whether a column holds level codes 1, 2, ..., which may share a name like "e"."""
    counts = Counter(str(cell) for cell in cells if cell is not None)
    return counts["1"] > 1 and counts["2"] > 1


def _fill_merged(
    cells: list[Cell], body: list[Row], position: int, merged: set[tuple[int, int]]
) -> frozenset[object]:
    """Copy merged cells' values downwards in place, and return the rows that were filled."""
    copied = []
    for index, row in enumerate(body[1:], start=1):
        if cells[index] is None and (row.number, position) in merged:
            cells[index] = cells[index - 1]
            copied.append(row.number)
    return frozenset(copied)


def _find_header(rows: list[Row]) -> _Header | None:
    """Find the wide row with the most names, and any second header row next to it."""
    rows = rows[:_SEARCH_ROWS]
    if not rows:
        return None
    usual_width = statistics.median(len(row.filled) for row in rows)
    rulers = [row for row, below in pairwise(rows) if _is_minitab_ruler(row, below)]
    rows = [row for row in rows if row not in rulers]
    wide = [
        index
        for index, row in enumerate(rows)
        if len(row.filled) >= 2 and 2 * len(row.filled) > usual_width
    ]
    if not wide:
        return None
    index = max(wide, key=lambda index: len(set(filter(is_name, rows[index].cells))))
    if rows[index].has_number:
        index = wide[0]
    main = rows[index]
    below = rows[index + 1 :]
    if len(below) > 1 and _is_subheader(main, below[0], below[1:]):
        return _two_row_header(main, below[0], main)
    if index and below and _is_upper_header(rows[index - 1], main, below[0]):
        return _two_row_header(rows[index - 1], main, main)
    return _Header([main], list(map(_text, main.cells)), [None] * len(main.cells))


def _is_minitab_ruler(row: Row, below: Row) -> bool:
    """Return whether a row is the C1, C2, ... that Minitab puts above the names."""
    numbered = all(_MINITAB_COLUMN.fullmatch(str(cell)) for cell in row.filled)
    return numbered and not below.has_number and not all(map(_is_unit, below.filled))


def _is_subheader(upper: Row, lower: Row, data: list[Row]) -> bool:
    """Return whether `lower` names columns that have no name of their own in `upper`."""
    positions = [position for position, cell in enumerate(lower.cells) if cell is not None]
    if all(
        upper.at(position) is not None and upper.cells.count(upper.at(position)) == 1
        for position in positions
    ):
        return False
    if not lower.has_number:
        return not recurs(lower, data) and any(
            looks_numeric(data[0].at(position)) for position in positions
        )
    # Numbers are headings only under a shared name, in a row that has no levels.
    shared = _group_names(upper, lower)
    numbered = [position for position in positions if looks_numeric(lower.at(position))]
    return (
        all(shared[position] for position in numbered)
        and len({(shared[position], lower.at(position)) for position in numbered}) == len(numbered)
        and any(
            not shared[position] and cell is not None
            for position, cell in enumerate(data[0].cells[: len(shared)])
        )
        and not recurs(lower, data)
    )


def _is_upper_header(upper: Row, lower: Row, first: Row) -> bool:
    """Return whether `upper` names a column that `lower` leaves blank, ambiguous or a unit."""
    if upper.has_number or upper.number + 1 != lower.number or len(upper.filled) < 2:
        return False
    counts = Counter(lower.filled)
    return any(
        upper.at(position) is not None
        and cell is not None
        and (
            lower.at(position) is None
            or counts[lower.at(position)] > 1
            or _is_unit(lower.at(position))
        )
        for position, cell in enumerate(first.cells)
    )


def _group_names(upper: Row, lower: Row) -> list[str | None]:
    """Return, for each column, the name in `upper` that spans it and a neighbour."""
    over: list[str | None] = []
    for position in range(max(len(upper.cells), len(lower.cells))):
        inherited = over[-1] if over else None
        over.append(None if lower.at(position) is None else _text(upper.at(position)) or inherited)
    return [name if over.count(name) > 1 else None for name in over]


def _two_row_header(upper: Row, lower: Row, main: Row) -> _Header:
    """Merge two header rows into column names. `main` is the one with the most names."""
    groups = _group_names(upper, lower)
    names: list[str | None] = []
    for position, group in enumerate(groups):
        above = _text(upper.at(position))
        below = _text(lower.at(position))
        unique = is_name(lower.at(position)) and lower.cells.count(lower.at(position)) == 1
        if group and _is_unit(below):
            names.append(f"{group} {groups[: position + 1].count(group)}")
        elif group:
            names.append(below if unique else f"{group} {below}")
        else:
            # After a group heading such as "Factors", the upper row holds more group headings.
            is_named_below = (
                (main is lower or any(groups[:position])) and unique and not _is_unit(below)
            )
            names.append(below if is_named_below or not above else above)
    return _Header([upper, lower], names, groups)


def _is_unit(cell: Cell) -> bool:
    return cell is not None and (is_missing(cell) or bool(_UNIT.fullmatch(str(cell))))


def _text(cell: Cell) -> str | None:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return None if cell is None else " ".join(str(cell).split())
