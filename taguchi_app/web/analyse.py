"""The Analyse screen: from pasted or uploaded cells to the report on them."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import GOALS, Goal
from taguchi_app.core.responses import Response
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
    method_of,
    responses_of,
)
from taguchi_app.web.form import Form, given, merged_options
from taguchi_app.web.next_runs import NextRuns, next_runs
from taguchi_app.web.sheet import ShownSheet, read, read_as_clicked
from taguchi_app.web.uploads import DataFile

DECIMAL_MARKS = {"": "Find it out", "point": "Point, as in 2.5", "comma": "Comma, as in 2,5"}
# These sections go last, since the runs are on the screen already.
_LAST_SECTIONS = (DESIGN_TITLE, METHODS_TITLE)


@dataclass
class AnalyseScreen:
    """What the Analyse screen shows. It is filled in as far as the input allows.

    Attributes:
        goal: The goal that is chosen in the menu.
        data: The data.
        sheet_names: The sheets of a workbook.
        sheet: How the table was read.
        responses: The columns of each response that could be combined.
        method: The way of combining them that is chosen in the menu.
        model: The choices for the model, once the factors are known.
        finished: The analysis.
        command: The shell command that repeats it.
        next_runs: The suggested runs, if any were asked for.
    """

    goal: type[Goal] | None
    data: DataFile | None
    sheet_names: list[str] = field(default_factory=list)
    sheet: ShownSheet | None = None
    responses: dict[str, list[str]] = field(default_factory=dict)
    method: str = ""
    model: ModelChoices | None = None
    finished: FinishedAnalysis | None = None
    command: str = ""
    next_runs: NextRuns | None = None

    @property
    def lacks_goal(self) -> bool:
        """Whether the goal was only guessed. The opposite goal would reverse the answer."""
        assert self.finished
        return not self.finished.outcome.analysed.goal_is_stated

    @property
    def planned(self) -> dict[str, Response]:
        """The responses that the worksheet declares, by name."""
        plan = self.sheet.plan if self.sheet else None
        return {response.name: response for response in plan.responses} if plan else {}

    def report(self) -> Report:
        """Return the report to download."""
        assert self.finished and self.data
        extra = [self.finished.follow_up.section()]
        return analysis_report(self.finished.outcome.result, self.data.name, self.command, extra)

    def sections(self) -> list[Section]:
        """Return the report's sections, with those that the user asked for after the answer."""
        assert self.finished
        outcome = self.finished.outcome
        first, *others = analysis_report(outcome.result).sections
        others.sort(
            key=lambda section: (section.title != REGRESSION_TITLE, section.title in _LAST_SECTIONS)
        )
        return [
            replace(first, blocks=answer(outcome.result, outcome.goal_choice.origin)),
            self.finished.follow_up.section(),
            *others,
        ]


def analyse(form: Form, data: DataFile | None) -> AnalyseScreen:
    """Build the screen from its fields and its data. Errors are recorded in the form."""
    screen = AnalyseScreen(GOALS.get(form.text("goal")), data)
    goal_keys = goal_options(form)
    if data is None:
        return screen
    sheet = _read(form, screen, data, goal_keys)
    screen.sheet = sheet
    if sheet.reading.error:
        has_table = sheet.reading.columns or sheet.answers
        form.refuse("sheet_table" if has_table else "data", sheet.reading.error)
    if sheet.parsed:
        screen.model = ModelChoices(form, sheet.parsed.factors, sheet.plan)
        first_field = "combine" if "combine" in sheet.options else "goal"
        by_field = {first_field: sheet.options, **screen.model.options()}
        if not form.errors:
            screen.finished = form.attempt(partial(_analysis, data), by_field)
            screen.command = command(data.name, merged_options(by_field.values()))
    count = form.number("count") if screen.finished else None
    if screen.finished and count is not None:
        with form.beside("count"):
            outcome = screen.finished.outcome
            screen.next_runs = next_runs(outcome, data, sheet, count, form.ticked("between"))
    form.errors = {name: data.named(message) for name, message in form.errors.items()}
    return screen


def _read(
    form: Form, screen: AnalyseScreen, data: DataFile, goal_keys: dict[str, Any]
) -> ShownSheet:
    """Read the table, and fill in the screen's `sheet_names` and `responses`."""
    try:
        screen.sheet_names = read_sheet_names(data.path)
    except InputError:
        screen.sheet_names = []  # reading the table gives the same error
    options = goal_keys | given(
        sheet=form.choice("sheet", screen.sheet_names),
        decimal=form.choice("decimal", DECIMAL_MARKS),
    )
    # Pasted cells and workbooks have no code page.
    if form.text("file_name") and not screen.sheet_names:
        options |= given(encoding=form.text("encoding"))
    sheet = read_as_clicked(data.path, form, options)
    if sheet.has_own_goals and goal_keys:
        # The goal is left over from other data, and its menu is not shown.
        screen.goal = None
        options = {name: value for name, value in options.items() if name not in goal_keys}
        sheet = read_as_clicked(data.path, form, options)
    screen.responses = responses_of(sheet)
    screen.method = method_of(form, sheet.plan)
    if form.ticked("combine") and len(screen.responses) > 1:
        others = {name: value for name, value in sheet.options.items() if name != "response"}
        return read(data.path, others | combine_options(form, screen.responses, sheet.plan))
    return sheet


def _analysis(data: DataFile, options: dict[str, Any]) -> FinishedAnalysis:
    """Run the analysis, with the user's name for the file in its warnings."""
    predict = options.pop("predict", ())
    confirm = options.pop("confirm", ())
    finished = run_analysis(data.path, Request(**options), None, "", predict, confirm)
    outcome = finished.outcome
    warnings = tuple(map(data.named, outcome.result.warnings))
    finished.outcome = replace(outcome, result=replace(outcome.result, warnings=warnings))
    return finished
