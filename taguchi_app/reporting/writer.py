"""Writing a report's page, figures and tables into a folder."""

from pathlib import Path

import pandas as pd

from taguchi_app.reporting.document import Figure, Report, Table
from taguchi_app.reporting.drawing import draw_pictures
from taguchi_app.reporting.forking import in_background
from taguchi_app.reporting.latex import latex_document, to_latex
from taguchi_app.reporting.manifest import REPORT, record_report, saving
from taguchi_app.reporting.manuscript import manuscript_latex
from taguchi_app.reporting.page import to_html
from taguchi_app.reporting.plain_text import to_markdown
from taguchi_app.tables.writer import csv_text, workbook_bytes


def write_report(report: Report, out_dir: Path) -> Path:
    """Replace the report in `out_dir` with this one, and return the path of its page."""
    tables = [*report.blocks(Table), *report.attachments]
    figures = list(report.blocks(Figure))
    # Render everything before writing anything, so that an interruption leaves the old report.
    # Another core makes the tables while this one imports Matplotlib.
    with in_background(lambda: _table_files(tables)) as table_files:
        pictures = draw_pictures(figures)
        contents = table_files()
    for figure in figures:
        png_folder = "" if figure.at_top else "figures/"
        contents[f"{png_folder}{figure.name}.png"] = pictures[figure.name].png
        contents[f"figures/{figure.name}.svg"] = pictures[figure.name].svg
        if figure.with_pdf:
            contents[f"figures/{figure.name}.pdf"] = pictures[figure.name].pdf
    svgs = {name: picture.svg for name, picture in pictures.items()}
    contents["report.html"] = _encoded(to_html(report, svgs))
    if report.manuscript:
        contents["results.tex"] = _encoded(manuscript_latex(report.manuscript))

    with saving(out_dir, REPORT) as scratch:
        for name, content in contents.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_bytes(content)
    record_report(out_dir, report)
    return out_dir / "report.html"


def _encoded(text: str) -> bytes:
    # Python represents a file name that is not valid Unicode with lone surrogates.
    return text.encode("utf-8", "replace")


def _table_files(tables: list[Table]) -> dict[str, bytes]:
    """Return the contents of each file in tables/, by its path within the report's folder."""
    files = {}
    frames = {}
    for table in tables:
        header, rows = table.stored()
        frames[table.name] = pd.DataFrame(rows, columns=header, dtype=object)
        files[f"tables/{table.name}.csv"] = _encoded(csv_text(frames[table.name]))
        files[f"tables/{table.name}.md"] = _encoded(to_markdown(table))
        files[f"tables/{table.name}.tex"] = _encoded(to_latex(table))
    if tables:
        files["tables/all_tables.tex"] = _encoded(latex_document(tables))
        files["tables/all_tables.xlsx"] = workbook_bytes(frames)
    return files
