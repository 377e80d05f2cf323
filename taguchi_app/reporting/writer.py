"""Writing a report's page, figures and tables into a folder."""

from pathlib import Path

import pandas as pd

from taguchi_app.reporting.document import Figure, Report, Table
from taguchi_app.reporting.drawing import rendering
from taguchi_app.reporting.latex import latex_document, to_latex
from taguchi_app.reporting.manifest import REPORT, record_report, saving
from taguchi_app.reporting.page import to_html
from taguchi_app.reporting.plain_text import to_markdown
from taguchi_app.tables.writer import csv_text, workbook_bytes


def write_report(report: Report, out_dir: Path) -> Path:
    """Write everything, remove what only an earlier report wrote, and return the page's path."""
    tables, figures = list(report.blocks(Table)), list(report.blocks(Figure))
    # All drawing comes before any writing, so that an interruption leaves the old report whole.
    with rendering(figures) as finish:
        contents = _table_files(tables)
        drawn = finish()
    pictures = {}
    for figure in figures:
        png, pictures[figure.name] = drawn[figure.name]
        contents[f"{'' if figure.at_top else 'figures/'}{figure.name}.png"] = png
        contents[f"figures/{figure.name}.svg"] = pictures[figure.name]
    contents["report.html"] = _encoded(to_html(report, pictures))

    with saving(out_dir, REPORT) as scratch:
        for name, content in contents.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_bytes(content)
    record_report(out_dir, report)
    return out_dir / "report.html"


def _encoded(text: str) -> bytes:
    # A file name that is not valid Unicode reaches us with lone surrogates.
    return text.encode("utf-8", "replace")


def _table_files(tables: list[Table]) -> dict[str, bytes]:
    """The contents of the folder tables/, by each file's name in the report's folder."""
    files, frames = {}, {}
    for table in tables:
        frames[table.name] = pd.DataFrame(table.rows, columns=table.header, dtype=object)
        files[f"tables/{table.name}.csv"] = _encoded(csv_text(frames[table.name]))
        files[f"tables/{table.name}.md"] = _encoded(to_markdown(table))
        files[f"tables/{table.name}.tex"] = _encoded(to_latex(table))
    if tables:
        files["tables/all_tables.tex"] = _encoded(latex_document(tables))
        files["tables/all_tables.xlsx"] = workbook_bytes(frames)
    return files
