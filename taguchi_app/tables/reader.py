"""Reading a table from a text file, a workbook or a DataFrame."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.front_end import option
from taguchi_app.tables.cells import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    Cell,
    Grid,
    check_size,
    tidy,
)
from taguchi_app.tables.delimited import read_delimited
from taguchi_app.tables.layout import find_table
from taguchi_app.tables.table import Sheet, SheetColumn
from taguchi_app.tables.workbook import is_workbook, read_workbook, sheet_names

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Read the table in a file. The format is detected from the content, not the extension.

    Args:
        path: A text file or a workbook.
        sheet: The workbook's sheet. By default, the only visible one that holds a table.
        encoding: A text file's encoding. By default it is detected.
        decimal: "point" or "comma". By default it is inferred for each column.
    """
    return replace(find_table(read_grid(path, sheet, encoding)), decimal=decimal_mark(decimal))


def read_grid(path: Path | str, sheet: str | None, encoding: str | None) -> Grid:
    """Read a file's rows, without looking for the table in them."""
    source = str(path)
    content = _content(Path(path))
    if is_workbook(content):
        return read_workbook(source, content, sheet)
    if sheet is not None:
        raise InputError(
            f"{source} is not a workbook, so it has no sheets. Leave out {option('sheet')}."
        )
    return read_delimited(source, content, encoding)


def read_sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets, or an empty list for a text file."""
    content = _content(path)
    return sheet_names(str(path), content) if is_workbook(content) else []


def table_from_frame(frame: Any, *, decimal: str | None = None) -> Sheet:
    """Convert a DataFrame to a table. Messages name its rows by their index labels."""
    source = "The DataFrame"
    check_size(source, frame.shape[1], MAX_COLUMNS, "columns")
    check_size(source, frame.size, MAX_CELLS, "cells")
    frame = frame.dropna(how="all")
    if frame.empty:
        raise InputError(f"{source} is empty. Give it a row for each run or reading.")
    indexes = [
        (name, frame.index.get_level_values(depth))
        for depth, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    columns = {}
    for label, series in (*indexes, *frame.items()):
        name = " ".join((tidy(str(label)) or "Unnamed: 0").split())
        if name in columns:
            raise InputError(f"{source} has two columns called {name!r}. Rename one.")
        columns[name] = SheetColumn(
            _frame_cells(series), None, named=not name.startswith("Unnamed: ")
        )
    return Sheet(source, columns, frame.index.tolist(), decimal=decimal_mark(decimal))


def _frame_cells(series: Any) -> list[Cell]:
    absent = np.asarray(series.isna())
    if absent.all():
        return [None] * len(series)
    cells: list[Cell] = []
    for value, missing in zip(series.tolist(), absent, strict=True):
        if value is None:
            # None can be a level. Among readings, the text "None" still counts as missing.
            cells.append("None")
        else:
            cells.append(None if missing else _frame_cell(value))
    return cells


def _frame_cell(value: Any) -> Cell:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, int | float) else tidy(str(value))


def _content(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a CSV file or a workbook.")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    check_size(str(path), len(content), MAX_BYTES, "bytes")
    return content


def decimal_mark(decimal: str | None) -> str | None:
    """Convert the option "point" or "comma" to its character. None stays None."""
    if decimal is not None and str(decimal).casefold() not in _DECIMAL_MARKS:
        raise InputError(
            f"{decimal!r} is not a decimal mark. {suggestion(str(decimal), ('point', 'comma'))}"
        )
    return None if decimal is None else _DECIMAL_MARKS[decimal.casefold()]
