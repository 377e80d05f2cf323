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
    MOST_CELLS,
    MOST_COLUMNS,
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


_SEARCH_ROWS = 60
_MINITAB_COLUMN = re.compile(r"C\d+(-[TD])?")
_UNIT = re.compile(r"[(\[].*[)\]]|[%°].?|\w{1,3}/\w{1,4}|[mµμnck][ml]|rpm|min|[kMG]Pa|bar|dB")


@dataclass(frozen=True)
class Header:
    """`groups` has, for each of the `names`, the heading that it shares with its neighbours."""

    rows: Sequence[Row]
    names: Sequence[str | None]
    groups: Sequence[str | None]


def find_header(rows: list[Row]) -> Header | None:
    """The wide row with the most names in it, along with a second row of headings beside it."""
    rows = rows[:_SEARCH_ROWS]
    if not rows:
        return None
    usual_width = statistics.median(len(row.filled) for row in rows)
    rulers = [row for row, below in pairwise(rows) if _is_ruler(row, below)]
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
    main, below = rows[index], rows[index + 1 :]
    if len(below) > 1 and _divides(main, below[0], below[1:]):
        return _stacked(main, below[0], main)
    if index and below and _completes(rows[index - 1], main, below[0]):
        return _stacked(rows[index - 1], main, main)
    return Header([main], list(map(_text, main.cells)), [None] * len(main.cells))


def _is_ruler(row: Row, below: Row) -> bool:
    """Minitab's C1, C2, ... above the names."""
    numbered = all(_MINITAB_COLUMN.fullmatch(str(cell)) for cell in row.filled)
    return numbered and not below.has_number and not all(map(_is_unit, below.filled))


def _divides(upper: Row, lower: Row, data: list[Row]) -> bool:
    """Whether `lower` names columns that `upper` leaves without a name of their own."""
    places = [at for at, cell in enumerate(lower.cells) if cell is not None]
    if all(upper.at(at) is not None and upper.cells.count(upper.at(at)) == 1 for at in places):
        return False
    if not lower.has_number:
        return not recurs(lower, data) and any(looks_numeric(data[0].at(at)) for at in places)
    # Numbers are headings only under a shared name, in a row that has no levels.
    shared = _shared(upper, lower)
    numbered = [at for at in places if looks_numeric(lower.at(at))]
    return (
        all(shared[at] for at in numbered)
        and len({(shared[at], lower.at(at)) for at in numbered}) == len(numbered)
        and any(
            not shared[at] and cell is not None
            for at, cell in enumerate(data[0].cells[: len(shared)])
        )
        and not recurs(lower, data)
    )


def _completes(upper: Row, lower: Row, first: Row) -> bool:
    """Whether `lower` alone would leave a column unnamed, or named by a unit or a number."""
    if upper.has_number or upper.number + 1 != lower.number or len(upper.filled) < 2:
        return False
    counts = Counter(lower.filled)
    return any(
        upper.at(at) is not None
        and cell is not None
        and (lower.at(at) is None or counts[lower.at(at)] > 1 or _is_unit(lower.at(at)))
        for at, cell in enumerate(first.cells)
    )


def _shared(upper: Row, lower: Row) -> list[str | None]:
    """For each column, the name in `upper` that stretches over it and a neighbour."""
    over: list[str | None] = []
    for at in range(max(len(upper.cells), len(lower.cells))):
        inherited = over[-1] if over else None
        over.append(None if lower.at(at) is None else _text(upper.at(at)) or inherited)
    return [name if over.count(name) > 1 else None for name in over]


def _stacked(upper: Row, lower: Row, main: Row) -> Header:
    groups = _shared(upper, lower)
    names: list[str | None] = []
    for at, group in enumerate(groups):
        above, below = _text(upper.at(at)), _text(lower.at(at))
        unique = is_name(lower.at(at)) and lower.cells.count(lower.at(at)) == 1
        if group and _is_unit(below):
            names.append(f"{group} {groups[: at + 1].count(group)}")
        elif group:
            names.append(below if unique else f"{group} {below}")
        else:
            # Beside a heading such as "Factors", the upper row holds headings of that kind too.
            is_named_below = (main is lower or any(groups[:at])) and unique and not _is_unit(below)
            names.append(below if is_named_below or not above else above)
    return Header([upper, lower], names, groups)


def _is_unit(cell: Cell) -> bool:
    return cell is not None and (is_missing(cell) or bool(_UNIT.fullmatch(str(cell))))


def _text(cell: Cell) -> str | None:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return None if cell is None else " ".join(str(cell).split())
