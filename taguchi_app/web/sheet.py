"""The table that shows how the data was read, and the clicks on it that change the reading."""

import itertools
import zlib
from collections.abc import Iterable, Mapping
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
from taguchi_app.web.form import Form
from taguchi_app.web.wording import ROLES

_MOST_CELLS_SHOWN = 3000
_MOST_LEFT_OUT_SHOWN = 100
# Naming a column for one of these adds to what is inferred. For the others, it replaces that.
_ADDING_ROLES = ("ignore", "noise")
_SINGLE_ROLES = ("run", "signal")
# Choosing one of these takes the other from the columns that were guessed to have it.
_RIVALS = {"response": "sn", "sn": "response"}
_ROW_OPTIONS = ("keep_rows", "skip_rows")


@dataclass(frozen=True)
class ShownSheet:
    """A reading, with the `options` that gave it. There is an `experiment` if it succeeded."""

    options: dict[str, Any]
    reading: SheetReading
    parsed: ParsedSheet | None
    plan: Experiment | None

    def role_field(self, column: str) -> str:
        """A field's name holds a digest, so that a choice does not pass on to other data."""
        return f"role:{_digest(self.roles)}:{column}"

    def row_field(self, row: RowReading) -> str:
        return f"row:{_digest(row.cells)}:{row.number}"

    def named(self, role: str) -> list[str]:
        return [name for name, own in self.roles.items() if own == role]

    @cached_property
    def roles(self) -> dict[str, str]:
        return {column.name: column.role for column in self.reading.columns}

    @property
    def is_changed(self) -> bool:
        return bool(self.options.keys() & {*ROLES, *_ROW_OPTIONS})

    @cached_property
    def rows(self) -> list[RowReading]:
        return [row for row in self.reading.rows if not row.is_heading]

    @property
    def left_out(self) -> list[RowReading]:
        return [row for row in self.rows if row.left_out]

    @property
    def shown_rows(self) -> list[RowReading]:
        """The first rows, and those further down that were left out."""
        rows, most = self.rows, _MOST_CELLS_SHOWN // max(len(self.reading.columns), 10)
        return rows[:most] + [row for row in rows[most:] if row.left_out][:_MOST_LEFT_OUT_SHOWN]

    @property
    def answers(self) -> dict[str, dict[str, str]]:
        """For each answer to the reader's question, the fields that give it."""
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
    reader = SheetReader(path, Request(**options))
    experiment = error = None
    try:
        experiment = reader.read()
    except InputError as refusal:
        error = refusal
    return ShownSheet(options, reader.record(error), experiment, reader.plan)


def read_as_clicked(path: Path, form: Form, options: dict[str, Any]) -> ShownSheet:
    """The reader's own guess, changed by the rows that were ticked and the roles that were set."""
    guess = sheet = read(path, options)
    if rows := _clicked_rows(guess, form):
        sheet = read(path, options | rows)
    chosen = {name: form.text(sheet.role_field(name)) for name in sheet.roles}
    chosen = {name: role for name, role in chosen.items() if role in ROLES}
    for role in dict.fromkeys([*_ADDING_ROLES, *ROLES]):
        columns = [name for name in chosen if chosen[name] == role]
        if role in _SINGLE_ROLES and len(columns) > 1:
            complaint = f"Only one column can be “{ROLES[role]}”, not {quoted(columns)}."
            form.refuse("sheet_table", f"{complaint} Change the others.")
        if columns:
            guessed = {} if role in _ADDING_ROLES else sheet.roles
            sheet = read(path, sheet.options | _naming(role, guessed, chosen))
    # A click must not make the reader think again about the other columns.
    if guess.parsed and guess.roles.keys() == sheet.roles.keys():
        if sheet.parsed and sheet.roles == guess.roles | chosen:
            return sheet
        named = (_naming(role, guess.roles, chosen).items() for role in ROLES)
        return read(path, sheet.options | dict(itertools.chain(*named)))
    return sheet


def _clicked_rows(sheet: ShownSheet, form: Form) -> dict[str, list[object]]:
    options: dict[str, list[object]] = {}
    for row in sheet.reading.rows:
        if (name := sheet.row_field(row)) in form.fields:
            options.setdefault("keep_rows" if form.ticked(name) else "skip_rows", []).append(
                row.number
            )
    return options


def _naming(role: str, guessed: Mapping[str, str], chosen: Mapping[str, str]) -> dict[str, Any]:
    """The option that gives the role to the columns that have it, if any has."""
    columns = [name for name, own in {**guessed, **chosen}.items() if own == role]
    if _RIVALS.get(role) in chosen.values():
        columns = [name for name in columns if name in chosen]
    if role == "sn" and not columns and any(guessed.get(name) == role for name in chosen):
        return {role: ""}  # or it would be taken for S/N ratios again
    if not columns:
        return {}
    return {role: max(columns, key=chosen.__contains__) if role in _SINGLE_ROLES else columns}


def _digest(texts: Iterable[str]) -> str:
    return f"{zlib.crc32(repr(list(texts)).encode()):x}"
