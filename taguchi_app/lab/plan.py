"""The plan: what a worksheet's cells cannot say, such as the goal, kept along with it.

A workbook has it on a sheet of its own, and a CSV file in a JSON file beside it. A DataFrame
has it in its `attrs`.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.core.constraints import Constraint, parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, is_number, parse_factors, written_levels
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal, goal_class
from taguchi_app.core.goals.custom import AdaptedGoal
from taguchi_app.core.schema import read_keys
from taguchi_app.core.text import read_text
from taguchi_app.core.wording import listing, quoted
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.tables.cells import Cell, tidy
from taguchi_app.tables.reader import read_table, table_from_frame
from taguchi_app.tables.table import Sheet
from taguchi_app.tables.writer import write_table, write_workbook

RUNS_SHEET = "Runs"
PLAN_SHEET = "taguchi-app"

FRAME_PLAN = "region"  # the key in a DataFrame's `attrs`

# Format 2 adds conditions, constraints and `is_array`. A plan that needs none stays in format 1.
_FORMAT = 2
# No more can be read back. A value beyond them is still analysed, with a note.
_MOST_LEVELS = 1000
_MOST_FRAMES_REMEMBERED = 32
_MOST_ROWS_REMEMBERED = 50

WrittenConstraint = str | Callable[..., bool]


@dataclass(frozen=True)
class WorksheetPlan:
    """`is_array` is false for suggested runs.

    `written` has the `constraints` as the user gave them, where that is more than their texts.
    `unread` are constraints that were Python code, of which a file keeps only the name.
    """

    factors: tuple[Factor, ...]
    goal: Goal | None
    interactions: tuple[str, ...] = ()
    pool: tuple[str, ...] = ()
    source: str = ""  # where it was read from
    constraints: tuple[Constraint, ...] = ()
    is_array: bool = True
    unread: tuple[str, ...] = ()
    written: tuple[WrittenConstraint, ...] = ()

    @property
    def is_balanced(self) -> bool:
        """Whether a row that spoils the table's balance is suspect."""
        return self.is_array and not any(factor.when for factor in self.factors)

    def missing_from(self, table: Sheet) -> list[str]:
        return [factor.name for factor in self.factors if table.match(factor.name) is None]


def plan_of(keys: ExperimentKeys) -> WorksheetPlan:
    interactions = tuple(map(":".join, keys.interactions))
    return WorksheetPlan(
        keys.factors, keys.goal, interactions, keys.pool, constraints=keys.constraints
    )


def plan_path(worksheet: Path) -> Path:
    return worksheet.with_name(f"{worksheet.name}.plan.json")


def check_plan_replaceable(worksheet: Path) -> None:
    """A plan that a deleted worksheet left behind may go, but no other file of its name."""
    try:
        read_plan(worksheet, sheets=())
    except InputError:
        raise InputError(
            f"{plan_path(worksheet)} exists, and is no plan that can be read. The worksheet's plan "
            f"would replace it. Choose another name, or add {option('force', True)}."
        ) from None


def write_with_plan(path: Path, runs: pd.DataFrame, plan: WorksheetPlan) -> str:
    """Write the runs and their plan, and say where the plan went."""
    assert plan.goal
    for factor in plan.factors:
        _check_legible(factor)
    runs = runs.copy()
    for name in runs.columns[runs.dtypes.eq(object)]:
        # An empty cell would read as a level that someone forgot.
        cells = ["None" if level is None else level for level in runs[name]]
        runs[name] = pd.Series(cells, index=runs.index, dtype=object)
    document = {"format": 1, **_document(plan)}
    if plan.constraints or not plan.is_balanced:
        texts = [constraint.text for constraint in plan.constraints]
        document |= {"format": _FORMAT, "constraints": texts, "is_array": plan.is_array}
    if path.suffix.lower() == ".xlsx":
        values = [json.dumps(value, ensure_ascii=False) for value in document.values()]
        entries = pd.DataFrame({"key": list(document), "value": values})
        write_workbook(path, {RUNS_SHEET: runs, PLAN_SHEET: entries})
        return f"its sheet {PLAN_SHEET!r}"
    write_table(path, runs)
    write_text(plan_path(path), to_json(document))
    return str(plan_path(path))


def _document(plan: WorksheetPlan) -> dict[str, Any]:
    return {
        "goal": plan.goal.name if plan.goal else None,
        "target": plan.goal.target if plan.goal else None,
        "interactions": plan.interactions,
        "pool": plan.pool,
        "factors": written_levels(plan.factors),
    }


def read_plan(worksheet: Path, sheets: Sequence[str]) -> WorksheetPlan | None:
    """The plan of a worksheet that has these `sheets`, if it has one."""
    if PLAN_SHEET in sheets:
        source = f"the sheet {PLAN_SHEET!r}"
    elif plan_path(worksheet).is_file():
        source = str(plan_path(worksheet))
    else:
        return None
    try:
        if PLAN_SHEET in sheets:
            document = _sheet_document(read_table(worksheet, sheet=PLAN_SHEET))
        else:
            document = json.loads(read_text(plan_path(worksheet), "plan"))
        if document["format"] <= _FORMAT:
            return stored_plan(document, source)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The plan in {source} is damaged ({detail}). Correct it, or delete it and give the "
            f"goal with {option('goal')}."
        ) from None
    raise newer_plan(source, document["format"])


def newer_plan(source: str, version: object) -> InputError:
    return InputError(
        f"The plan in {source} has format {version}, from a newer taguchi-app. Upgrade, or move "
        f"it away and give the goal with {option('goal')}."
    )


def _sheet_document(table: Sheet) -> dict[str, Any]:
    def decoded(text: str) -> Any:
        # Someone who edits the goal in a spreadsheet will not think of quotes.
        try:
            return json.loads(text or "null")
        except ValueError:
            return text

    return dict(zip(table.texts("key"), map(decoded, table.texts("value")), strict=True))


def stored_plan(document: Mapping[str, Any], source: str) -> WorksheetPlan:
    """Its terms are checked when they are used, since a bad one must not lock the readings up."""
    if document["goal"] == AdaptedGoal.name:  # Python code, which has to be given again
        return _plan_without_goal(document, source)
    # Format 1 may hold a target with a goal that has no use for one.
    takes_target = goal_class(document["goal"]).takes_target
    written = {key: document[key] for key in ("goal", "factors")}
    written["target_value"] = document["target"] if takes_target else None
    keys = read_keys(ExperimentKeys, written)
    return replace(_plan_without_goal(document, source), goal=keys.goal)


def _plan_without_goal(document: Mapping[str, Any], source: str) -> WorksheetPlan:
    interactions, pool = (
        tuple(map(str, [terms] if isinstance(terms, str) else terms or ()))
        for terms in (document["interactions"], document["pool"])
    )
    factors = parse_factors(document["factors"])
    constraints: list[Constraint] = []
    readable, unread = [], []
    for written in listed_constraints(document.get("constraints")):
        try:
            constraints += parse_constraints([written], factors)
            readable.append(written)
        except InputError:
            unread.append(str(written))
    return WorksheetPlan(
        factors,
        None,
        interactions,
        pool,
        source=source,
        constraints=tuple(constraints),
        is_array=document.get("is_array") is not False,
        unread=tuple(unread),
        written=tuple(readable),
    )


def listed_constraints(given: Any) -> tuple[WrittenConstraint, ...]:
    """A single constraint may be given without a list."""
    return (given,) if isinstance(given, str) or callable(given) else tuple(given or ())


def with_values(factors: Sequence[Factor], runs: Sequence[Settings]) -> tuple[Factor, ...]:
    """For a plan, in which a factor's levels must hold what the runs and conditions name."""
    named = [*({n: x} for f in factors for n, values in f.when for x in values), *runs]
    listed = []
    for factor in factors:
        values = [run[factor.name] for run in named if factor.name in run]
        levels = tuple(dict.fromkeys([*factor.levels, *values]))[:_MOST_LEVELS]
        if levels != factor.levels:
            levels = tuple(sorted(filter(is_number, levels)))
        listed.append(replace(factor, levels=levels, range=None))
    return tuple(listed)


@dataclass(frozen=True)
class _GivenFrame:
    """Enough of a DataFrame that was handed out to know it again without its `attrs`."""

    columns: tuple[str, ...]
    rows: set[tuple[Cell, ...]]
    terms: dict[str, Sequence[str]]  # by the name of their option

    def is_in(self, table: Sheet) -> bool:
        if not all(name in table.columns for name in self.columns):
            return False
        return 2 * len(self.rows & _rows_of(table, self.columns)) > len(self.rows)


# The latest frame for each set of factors, oldest first. It only ever leads to a warning.
_given_frames: dict[frozenset[str], _GivenFrame] = {}


def attach_plan(frame: pd.DataFrame, plan: WorksheetPlan) -> None:
    """Put the plan in the frame's `attrs`, unless it says nothing that the cells do not."""
    texts = [constraint.text for constraint in plan.constraints]
    terms = {"interactions": plan.interactions, "pool": plan.pool, "constraints": texts}
    if plan.goal or not plan.is_balanced or any(terms.values()):
        constraints = list(plan.written or texts)
        region = {"constraints": constraints, "is_array": plan.is_array}
        frame.attrs[FRAME_PLAN] = _document(plan) | region
    names = [factor.name for factor in plan.factors]
    _given_frames.pop(frozenset(names), None)
    if not any(terms.values()):
        return
    kept = [name for name in frame.columns if name == "run" or name in names]
    with suppress(InputError):  # such a frame cannot be analysed either
        table = table_from_frame(frame[kept].head(_MOST_ROWS_REMEMBERED))
        rows = _rows_of(table, table.names)
        _given_frames[frozenset(names)] = _GivenFrame(table.names, rows, terms)
    for oldest in list(_given_frames)[:-_MOST_FRAMES_REMEMBERED]:
        del _given_frames[oldest]


def frame_plan(frame: pd.DataFrame) -> WorksheetPlan | None:
    document = frame.attrs.get(FRAME_PLAN)
    if not isinstance(document, dict):
        return None
    # A frame that an earlier release made has only the factors and their constraints.
    document = {"interactions": (), "pool": ()} | document
    read = stored_plan if document.get("goal") else _plan_without_goal
    return read(document, "the frame's attrs")


def note_dropped_plan(table: Sheet, given: Collection[str]) -> None:
    """Warn if a frame without a plan holds the runs of one that had a plan.

    pandas drops `attrs` in a merge or a concat, and nothing in the new frame shows it. `given`
    names the options that the caller has given again, and so does not miss.
    """
    frame = next((one for one in reversed(_given_frames.values()) if one.is_in(table)), None)
    if frame is None:
        return
    lost = [
        f"the {kind} {quoted(texts)}"
        for kind, texts in frame.terms.items()
        if texts and kind not in given
    ]
    if lost:
        table.note(
            f"These runs were planned with {listing(lost)}, but this DataFrame has lost that plan, "
            "so it was not used. pandas drops a frame's attrs in merge and concat. Copy them from "
            "the frame that had the runs first, as in data.attrs = sheet.attrs."
        )


def _rows_of(table: Sheet, names: Sequence[str]) -> set[tuple[Cell, ...]]:
    return set(zip(*(table.columns[name].cells for name in names), strict=True))


def _check_legible(factor: Factor) -> None:
    """Better now than after the experiment, when the worksheet cannot be read back."""
    texts = [tidy(str(level)) for level in factor.levels]
    for position, text in enumerate(texts):
        if not text or text in texts[:position]:
            raise InputError(
                f"Factor {factor.name!r} has the level {factor.levels[position]!r}, which in a "
                f"spreadsheet would look {'like another' if text else 'empty'}. Rename it."
            )
