"""Opening the user's data, together with its plan if it has one."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.plan import (
    PLAN_SHEET,
    RUNS_SHEET,
    frame_plan,
    read_plan,
    warn_if_plan_was_dropped,
)
from taguchi_app.lab.rows import RowChoice, choose_rows, without_margins
from taguchi_app.lab.trials import array_trials, holds_trials, search_trials, study_plan
from taguchi_app.tables.cells import Cell, Grid
from taguchi_app.tables.layout import find_table
from taguchi_app.tables.reader import decimal_mark, read_grid, read_sheet_names, table_from_frame
from taguchi_app.tables.table import BY_REQUEST, Sheet

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def path_of(data: Data) -> Path | None:
    """Return the path of the data, or None if it is no file."""
    return Path(data) if isinstance(data, str | os.PathLike) else None


class Source:
    """A DataFrame or a file that the user gave. `open` fills in the attributes.

    Attributes:
        data: The DataFrame, or the file's path.
        grid: A file's cells, including those around the table.
        table: Every row of the table that was found.
        choice: The rows that the user asked to keep or to skip.
        planned: The experiment that is stored with the data, if it fits the table.
        unfitting: That experiment, if the table lacks one of its factors.
    """

    def __init__(self, data: Data) -> None:
        self.data = data
        self.grid: Grid | None = None
        self.table = Sheet(str(path_of(data) or "The data"), {}, [])
        self.choice = RowChoice()
        self.planned: Experiment | None = None
        self.unfitting: Experiment | None = None

    def open(
        self,
        sheet: str | None,
        encoding: str | None,
        decimal: str | None,
        keep_rows: object = None,
        skip_rows: object = None,
        *,
        all_rounds: bool = False,
    ) -> Sheet:
        """Read the data, and return the rows that may be runs.

        The arguments are those of `analyze`. Of a study's trials, only the first array is
        returned, unless `all_rounds` is set.
        """
        path = path_of(self.data)
        if isinstance(self.data, pd.DataFrame):
            table = self._open_frame(self.data, decimal, keep_rows, skip_rows)
        elif path:
            table = self._open_file(path, sheet, encoding, decimal, keep_rows, skip_rows)
        else:
            raise InputError(
                f"The data is a {type(self.data).__name__}. Give a pandas DataFrame, or a "
                "file's path."
            )
        self._check_plan(table)
        if not holds_trials(table):
            return without_margins(table, self.choice.keep)
        return search_trials(table) if all_rounds else array_trials(table)

    @property
    def binding_plan(self) -> Experiment | None:
        """The planned experiment, if the table has to be read according to it.

        A plain DataFrame from `design` is not bound by its plan, whose factors the cells show
        anyway. The user is then free to rename, recode or add columns.
        """
        plan = self.planned
        if plan is None or not isinstance(self.data, pd.DataFrame) or holds_trials(self.table):
            return plan
        has_terms = plan.interactions or plan.pool or plan.origin.unread_interactions
        has_constraints = plan.constraints or plan.origin.unread_constraints
        has_goals = plan.goal_is_stated or plan.origin.unread_responses
        if has_goals or has_terms or has_constraints or not plan.is_balanced:
            return plan
        return None

    def check_for_dropped_plan(self, given_options: Collection[str]) -> None:
        """Warn if pandas has dropped parts of a plan other than the `given_options`."""
        if self.binding_plan is None and isinstance(self.data, pd.DataFrame):
            warn_if_plan_was_dropped(self.table, given_options)

    def rows(self) -> Iterable[tuple[object, Sequence[Cell]]]:
        """Return each row as it stands in the data, with its number or label."""
        if self.grid:
            return self.grid.rows
        cells = zip(*(column.cells for column in self.table.columns.values()), strict=True)
        return zip(self.table.rows, cells, strict=True)

    def _open_frame(
        self, frame: pd.DataFrame, decimal: str | None, keep_rows: object, skip_rows: object
    ) -> Sheet:
        self.table = table_from_frame(frame, decimal=decimal)
        self.choice = choose_rows(self.table.rows, keep_rows, skip_rows)
        skipped = [index for index, row in enumerate(self.table.rows) if row in self.choice.skip]
        table = self.table.without(skipped, BY_REQUEST, warn=False)
        if not table:
            raise InputError(f"{option('skip_rows')} leaves no row. Leave out fewer.")
        self.planned = frame_plan(frame)
        return table

    def _open_file(
        self,
        path: Path,
        sheet: str | None,
        encoding: str | None,
        decimal: str | None,
        keep_rows: object,
        skip_rows: object,
    ) -> Sheet:
        sheets = read_sheet_names(path)
        if sheet is None and {RUNS_SHEET, PLAN_SHEET} <= set(sheets):
            sheet = RUNS_SHEET
        self.grid = read_grid(path, sheet, encoding)
        if self.grid.rows:
            self.choice = choose_rows([row.number for row in self.grid.rows], keep_rows, skip_rows)
        table = find_table(self.grid, set(self.choice.keep), set(self.choice.skip))
        self.table = replace(table, decimal=decimal_mark(decimal))
        if holds_trials(self.table):
            self.planned = study_plan(path, self.table)
        else:
            self.planned = read_plan(path, sheets)
        return self.table

    def _check_plan(self, table: Sheet) -> None:
        """Discard a plan for other factors, and warn of constraints that could not be read."""
        plan = self.planned
        if plan is None:
            return
        missing = [factor.name for factor in plan.factors if table.match(factor.name) is None]
        if missing:
            if self.binding_plan:
                goal = f", and its goal {plan.goal.name!r}" if plan.goal_is_stated else ""
                if plan.responses:
                    goal = ", and the goals and limits of its responses"
                table.note(
                    f"Ignored the plan in {plan.origin.name}{goal}: "
                    f"the table has no column for its factor {missing[0]!r}."
                )
            self.planned, self.unfitting = None, plan
            return
        for text in plan.origin.unread_constraints:
            table.note(
                f"The best levels may break the constraint {text!r}, which is a Python function "
                "or cannot be read. Check them against it."
            )
