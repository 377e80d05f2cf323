"""Table 3 as a file: reading anyone's, and writing ours in the same layout."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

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

# Each role's headings, the surest first.
_PROBLEM = ("problem", "instance", "dataset", "data set", "benchmark", "name", "id", "no", "#")
_SIZE_CLASS = ("size class", "sizeclass", "class", "size", "problem size", "group")
_SHAPE = ("shape",)
# Only a table in which higher is better has this column, so that it reads back as it was meant.
_GOAL, _LARGER = "goal", "larger"
_MEASURES = ("n", "m", "dim", "dimension", "nodes", "jobs", "machines", "items", "periods")
_REPEAT = ("run", "seed", "replicate", "index")
_TIME = re.compile(r"(.+?) (?:seconds|secs?|(?:cpu|(?:cpu |run ?)?time)(?: s)?)")
_SPREAD = re.compile(r"(.+?) (?:sd|std|stdev|std dev|variance)")
_GAP = re.compile(r"(.+?) gap")
# 4,950 pairs, which take about a minute.
_MOST_SOLVERS = 100


def results_from(
    table: Sheet, solvers: Sequence[str] | None = None, goal: str | None = None
) -> ResultTable:
    """The results in `table`. Whatever is left out is added to its notes."""
    keys = {name: _key(name) for name in table.names}
    problem = _headed(keys, _PROBLEM) or _first_column_of_labels(table, keys)
    if problem:
        table = _without_summary_rows(table, problem)
    size_class, shape = _headed(keys, _SIZE_CLASS), _headed(keys, _SHAPE)
    stated = _headed(keys, [_GOAL])
    if stated and set(table.texts(stated)) != {_LARGER}:
        stated = None
    goal = goal or (stated and _LARGER)
    higher_is_better = bool(goal) and parse_goal(goal).direction > 0
    labels = (problem, size_class, shape, stated)
    others = {name: key for name, key in keys.items() if name not in labels}
    names = _cost_columns(table, others, solvers)
    if len(names) < 2 and (long := _headed(keys, ("solver", "algorithm", "method"))):
        raise InputError(
            f"{table.source} names its solvers in the column {long!r}. Give each solver a column "
            "of its own instead, holding its mean cost, with a row a problem."
        )
    chosen = choose_solvers(names, solvers)
    if len(chosen) > _MOST_SOLVERS:
        raise InputError(
            f"{table.source} has {len(chosen):,} solvers, and the limit is {_MOST_SOLVERS}. "
            "Check that its columns are solvers and its rows problems, or choose with "
            f"{option('solvers')}."
        )
    names = [name for name in names if name in chosen or is_reference(name)]
    timed = {match[1]: name for name, key in others.items() if (match := _TIME.fullmatch(key))}
    classes = _size_classes(table, size_class)
    costs = pd.DataFrame({name: table.numbers(name) for name in names})
    times = {name: table.numbers(timed[keys[name]]) for name in names if keys[name] in timed}
    return ResultTable(
        _problems(table, problem, classes),
        costs,
        pd.DataFrame(times, index=costs.index),
        chosen,
        classes,
        tuple(table.texts(shape)) if shape else None,
        Measure("result", 1) if higher_is_better else COST,
    )


def result_rows(results: ResultTable) -> list[dict[str, Any]]:
    """A row a problem: its labels, and each column's cost, gap and time."""
    unknown = [None] * len(results.problems)
    columns: dict[str, Sequence[Any]] = {
        "problem": results.problems,
        "size_class": results.size_classes or unknown,
        "shape": results.shapes or unknown,
    }
    if results.measure.direction > 0:
        columns[_GOAL] = [_LARGER] * len(results.problems)
    gaps = results.gaps()
    for name in results.costs:
        columns[name] = results.costs[name].tolist()
        if name != results.optimum:
            columns[f"{name}_gap"] = gaps[name].tolist()
        if name in results.seconds:
            columns[f"{name}_seconds"] = results.seconds[name].tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def row_keys(solvers: Sequence[str]) -> set[str]:
    """The keys that a row may have beside the solvers' own names."""
    derived = (f"{name}_{figure}" for name in solvers for figure in ("gap", "seconds"))
    return {"problem", "size_class", "shape", _GOAL, *derived}


def _key(name: str) -> str:
    """The heading without case or separators, so that "GA time (s)" is "ga time s"."""
    return re.sub(r"[\s_().%\[\]-]+", " ", name.casefold()).strip()


def _headed(keys: dict[str, str], headings: Sequence[str]) -> str | None:
    return next((name for heading in headings for name in keys if keys[name] == heading), None)


def _first_column_of_labels(table: Sheet, keys: dict[str, str]) -> str | None:
    """The first column, if it holds text or just counts the rows."""
    name = table.names[0]
    if keys[name] in (*_SIZE_CLASS, *_SHAPE, *_REPEAT) or is_reference(name):
        return None
    if table.is_numeric(name):
        counts = [[str(row + start) for row in range(len(table))] for start in (0, 1)]
        if _labels(table, name) not in counts:
            return None
    table.note(f"No column is called 'problem', so {name!r} is taken to name the problems.")
    return name


def _labels(table: Sheet, name: str) -> list[str]:
    """The column as text, with 3 for the 3.0 that some programs save."""
    return [re.sub(r"^([0-9]+)\.0$", r"\1", text) for text in table.texts(name)]


def _without_summary_rows(table: Sheet, problem: str) -> Sheet:
    kept = []
    for index, label in enumerate(table.texts(problem)):
        if is_summary_label(label):
            table.note(f"{table.where(problem, index)}: left out {label!r}, as it is no problem.")
        else:
            kept.append(index)
    return table.keep(kept)


def _cost_columns(table: Sheet, keys: dict[str, str], asked: Sequence[str] | None) -> list[str]:
    """The columns that can be solvers: those with a number, but for times, gaps and labels."""
    known = set(keys.values())
    names, unused = [], []
    for name, key in keys.items():
        derived = _TIME.fullmatch(key) or _GAP.fullmatch(key)
        if derived and derived[1] in known:
            continue
        spread = _SPREAD.fullmatch(key)
        # A capital N or M is more likely a solver, among others named by letter.
        describes = (spread and spread[1] in known) or (key if len(key) > 1 else name) in _MEASURES
        if describes and asked is None:
            unused.append(name)
            continue
        column = table.columns[name]
        is_label = key in (*_PROBLEM, *_SIZE_CLASS, *_REPEAT) or key.startswith("unnamed: ")
        is_time = key.split()[-1:] == ["seconds"]
        if column.named and not (is_label or is_time) and any(map(looks_numeric, column.cells)):
            names.append(name)
        elif key not in (*_SIZE_CLASS, *_SHAPE):
            unused.append(name)
    if unused and asked is None:
        table.note(f"Left out {quoted(unused)}: not a solver's costs.")
    return names


def _size_classes(table: Sheet, name: str | None) -> tuple[str, ...] | None:
    if name is None or table.is_empty(name):
        return None
    classes = tuple(map(str, table.levels(name)))
    if _key(name) == "size" and table.is_numeric(name) and len(set(classes)) == len(classes):
        return None  # each problem's own size, which groups nothing
    return classes


def _problems(
    table: Sheet, name: str | None, classes: Sequence[str] | None
) -> tuple[int | str, ...]:
    """Each problem's label, which may recur only in another class."""
    if name is None:
        return tuple(range(1, len(table) + 1))
    labels = _labels(table, name)
    first_rows: dict[tuple[str, str], int] = {}
    for index, key in enumerate(zip(labels, classes or [""] * len(table), strict=True)):
        if not key[0]:
            table.refuse(name, index, "the problem has no name. Give it one, or delete the row.")
        if (first := first_rows.setdefault(key, index)) != index:
            table.refuse(
                name,
                index,
                f"problem {key[0]!r} is also in row {table.rows[first]}. Give each problem one "
                "row with the mean of its runs, since repeats are not independent problems.",
            )
    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in labels)
    return tuple(map(int, labels)) if whole else tuple(labels)
