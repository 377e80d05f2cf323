"""The Plan screen: from typed factors to an array, its worksheet and its study file."""

import itertools
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level, parse_factors
from taguchi_app.core.goals import GOALS, Goal
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.confounding import can_list, describe
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.worksheet import Worksheet, write_worksheet
from taguchi_app.reporting.document import Block, Bullets, Paragraph, Section, Warnings
from taguchi_app.reporting.effects import array_table
from taguchi_app.tables.cells import folded
from taguchi_app.web.form import Form, given, typed_list, typed_number
from taguchi_app.web.log import warnings_of

# The label of each kind of factor, by its section in a study file.
KINDS = {"factors": "Control", "noise": "Noise", "signal": "Signal"}
MAX_PAIRED_FACTORS = 32

_MIN_ROWS = 3
_ROW_FIELD = re.compile(r"(?:name|levels):(\d{1,4})")


@dataclass
class PlanScreen:
    """What the Plan screen shows. It has a `sheet` once the fields give a design.

    Attributes:
        rows: The number in the field names of each factor's row. The last row is always empty.
        goal: The chosen goal.
        pairs: The interactions that can be ticked, by the name of their field.
        study: The keys of the study file.
        sheet: The worksheet.
        warnings: What the library warned of while writing it.
    """

    rows: list[int]
    goal: type[Goal]
    pairs: dict[str, tuple[str, str]] = field(default_factory=dict)
    study: dict[str, Any] = field(default_factory=dict)
    sheet: Worksheet | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def sections(self) -> list[Section]:
        """The notes, the confounding and the runs of the design."""
        assert self.sheet
        design = self.sheet.inner
        confounding: list[Block] = []
        if design.confounding:
            confounding = [Bullets(describe(design.confounding))]
        elif can_list(design.rows):
            confounding = [Paragraph("No effect is confounded with an interaction of two factors.")]
        return [
            Section("", [Warnings(self.warnings), Bullets(self.sheet.notes)]),
            Section("Confounding", confounding),
            Section("Runs", [array_table(design)]),
        ]

    def study_file(self) -> bytes:
        """Return the study file to download."""
        return tomli_w.dumps(self.study).encode()

    def workbook(self) -> bytes:
        """Return the worksheet to download."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "runs.xlsx")
            write_worksheet(read_keys(Experiment, self.study), path, force=False)
            return path.read_bytes()


def plan(form: Form) -> PlanScreen:
    """Build the screen from its fields. Errors are recorded in the form."""
    goal = GOALS.get(form.text("goal"), GOALS["smaller"])
    screen = PlanScreen(_rows(form), goal)
    tables, controls = _factors(form, screen.rows)
    if len(controls) <= MAX_PAIRED_FACTORS:
        screen.pairs = {
            f"pair:{first}:{second}": (controls[first], controls[second])
            for first, second in itertools.combinations(controls, 2)
        }
    # A factor that is still being typed is left out, so that the design stays on the screen.
    unfinished = set(form.errors)
    target = form.target("target", goal) if controls else None
    replicates = form.number("replicates")
    if controls and goal.needs_signal and "signal" not in tables:
        form.refuse("goal", "This goal needs a signal. Add a factor, and set its kind to Signal.")
    if not controls or form.errors.keys() - unfinished:
        return screen

    def with_worksheet(study: dict[str, Any]) -> PlanScreen:
        with tempfile.TemporaryDirectory() as folder, warnings_of(write_worksheet) as warnings:
            experiment = read_keys(Experiment, study)
            sheet, _ = write_worksheet(experiment, Path(folder, "runs.csv"), force=False)
        return replace(screen, study=study, sheet=sheet, warnings=warnings)

    pairs = [":".join(pair) for name, pair in screen.pairs.items() if form.ticked(name)]
    switches = {name: form.ticked(name) for name in ("dummy_levels", "randomize")}
    options = {
        "factors": tables | given(goal=goal.name, target_value=target, **switches),
        "replicates": given(replicates=replicates),
        "interactions": given(interactions=pairs),
        "array": given(array=form.text("array")),
    }
    return form.attempt(with_worksheet, options) or screen


def _rows(form: Form) -> list[int]:
    """Return the rows to show: those up to the last that was touched, and one more."""
    matches = map(_ROW_FIELD.fullmatch, form.fields)
    touched = {int(match[1]) for match in matches if match}
    count = max([_MIN_ROWS, *(row + 2 for row in touched)])
    return [row for row in range(count) if not form.ticked(f"removed:{row}")]


def _factors(form: Form, rows: list[int]) -> tuple[dict[str, Any], dict[int, str]]:
    """Return the study's sections of factors, and the name of each control factor by its row."""
    tables: dict[str, dict[str, list[Level]]] = {}
    controls = {}
    for row in rows:
        name = form.text(f"name:{row}")
        typed = form.text(f"levels:{row}")
        kind = form.choice(f"kind:{row}", KINDS, "factors")
        if not name:
            if typed:
                form.refuse(f"name:{row}", "Give this factor a name.")
            continue
        if any(folded(name) == folded(other) for table in tables.values() for other in table):
            form.refuse(f"name:{row}", f"Another factor is called {name!r}. Rename one.")
            continue
        with form.beside(f"levels:{row}"):
            levels = _levels(name, typed)
            tables.setdefault(kind, {})[name] = levels
            if kind == "factors":
                controls[row] = name
    return tables, controls


def _levels(name: str, typed: str) -> list[Level]:
    levels = [_level(text) for text in typed_list(typed)]
    if len(levels) < 2:
        raise InputError("Give two levels or more, with commas between them, as in 60, 80, 100.")
    parse_factors({name: levels})  # only for its errors
    return levels


def _level(text: str) -> Level:
    # A code such as 007 stays text.
    number = None if re.match(r"0\d", text) else typed_number(text)
    return text if number is None else number
