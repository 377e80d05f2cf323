"""The Analyse screen: from cells to the library's report on them."""

from dataclasses import dataclass, field, replace
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import GOALS, Goal
from taguchi_app.lab.options import Request
from taguchi_app.lab.workflow import FinishedAnalysis, run_analysis
from taguchi_app.reporting.analysis_report import (
    DESIGN_TITLE,
    METHODS_TITLE,
    REGRESSION_TITLE,
    analysis_report,
)
from taguchi_app.reporting.analysis_summary import answer
from taguchi_app.reporting.document import Report, Section
from taguchi_app.tables.reader import read_sheet_names
from taguchi_app.web.choices import (
    ModelChoices,
    combine_options,
    command,
    goal_options,
    responses_of,
)
from taguchi_app.web.form import Form, given
from taguchi_app.web.next_runs import NextRuns, next_runs
from taguchi_app.web.sheet import ShownSheet, read, read_as_clicked
from taguchi_app.web.uploads import DataFile

DECIMAL_MARKS = {"": "Find it out", "point": "Point, as in 2.5", "comma": "Comma, as in 2,5"}
# The runs are on the screen already, as they were pasted.
_LAST = (DESIGN_TITLE, METHODS_TITLE)


@dataclass
class AnalyseScreen:
    """Filled in as far as the input allows."""

    goal: type[Goal] | None
    data: DataFile | None
    sheet_names: list[str] = field(default_factory=list)
    sheet: ShownSheet | None = None
    responses: dict[str, list[str]] = field(default_factory=dict)
    model: ModelChoices | None = None
    finished: FinishedAnalysis | None = None
    command: str = ""
    next_runs: NextRuns | None = None

    @property
    def lacks_goal(self) -> bool:
        """Whether the answer rests on a goal that nobody stated, which may well reverse it."""
        assert self.finished
        return not self.finished.outcome.analysed.goal_is_stated

    def report(self) -> Report:
        assert self.finished and self.data
        result, extra = self.finished.outcome.result, [self.finished.follow_up.section()]
        return analysis_report(result, self.data.name, self.command, extra)

    def sections(self) -> list[Section]:
        """The report's, with what was asked for next to the answer. The command is shown apart."""
        assert self.finished
        outcome = self.finished.outcome
        first, *others = analysis_report(outcome.result).sections
        others.sort(key=lambda part: (part.title != REGRESSION_TITLE, part.title in _LAST))
        return [
            replace(first, blocks=answer(outcome.result, outcome.goal_choice.origin)),
            self.finished.follow_up.section(),
            *others,
        ]


def analyse(form: Form, data: DataFile | None) -> AnalyseScreen:
    screen = AnalyseScreen(GOALS.get(form.text("goal")), data)
    aims = goal_options(form)
    if data is None:
        return screen
    sheet = screen.sheet = _read(form, screen, data, aims)
    if error := sheet.reading.error:
        form.refuse("sheet_table" if sheet.reading.columns or sheet.answers else "data", error)
    if sheet.parsed:
        screen.model = ModelChoices(form, sheet.parsed.factors, sheet.plan)
        options = {"combine" if "combine" in sheet.options else "goal": sheet.options}
        options |= screen.model.options()
        if not form.errors:
            screen.finished = form.attempt(lambda all_: _analysis(data, all_), options)
            every = {name: value for own in options.values() for name, value in own.items()}
            screen.command = command(data.name, every)
    if screen.finished and (count := form.number("count")) is not None:
        with form.beside("count"):
            outcome, between = screen.finished.outcome, form.ticked("between")
            screen.next_runs = next_runs(outcome, data, sheet, count, between)
    form.errors = {name: data.named(message) for name, message in form.errors.items()}
    return screen


def _read(form: Form, screen: AnalyseScreen, data: DataFile, aims: dict[str, Any]) -> ShownSheet:
    try:
        screen.sheet_names = read_sheet_names(data.path)
    except InputError:
        screen.sheet_names = []  # the reader says why
    options = aims | given(
        sheet=form.text("sheet") in screen.sheet_names and form.text("sheet"),
        decimal=form.text("decimal") in DECIMAL_MARKS and form.text("decimal"),
        encoding=bool(form.text("file_name")) and not screen.sheet_names and form.text("encoding"),
    )
    sheet = read_as_clicked(data.path, form, options)
    screen.responses = responses_of(sheet)
    if form.ticked("combine") and len(screen.responses) > 1:
        others = {name: value for name, value in sheet.options.items() if name != "response"}
        return read(data.path, others | combine_options(form, screen.responses))
    return sheet


def _analysis(data: DataFile, options: dict[str, Any]) -> FinishedAnalysis:
    predict, confirm = options.pop("predict", ()), options.pop("confirm", ())
    finished = run_analysis(data.path, Request(**options), None, "", predict, confirm)
    outcome = finished.outcome
    warnings = tuple(map(data.named, outcome.result.warnings))
    finished.outcome = replace(outcome, result=replace(outcome.result, warnings=warnings))
    return finished
