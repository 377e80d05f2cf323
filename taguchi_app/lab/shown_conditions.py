"""The conditions that a table without a plan shows, by which of its cells are empty."""

import copy
from collections import Counter
from collections.abc import Sequence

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
