"""Reading workbooks: xlsx with openpyxl, and OpenDocument (.ods) and Excel 97 (.xls) with calamine.

Each library is imported only when a file needs it.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from taguchi_app.core.errors import Choice, InputError, Question, suggestion
from taguchi_app.core.front_end import option
from taguchi_app.tables.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    Row,
    Unusable,
    check_size,
    folded,
    looks_numeric,
    stored_cell,
)

_SAMPLE_ROWS = 200

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MERGE_TAG = re.compile(rb"<(?:\w+:)?mergeCell ")
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_ESCAPED_CHARACTER = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")
_UNCALCULATED = (
    "the formula has no saved result. Open the workbook in a spreadsheet program and save it, or "
    "type the value."
)
_Sample = Iterable[Iterable[Cell]]


def is_workbook(content: bytes) -> bool:
    """Return whether a file's bytes start like those of a workbook."""
    return content.startswith((_ZIP_SIGNATURE, _OLD_OFFICE_SIGNATURE))


def read_workbook(source: str, content: bytes, sheet: str | None) -> Grid:
    """Read the sheet named `sheet`, or by default the only visible sheet that holds a table."""
    if _is_xlsx(source, content):
        return _read_xlsx(source, content, sheet)
    return _read_with_calamine(source, content, sheet)


def sheet_names(source: str, content: bytes) -> list[str]:
    """Return the names of a workbook's sheets."""
    if _is_xlsx(source, content):
        return _xlsx_sheet_names(source, content)
    return _calamine_sheet_names(source, content)


def _is_xlsx(source: str, content: bytes) -> bool:
    """Tell xlsx from the other formats, and reject an archive that is too large to unpack."""
    is_xlsx = content.startswith(_ZIP_SIGNATURE)
    # A damaged archive is reported later, by the library that reads it.
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
    ):
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(source, unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
        is_xlsx = is_xlsx and "content.xml" not in archive.namelist()
    return is_xlsx


def _choose_sheet(
    source: str, name: str | None, visible: Mapping[str, bool], sample: Callable[[str], _Sample]
) -> tuple[str, str]:
    """Choose the sheet `name`, or by default the only visible sheet that holds a table.

    Args:
        source: What messages call the file.
        name: The sheet that the user asked for, if any.
        visible: For each sheet's title, whether it is visible.
        sample: Returns the first rows of the sheet with a given title.

    Returns:
        The sheet's title, and what messages call it.
    """
    if name is None:
        shown = [title for title in visible if visible[title]]
        titles = [title for title in shown if _holds_data(sample(title))]
        if len(titles) > 1:
            raise Question(
                f"{source} has tables on several sheets: {', '.join(map(repr, titles))}. "
                f"Choose one with {option('sheet')}, or save it in a file of its own.",
                [Choice(f"Read the sheet {title!r}", {"sheet": title}) for title in titles],
            )
        titles = titles or shown or list(visible)
    else:
        titles = [title for title in visible if folded(title) == folded(name)]
        if not titles:
            raise InputError(f"{source} has no sheet {name!r}. {suggestion(name, visible)}")
    label = f"{source}, sheet {titles[0]!r}" if len(visible) > 1 else source
    return titles[0], label


def _holds_data(sample: _Sample) -> bool:
    rows = ([cell for cell in row if cell is not None] for row in sample)
    return sum(len(row) > 1 and any(map(looks_numeric, row)) for row in rows) >= 3


def _xlsx_sheet_names(source: str, content: bytes) -> list[str]:
    from openpyxl.reader.excel import ExcelReader

    # Opening the whole workbook would scan every sheet that does not state its size.
    with _refusing_damage(source):
        reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        return [sheet.name for sheet in reader.parser.sheets]


def _read_xlsx(source: str, content: bytes, sheet: str | None) -> Grid:
    with _open_xlsx(source, content) as book:
        title, label = _choose_sheet(
            source,
            sheet,
            {worksheet.title: worksheet.sheet_state == "visible" for worksheet in book.worksheets},
            lambda name: book[name].iter_rows(max_row=_SAMPLE_ROWS, values_only=True),
        )
        rows = _xlsx_rows(source, book[title], _formulas(source, content, title))
        if not _any_part_has(content, "sheet", _MERGE_TAG):
            return Grid(label, rows)

    return Grid(label, rows, merged=_xlsx_merged_cells(source, content, title, rows))


def _any_part_has(content: bytes, part: str, pattern: re.Pattern[bytes]) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = (name for name in archive.namelist() if part in name and name.endswith(".xml"))
        return any(pattern.search(archive.read(name)) for name in names)


@contextmanager
def _open_xlsx(source: str, content: bytes, *, values: bool = True) -> Iterator[Any]:
    import openpyxl

    with _refusing_damage(source):
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=values, keep_links=False
        )
        for sheet in book.worksheets:
            # Some programs store too small a range, which would cut the table short.
            sheet.reset_dimensions()
        yield book


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions that it would drop on saving.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{source} is damaged, or is not an xlsx workbook ({error}). Open it in a spreadsheet "
            "program, and save it as xlsx or CSV."
        ) from error


def _formulas(source: str, content: bytes, title: str) -> tuple[set[tuple[int, int]], bool]:
    """Return the cells that hold formulas, and whether the workbook was never calculated."""
    # Finding them takes a second pass over the sheet, so first check that there are any.
    if not _any_part_has(content, "sheet", _FORMULA_TAG):
        return set(), False
    never_calculated = _any_part_has(
        content, "workbook.xml", re.compile(rb'fullCalcOnLoad="(1|true)"')
    )
    with _open_xlsx(source, content, values=False) as book:
        cells = (cell for row in _bounded_rows(source, book[title]) for cell in row)
        return {
            (cell.row, cell.column) for cell in cells if cell.data_type == "f"
        }, never_calculated


def _bounded_rows(source: str, sheet: Any) -> Iterator[Any]:
    cell_count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        cell_count += len(row)
        check_size(source, number, MAX_ROWS, "rows")
        check_size(source, cell_count, MAX_CELLS, "cells")
        yield row


def _xlsx_rows(source: str, sheet: Any, formulas: tuple[set[tuple[int, int]], bool]) -> list[Row]:
    formula_cells, never_calculated = formulas
    rows = []
    for number, stored in enumerate(_bounded_rows(source, sheet), start=1):
        cells = [_xlsx_cell(cell) for cell in stored]
        for position, cell in enumerate(stored if formula_cells else ()):
            # Programs that write formulas without calculating them store nothing, or a zero.
            unsaved = (cell.value is None and cell.data_type == "n") or (
                never_calculated and cell.value == 0
            )
            if unsaved and (number, position + 1) in formula_cells:
                cells[position] = Unusable("=", _UNCALCULATED)
        while cells and cells[-1] is None:
            cells.pop()
        check_size(source, len(cells) - cells.count(None), MAX_COLUMNS, "columns")
        if cells:
            rows.append(Row(number, cells))
    return rows


def _xlsx_cell(stored: Any) -> Cell:
    value = stored.value
    if stored.data_type == "e":
        return Unusable(str(value), f"the cell shows the error {value}. Correct or clear it.")
    if isinstance(value, str):
        value = _ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), value)
    return stored_cell(value)


def _calamine_sheet_names(source: str, content: bytes) -> list[str]:
    with _open_with_calamine(source, content) as book:
        return book.sheet_names


def _read_with_calamine(source: str, content: bytes, sheet: str | None) -> Grid:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    with _open_with_calamine(source, content) as book:
        visible = {
            metadata.name: metadata.visible == SheetVisibleEnum.Visible
            for metadata in book.sheets_metadata
            if metadata.typ == SheetTypeEnum.WorkSheet
        }
        title, label = _choose_sheet(
            source,
            sheet,
            visible,
            lambda name: (
                map(_calamine_cell, row)
                for row in book.get_sheet_by_name(name).to_python(nrows=_SAMPLE_ROWS)
            ),
        )
        chosen = book.get_sheet_by_name(title)
        height, width = chosen.end or (0, 0)
        check_size(source, (height + 1) * (width + 1), MAX_CELLS, "cells")
        rows = []
        for number, values in enumerate(chosen.to_python(skip_empty_area=False), start=1):
            row = Row(number, list(map(_calamine_cell, values)))
            check_size(source, len(row.filled), MAX_COLUMNS, "columns")
            if row.filled:
                rows.append(row)
        return Grid(label, rows, merged=_merged_cells(chosen, rows))


def _xlsx_merged_cells(
    source: str, content: bytes, title: str, rows: list[Row]
) -> set[tuple[int, int]]:
    """Read merged cells with calamine. openpyxl would have to load every cell as an object."""
    with _open_with_calamine(source, content) as book:
        return _merged_cells(book.get_sheet_by_name(title), rows)


def _merged_cells(sheet: Any, rows: list[Row]) -> set[tuple[int, int]]:
    """Return the (row number, column position) of each cell merged with the one above."""
    last = rows[-1].number if rows else 0
    return {
        (number, left)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        for number in range(top + 2, min(bottom + 1, last) + 1)
    }


@contextmanager
def _open_with_calamine(source: str, content: bytes) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(f"{source} has a password. Save it without one.") from None
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise InputError(
            f"{source} is damaged, has a password, or is not a workbook ({error}). Open it in a "
            "spreadsheet program, and save it as xlsx or CSV."
        ) from error


def _calamine_cell(value: Any) -> Cell:
    # These formats store every number as a float, and the level 800 is not 800.0.
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else stored_cell(value)
