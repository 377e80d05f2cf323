"""An analysis on the terminal: the answer first, then the tables behind it."""

from taguchi_app.cli import terminal
from taguchi_app.lab.options import as_list
from taguchi_app.lab.workflow import FinishedAnalysis, SheetAnalysis
from taguchi_app.reporting import analysis_tables as tables
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_summary import summary
from taguchi_app.reporting.document import Code, Paragraph
from taguchi_app.tables.table import rows_named


def show(finished: FinishedAnalysis) -> None:
    outcome, answers, page = finished.outcome, finished.follow_up, finished.page
    extra = [Paragraph(_reading_sentence(outcome)), *answers.section().blocks]
    last = Code(f"Report: {page}" if page else "For plots and a report, add --out DIR.")
    terminal.show([*summary(outcome.result, outcome.goal_choice.origin, extra), last])


def _reading_sentence(outcome: SheetAnalysis) -> str:
    sheet = outcome.sheet
    named = {purpose: as_list(names) for purpose, names in outcome.columns.items()}
    columns = [
        f"{purpose.capitalize()}: {tables.level_list(list(map(str, names)))}."
        for purpose, names in named.items()
        if names and purpose != "run"
    ]
    if left_out := list(sheet.table.left_out):
        columns.append(f"Left out: {rows_named(left_out)}.")
    runs = formats.count(len(sheet.runs), "run")
    return f"Read {runs} from {sheet.table.source}. {' '.join(columns)}"
