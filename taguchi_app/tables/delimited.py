"""Reading text tables: CSV, TSV, Markdown, and columns separated by spaces."""

import contextlib
import csv
import functools
import io
import re
from itertools import islice

from taguchi_app.core.errors import InputError
from taguchi_app.core.text import decode_any
from taguchi_app.tables.cells import (
    FORMULA_START,
    INNER_APOSTROPHE,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Cell,
    Grid,
    Row,
    check_size,
    looks_numeric,
    tidy,
)

# The comma comes last, since it also turns up inside the numbers of the others.
_DELIMITERS = "\t;|,"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(source: str, content: bytes, encoding: str | None) -> Grid:
    text, notes = decode_any(source, content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    if "\0" in text or text.lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "%pdf")):
        raise InputError(f"{source} is not a table of text. Save it as CSV or xlsx.")
    check_size(source, max(text.count("\n"), text.count("\r")), MOST_ROWS, "rows")
    sample, typed = text[:200_000], None
    if declared := _SEP_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    elif is_markdown(sample):
        delimiter, typed = "|", markdown_rows
    elif is_spaced(sample):
        delimiter, typed = " ", spaced_rows
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    check_size(source, text.count(delimiter), MOST_CELLS, "cells")
    return Grid(source, typed(text) if typed else _rows(source, text, delimiter), delimiter, notes)


def _fit(sample: str, delimiter: str) -> tuple[int, bool]:
    """How many rows `delimiter` splits so that a number appears, and whether it splits most."""
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        rows.extend(islice(filter(any, reader), 200))
    split = [row for row in rows if len(row) > 1]
    numeric = sum(any(looks_numeric(cell.strip()) for cell in row) for row in split)
    # Rounded, so that a title such as "Trial 3, 2024" cannot tip the balance.
    return round(2 * numeric / max(len(rows), 1)), 2 * len(split) > len(rows)


def _rows(source: str, text: str, delimiter: str) -> list[Row]:
    if '" ' in text:
        # Strict parsing notices a quote that never closes, but rejects a space after one that does.
        gap = re.escape(delimiter)
        text = re.sub(rf'((?:^|{gap}) *"(?:[^"]|"")*+") +(?={gap}|\r|$)', r"\1", text, flags=re.M)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    cell = functools.cache(_cell)
    rows = []
    number = 0
    try:
        for number, fields in enumerate(reader, start=1):
            cells = list(map(cell, fields))
            comment = len(fields) == 1 and fields[0].startswith("#")
            filled = len(cells) - cells.count(None)
            check_size(source, filled, MOST_COLUMNS, "columns")
            if filled and not comment:
                rows.append(Row(number, cells))
    except csv.Error as error:
        raise InputError(
            f'{source}, row {number + 1}: a quotation mark (") is not closed where its cell ends, '
            f"or the cell is very long ({error}). Correct that row."
        ) from None
    return rows


def _cell(field: str) -> Cell:
    if field[:1] == "'" and FORMULA_START.match(field):
        field = field[1:]
    return tidy(INNER_APOSTROPHE.sub("", field) if "'" in field else field)


_RULE = re.compile(r"[ \t|:+=-]*")
_MARKDOWN_RULE = re.compile(r"^(?=.*\|)(?=.*-)[ \t|:+-]+$", re.MULTILINE)
_PIPE = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")
# A quoted text, or a word along with the unit that follows it in brackets or as a sign.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^][]*\]|%(?!\S)))?)')
_WIDE_GAP = re.compile(r"\s{2,}")


def is_markdown(sample: str) -> bool:
    return bool(_MARKDOWN_RULE.search(sample.replace("\r", "\n")))


def markdown_rows(text: str) -> list[Row]:
    rows = []
    for number, line in _lines(text):
        fields = _PIPE.split(line.removeprefix("|").removesuffix("|"))
        plain = (_EMPHASIS.sub(r"\2", field).replace("\\|", "|") for field in fields)
        rows.append(Row(number, list(map(tidy, plain))))
    return [row for row in rows if row.filled]


def is_spaced(sample: str) -> bool:
    """Whether most lines with a digit are numbers and words with only spaces between them."""
    lines = [line for _, line in _lines(sample)[:200] if re.search("[0-9]", line)]
    spaced = sum(
        len(words := line.split()) > 1
        and not re.search(r"[\t;|]|,(\s|$)", line)
        and any(map(looks_numeric, words))
        and all(looks_numeric(word) for word in words if "," in word)
        for line in lines
    )
    return 2 * spaced > len(lines)


def spaced_rows(text: str) -> list[Row]:
    lines = [(number, line) for number, line in _lines(text) if not line.startswith("# ")]
    words = [[quoted or word for quoted, word in _WORD.findall(line)] for _, line in lines]
    # Where the columns are aligned, a single space is part of a name or a level.
    aligned = [_WIDE_GAP.split(line) for _, line in lines]
    data = [at for at, cells in enumerate(words) if 2 * _numbers(cells) >= len(cells) > 1]
    data = data or [at for at, cells in enumerate(words) if _numbers(cells)] or [0]
    if all(_numbers(aligned[at]) == _numbers(words[at]) > 0 for at in data):
        words, aligned = aligned, words
    width = len(words[data[0]])
    split = [b if len(b) == width != len(a) else a for a, b in zip(words, aligned, strict=True)]
    first = next(
        at
        for at, cells in enumerate(split)
        if at >= data[0] or (_numbers(cells) and len(cells) == width)
    )
    header = next((at for at in reversed(range(first)) if len(split[at]) == width), first - 1)
    rows = []
    for at, ((number, line), cells) in enumerate(zip(lines, split, strict=True)):
        is_prose = len(cells) != width and (at < header or (at > first and not _numbers(cells)))
        below = split[at + 1 : at + 3]
        is_prose &= not any(len(row) == len(cells) and _numbers(row) > 1 for row in below)
        rows.append(Row(number, list(map(tidy, [line] if is_prose else cells))))
    return [row for row in rows if row.filled]


def _numbers(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _lines(text: str) -> list[tuple[int, str]]:
    """Without empty lines and those that only draw a rule."""
    lines = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    return [(number, line.strip()) for number, line in lines if not _RULE.fullmatch(line)]
