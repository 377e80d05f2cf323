"""Conditions and constraints: matching a plan's to a table, and inferring them without a plan."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, condition_phrase
from taguchi_app.core.goals import parse_goal
from taguchi_app.designs.experiment import Experiment, Origin
from taguchi_app.lab import headings, rows
from taguchi_app.lab.reading_columns import take_readings
from taguchi_app.lab.roles import Columns, Roles
from taguchi_app.lab.trials import holds_trials, trial_factors
from taguchi_app.lab.worksheet import is_outer
from taguchi_app.tables.table import Sheet

# For each column that a factor depends on, the texts at which the factor is active.
_Condition = dict[str, list[str]]


def planned_columns(table: Sheet, factors: Sequence[Factor]) -> dict[str, Factor]:
    """Return the planned factors by their columns, with every name spelt as in the table."""
    planned = {}
    for factor in factors:
        column = table.find(factor.name)
        when = tuple((table.find(parent), values) for parent, values in factor.when)
        planned[column] = replace(factor, name=column, when=when)
    return planned


def parents_first(names: Sequence[str], planned: Mapping[str, Factor]) -> list[str]:
    """Order factor columns so that each comes after those that its condition names."""
    parents = {name: dict(planned[name].when) if name in planned else {} for name in names}
    for name in names:
        for parent in parents[name]:
            if parent not in names:
                raise InputError(
                    f"{name!r} is active only at some levels of {parent!r}, which is not among the "
                    "factors. Keep both, or leave out both."
                )
    return list(TopologicalSorter(parents).static_order())


def applicable_constraints(
    table: Sheet, constraints: Sequence[Constraint], factors: Sequence[str]
) -> tuple[Constraint, ...]:
    """Return the constraints on the columns `factors`, spelt as those are. Warn of the others."""
    applicable = []
    for constraint in constraints:
        planned_names = {table.find(name): name for name in constraint.names}
        if planned_names.keys() <= set(factors):
            applicable.append(_renamed(constraint, planned_names))
        else:
            table.note(
                f"The best levels may break the constraint {constraint.text!r}: it names a factor "
                "that was left out."
            )
    return tuple(applicable)


def levels_in_order(column: Iterable[Level]) -> tuple[Level, ...]:
    """Return the different levels: ascending if all are numbers, and else as they first appear."""
    levels = list(dict.fromkeys(column))
    numbers = [level for level in levels if isinstance(level, int | float)]
    return tuple(sorted(numbers) if len(numbers) == len(levels) else levels)


def infer_conditions(whole: Sheet, table: Sheet, given: Roles) -> Experiment | None:
    """Return an experiment with the conditions that a table's empty cells show, if they show any.

    A factor is conditional if its column is filled exactly where others have certain levels.

    Args:
        whole: All the rows. Those of a study's later rounds show its conditions too.
        table: The rows to analyse.
        given: The roles that the options give.
    """
    if holds_trials(table):
        table = whole
        names = trial_factors(table)
        conditions = _find_conditions(table, names, min_rows=1)
    elif any(None in column.cells for column in table.columns.values()):
        names = given.factors or _likely_factors(table, given)
        # A text that occurs only once may be a typo, or the label of a row of sums.
        conditions = _find_conditions(table, names, min_rows=2)
        has_other_gaps = any("" in table.texts(name) for name in names if name not in conditions)
        # Levels that were written once for several rows can leave the same pattern.
        filled = rows.with_levels_filled(table, given.readings)
        can_be_filled = not any("" in filled.texts(name) for name in conditions)
        if has_other_gaps or can_be_filled:
            return None
    else:
        return None
    if not conditions:
        return None
    return Experiment(
        goal=parse_goal("smaller"),
        goal_is_stated=False,
        factors=_conditional_factors(table, names, conditions),
        origin=Origin("the empty cells"),
    )


def _renamed(constraint: Constraint, planned_names: Mapping[str, str]) -> Constraint:
    """Return a constraint on the columns that are the keys of `planned_names`."""

    def violation(settings: Mapping[str, Level]) -> float:
        renamed = {
            name: settings[column] for column, name in planned_names.items() if column in settings
        }
        return constraint.violation(renamed)

    return Constraint(constraint.text, frozenset(planned_names), violation)


def _likely_factors(table: Sheet, given: Roles) -> tuple[str, ...]:
    """Return the columns before the readings that are neither counters nor measurements."""
    columns = Columns(table.with_separate_notes(), copy.deepcopy(given))
    try:
        take_readings(columns)
    except InputError:
        return ()  # the reader meets the same error next, and reports it
    before_readings = columns.before_readings()
    return tuple(
        name
        for name in columns.free
        if name in before_readings
        and not (is_outer(name) or headings.is_counter(name) or columns.is_measured(name))
    )


def _find_conditions(table: Sheet, names: Sequence[str], min_rows: int) -> dict[str, _Condition]:
    """Return the condition of each column whose empty cells the other columns explain.

    A column can be part of a condition only if each of its texts occurs in `min_rows` rows.
    """
    texts = {name: table.texts(name) for name in names}
    parents = [name for name in names if min(Counter(texts[name]).values()) >= min_rows]
    conditions = {}
    for name, column in texts.items():
        condition = _find_condition(
            column, {parent: texts[parent] for parent in parents if parent != name}
        )
        if condition:
            conditions[name] = condition
    return conditions


def _find_condition(column: list[str], parents: Mapping[str, list[str]]) -> _Condition | None:
    """Return a condition on the `parents` that holds exactly where the column is filled."""
    filled = {row for row, text in enumerate(column) if text}
    if not 0 < len(filled) < len(column):
        return None
    values = {}
    allowed_by = {}
    for parent, texts in parents.items():
        values[parent] = {texts[row] for row in filled}
        # A parent is active wherever its child is, and in further rows too.
        if "" not in values[parent] and texts.count("") < column.count(""):
            allowed_by[parent] = {row for row, text in enumerate(texts) if text in values[parent]}

    # Add the parents that narrow the rows down, the most restrictive first.
    condition = {}
    allowed = set(range(len(column)))
    for parent in sorted(allowed_by, key=lambda parent: len(allowed_by[parent])):
        if allowed != filled and not allowed <= allowed_by[parent]:
            allowed &= allowed_by[parent]
            condition[parent] = sorted(values[parent])
    return condition if allowed == filled else None


def _conditional_factors(
    table: Sheet, names: Sequence[str], conditions: Mapping[str, _Condition]
) -> tuple[Factor, ...]:
    """Return the factors in the columns `names`, with a warning for each inferred condition."""
    level_of: dict[str, dict[str, Level]] = {}
    for name in names:
        filled = table.keep([row for row, text in enumerate(table.texts(name)) if text])
        level_of[name] = dict(zip(filled.texts(name), filled.levels(name), strict=True))
    factors = []
    for name in names:
        when = []
        for parent, texts in conditions.get(name, {}).items():
            when.append((parent, tuple(level_of[parent][text] for text in texts)))
        factor = Factor(name, levels_in_order(level_of[name].values()), when=tuple(when))
        if when:
            table.note(
                f"Took {name!r} to be active only at {condition_phrase(factor)}, as its other "
                "cells are empty."
            )
        factors.append(factor)
    return tuple(factors)
