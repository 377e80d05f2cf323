"""Showing an analysis on the terminal: the answer first, then the tables behind it."""

from taguchi_app.cli import terminal
from taguchi_app.core.wording import count
from taguchi_app.lab.options import as_list
from taguchi_app.lab.workflow import FinishedAnalysis, SheetAnalysis
from taguchi_app.reporting.analysis_summary import summary
from taguchi_app.reporting.document import Code, Paragraph
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tables.table import rows_named


def show(finished: FinishedAnalysis) -> None:
    """Print the summary, how the table was read, and where the report is."""
    outcome, page = finished.outcome, finished.page
    extra = [Paragraph(_reading_sentence(outcome)), *finished.follow_up.section().blocks]
    last = Code(f"Report: {page}" if page else "For plots and a report, add --out DIR.")
    terminal.show([*summary(outcome.result, outcome.goal_choice.origin, extra), last])


def _reading_sentence(outcome: SheetAnalysis) -> str:
    """Say how many runs were read, and what each column was taken for."""
    sheet = outcome.sheet
    named = {role: as_list(names) for role, names in outcome.columns.items()}
    columns = [
        f"{role.capitalize()}: {level_list(list(map(str, names)))}."
        for role, names in named.items()
        if names and role != "run"
    ]
    if sheet.table.left_out:
        columns.append(f"Left out: {rows_named(list(sheet.table.left_out))}.")
    runs = count(len(sheet.runs), "run")
    return f"Read {runs} from {sheet.table.source}. {' '.join(columns)}"
