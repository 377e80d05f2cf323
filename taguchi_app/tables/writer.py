"""Writing tables as CSV, TSV or xlsx. Writes are atomic, and text never becomes a formula."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.files import replacing, write_text
from taguchi_app.tables.cells import FORMULA_START, INNER_FORMULA, column_letter

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_NEEDS_QUOTES = re.compile(r'[";\t\r\n]')
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# XML cannot hold these characters, so xlsx writes them as _x0001_. Text that already looks like
# such an escape must be escaped too.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_MAX_SHEET_NAME = 31


def check_suffix(path: Path) -> None:
    """Raise an InputError unless `write_table` supports the path's extension."""
    if path.suffix.lower() not in (*_DELIMITERS, ".xlsx"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .csv, .tsv or .xlsx.")


def write_table(path: Path, frame: Any) -> None:
    """Write a DataFrame, without its index, in the format of the path's extension."""
    check_suffix(path)
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, {"Sheet1": frame})
    else:
        write_text(path, csv_text(frame, _DELIMITERS[path.suffix.lower()]))


def csv_text(frame: Any, delimiter: str = ",") -> str:
    """Return a DataFrame, without its index, as the text of a CSV file."""
    lines = (delimiter.join(_csv_field(value, delimiter) for value in row) for row in _rows(frame))
    # A row of one empty cell must not read as a blank line.
    text = "".join((line or '""') + "\r\n" for line in lines)
    # Excel needs a byte order mark to read UTF-8. Plain ASCII is more portable without one.
    return text if text.isascii() else "\ufeff" + text


def write_workbook(path: Path, sheets: Mapping[str, Any]) -> None:
    """Write DataFrames as the named sheets of an xlsx file."""
    with replacing(path) as scratch:
        scratch.write_bytes(workbook_bytes(sheets))


def workbook_bytes(sheets: Mapping[str, Any]) -> bytes:
    """Return an xlsx file with a sheet for each DataFrame. Names are adapted to Excel's rules."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for title, frame in zip(_sheet_titles(sheets), sheets.values(), strict=True):
        _fill_sheet(book.create_sheet(title), frame)
    saved = io.BytesIO()
    book.save(saved)
    return _repack_undated(saved)


def _repack_undated(saved: io.BytesIO) -> bytes:
    """Drop the time of writing, so that the same tables always give the same bytes."""
    repacked = io.BytesIO()
    with zipfile.ZipFile(saved) as dated, zipfile.ZipFile(repacked, "w") as undated:
        for name in dated.namelist():
            part = dated.read(name)
            if name == "docProps/core.xml":
                part = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", part)
            undated.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return repacked.getvalue()


def _rows(frame: Any) -> Iterator[list[Level]]:
    yield [str(name) for name in frame.columns]
    # Column by column, since a row of a DataFrame turns integers into floats.
    columns = [
        [
            None if missing else _plain(value)
            for value, missing in zip(series.tolist(), series.isna().tolist(), strict=True)
        ]
        for _, series in frame.items()
    ]
    yield from map(list, zip(*columns, strict=True))


def _plain(value: Any) -> Level:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value).encode("utf-8", "replace").decode("utf-8")


def _csv_field(value: Level, delimiter: str) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # The reader treats a file with a zero byte as binary.
    text = INNER_FORMULA.sub("'", value.replace("\0", "\ufffd"))
    if FORMULA_START.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = "'" + text
    # Unlike the csv module, also quote semicolons, on which many spreadsheets split.
    if delimiter in text or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _fill_sheet(sheet: Any, frame: Any) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    def cell(value: Level, heading: bool) -> Any:
        if isinstance(value, int) and abs(value) >= 10**15:
            value = str(value)  # a spreadsheet keeps only 15 digits of a number
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        text.data_type = "s"
        if FORMULA_START.match(value):
            text.quotePrefix = True  # so that it stays text when someone edits the cell
        if heading:
            text.font = Font(name="Calibri", size=11, bold=True)
        return text

    rows = list(_rows(frame))
    for position, column in enumerate(zip(*rows[:200], strict=True)):
        longest = max(len(str(value)) for value in column)
        sheet.column_dimensions[column_letter(position)].width = min(max(longest + 2, 10), 60)
    # A streamed sheet states no size by itself, and readers would scan all of it to find out.
    sheet.calculate_dimension = lambda: f"A1:{column_letter(max(len(rows[0]) - 1, 0))}{len(rows)}"
    sheet.freeze_panes = "A2"
    for number, row in enumerate(rows):
        sheet.append([cell(value, heading=number == 0) for value in row])


def _sheet_titles(names: Iterable[str]) -> list[str]:
    titles: dict[str, str] = {}
    for name in names:
        title = stem = re.sub(r"[][:*?/\\'\x00-\x1f]", "_", name)[:_MAX_SHEET_NAME] or "Sheet"
        copy = 1
        while title.casefold() in titles:
            copy += 1
            title = f"{stem[: _MAX_SHEET_NAME - len(str(copy)) - 1]} {copy}"
        titles[title.casefold()] = title
    return list(titles.values())
