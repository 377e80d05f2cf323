import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.tables import delimited, reader
from taguchi_app.tables.reader import read_table

CLEAN = "speed,coolant (°C),y\n800,None,1.5\n800,Öl,-2.25\n1000,None,3\n1000,Öl,1200.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


SAVED_AS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "spaced thousands": EUROPEAN.replace("1000", "1\u00a0000").replace("-", "−"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Trial 3, 2024\nOperator:;someone\n\n" + EUROPEAN,
    "group headings": "Factors,,Results\n" + CLEAN,
    "footnote": CLEAN + "\nMeasured on Monday\n",
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("None", '"None"'),
    "decomposed accent": CLEAN.replace("Ö", "O\u0308", 1),
    "letter case": CLEAN.replace("1000,None", "1000,NONE"),
    "repeated header": CLEAN.replace("\n1000", "\nspeed,coolant (°C),y\n1000", 1),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_each_way_of_saving_gives_the_clean_table(read, form):
    table = read(SAVED_AS[form])
    assert table.names == ("speed", "coolant (°C)", "y")
    assert [(type(level), level) for level in table.levels("speed")[1:3]] == [
        (int, 800),
        (int, 1000),
    ]
    assert table.levels("coolant (°C)") == ["None", "Öl", "None", "Öl"]
    assert table.numbers("y").tolist() == [1.5, -2.25, 3, 1200.5]


def test_a_guessed_code_page_is_noted_and_can_be_set(read):
    content = "čas,y\n1,2\n".encode("cp1250")
    assert "encoding='cp1250'" in read(content).notes[0]
    assert read(content, encoding="cp1250").names == ("čas", "y")


def test_a_message_counts_rows_and_columns_as_a_spreadsheet_does(read):
    with pytest.raises(InputError, match=r"row 5, column C \('y'\): '1.2.3' is not a number"):
        read("Title\n\n,A,y\n,1,4\n,2,1.2.3\n").numbers("y")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("A,y\n", "no rows below"),
        ("y\n1\n2\n", "only one column"),
        ("1,1,2.5\n1,2,3.5\n", "looks like data"),
        ("dry,2.5\nwet,3.5\ndry,4\n", "looks like data"),
        ("A,y,y\n1,2,3\n", "column C: an earlier column is also called 'y'"),
        ("A,y\n1,2.5\n2,3,5\n", "row 3, column C: '5' lies beyond"),
        ('A,y,note\n1,2,"open\n2,3,\n', "row 2: a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged, has a password"),
    ],
)
def test_what_is_not_a_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_short_row_is_noted(read):
    assert "row 3: 2 cells" in read("A,y1,y2\n1,2,3\n2,4\n3,5,6\n").notes[0]


def test_the_note_on_a_short_row_goes_when_the_row_is_left_out(read):
    table = read("A,y1,y2\n1,2,3\n2,4\n3,5,6\n4,7\n5,8,9\n")
    _, of_row_5 = table.notes
    assert table.without([1], "a test", warn=False).notes == [of_row_5]


@pytest.mark.parametrize(
    ("module", "limit", "unit"),
    [
        (reader, "MAX_BYTES", "bytes"),
        (delimited, "MAX_ROWS", "rows"),
        (delimited, "MAX_CELLS", "cells"),
    ],
)
def test_limits_are_checked_before_parsing(read, monkeypatch, module, limit, unit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=f"more than 3 {unit}"):
        read(CLEAN + '"a quote that parsing would stumble on')


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "温度,时间,强度"),
        ("big5", "溫度,時間,強度"),
        ("shift_jis", "回転数,送り,粗さ"),
        ("euc_kr", "온도,시간,강도"),
        ("cp1251", "Скорость,Подача,Износ"),
        ("koi8_r", "Скорость,Подача,Износ"),
        ("cp866", "Скорость,Подача,Износ"),
        ("cp1252", "Größe,Öl (°C),Ra (µm²)"),
    ],
)
def test_a_code_page_is_recognised_and_never_silently(read, encoding, header):
    table = read(f"{header}\n1,2,3\n".encode(encoding))
    assert ",".join(table.names) == header
    assert "is not UTF-8" in table.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        "# Results\n\nSee below, please.\n\n"
        "| cut speed | **y (mm)** |\n|:--|--:|\n| 8 | 1.5 |\n| 9 | 2 |\n",
        "cut speed | y (mm)\n--- | ---\n8 | 1.5\n9 | 2\n",
        "cut speed   y (mm)\n------\n  8         1.5\n  9         2\n",
        'Results of the day\n"cut speed" y (mm)\n8 1,5\n9 2\n',
    ],
)
def test_a_table_typed_to_be_read(read, content):
    table = read(content)
    assert table.names == ("cut speed", "y (mm)")
    assert table.numbers("y (mm)").tolist() == [1.5, 2]


def test_a_space_in_a_name_never_shifts_the_names(read):
    with pytest.raises(InputError, match="4 names, for 3 columns"):
        read("cut speed feed y\n8 1 1.5\n9 1 2\n8 2 3\n")


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("No,A,Peel,\n,,1,2", "No,A,Peel 1,Peel 2"),
        ("No,A,Peel,Peel\nNo,A,1,2", "No,A,Peel 1,Peel 2"),
        ("No,Factors,,Result\n,speed,feed,wear", "No,speed,feed,wear"),
        ("No,speed,Ra,\n,(rpm),R1,R2", "No,speed,R1,R2"),
        ("C1,C2-T,C3,C4\nNo,A,B,y", "No,A,B,y"),
        ("C1,C2,C3,C4", "C1,C2,C3,C4"),
    ],
)
def test_headings_in_two_rows(read, heading, names):
    table = read(heading + "\n1,5,3.5,4.5\n2,5,6.5,7.5\n3,6,8.5,9.5\n")
    assert (",".join(table.names), len(table)) == (names, 3)
