"""Each format of a table, read back by a program other than ours."""

import csv
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt
from openpyxl import load_workbook

from taguchi_app.reporting.document import MOST_ROWS_SHOWN, Column, Report, Section, Table
from taguchi_app.reporting.latex import escape, to_latex
from taguchi_app.reporting.plain_text import to_markdown
from taguchi_app.reporting.writer import write_report
from tests.reporting.examples import AWKWARD

SYMBOLS = "αβγ ΔΩ µ °C m² CO₂ ± × ≤ ½ é ñ ü ç å ø ß ł ą ő č ð € — “q” 温度 Жук 😀 ≠"
PUNCTUATION = r"""[1] *a* _b_ a|b `c` \d {e} ~f^ #g "h" -- &amp; [i](j) <!-- k"""


def one_column(*texts):
    return Table("texts", texts[0], [Column(texts[0])], [[text] for text in texts], note=texts[0])


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_csv_and_workbook_keep_text_and_every_digit(tmp_path):
    rows = [[AWKWARD, 1 / 3, 7], ["=A1", None, 8]]
    table = Table("t", "T", [Column(AWKWARD), Column("x", ".1f"), Column("x")], rows)
    write_report(Report("R", "", [Section("S", [table])]), tmp_path)
    header, first, _ = csv_rows(tmp_path / "tables" / "t.csv")
    assert header == [AWKWARD, "x", "x"]
    assert first == [AWKWARD, repr(1 / 3), "7"]
    sheet = load_workbook(tmp_path / "tables" / "all_tables.xlsx")["t"]
    assert [list(row) for row in sheet.values] == [header, *rows]
    assert sheet["A3"].data_type == "s"


def test_every_table_comes_in_every_format(awkward_folder):
    folder = awkward_folder / "tables"
    sheets = load_workbook(folder / "all_tables.xlsx").sheetnames
    assert {"runs", "response_sn", "anova_sn", "interaction_1_sn", "validation"} <= set(sheets)
    expected = {f"{name}.{suffix}" for name in sheets for suffix in ("csv", "md", "tex")}
    assert {path.name for path in folder.iterdir()} == {
        *expected,
        "all_tables.tex",
        "all_tables.xlsx",
    }


@pytest.mark.parametrize("text", [AWKWARD, SYMBOLS, PUNCTUATION, "snake_case", "- 1. x"])
def test_markdown_renders_as_the_text_itself(text):
    tokens = MarkdownIt("commonmark").enable("table").parse(to_markdown(one_column(text)))
    parts = [token.children for token in tokens if token.type == "inline"]
    assert ["".join(child.content for child in part) for part in parts] == [text] * 4
    assert {child.type for part in parts[1:] for child in part} == {"text"}


def test_a_long_table_is_cut_for_reading_and_whole_in_csv(tmp_path):
    table = Table("t", "T", [Column("n")], [[n] for n in range(1000)])
    page = write_report(Report("R", "", [Section("S", [table])]), tmp_path)
    assert page.read_text(encoding="utf-8").count("<td") == MOST_ROWS_SHOWN
    assert f"The first {MOST_ROWS_SHOWN} of 1,000 rows" in page.read_text(encoding="utf-8")
    assert len(csv_rows(tmp_path / "tables" / "t.csv")) == 1001


def test_latex_escapes():
    assert escape(AWKWARD) == r"\textless{}b\textgreater{}50\% \$x\_1\$ \& =A1"
    assert escape("é α m²") == r"\'{e} \ensuremath{\alpha} m\textsuperscript{2}"


def test_latex_compiles_fits_the_page_and_keeps_the_text(awkward_folder, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on PATH")
    folder = shutil.copytree(awkward_folder / "tables", tmp_path / "tables")
    numbers = [[row, *(7_000_000 + 100 * row + at for at in range(14))] for row in range(60)]
    large = Table("large", "Large", [Column(f"c{at}") for at in range(15)], numbers)
    with (folder / "versions.tex").open("a", encoding="utf-8") as file:
        file.write(to_latex(one_column(SYMBOLS, PUNCTUATION, "[x]", "*")) + to_latex(large))

    def run(*command):
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout.decode("utf-8", "replace")

    log = run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all_tables.tex")
    assert "too large" not in log
    text = run("pdftotext", "-layout", "all_tables.pdf", "-")
    # The default font draws an underscore as a rule, which reads back as a space.
    assert AWKWARD.replace("_", " ") in text
    assert "αβγ" in text
    assert all(str(value) in text for row in numbers for value in row[1:])
