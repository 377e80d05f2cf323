"""The plan: an `Experiment` as it is stored with a table of runs.

A workbook has it on a sheet of its own, a CSV file in a JSON file beside it, a DataFrame in its
`attrs`, and a study's trials in the analysis.json beside them. All of these go through
`to_document` and `from_document`.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.core.constraints import Constraint, parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import (
    Factor,
    Range,
    Settings,
    is_number,
    parse_factors,
    written_levels,
)
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import goal_class
from taguchi_app.core.goals.custom import AdaptedGoal
from taguchi_app.core.responses import written_response
from taguchi_app.core.schema import read_keys
from taguchi_app.core.text import read_text
from taguchi_app.core.wording import listing, quoted
from taguchi_app.designs.experiment import DesignKind, Experiment, Origin, listed_constraints
from taguchi_app.designs.terms import Pair, parse_interactions, term_name
from taguchi_app.tables.cells import Cell, tidy
from taguchi_app.tables.reader import read_table, table_from_frame
from taguchi_app.tables.table import Sheet
from taguchi_app.tables.writer import write_table, write_workbook

RUNS_SHEET = "Runs"
PLAN_SHEET = "taguchi-app"
FRAME_PLAN = "region"  # the plan's key in a DataFrame's `attrs`

# Format 1 has the goal, the terms and the levels. Format 2 adds conditions, constraints and
# `is_array`. Format 3 adds `kind`, `ranges`, the `_DESIGN_KEYS` and any declared responses.
PLAN_FORMAT = 3
_DESIGN_KEYS = ("array", "dummy_levels", "replicates", "randomize", "seed", "noise", "signal")

# `parse_factors` reads no more. A value beyond these is still analysed, with a warning.
_MAX_LEVELS = 1000
_MAX_FRAMES_REMEMBERED = 32
_MAX_ROWS_REMEMBERED = 50


def to_document(experiment: Experiment) -> dict[str, Any]:
    """Return the plan as JSON values. docs/data-files.md describes its keys.

    The blocks and the responses' columns are not stored, since they are found in the table.
    """
    goal = None if experiment.responses else experiment.stated_goal
    declared = {
        "responses": {one.name: written_response(one) for one in experiment.responses},
        "combine_by": experiment.combine_by.value,
    }
    return {
        "format": PLAN_FORMAT,
        "goal": goal.name if goal else None,
        "target": goal.target if goal else None,
        **(declared if experiment.responses else {}),
        "interactions": tuple(map(term_name, experiment.interactions)),
        "pool": experiment.pool,
        "factors": written_levels(experiment.factors),
        "ranges": {
            factor.name: _written_range(factor.range)
            for factor in experiment.factors
            if factor.range
        },
        "noise": written_levels(experiment.noise),
        "signal": written_levels(experiment.signal),
        "constraints": [constraint.text for constraint in experiment.constraints],
        "kind": experiment.kind.value,
        "is_array": experiment.kind is DesignKind.ORTHOGONAL_ARRAY,
        "array": experiment.array,
        "dummy_levels": experiment.dummy_levels,
        "replicates": experiment.replicates,
        "randomize": experiment.randomize,
        "seed": experiment.seed,
    }


def from_document(document: Mapping[str, Any], origin: str) -> Experiment:
    """Read a plan of any format up to the present one.

    A bad term or constraint is no error here, since it must not keep anyone from their readings.
    The terms to pool are checked when they are used, and the rest is listed in `Origin`.

    Args:
        document: The plan, as `to_document` or an earlier release wrote it.
        origin: Where it is stored, for messages.
    """
    keys = {key: document[key] for key in _DESIGN_KEYS if key in document}
    keys["factors"] = document["factors"]
    # A custom goal is Python code, which the caller has to give again.
    has_goal = document["goal"] not in (None, AdaptedGoal.name)
    responses = document.get("responses")
    unread_responses = _with_custom_goals(responses)
    if responses and not unread_responses:
        has_goal = True
        keys |= {"responses": responses, "combine_by": document.get("combine_by") or "grey"}
    elif has_goal:
        keys["goal"] = document["goal"]
        # Format 1 may hold a target for a goal that takes none.
        if goal_class(document["goal"]).takes_target:
            keys["target_value"] = document["target"]
    experiment = read_keys(Experiment, keys)

    factors = experiment.factors
    interactions, unread_interactions = _read_interactions(document["interactions"], factors)
    constraints: list[Constraint] = []
    written_constraints = []
    unread_constraints = []
    for written in listed_constraints(document.get("constraints")):
        try:
            constraints += parse_constraints([written], factors)
            written_constraints.append(written)
        except InputError:
            unread_constraints.append(str(written))
    return replace(
        experiment,
        factors=_with_ranges(factors, dict(document.get("ranges") or {})),
        constraints=tuple(constraints),
        interactions=interactions,
        pool=_listed_terms(document["pool"]),
        kind=_read_kind(document),
        goal_is_stated=has_goal,
        written_constraints=tuple(written_constraints),
        origin=Origin(origin, tuple(unread_constraints), unread_interactions, unread_responses),
    )


def newer_format_error(origin: str, version: object) -> InputError:
    """Return the error for a plan that a later release wrote."""
    return InputError(
        f"The plan in {origin} has format {version}, from a newer taguchi-app. Upgrade, or move "
        f"it away and give the goal with {option('goal')}."
    )


def with_values(factors: Sequence[Factor], runs: Sequence[Settings]) -> tuple[Factor, ...]:
    """Add to each factor's levels the values that the runs and the conditions give it.

    A plan needs this for runs that lie anywhere within the factors' ranges.
    """
    settings: list[Settings] = []
    for factor in factors:
        for parent, values in factor.when:
            settings += [{parent: value} for value in values]
    settings += runs

    extended = []
    for factor in factors:
        used = [run[factor.name] for run in settings if factor.name in run]
        levels = tuple(dict.fromkeys([*factor.levels, *used]))[:_MAX_LEVELS]
        if levels != factor.levels:
            levels = tuple(sorted(filter(is_number, levels)))
        extended.append(replace(factor, levels=levels))
    return tuple(extended)


def _with_custom_goals(responses: Any) -> tuple[str, ...]:
    if not isinstance(responses, Mapping):
        return ()
    return tuple(
        name
        for name, keys in responses.items()
        if isinstance(keys, Mapping) and keys.get("goal") == AdaptedGoal.name
    )


def _written_range(bounds: Range) -> dict[str, Any]:
    written = {"low": bounds.low, "high": bounds.high, "log": bounds.log}
    if bounds.step:
        written["step"] = bounds.step
    return written


def _with_ranges(factors: Sequence[Factor], ranges: Mapping[str, Any]) -> tuple[Factor, ...]:
    parsed = {factor.name: factor.range for factor in parse_factors(ranges)} if ranges else {}
    return tuple(replace(factor, range=parsed.get(factor.name)) for factor in factors)


def _read_kind(document: Mapping[str, Any]) -> DesignKind:
    if "kind" in document:
        return DesignKind(document["kind"])
    if document.get("is_array") is False:
        return DesignKind.SUGGESTED
    return DesignKind.ORTHOGONAL_ARRAY


def _read_interactions(
    written: Any, factors: Sequence[Factor]
) -> tuple[tuple[Pair, ...], tuple[str, ...]]:
    """Return the interactions that parse, and the texts of those that do not."""
    names = [factor.name for factor in factors]
    pairs: list[Pair] = []
    unread = []
    for term in _listed_terms(written):
        try:
            pairs += parse_interactions([term], names)
        except InputError:
            unread.append(term)
    return tuple(pairs), tuple(unread)


def _listed_terms(written: Any) -> tuple[str, ...]:
    if isinstance(written, str):
        return (written,)
    return tuple(str(term) for term in written or ())


# Plans in files


def write_with_plan(path: Path, runs: pd.DataFrame, experiment: Experiment) -> str:
    """Write a table of runs and its plan, and return where the plan went, for a message."""
    for factor in experiment.factors:
        _check_levels_look_different(factor)
    runs = runs.copy()
    for name in runs.columns[runs.dtypes.eq(object)]:
        # An empty cell would look like a level that someone forgot to enter.
        cells = ["None" if level is None else level for level in runs[name]]
        runs[name] = pd.Series(cells, index=runs.index, dtype=object)
    document = to_document(experiment)
    if path.suffix.lower() == ".xlsx":
        values = [json.dumps(value, ensure_ascii=False) for value in document.values()]
        entries = pd.DataFrame({"key": list(document), "value": values})
        write_workbook(path, {RUNS_SHEET: runs, PLAN_SHEET: entries})
        return f"its sheet {PLAN_SHEET!r}"
    write_table(path, runs)
    write_text(_plan_path(path), to_json(document))
    return str(_plan_path(path))


def read_plan(worksheet: Path, sheets: Sequence[str]) -> Experiment | None:
    """Return the experiment that is stored with a worksheet, if there is one.

    Args:
        worksheet: The file that holds the runs.
        sheets: The names of its sheets, if it is a workbook.
    """
    if PLAN_SHEET in sheets:
        origin = f"the sheet {PLAN_SHEET!r}"
    elif _plan_path(worksheet).is_file():
        origin = str(_plan_path(worksheet))
    else:
        return None
    try:
        if PLAN_SHEET in sheets:
            document = _sheet_document(read_table(worksheet, sheet=PLAN_SHEET))
        else:
            document = json.loads(read_text(_plan_path(worksheet), "plan"))
        if document["format"] <= PLAN_FORMAT:
            return from_document(document, origin)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The plan in {origin} is damaged ({detail}). Correct it, or delete it and give the "
            f"goal with {option('goal')}."
        ) from None
    raise newer_format_error(origin, document["format"])


def check_plan_replaceable(worksheet: Path) -> None:
    """Refuse to overwrite a file that has the name of this worksheet's plan, but is no plan."""
    try:
        read_plan(worksheet, sheets=())
    except InputError:
        raise InputError(
            f"{_plan_path(worksheet)} exists, and is no plan that can be read. The worksheet's "
            f"plan would replace it. Choose another name, or add {option('force', True)}."
        ) from None


def _plan_path(worksheet: Path) -> Path:
    return worksheet.with_name(f"{worksheet.name}.plan.json")


def _sheet_document(table: Sheet) -> dict[str, Any]:
    document = {}
    for key, text in zip(table.texts("key"), table.texts("value"), strict=True):
        try:
            document[key] = json.loads(text) if text else None
        except ValueError:
            # Someone who edits the goal in a spreadsheet will not think of JSON's quotes.
            document[key] = text
    return document


def _check_levels_look_different(factor: Factor) -> None:
    """Refuse levels that could not be read back, before the experiment is carried out."""
    texts = [tidy(str(level)) for level in factor.levels]
    for position, text in enumerate(texts):
        if not text or text in texts[:position]:
            raise InputError(
                f"Factor {factor.name!r} has the level {factor.levels[position]!r}, which in a "
                f"spreadsheet would look {'like another' if text else 'empty'}. Rename it."
            )


# Plans in DataFrames


def attach_plan(frame: pd.DataFrame, experiment: Experiment) -> None:
    """Store the experiment in the frame's `attrs`."""
    document = to_document(experiment)
    _remember_frame(frame, document)
    if experiment.written_constraints:
        document["constraints"] = list(experiment.written_constraints)
    # pandas keeps `attrs` in a concat only if they are equal, and repeats of one design are
    # often randomized with different seeds.
    del document["seed"]
    frame.attrs[FRAME_PLAN] = document


def frame_plan(frame: pd.DataFrame) -> Experiment | None:
    """Return the experiment that is stored in the frame's `attrs`, if there is one."""
    stored = frame.attrs.get(FRAME_PLAN)
    if not isinstance(stored, dict):
        return None
    # The oldest frames have only the factors and their constraints.
    document: dict[str, Any] = {"format": 1, "goal": None, "interactions": (), "pool": (), **stored}
    origin = "the frame's attrs"
    if document["format"] > PLAN_FORMAT:
        raise newer_format_error(origin, document["format"])
    return from_document(document, origin)


def warn_if_plan_was_dropped(table: Sheet, given_options: Collection[str]) -> None:
    """Warn if a frame without a plan holds the runs of an earlier frame that had one.

    pandas drops `attrs` in a merge or a concat, and nothing in the new frame shows it.

    Args:
        table: The frame without a plan.
        given_options: The options that the caller has given again, and so does not miss.
    """
    matches = (frame for frame in reversed(_remembered_frames.values()) if frame.is_in(table))
    earlier = next(matches, None)
    if earlier is None:
        return
    lost = [
        f"the {name} {quoted(texts)}"
        for name, texts in earlier.options.items()
        if texts and name not in given_options
    ]
    if lost:
        table.note(
            f"These runs were planned with {listing(lost)}, but this DataFrame has lost that plan, "
            "so it was not used. pandas drops a frame's attrs in merge and concat. Copy them from "
            "the frame that had the runs first, as in data.attrs = sheet.attrs."
        )


@dataclass(frozen=True)
class _RememberedFrame:
    """Enough of a DataFrame that was returned to the user to recognise it without its `attrs`.

    Attributes:
        columns: Its run and factor columns.
        rows: Their cells in its first rows.
        options: The parts of its plan that change an analysis, by the option that gives each.
    """

    columns: tuple[str, ...]
    rows: set[tuple[Cell, ...]]
    options: dict[str, Sequence[str]]

    def is_in(self, table: Sheet) -> bool:
        """Whether the table has these columns, and more than half of these rows."""
        if not all(name in table.columns for name in self.columns):
            return False
        return 2 * len(self.rows & _rows_of(table, self.columns)) > len(self.rows)


# The latest frame for each set of factors, oldest first. It is only ever used for a warning.
_remembered_frames: dict[frozenset[str], _RememberedFrame] = {}


def _remember_frame(frame: pd.DataFrame, document: Mapping[str, Any]) -> None:
    factor_names = frozenset(document["factors"])
    options = {name: document[name] for name in ("interactions", "pool", "constraints")}
    options["responses"] = list(document.get("responses", ()))
    _remembered_frames.pop(factor_names, None)
    if not any(options.values()):
        return
    columns = [name for name in frame.columns if name == "run" or name in factor_names]
    with suppress(InputError):  # a frame that cannot be read cannot be analysed either
        table = table_from_frame(frame[columns].head(_MAX_ROWS_REMEMBERED))
        rows = _rows_of(table, table.names)
        _remembered_frames[factor_names] = _RememberedFrame(table.names, rows, options)
    for oldest in list(_remembered_frames)[:-_MAX_FRAMES_REMEMBERED]:
        del _remembered_frames[oldest]


def _rows_of(table: Sheet, names: Sequence[str]) -> set[tuple[Cell, ...]]:
    return set(zip(*(table.columns[name].cells for name in names), strict=True))
