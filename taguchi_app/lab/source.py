"""Opening the user's data, along with its plan if it has one."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.lab.margins import without_margins
from taguchi_app.lab.plan import (
    PLAN_SHEET,
    RUNS_SHEET,
    WorksheetPlan,
    frame_plan,
    note_dropped_plan,
    read_plan,
)
from taguchi_app.lab.rows import RowChoice, choose_rows
from taguchi_app.lab.trials import array_trials, holds_trials, search_trials, study_plan
from taguchi_app.tables.cells import Cell
from taguchi_app.tables.grid import Grid
from taguchi_app.tables.layout import find_table
from taguchi_app.tables.reader import decimal_mark, read_grid, read_sheet_names, table_from_frame
from taguchi_app.tables.table import BY_REQUEST, Sheet

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def path_of(data: Data) -> Path | None:
    return Path(data) if isinstance(data, str | os.PathLike) else None


class Source:
    """The user's data. `table` has every row that was found, and is empty until it is opened."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.grid: Grid | None = None
        self.table = Sheet(str(path_of(data) or "The data"), {}, [])
        self.choice = RowChoice()
        self.plan: WorksheetPlan | None = None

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
        """The rows to use. Of a study's trials, those are its first array, or else `all_rounds`."""
        if isinstance(self.data, pd.DataFrame):
            self.table = table = table_from_frame(self.data, decimal=decimal)
            self.choice = choose_rows(table.rows, keep_rows, skip_rows)
            skipped = [at for at, row in enumerate(table.rows) if row in self.choice.skip]
            if not (table := table.without(skipped, BY_REQUEST, warn=False)):
                raise InputError(f"{option('skip_rows')} leaves no row. Leave out fewer.")
            self.plan = frame_plan(self.data)
        elif path := path_of(self.data):
            sheets = read_sheet_names(path)
            if sheet is None and {RUNS_SHEET, PLAN_SHEET} <= set(sheets):
                sheet = RUNS_SHEET
            self.grid = grid = read_grid(path, sheet, encoding)
            if grid.rows:
                self.choice = choose_rows([row.number for row in grid.rows], keep_rows, skip_rows)
            table = find_table(grid, set(self.choice.keep), set(self.choice.skip))
            self.table = table = replace(table, decimal=decimal_mark(decimal))
            self.plan = study_plan(path, table) if holds_trials(table) else read_plan(path, sheets)
        else:
            raise InputError(
                f"The data is a {type(self.data).__name__}. Give a pandas DataFrame, or a "
                "file's path."
            )
        if self.plan and (missing := self.plan.missing_from(table)):
            goal = f", and its goal {self.plan.goal.name!r}" if self.plan.goal else ""
            table.note(
                f"Ignored the plan in {self.plan.source}{goal}: "
                f"the table has no column for its factor {missing[0]!r}."
            )
            self.plan = None
        for text in self.plan.unread if self.plan else ():
            table.note(
                f"The best levels may break the constraint {text!r}, which is a Python function "
                "or cannot be read. Check them against it."
            )
        if not holds_trials(table):
            return without_margins(table, self.choice.keep)
        return search_trials(table) if all_rounds else array_trials(table)

    def check_for_dropped_plan(self, given: Collection[str]) -> None:
        """`given` names the parts of a plan that the caller has given as options."""
        if self.plan is None and isinstance(self.data, pd.DataFrame):
            note_dropped_plan(self.table, given)

    def rows(self) -> Iterable[tuple[object, Sequence[Cell]]]:
        """Each row as it stands in the data, with its number or label."""
        if self.grid:
            return self.grid.rows
        cells = zip(*(column.cells for column in self.table.columns.values()), strict=True)
        return zip(self.table.rows, cells, strict=True)
