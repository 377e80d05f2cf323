import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.tables import workbook
from taguchi_app.tables.reader import read_table

ROWS = [["A", "y"], ["dry", 1.5], ["wet", "2,5"], ["oil", 4]]


@pytest.fixture
def save(tmp_path):
    def save(edits=None, **sheets):
        """`edits` changes the XML, to what other programs write."""
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "plain.xlsx")
        path = tmp_path / "data.xlsx"
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(path, "w") as edited,
        ):
            parts = {name: plain.read(name).decode() for name in plain.namelist()}
            for old, new in (edits or {}).items():
                assert any(old in part for part in parts.values())
                parts = {name: part.replace(old, new) for name, part in parts.items()}
            for name, part in parts.items():
                edited.writestr(name, part)
        return path

    return save


def test_the_sheet_with_numbers_is_found_below_its_title(save):
    table = read_table(save(Notes=[["About", "this"]], Data=[["Title"], [], *ROWS]))
    assert table.numbers("y").tolist() == [1.5, 2.5, 4]
    assert table.where("y", 0).endswith("sheet 'Data', row 4, column B ('y')")


def test_two_tables_need_a_choice(save):
    path = save(First=ROWS, Second=[*ROWS, ["gas", 9]])
    with pytest.raises(InputError, match=r"'First', 'Second'.*`sheet`"):
        read_table(path)
    assert len(read_table(path, sheet="second")) == 4
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read_table(path, sheet="Secnd")


@pytest.mark.parametrize(
    ("value", "message"),
    [("=1+1", "no saved result"), ("#DIV/0!", "#DIV/0!"), (datetime.date(2024, 5, 1), "a date")],
)
def test_a_cell_without_a_value_is_refused_only_where_it_is_used(save, value, message):
    table = read_table(save(Data=[*ROWS, ["gas", value]]))
    assert table.levels("A")[-1] == "gas"
    with pytest.raises(InputError, match=f"row 5, column B.*{message}"):
        table.numbers("y")


def test_a_formula_gives_its_saved_result_but_not_a_placeholder_zero(save):
    rows = [*ROWS, ["gas", "=1+1"]]
    calculated = {"<f>1+1</f>": "<f>1-1</f><v>0</v>", ' fullCalcOnLoad="1"': ""}
    assert read_table(save(calculated, Data=rows)).numbers("y")[-1] == 0
    with pytest.raises(InputError, match="no saved result"):
        read_table(save({"<f>1+1</f>": "<f>1+1</f><v>0</v>"}, Data=rows)).numbers("y")


def test_a_wrong_stored_range_cuts_nothing_off(save):
    path = save({"<sheetViews>": '<dimension ref="A1:B2"/><sheetViews>'}, Data=ROWS)
    assert len(read_table(path)) == 3


def test_a_damaged_or_huge_workbook_is_refused(save, monkeypatch):
    with pytest.raises(InputError, match="damaged"):
        read_table(save({"</sheetData>": ""}, Data=ROWS))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="more than 100 bytes when unpacked"):
        read_table(save(Data=ROWS))


def test_an_xls_workbook_keeps_its_places_whole_numbers_and_merged_cells():
    table = read_table(Path(__file__).with_name("merged.xls"))
    assert list(map(repr, table.levels("speed"))) == ["800", "800", "800", "1200"]
    assert table.numbers("y").tolist() == [1.5, 2.5, 4, 3.25]
    assert table.where("Öl", 0).endswith("sheet 'Data', row 3, column C ('Öl')")
    with pytest.raises(InputError, match="a date"):
        table.numbers("day")


@pytest.mark.parametrize("name", ["merged.xls", "../lab/sheets/sound_sheet.ods"])
def test_a_workbook_that_was_cut_short_is_refused(tmp_path, name):
    content = (Path(__file__).parent / name).read_bytes()
    (tmp_path / "cut").write_bytes(content[: len(content) // 4])
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "cut")
