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
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Grid,
    Row,
    check_size,
    looks_numeric,
    tidy,
)

# The comma comes last, because it also occurs inside numbers in files with other delimiters.
_DELIMITERS = "\t;|,"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_RULE = re.compile(r"[ \t|:+=-]*")
_MARKDOWN_RULE = re.compile(r"^(?=.*\|)(?=.*-)[ \t|:+-]+$", re.MULTILINE)
_PIPE = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")
# A quoted text, or a word along with the unit that follows it in brackets or as a sign.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^][]*\]|%(?!\S)))?)')
_WIDE_GAP = re.compile(r"\s{2,}")


def read_delimited(source: str, content: bytes, encoding: str | None) -> Grid:
    """Decode a text table, detect how its columns are separated, and split it into rows."""
    text, notes = decode_any(source, content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    if "\0" in text or text.lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "%pdf")):
        raise InputError(f"{source} is not a table of text. Save it as CSV or xlsx.")
    check_size(source, max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    sample = text[:200_000]
    split_rows = None
    if declared := _SEP_LINE.match(text):
        delimiter = declared[1]
        text = text[declared.end() :]
    elif _is_markdown(sample):
        delimiter = "|"
        split_rows = _markdown_rows
    elif _is_spaced(sample):
        delimiter = " "
        split_rows = _spaced_rows
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _delimiter_score(sample, candidate))
    check_size(source, text.count(delimiter), MAX_CELLS, "cells")
    rows = split_rows(text) if split_rows else _csv_rows(source, text, delimiter)
    return Grid(source, rows, delimiter, notes)


def _delimiter_score(sample: str, delimiter: str) -> tuple[int, bool]:
    """Score a delimiter by the share of rows where it isolates a number, then splits at all."""
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        rows.extend(islice(filter(any, reader), 200))
    split = [row for row in rows if len(row) > 1]
    numeric = sum(any(looks_numeric(cell.strip()) for cell in row) for row in split)
    # Rounded, so that a title such as "Trial 3, 2024" cannot tip the balance.
    return round(2 * numeric / max(len(rows), 1)), 2 * len(split) > len(rows)


def _csv_rows(source: str, text: str, delimiter: str) -> list[Row]:
    if '" ' in text:
        # Strict parsing notices a quote that never closes, but rejects a space after one that does.
        gap = re.escape(delimiter)
        text = re.sub(rf'((?:^|{gap}) *"(?:[^"]|"")*+") +(?={gap}|\r|$)', r"\1", text, flags=re.M)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    cell = functools.cache(_csv_cell)
    rows = []
    number = 0
    try:
        for number, fields in enumerate(reader, start=1):
            cells = list(map(cell, fields))
            comment = len(fields) == 1 and fields[0].startswith("#")
            filled = len(cells) - cells.count(None)
            check_size(source, filled, MAX_COLUMNS, "columns")
            if filled and not comment:
                rows.append(Row(number, cells))
    except csv.Error as error:
        raise InputError(
            f'{source}, row {number + 1}: a quotation mark (") is not closed where its cell ends, '
            f"or the cell is very long ({error}). Correct that row."
        ) from None
    return rows


def _csv_cell(field: str) -> Cell:
    """Tidy a field, and remove the apostrophes that the writer puts before formula-like text."""
    if field[:1] == "'" and FORMULA_START.match(field):
        field = field[1:]
    return tidy(INNER_APOSTROPHE.sub("", field) if "'" in field else field)


def _is_markdown(sample: str) -> bool:
    return bool(_MARKDOWN_RULE.search(sample.replace("\r", "\n")))


def _markdown_rows(text: str) -> list[Row]:
    rows = []
    for number, line in _lines(text):
        fields = _PIPE.split(line.removeprefix("|").removesuffix("|"))
        plain = (_EMPHASIS.sub(r"\2", field).replace("\\|", "|") for field in fields)
        rows.append(Row(number, list(map(tidy, plain))))
    return [row for row in rows if row.filled]


def _is_spaced(sample: str) -> bool:
    """Return whether most lines that have a digit are separated by spaces alone."""
    lines = [line for _, line in _lines(sample)[:200] if re.search("[0-9]", line)]
    spaced = [line for line in lines if _is_spaced_line(line)]
    return 2 * len(spaced) > len(lines)


def _is_spaced_line(line: str) -> bool:
    words = line.split()
    return (
        len(words) > 1
        and not re.search(r"[\t;|]|,(\s|$)", line)
        and any(map(looks_numeric, words))
        and all(looks_numeric(word) for word in words if "," in word)
    )


def _spaced_rows(text: str) -> list[Row]:
    """Split lines into cells at spaces. A title or a remark stays whole, as one cell."""
    lines = [(number, line) for number, line in _lines(text) if not line.startswith("# ")]
    split, first_data, width = _split_at_spaces([line for _, line in lines])
    first = next(
        index
        for index, cells in enumerate(split)
        if index >= first_data or (_count_numbers(cells) and len(cells) == width)
    )
    full_rows_above = [index for index in range(first) if len(split[index]) == width]
    header = full_rows_above[-1] if full_rows_above else first - 1
    rows = []
    for index, ((number, line), cells) in enumerate(zip(lines, split, strict=True)):
        is_outside = index < header or (index > first and not _count_numbers(cells))
        heads_a_table = any(
            len(below) == len(cells) and _count_numbers(below) > 1
            for below in split[index + 1 : index + 3]
        )
        is_prose = len(cells) != width and is_outside and not heads_a_table
        rows.append(Row(number, list(map(tidy, [line] if is_prose else cells))))
    return [row for row in rows if row.filled]


def _split_at_spaces(lines: list[str]) -> tuple[list[list[str]], int, int]:
    """Return each line's cells, the index of the first line of data, and that line's width."""
    by_word = [_split_words(line) for line in lines]
    by_gap = [_WIDE_GAP.split(line) for line in lines]
    counts = [_count_numbers(cells) for cells in by_word]
    data = [index for index, cells in enumerate(by_word) if 2 * counts[index] >= len(cells) > 1]
    if not data:
        data = [index for index, count in enumerate(counts) if count] or [0]
    # Where the columns are aligned by wide gaps, a single space is part of a name or a level.
    is_aligned = all(_count_numbers(by_gap[index]) == counts[index] > 0 for index in data)
    preferred, fallback = (by_gap, by_word) if is_aligned else (by_word, by_gap)
    width = len(preferred[data[0]])
    split = [
        other if len(cells) != width and len(other) == width else cells
        for cells, other in zip(preferred, fallback, strict=True)
    ]
    return split, data[0], width


def _split_words(line: str) -> list[str]:
    return [quoted or word for quoted, word in _WORD.findall(line)]


def _count_numbers(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _lines(text: str) -> list[tuple[int, str]]:
    """Number the lines, and drop those that are empty or only draw a rule."""
    lines = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    return [(number, line.strip()) for number, line in lines if not _RULE.fullmatch(line)]
