"""Cells and rows as a file holds them: their text, their numbers, and limits on their count."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_number

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 1_048_576
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000

# A spreadsheet treats CSV text that starts with = + - or @ as a formula. The writer therefore puts
# an apostrophe before such text, and the reader removes it. Signs alone, as in the levels "+" and
# "-", are harmless.
FORMULA_START = re.compile(r"['\s]*(?:[=@]|[+-]+[^+-])")
# A spreadsheet that splits on semicolons also starts a new cell inside one of ours, even within
# quotes. A plain negative number is harmless there.
_INNER_START = r"""(?=(?!-[\d.]+(?:[;\t\r\n]|\Z))['" ]*(?:[=@]|[+-]+[^+-]))"""
INNER_FORMULA = re.compile(rf"(?<=[;\t\r\n]){_INNER_START}")
INNER_APOSTROPHE = re.compile(rf"(?<=[;\t\r\n])'{_INNER_START}")

FULL_WIDTH_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SUMMARY_LABEL = re.compile(
    r"(grand |overall )?(total|sum|mean|average|avg|median|std|sd|min|max)s?[.:]?"
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MISSING = frozenset(
    {
        "na",
        "n/a",
        "n.a.",
        "nan",
        "<na>",
        "null",
        "none",
        "missing",
        "-",
        "--",
        "---",
        "–",
        "—",
        "*",
        ".",
    }
)
_PLAIN_FORMS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '") | FULL_WIDTH_FORMS
_WITH_UNIT = re.compile(
    r"(?P<before>[$€£¥₹]?)\s?(?P<number>[+−-]?[\d.,' ]*\d(?:[eE][+-]?\d+)?)\s?"
    r"(?P<after>(?:(?:[^\W\d_]|[%％‰°℃$€£¥₹])[^\s\d]*(?:[23]|-1)?(?:/\w+)?)?)"
)


@dataclass(frozen=True)
class Unusable:
    """A cell that has no usable value, such as #DIV/0!. It is an error only if its column is used.

    Attributes:
        text: What the cell shows.
        complaint: The error message for it, to follow the cell's position.
    """

    text: str
    complaint: str

    def __str__(self) -> str:
        return self.text


Cell = str | bool | int | float | Unusable | None


def tidy(text: str) -> str | None:
    """Strip surrounding spaces and invisible characters. Return None if nothing is left."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip() or None


def stored_cell(value: Cell | datetime.date | datetime.time | datetime.timedelta) -> Cell:
    """Convert a workbook's value to a cell. Dates and times are unusable."""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        text = str(value).removesuffix(" 00:00:00")
        return Unusable(
            text,
            f"the cell holds a date or time ({text}), which spreadsheets also make of entries "
            "such as 1.5 or 1-2. Format the column as number or text, and type the value again.",
        )
    return tidy(value) if isinstance(value, str) else value


def folded(text: str) -> str:
    """Normalise case, spacing and Unicode form, so that two spellings of a name compare equal."""
    return " ".join(
        unicodedata.normalize("NFC", text).translate(FULL_WIDTH_FORMS).casefold().split()
    )


def is_summary_label(text: str) -> bool:
    """Return whether `text` labels a row of totals or averages."""
    return bool(_SUMMARY_LABEL.fullmatch(folded(text)))


def column_letter(position: int) -> str:
    """Return a spreadsheet's letters for the column at `position`, counted from 0."""
    before, last = divmod(position, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def check_size(source: str, count: int, limit: int, unit: str) -> None:
    """Raise an InputError if `source` has more than `limit` rows, cells or other `unit`."""
    if count > limit:
        raise InputError(
            f"{source} has more than {limit:,} {unit}, which is the limit. Save only the "
            "experiment's own rows and columns in a new file."
        )


def _number_pattern(decimal: str, other: str) -> re.Pattern[str]:
    """Match a number with the mark `decimal`, whose thousands may be grouped by `other`."""
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_WITH_POINT = _number_pattern(".", ",")
_WITH_COMMA = _number_pattern(",", ".")


class ParsedNumber(NamedTuple):
    """A text's value if the decimal mark is a point, and its value if that is a comma.

    Either is None if the text is not a valid number under that convention.
    """

    with_point: float | None
    with_comma: float | None

    @property
    def ambiguous(self) -> bool:
        """Whether the text has two different values, as "1,234" does."""
        return None not in self and self.with_point != self.with_comma

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the text is valid under only one."""
        if None not in self:
            return None
        return "." if self.with_comma is None else ","

    def value(self, mark: str) -> float:
        """Return the value under `mark`, or else the only value that the text can have."""
        preferred, other = self if mark == "." else self[::-1]
        value = other if preferred is None else preferred
        assert value is not None
        return value


def parse_number(text: str) -> ParsedNumber | None:
    """Parse `text` under both decimal marks. Return None if it is not a number."""
    if len(text) > 100:
        return None
    if not text.isascii():
        text = text.translate(_PLAIN_FORMS)
    number = ParsedNumber(_read_number(text, _WITH_POINT), _read_number(text, _WITH_COMMA))
    return None if number == (None, None) else number


def split_unit(text: str) -> tuple[str, str] | None:
    """Split "4.1 mm", "85%" or "$12" into its number and unit. Return None for other text."""
    match = _WITH_UNIT.fullmatch(text) if len(text) <= 100 else None
    if not match or parse_number(text) or not parse_number(match["number"]):
        return None
    unit = match["before"] + match["after"]
    return (match["number"], unit) if unit else None


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell is a number, or text that parses as one."""
    if isinstance(cell, str):
        return parse_number(cell) is not None
    return is_number(cell)


def is_missing(cell: Cell) -> bool:
    """Return whether a cell in a numeric column stands for a missing value."""
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING)


def _read_number(text: str, pattern: re.Pattern[str]) -> float | None:
    match = pattern.fullmatch(text)
    if not match:
        return None
    if match["gap"]:
        if "e" in text.lower():
            return None
        text = text.replace(match["gap"], "")
    return int(text) if text.lstrip("+-").isdigit() else float(text.replace(",", "."))


class Row(NamedTuple):
    """One row of a file. `number` counts from 1, as a spreadsheet does."""

    number: int
    cells: Sequence[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell is not None]

    @property
    def has_number(self) -> bool:
        return any(map(looks_numeric, self.cells))

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else None


@dataclass(frozen=True)
class Grid:
    """The rows of a file or a sheet, before the table is found in them.

    Attributes:
        source: What messages call the file.
        rows: The rows that are not empty.
        delimiter: The column separator of a text file, or None for a workbook.
        notes: What had to be assumed in reading the file, such as its encoding.
        merged: The (row number, column position) of each cell that is merged with the one above.
    """

    source: str
    rows: list[Row]
    delimiter: str | None = None
    notes: Sequence[str] = ()
    merged: set[tuple[int, int]] = field(default_factory=set)


def is_name(cell: Cell) -> bool:
    """Return whether a cell could name a column: it is text, and no label like "Operator:"."""
    return isinstance(cell, str) and not (
        is_missing(cell) or looks_numeric(cell) or cell[-1] == ":"
    )


def recurs(row: Row, others: Sequence[Row]) -> bool:
    """Return whether a word of `row` recurs in the same column of a data row, as levels do."""
    words = [(position, cell) for position, cell in enumerate(row.cells) if is_name(cell)]
    return any(
        other.at(position) == cell and other is not row and other.has_number
        for other in others
        for position, cell in words
    )
