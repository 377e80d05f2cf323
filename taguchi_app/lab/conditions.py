"""Conditions and constraints on a table's columns."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, condition_phrase
from taguchi_app.core.goals.standard import Smaller
from taguchi_app.designs.experiment import Experiment, Origin
from taguchi_app.lab import headings, rows
from taguchi_app.lab.reading_columns import take_readings
from taguchi_app.lab.roles import Columns, Roles
from taguchi_app.lab.trials import holds_trials, trial_factors
from taguchi_app.lab.worksheet import is_outer
from taguchi_app.tables.table import Sheet


def planned_columns(table: Sheet, factors: Sequence[Factor]) -> dict[str, Factor]:
    """The factors by their columns, with every name spelt as in the table."""
    return {
        table.find(factor.name): replace(
            factor,
            name=table.find(factor.name),
            when=tuple((table.find(parent), values) for parent, values in factor.when),
        )
        for factor in factors
    }


def parents_first(names: Sequence[str], planned: Mapping[str, Factor]) -> list[str]:
    parents = {name: dict(planned[name].when) if name in planned else {} for name in names}
    for name, needed in parents.items():
        if missing := [parent for parent in needed if parent not in names]:
            raise InputError(
                f"{name!r} is active only at some levels of {missing[0]!r}, which is not among the "
                "factors. Keep both, or leave out both."
            )
    return list(TopologicalSorter(parents).static_order())


def applicable(
    table: Sheet, constraints: Sequence[Constraint], factors: Sequence[str]
) -> Iterator[Constraint]:
    """The constraints on these columns, in their spelling."""
    for constraint in constraints:
        own = {table.find(name): name for name in constraint.names}
        if own.keys() <= set(factors):
            yield _renamed(constraint, own)
        else:
            table.note(
                f"The best levels may break the constraint {constraint.text!r}: it names a factor "
                "that was left out."
            )


def _renamed(constraint: Constraint, own: Mapping[str, str]) -> Constraint:
    def shortfall(settings: Mapping[str, Level]) -> float:
        return constraint.shortfall({own[name]: settings[name] for name in own if name in settings})

    return Constraint(constraint.text, frozenset(own), shortfall)


_Conditions = dict[str, dict[str, list[str]]]


def shown_plan(whole: Sheet, table: Sheet, given: Roles) -> Experiment | None:
    """`table` is what is left of the `whole` one to analyse."""
    if holds_trials(table):
        table, names = whole, trial_factors(table)
        conditions = _conditions(table, names, least_rows=1)
    elif any(None in column.cells for column in table.columns.values()):
        names = given.factors or _likely_factors(table, given)
        conditions = _conditions(table, names, least_rows=2)
        # Levels that were written once for several rows can leave the same pattern.
        filled = rows.with_levels_filled(table, given.readings)
        has_other_gaps = any("" in table.texts(name) for name in names if name not in conditions)
        if has_other_gaps or all(all(filled.texts(name)) for name in conditions):
            return None
    else:
        return None
    if not conditions:
        return None
    levels: dict[str, dict[str, Level]] = {}
    for name in names:
        part = table.keep([row for row, text in enumerate(table.texts(name)) if text])
        levels[name] = dict(zip(part.texts(name), part.levels(name), strict=True))
    factors = []
    for name in names:
        shown = conditions.get(name, {}).items()
        when = tuple((other, tuple(levels[other][text] for text in at)) for other, at in shown)
        own = dict.fromkeys(levels[name].values())
        numbers = sorted(level for level in own if isinstance(level, int | float))
        factors.append(Factor(name, tuple(numbers if len(numbers) == len(own) else own), when=when))
        if when:
            table.note(
                f"Took {name!r} to be active only at {condition_phrase(factors[-1])}, as its other "
                "cells are empty."
            )
    return Experiment(
        goal=Smaller(),
        goal_is_stated=False,
        factors=tuple(factors),
        origin=Origin("the empty cells"),
    )


def _likely_factors(table: Sheet, given: Roles) -> tuple[str, ...]:
    """The columns before the readings that neither count nor measure."""
    columns = Columns(table.aside(), copy.deepcopy(given))
    try:
        take_readings(columns)
    except InputError:
        return ()  # The reader meets the same fault next, and reports it.
    before = table.names[: min(map(table.names.index, columns.roles.readings))]
    return tuple(
        name
        for name in columns.free
        if name in before
        and not (is_outer(name) or headings.is_counter(name) or columns.is_measured(name))
    )


def _conditions(table: Sheet, names: Sequence[str], least_rows: int) -> _Conditions:
    """For each column with empty cells, the texts of other columns at which it is filled.

    Those have each text in `least_rows`, since a lone one may be a slip or label a row of sums.
    """
    texts = {name: table.texts(name) for name in names}
    parents = [name for name in names if min(Counter(texts[name]).values()) >= least_rows]
    found = {}
    for name, column in texts.items():
        filled = {row for row, text in enumerate(column) if text}
        if not 0 < len(filled) < len(column):
            continue
        allowed, when = set(range(len(column))), {}
        seen = {other: {texts[other][row] for row in filled} for other in parents if other != name}
        met = {
            other: {row for row, text in enumerate(texts[other]) if text in values}
            for other, values in seen.items()
            if "" not in values and texts[other].count("") < column.count("")
        }
        for other in sorted(met, key=lambda other: len(met[other])):
            if allowed != filled and not allowed <= met[other]:
                allowed &= met[other]
                when[other] = sorted(seen[other])
        if allowed == filled:
            found[name] = when
    return found
