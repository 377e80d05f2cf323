"""Reading and writing a file of results, laid out like the paper's Table 3.

It has a row for each problem and a column for each solver, and may have labels, gaps and times.
"""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import (
    COST,
    Measure,
    ResultTable,
    choose_solvers,
    is_reference,
)
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.wording import quoted
from taguchi_app.tables.cells import is_summary_label, looks_numeric
from taguchi_app.tables.table import Sheet

# The headings that identify each kind of column, the least ambiguous first.
PROBLEM = ("problem", "instance", "dataset", "data set", "benchmark", "name", "id", "no", "#")
SIZE_CLASS = ("size class", "sizeclass", "class", "size", "problem size", "group")
SHAPE = ("shape",)
# This column is written only where higher is better, so that the table reads back correctly.
_GOAL = "goal"
_LARGER = "larger"
DIMENSIONS = ("n", "m", "dim", "dimension", "nodes", "jobs", "machines", "items", "periods")
REPEAT = ("run", "seed", "replicate", "index")
_TIME = re.compile(r"(.+?) (?:seconds|secs?|(?:cpu|(?:cpu |run ?)?time)(?: s)?)")
_SPREAD = re.compile(r"(.+?) (?:sd|std|stdev|std dev|variance)")
_GAP = re.compile(r"(.+?) gap")
# 4,950 pairs, which take about a minute.
_MOST_SOLVERS = 100


def results_from(
    table: Sheet, solvers: Sequence[str] | None = None, goal: str | None = None
) -> ResultTable:
    """Extract the results from a sheet, and add a note to it for whatever is left out.

    Args:
        table: The sheet that was read.
        solvers: The columns to test. By default, all but the references.
        goal: "smaller" or "larger". By default "smaller", unless the sheet says otherwise.
    """
    keys = {name: heading_key(name) for name in table.names}
    problem = find_column(keys, PROBLEM)
    if not problem:
        problem = first_column_of_labels(table, keys)
    if problem:
        table = without_summary_rows(table, problem)
    size_class = find_column(keys, SIZE_CLASS)
    shape = find_column(keys, SHAPE)
    goal_column = find_column(keys, [_GOAL])
    if goal_column and set(table.texts(goal_column)) != {_LARGER}:
        goal_column = None
    if goal_column and not goal:
        goal = _LARGER
    higher_is_better = bool(goal) and parse_goal(goal).direction > 0
    labels = (problem, size_class, shape, goal_column)
    others = {name: key for name, key in keys.items() if name not in labels}
    names = _cost_columns(table, others, solvers)
    chosen = solvers_to_test(table, names, solvers)
    names = [name for name in names if name in chosen or is_reference(name)]
    time_columns = _time_columns(others)
    classes = read_size_classes(table, size_class)
    costs = pd.DataFrame({name: table.numbers(name) for name in names})
    times = {
        name: table.numbers(time_columns[keys[name]])
        for name in names
        if keys[name] in time_columns
    }
    return ResultTable(
        _problems(table, problem, classes),
        costs,
        pd.DataFrame(times, index=costs.index),
        chosen,
        classes,
        tuple(table.texts(shape)) if shape else None,
        Measure("result", 1) if higher_is_better else COST,
    )


def solvers_to_test(
    table: Sheet, names: Sequence[str], asked: Sequence[str] | None
) -> tuple[str, ...]:
    """Choose among the solvers that a sheet holds, and refuse too many."""
    chosen = choose_solvers(names, asked)
    if len(chosen) > _MOST_SOLVERS:
        raise InputError(
            f"{table.source} has {len(chosen):,} solvers, and the limit is {_MOST_SOLVERS}. "
            "Check that its columns are solvers and its rows problems, or choose with "
            f"{option('solvers')}."
        )
    return chosen


def result_rows(results: ResultTable) -> list[dict[str, Any]]:
    """Return a row for each problem, with its labels and each solver's cost, gap and time."""
    columns = _label_columns(results)
    if results.measure.direction > 0:
        columns[_GOAL] = [_LARGER] * len(results.problems)
    gaps = results.gaps()
    for name in results.costs:
        columns[name] = results.costs[name].tolist()
        if name != results.optimum:
            columns[f"{name}_gap"] = gaps[name].tolist()
        if name in results.seconds:
            columns[f"{name}_seconds"] = results.seconds[name].tolist()
    return _rows(columns)


def response_rows(compared: Sequence[ComparedResponse]) -> list[dict[str, Any]]:
    """Return a row for each problem, with its labels and a column SOLVER_RESPONSE for each."""
    columns = _label_columns(compared[0].comparison.results)
    for each in compared:
        suffix = each.name if each.response.goal.target is None else f"{each.name}_distance"
        for solver, costs in each.comparison.results.costs.items():
            columns[f"{solver}_{suffix}"] = costs.tolist()
    return _rows(columns)


def _label_columns(results: ResultTable) -> dict[str, Sequence[Any]]:
    unknown = [None] * len(results.problems)
    return {
        "problem": results.problems,
        "size_class": results.size_classes if results.size_classes else unknown,
        "shape": results.shapes if results.shapes else unknown,
    }


def _rows(columns: dict[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def row_keys(solvers: Sequence[str]) -> set[str]:
    """Return the keys that a row of `result_rows` may have, other than the solvers' names."""
    keys = {"problem", "size_class", "shape", _GOAL}
    for name in solvers:
        keys |= {f"{name}_gap", f"{name}_seconds"}
    return keys


def heading_key(name: str) -> str:
    """Normalise a heading's case and separators, so that "GA time (s)" becomes "ga time s"."""
    return re.sub(r"[\s_().%\[\]-]+", " ", name.casefold()).strip()


def find_column(keys: dict[str, str], headings: Sequence[str]) -> str | None:
    """Return the name of the column that matches the earliest of `headings`, if any does."""
    for heading in headings:
        for name, key in keys.items():
            if key == heading:
                return name
    return None


def _time_columns(keys: dict[str, str]) -> dict[str, str]:
    """Map the key of each solver that has a column of times to that column's name."""
    columns = {}
    for name, key in keys.items():
        match = _TIME.fullmatch(key)
        if match:
            columns[match[1]] = name
    return columns


def first_column_of_labels(table: Sheet, keys: dict[str, str]) -> str | None:
    """Return the first column's name, if it holds text or just numbers the rows."""
    name = table.names[0]
    if keys[name] in (*SIZE_CLASS, *SHAPE, *REPEAT) or is_reference(name):
        return None
    if table.is_numeric(name):
        numbers = [str(number) for number in range(len(table) + 1)]
        if label_texts(table, name) not in (numbers[:-1], numbers[1:]):  # from 0, or from 1
            return None
    table.note(f"No column is called 'problem', so {name!r} is taken to name the problems.")
    return name


def label_texts(table: Sheet, name: str) -> list[str]:
    """Return a column as text, with "3" for the "3.0" that some programs save."""
    return [re.sub(r"^([0-9]+)\.0$", r"\1", text) for text in table.texts(name)]


def without_summary_rows(table: Sheet, problem: str) -> Sheet:
    kept = []
    for index, label in enumerate(table.texts(problem)):
        if is_summary_label(label):
            table.note(f"{table.where(problem, index)}: left out {label!r}, as it is no problem.")
        else:
            kept.append(index)
    return table.keep(kept)


def _cost_columns(table: Sheet, keys: dict[str, str], asked: Sequence[str] | None) -> list[str]:
    """Return the columns that can be solvers: the numeric ones, except times, gaps and labels."""
    known = set(keys.values())
    names = []
    unused = []
    for name, key in keys.items():
        derived = _TIME.fullmatch(key) or _GAP.fullmatch(key)
        if derived and derived[1] in known:
            continue
        spread = _SPREAD.fullmatch(key)
        is_spread = spread is not None and spread[1] in known
        # A single letter keeps its case: a capital N or M is more likely to name a solver.
        is_dimension = (key if len(key) > 1 else name) in DIMENSIONS
        if (is_spread or is_dimension) and asked is None:
            unused.append(name)
            continue
        column = table.columns[name]
        is_label = key in (*PROBLEM, *SIZE_CLASS, *REPEAT) or key.startswith("unnamed: ")
        is_time = key.split()[-1:] == ["seconds"]
        if column.named and not (is_label or is_time) and any(map(looks_numeric, column.cells)):
            names.append(name)
        elif key not in (*SIZE_CLASS, *SHAPE):
            unused.append(name)
    if unused and asked is None:
        table.note(f"Left out {quoted(unused)}: not a solver's costs.")
    return names


def read_size_classes(table: Sheet, name: str | None) -> tuple[str, ...] | None:
    if name is None or table.is_empty(name):
        return None
    classes = tuple(map(str, table.levels(name)))
    if heading_key(name) == "size" and table.is_numeric(name) and len(set(classes)) == len(classes):
        return None  # every problem has a different size, so these are not classes
    return classes


def _problems(
    table: Sheet, name: str | None, classes: Sequence[str] | None
) -> tuple[int | str, ...]:
    """Return each problem's label. A label may be repeated only in different size classes."""
    if name is None:
        return tuple(range(1, len(table) + 1))
    labels = label_texts(table, name)
    first_rows: dict[tuple[str, str], int] = {}
    for index, label in enumerate(labels):
        if not label:
            table.refuse(name, index, "the problem has no name. Give it one, or delete the row.")
        size_class = classes[index] if classes else ""
        first = first_rows.setdefault((label, size_class), index)
        if first != index:
            table.refuse(
                name,
                index,
                f"problem {label!r} is also in row {table.rows[first]}. Give each problem one "
                "row with the mean of its runs, since repeats are not independent problems.",
            )
    return problem_labels(labels)


def problem_labels(labels: Sequence[str]) -> tuple[int | str, ...]:
    """Return the labels as integers, if they all are."""
    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in labels)
    return tuple(map(int, labels)) if whole else tuple(labels)
