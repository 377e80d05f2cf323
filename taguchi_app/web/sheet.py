"""The table that shows how the data was read, and how the user's clicks change that."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.options import Request
from taguchi_app.lab.reader import RowReading, SheetReader, SheetReading
from taguchi_app.lab.rows import choose_rows
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.web.form import Form, merged_options
from taguchi_app.web.wording import ROLES

_MAX_CELLS_SHOWN = 3000
_MAX_LEFT_OUT_SHOWN = 100
# The option for one of these roles adds to the inferred columns. Any other replaces them.
_ADDING_ROLES = ("ignore", "noise")
_SINGLE_ROLES = ("run", "signal")
# These exclude each other, so choosing one takes the other from the columns inferred to have it.
_EXCLUSIVE_ROLES = {"response": "sn", "sn": "response"}
_ROW_OPTIONS = ("keep_rows", "skip_rows")


@dataclass(frozen=True)
class ShownSheet:
    """A table as the page shows it.

    Attributes:
        options: The options that it was read with.
        reading: What each row and column was taken for, and any error.
        parsed: Its runs, if there was no error.
        plan: The experiment that it was read by, if it has one.
        declared: The columns of readings that each of the plan's responses has.
    """

    options: dict[str, Any]
    reading: SheetReading
    parsed: ParsedSheet | None
    plan: Experiment | None
    declared: Mapping[str, Sequence[str]]

    def role_field(self, column: str) -> str:
        """Return the name of a column's menu.

        It includes a digest of the header, so that a choice does not carry over to other data.
        """
        return f"role:{_digest(self.roles)}:{column}"

    def row_field(self, row: RowReading) -> str:
        """Return the name of a row's checkbox, which includes a digest of its cells."""
        return f"row:{_digest(row.cells)}:{row.number}"

    def named(self, role: str) -> list[str]:
        """Return the columns that have this role."""
        return [name for name, column_role in self.roles.items() if column_role == role]

    @cached_property
    def roles(self) -> dict[str, str]:
        """Each column's role, by its name."""
        return {column.name: column.role for column in self.reading.columns}

    @property
    def has_own_goals(self) -> bool:
        """Whether the plan declares several responses, so that no one goal can be chosen."""
        return self.plan is not None and len(self.plan.responses) > 1

    @property
    def is_changed(self) -> bool:
        """Whether the user has changed any role or row."""
        return bool(self.options.keys() & {*ROLES, *_ROW_OPTIONS})

    @cached_property
    def rows(self) -> list[RowReading]:
        """The rows other than the header."""
        return [row for row in self.reading.rows if not row.is_heading]

    @property
    def left_out(self) -> list[RowReading]:
        """The rows that are not used."""
        return [row for row in self.rows if row.left_out]

    @property
    def shown_rows(self) -> list[RowReading]:
        """The first rows, and any further down that were left out."""
        count = _MAX_CELLS_SHOWN // max(len(self.reading.columns), 10)
        later_left_out = [row for row in self.rows[count:] if row.left_out]
        return self.rows[:count] + later_left_out[:_MAX_LEFT_OUT_SHOWN]

    @property
    def answers(self) -> dict[str, dict[str, str]]:
        """The fields to set for each answer to the reader's question, by the answer's label."""
        error = self.reading.error
        choices = error.choices if isinstance(error, Question) else ()
        answers = {choice.label: self._fields(choice) for choice in choices}
        responses = [
            choice.options["response"] for choice in choices if "response" in choice.options
        ]
        if len(responses) > 1:
            every = Choice("", {"response": [name for names in responses for name in names]})
            answers["Combine them as several responses"] = self._fields(every) | {"combine": "on"}
        return answers

    def _fields(self, choice: Choice) -> dict[str, str]:
        """Return the fields that have the same effect as a choice's options."""
        fields: dict[str, str] = {}
        for name, value in choice.options.items():
            if name in ROLES:
                replaced = [] if name in _ADDING_ROLES else self.named(name)
                fields |= dict.fromkeys(map(self.role_field, replaced), "ignore")
                columns = [value] if isinstance(value, str) else value
                fields |= dict.fromkeys(map(self.role_field, columns), name)
            elif name in _ROW_OPTIONS:
                rows = {row.number: row for row in self.reading.rows}
                for number in choose_rows(list(rows), value, None).keep:
                    fields[self.row_field(rows[number])] = "on" if name == "keep_rows" else ""
            else:
                fields[name] = str(value)
        return fields


def read(path: Path, options: dict[str, Any]) -> ShownSheet:
    """Read a table as far as possible with these options."""
    reader = SheetReader(path, Request(**options))
    parsed = None
    error = None
    try:
        parsed = reader.read()
    except InputError as refusal:
        error = refusal
    planned = [response.name for response in reader.plan.responses] if reader.plan else []
    declared = {name: one.columns for name, one in reader.responses.items() if name in planned}
    return ShownSheet(options, reader.record(error), parsed, reader.plan, declared)


def read_as_clicked(path: Path, form: Form, options: dict[str, Any]) -> ShownSheet:
    """Read a table, and then apply the rows that the user ticked and the roles that they set."""
    guess = read(path, options)
    row_options = _clicked_rows(guess, form)
    sheet = read(path, options | row_options) if row_options else guess
    chosen = {name: form.text(sheet.role_field(name)) for name in sheet.roles}
    chosen = {name: role for name, role in chosen.items() if role in ROLES}
    for role in dict.fromkeys([*_ADDING_ROLES, *ROLES]):
        columns = [name for name in chosen if chosen[name] == role]
        if role in _SINGLE_ROLES and len(columns) > 1:
            message = f"Only one column can be “{ROLES[role]}”, not {quoted(columns)}."
            form.refuse("sheet_table", f"{message} Change the others.")
        if columns:
            guessed = {} if role in _ADDING_ROLES else sheet.roles
            sheet = read(path, sheet.options | _role_option(role, guessed, chosen))
    # A click must not change what is inferred for other columns. If it did, name every role.
    if guess.parsed and guess.roles.keys() == sheet.roles.keys():
        if sheet.parsed and sheet.roles == guess.roles | chosen:
            return sheet
        every_role = merged_options(_role_option(role, guess.roles, chosen) for role in ROLES)
        return read(path, sheet.options | every_role)
    return sheet


def _clicked_rows(sheet: ShownSheet, form: Form) -> dict[str, list[object]]:
    """Return the options `keep_rows` and `skip_rows` for the checkboxes that were touched."""
    options: dict[str, list[object]] = {}
    for row in sheet.reading.rows:
        field = sheet.row_field(row)
        if field in form.fields:
            name = "keep_rows" if form.ticked(field) else "skip_rows"
            options.setdefault(name, []).append(row.number)
    return options


def _role_option(
    role: str, guessed: Mapping[str, str], chosen: Mapping[str, str]
) -> dict[str, Any]:
    """Return the option that assigns a role, or nothing if no column has it.

    Args:
        role: The role, which is also the option's name.
        guessed: The roles that the reader inferred, by column.
        chosen: The roles that the user set, which override those.
    """
    columns = [name for name, column_role in {**guessed, **chosen}.items() if column_role == role]
    if _EXCLUSIVE_ROLES.get(role) in chosen.values():
        columns = [name for name in columns if name in chosen]
    if role == "sn" and not columns and any(guessed.get(name) == role for name in chosen):
        return {role: ""}  # otherwise the column would be taken for S/N ratios again
    if not columns:
        return {}
    if role in _SINGLE_ROLES:
        return {role: next((name for name in columns if name in chosen), columns[0])}
    return {role: columns}


def _digest(texts: Iterable[str]) -> str:
    return f"{zlib.crc32(repr(list(texts)).encode()):x}"
