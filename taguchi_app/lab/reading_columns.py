"""Finding the columns of readings, apart from counters and from what was calculated from them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted
from taguchi_app.lab import balance, headings
from taguchi_app.lab.derived import Derivation, find_derived
from taguchi_app.lab.headings import family, stem
from taguchi_app.lab.roles import ROW_NUMBERS, Columns, Roles
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet


def take_readings(columns: Columns) -> None:
    roles, table = columns.roles, columns.table
    roles.readings = roles.readings or columns.take(_conventional(columns), "its name says so")
    for name in list(columns.free):
        if table.is_empty(name) and not roles.factors and not headings.is_remark(name):
            columns.leave_out(name, "it is empty")
        elif reason := _bookkeeping(columns, name):
            columns.take([name], reason)
    derived = take_derived(columns)
    summaries = headings.summaries(table.names)
    measured = list(filter(columns.is_measured, columns.free))
    ratios = list(filter(headings.is_signal_to_noise, measured))
    if roles.readings or set(measured) - summaries - set(ratios):
        named = [
            n
            for n in columns.free
            if n in ratios or (n in summaries and balance.is_scattered(columns.codes(n)))
        ]
        columns.take(named, "it is headed as a summary of the readings")
    if not roles.readings:
        roles.readings = columns.take(_guess(columns, derived), "it looks measured")


def _conventional(columns: Columns) -> list[str]:
    free = columns.free
    numbered = [n for n in free if re.fullmatch(r"y( [(\[].*)?", folded(stem(n) or ""))]
    if len({folded(stem(name) or "") for name in numbered}) == 1:
        are_positions = all(map(columns.looks_set, numbered))
        return [] if are_positions and any(map(columns.is_measured, free)) else numbered
    plain = [name for name in free if folded(name) == "response"] or [
        # Beside a column x, y may as well be a position.
        name
        for name in free
        if folded(name) == "y" and not balance.is_even(columns.codes(name))
    ]
    return plain[:1]


def _bookkeeping(columns: Columns, name: str) -> str | None:
    table = columns.table
    if headings.is_run(name):
        return None
    if headings.is_remark(name):
        return "it holds remarks"
    if table.is_empty(name):
        return "it is empty"
    if headings.is_stored_by_a_program(name):
        return "a statistics program stored it"
    if columns.distinct(name) < len(table):
        return None
    if name == table.names[0] and not table.columns[name].named:
        return ROW_NUMBERS
    numbers = columns.whole_numbers(name)
    if not numbers or len(numbers) < 3 or len(columns.uncounted()) < 2:
        return None
    in_order = numbers[0] in (0, 1) and table.texts(name) == [
        str(n + numbers[0]) for n in range(len(table))
    ]
    # In any order, and with the gaps of lost runs; but ranks can be a response.
    gaps = numbers[-1] - numbers[0] + 1 - len(numbers)
    counts = numbers[0] >= 0 and gaps <= (len(numbers) / 3 if numbers[0] <= 2 else 0)
    later = table.names[table.names.index(name) + 1 :]
    before_levels = any(
        not balance.is_scattered(columns.codes(other)) and columns.distinct(other) > 1
        for other in later
    )
    has_readings = columns.roles.readings or any(
        columns.is_measured(n) for n in columns.free if n != name
    )
    leads = name == table.names[0] and numbers[0] <= 2 and (before_levels or len(later) > 2)
    is_counter = leads or (has_readings and (before_levels or (numbers[0] == 1 and not gaps)))
    if in_order or (counts and is_counter):
        return ROW_NUMBERS
    return None


def take_derived(columns: Columns, runs: Codes | None = None) -> dict[str, Derivation]:
    """Take the columns that follow from others, row by row or else over the rows of `runs`."""
    table, roles = columns.table, columns.roles
    values: dict[str, Floats] = {}
    for name in table.names:
        candidate = (
            name in columns.free
            and not headings.is_run(name)
            and not _has_few_levels(columns, name)
        )
        if candidate or name in roles.readings:
            with suppress(InputError):  # a bad cell matters only if its column is used
                values[name] = table.keep(range(min(len(table), 500))).aside().numbers(name)
    found = find_derived(values, roles.readings, runs)
    for name, how in found.items():
        columns.take([name], f"it is the {how.statistic} of {quoted(how.sources)}")
    goals = {
        how.goal: name
        for name, how in found.items()
        if how.goal and (not roles.readings or set(how.sources) == set(roles.readings))
    }
    if len(goals) == 1:
        ((goal, name),) = goals.items()
        roles.goal_shown = name, goal
    return found


def _has_few_levels(columns: Columns, name: str) -> bool:
    count = columns.distinct(name)
    return count < 4 or (count < 6 and not balance.is_scattered(columns.codes(name)))


def _guess(columns: Columns, derived: dict[str, Derivation]) -> list[str]:
    table, free = columns.table, columns.free
    measured = list(filter(columns.is_measured, free))
    numeric = [n for n in free if table.is_numeric(n) and not headings.is_run(n)]
    # Figures written once for a run's several rows are no readings, if there are others.
    numeric = [n for n in numeric if not table.columns[n].copied] or numeric
    last = next(reversed(measured or numeric), None)
    if not measured:
        _refuse_mixed_units(columns)
    if last is None or (not measured and columns.looks_set(last)):
        raise InputError(
            f"Found no readings in {table.source}: no column is called y1, y2, ..., and "
            f"none looks measured. Enter them, or name their columns with {option('response')}."
        )
    readings = _fellows(free, last, derived)
    doubtful = [name for name in measured if name not in readings] + [
        name for name in readings if name != last and columns.looks_set(name)
    ]
    if doubtful:
        candidates = [name for name in free if name in (*doubtful, *readings)]
        responses = dict.fromkeys(tuple(_fellows(candidates, name, derived)) for name in candidates)
        raise _response_question(
            f"Cannot tell which columns of {table.source} hold the readings: {quoted(candidates)}.",
            list(responses) if len(responses) > 1 else [(name,) for name in candidates],
        )
    if (
        readings == [last]
        and stem(last) is None
        and any(
            columns.is_measured(name)
            for name in table.names
            if name != last
            and name not in derived
            and columns.roles.reasons.get(name) != ROW_NUMBERS
        )
    ):
        table.note(f"Took {last!r} for the response. To choose another, use {option('response')}.")
    return readings


def _fellows(names: list[str], name: str, derived: dict[str, Derivation]) -> list[str]:
    """The repeats of `name`: numbered like it, or averaged with it in a column of the table."""
    if len(numbered := family(names, stem(name) or "") if stem(name) is not None else []) > 1:
        return numbered
    for how in derived.values():
        if (
            name in how.sources
            and how.statistic != "sum"
            and set(how.sources) <= set(names)
            and len(how.sources) > 1
        ):
            return list(how.sources)
    return [name]


def _response_question(doubt: str, responses: Sequence[Sequence[str]]) -> Question:
    every = [name for response in responses for name in response]
    return Question(
        f"{doubt} Name repeated readings of one response with {option('response')}, or give "
        f"{option('combine')} for each of several responses.",
        [
            *(Choice(f"Analyse {quoted(names)}", {"response": list(names)}) for names in responses),
            Choice("All are repeated readings of one response", {"response": every}),
        ],
    )


def _refuse_mixed_units(columns: Columns) -> None:
    """Readings such as 4.1 mm and 900 µm are text: point at the first, not at their absence."""
    for name in columns.free[:0:-1]:
        with_digits = all(re.match(r"[+-]?\d|$", text) for text in columns.table.texts(name))
        if with_digits and balance.is_scattered(columns.codes(name)):
            columns.table.numbers(name)


def check_one_response(
    table: Sheet, names: Sequence[str], values: Floats, *, guessed: bool
) -> None:
    """Repeats of one response rise and fall together, or else lie at one level."""
    pairs = (
        combinations(range(len(names)), 2)
        if len(names) <= 8
        else ((0, at) for at in range(1, len(names)))
    )
    for first, second in pairs:
        both = values[:, [first, second]]
        a, b = both[~np.isnan(both).any(axis=1)].T
        if len(a) < 2:
            continue
        common = stem(names[first]) if stem(names[first]) == stem(names[second]) else None
        gap = max(a.min() - b.max(), b.min() - a.max())
        with np.errstate(all="ignore"):
            together = np.corrcoef(a, b)[0, 1]
            offset = abs((a - b).mean()) / (a - b).std() * np.sqrt(len(a) - 1)
            opposed = together * np.sqrt((len(a) - 2) / (1 - together**2)) < -4.5 and len(a) > 5
        unrelated = len(a) > 3 and together < 0.5
        # Numbered columns are usually conditions of noise, which may well lie a little apart.
        far = gap > (0 if common is None else 2 * abs(min(a.max(), b.max())))
        suspect = common is not None and headings.is_any_response(common)
        if gap > 0 and (far or unrelated or suspect):
            sign = "their values do not overlap"
        elif opposed or (unrelated and (suspect or offset > 5)):
            sign = "they do not rise and fall together"
        else:
            continue
        pair = f"{names[first]!r} and {names[second]!r}"
        is_noise = folded(common or "")[:1] == "n"
        sizes = sorted(abs(np.median(column)) for column in (a, b))
        differ = (
            opposed
            or (gap > 0 and unrelated and sizes[1] > 1.5 * sizes[0])
            or (far and together < 0.9)
        )
        if guessed and (suspect or (differ and not is_noise)):
            doubt = f"Cannot tell whether {pair} of {table.source} are one response: {sign}."
            raise _response_question(doubt, [(name,) for name in names])
        table.note(
            f"Took {pair} for repeated readings of one response, though {sign}. For several "
            f"responses, give {option('combine')} for each."
        )
        return


def check_signal_to_noise(table: Sheet, roles: Roles) -> None:
    """Take readings that are headed as S/N ratios as they are, and point out those that may be."""
    name = roles.readings[0]
    if len(roles.readings) == 1 and headings.is_signal_to_noise(name):
        roles.holds_sn = True
        table.note(
            f"Took {name!r} for S/N ratios that are already calculated, so the highest is best, "
            "and the means are those ratios again. If it holds raw readings, use "
            f"{option('sn', '')}."
        )
    elif len(roles.readings) == 1 and headings.may_be_signal_to_noise(name):
        table.note(
            f"Took {name!r} for raw readings. If it holds S/N ratios, use {option('sn', name)}."
        )
