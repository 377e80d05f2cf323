"""Finding the columns of readings, and telling them from counters and calculated columns."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted
from taguchi_app.lab import balance, headings
from taguchi_app.lab.derived import SAMPLE_ROWS, Derivation, Statistic, find_derived
from taguchi_app.lab.headings import stem
from taguchi_app.lab.roles import Columns, Roles
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet

# With more columns than this, each is compared only with the first.
_MAX_COLUMNS_PAIRED = 8
# Student's t beyond which two columns are taken to differ. These are strict, since a false alarm
# stops the analysis with a question.
_OPPOSED_T = -4.5
_OFFSET_T = 5


def take_readings(columns: Columns) -> None:
    """Take the readings, unless they are given, and the columns that are plainly no factors."""
    roles, table = columns.roles, columns.table
    if not roles.readings:
        roles.readings = columns.take(_named_as_readings(columns), "its name says so")
    for name in list(columns.free):
        if table.is_empty(name) and not roles.factors and not headings.is_remark(name):
            columns.leave_out(name, "it is empty")
        elif not headings.is_run(name):
            _take_if_bookkeeping(columns, name)
    derived = take_derived(columns)
    _take_named_summaries(columns)
    if not roles.readings:
        roles.readings = columns.take(_guess_readings(columns, derived), "it looks measured")


def take_derived(columns: Columns, runs: Codes | None = None) -> dict[str, Derivation]:
    """Take the columns that were calculated from others, and return how.

    They are calculated within each row, or over the rows of each run if `runs` is given.
    """
    table, roles = columns.table, columns.roles
    sample = table.keep(range(min(len(table), SAMPLE_ROWS))).with_separate_notes()
    values: dict[str, Floats] = {}
    for name in table.names:
        is_candidate = (
            name in columns.free
            and not headings.is_run(name)
            and not _has_few_levels(columns, name)
        )
        if is_candidate or name in roles.readings:
            with suppress(InputError):  # a bad cell matters only if its column is used
                values[name] = sample.numbers(name)

    derived = find_derived(values, roles.readings, runs)
    column_of_goal = {}
    for name, derivation in derived.items():
        columns.take([name], f"it is the {derivation.statistic} of {quoted(derivation.sources)}")
        is_of_readings = not roles.readings or set(derivation.sources) == set(roles.readings)
        if derivation.goal and is_of_readings:
            column_of_goal[derivation.goal] = name
    if len(column_of_goal) == 1:
        [(goal, name)] = column_of_goal.items()
        roles.goal_shown = (name, goal)
    return derived


def check_one_response(
    table: Sheet, names: Sequence[str], values: Floats, *, guessed: bool
) -> None:
    """Check that columns look like repeated readings of one response.

    Such columns are correlated, or else they have similar values. If two do not, this warns. It
    asks instead if the evidence is strong and the columns were only `guessed` to be repeats.
    """
    if len(names) <= _MAX_COLUMNS_PAIRED:
        pairs = list(combinations(range(len(names)), 2))
    else:
        pairs = [(0, other) for other in range(1, len(names))]
    for first, second in pairs:
        common_stem = stem(names[first]) if stem(names[first]) == stem(names[second]) else None
        mismatch = _compare_columns(values[:, [first, second]], common_stem)
        if mismatch is None:
            continue
        pair = f"{names[first]!r} and {names[second]!r}"
        if guessed and mismatch.is_strong:
            raise _response_question(
                f"Cannot tell whether {pair} of {table.source} are one response: "
                f"{mismatch.evidence}.",
                [(name,) for name in names],
            )
        table.note(
            f"Took {pair} for repeated readings of one response, though {mismatch.evidence}. For "
            f"several responses, give {option('combine')} for each."
        )
        return


def check_signal_to_noise(table: Sheet, roles: Roles) -> None:
    """Take a single column for S/N ratios if its name says so, and warn if it only hints at it."""
    if len(roles.readings) != 1:
        return
    [name] = roles.readings
    if headings.is_signal_to_noise(name):
        roles.holds_sn = True
        table.note(
            f"Took {name!r} for S/N ratios that are already calculated, so the highest is best, "
            "and the means are those ratios again. If it holds raw readings, use "
            f"{option('sn', '')}."
        )
    elif headings.may_be_signal_to_noise(name):
        table.note(
            f"Took {name!r} for raw readings. If it holds S/N ratios, use {option('sn', name)}."
        )


# Columns that are no readings


def _take_if_bookkeeping(columns: Columns, name: str) -> None:
    if headings.is_remark(name):
        columns.take([name], "it holds remarks")
    elif columns.table.is_empty(name):
        columns.take([name], "it is empty")
    elif headings.is_stored_by_a_program(name):
        columns.take([name], "a statistics program stored it")
    elif _numbers_the_rows(columns, name):
        columns.free.remove(name)
        columns.roles.mark_as_row_numbers(name)


def _numbers_the_rows(columns: Columns, name: str) -> bool:
    """Whether a column holds row numbers, perhaps shuffled or with gaps for lost runs."""
    table = columns.table
    if columns.distinct(name) < len(table):
        return False
    is_first = columns.position(name) == 0
    if is_first and not table.columns[name].named:
        return True  # such as the index that pandas writes
    numbers = columns.whole_numbers(name)
    if not numbers or len(numbers) < 3 or len(columns.non_counters()) < 2:
        return False
    lowest = numbers[0]
    if lowest in (0, 1) and table.texts(name) == [str(lowest + row) for row in range(len(table))]:
        return True

    gaps = numbers[-1] - lowest + 1 - len(numbers)
    allowed_gaps = len(numbers) / 3 if lowest <= 2 else 0
    if lowest < 0 or gaps > allowed_gaps:
        return False
    # Shuffled numbers could also be ranks, which are a response. The column's place decides.
    later = table.names[columns.position(name) + 1 :]
    precedes_levels = any(
        not balance.is_scattered(columns.codes(other)) and columns.distinct(other) > 1
        for other in later
    )
    if is_first and lowest <= 2 and (precedes_levels or len(later) > 2):
        return True
    has_other_readings = bool(columns.roles.readings) or any(
        columns.is_measured(other) for other in columns.free if other != name
    )
    return has_other_readings and (precedes_levels or (lowest == 1 and gaps == 0))


def _has_few_levels(columns: Columns, name: str) -> bool:
    count = columns.distinct(name)
    return count < 4 or (count < 6 and not balance.is_scattered(columns.codes(name)))


def _take_named_summaries(columns: Columns) -> None:
    """Take the columns that are headed as means or S/N ratios, unless they are all there is."""
    summaries = headings.summaries(columns.table.names)
    measured = set(filter(columns.is_measured, columns.free))
    ratios = set(filter(headings.is_signal_to_noise, measured))
    if columns.roles.readings or measured - summaries - ratios:
        named = [
            name
            for name in columns.free
            if name in ratios or (name in summaries and balance.is_scattered(columns.codes(name)))
        ]
        columns.take(named, "it is headed as a summary of the readings")


# Finding the readings


def _named_as_readings(columns: Columns) -> list[str]:
    """Return the columns y1, y2, ..., or else one that is called "response" or "y"."""
    free = columns.free
    stems = {name: folded(stem(name) or "") for name in free}
    numbered = [name for name in free if re.fullmatch(r"y( [(\[].*)?", stems[name])]
    if len({stems[name] for name in numbered}) == 1:
        # y1 and y2 can also be coordinates that were set.
        are_factors = all(map(columns.looks_like_factor, numbered))
        if are_factors and any(map(columns.is_measured, free)):
            return []
        return numbered
    for name in free:
        if folded(name) == "response":
            return [name]
    for name in free:
        if folded(name) == "y" and not balance.is_even(columns.codes(name)):
            return [name]
    return []


def _guess_readings(columns: Columns, derived: Mapping[str, Derivation]) -> list[str]:
    """Return the last measured column with its repeats. Ask if there are other candidates."""
    table, free = columns.table, columns.free
    measured = list(filter(columns.is_measured, free))
    last = measured[-1] if measured else _last_numeric_column(columns)
    readings = _repeats_of(last, free, derived)

    other_measured = [name for name in measured if name not in readings]
    like_factors = [name for name in readings if name != last and columns.looks_like_factor(name)]
    if other_measured or like_factors:
        candidates = [name for name in free if name in (*other_measured, *readings)]
        groups = [tuple(_repeats_of(name, candidates, derived)) for name in candidates]
        responses = list(dict.fromkeys(groups))
        if len(responses) == 1:
            responses = [(name,) for name in candidates]
        raise _response_question(
            f"Cannot tell which columns of {table.source} hold the readings: {quoted(candidates)}.",
            responses,
        )

    if readings == [last] and stem(last) is None:
        accounted_for = (last, *derived, *columns.roles.row_numbers)
        if any(columns.is_measured(name) for name in table.names if name not in accounted_for):
            table.note(
                f"Took {last!r} for the response. To choose another, use {option('response')}."
            )
    return readings


def _last_numeric_column(columns: Columns) -> str:
    """Return the likeliest response where no column looks measured, or raise an error."""
    table = columns.table
    _refuse_mixed_units(columns)
    numeric = [
        name for name in columns.free if table.is_numeric(name) and not headings.is_run(name)
    ]
    # Numbers that were written once for a run's several rows are the last resort.
    candidates = [name for name in numeric if not table.columns[name].copied] or numeric
    if not candidates or columns.looks_like_factor(candidates[-1]):
        raise InputError(
            f"Found no readings in {table.source}: no column is called y1, y2, ..., and "
            f"none looks measured. Enter them, or name their columns with {option('response')}."
        )
    return candidates[-1]


def _refuse_mixed_units(columns: Columns) -> None:
    """Raise the error for a bad cell among readings such as "4.1 mm" and "900 µm".

    Such a column counts as text, and "no readings" would be a less helpful error.
    """
    for name in reversed(columns.free[1:]):
        start_with_digits = all(re.match(r"[+-]?\d|$", text) for text in columns.table.texts(name))
        if start_with_digits and balance.is_scattered(columns.codes(name)):
            columns.table.numbers(name)


def _repeats_of(name: str, names: list[str], derived: Mapping[str, Derivation]) -> list[str]:
    """Return `name` with those of `names` that are numbered like it, or summarised with it."""
    numbered = headings.family_of(name, names)
    if len(numbered) > 1:
        return numbered
    for derivation in derived.values():
        sources = derivation.sources
        # Different responses may well be added up.
        is_summary = len(sources) > 1 and derivation.statistic is not Statistic.SUM
        if is_summary and name in sources and set(sources) <= set(names):
            return list(sources)
    return [name]


# One response, or several


@dataclass(frozen=True)
class _Mismatch:
    """Why two columns do not look like repeats, and whether that is worth a question."""

    evidence: str
    is_strong: bool


def _compare_columns(pair: Floats, common_stem: str | None) -> _Mismatch | None:
    """Compare the two columns of `pair`, and return None if they look like repeats.

    `common_stem` is what their names share, if they are numbered alike.
    """
    first, second = pair[~np.isnan(pair).any(axis=1)].T
    count = len(first)
    if count < 2:
        return None
    gap = max(first.min() - second.max(), second.min() - first.max())
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(first, second)[0, 1]
        correlation_t = correlation * np.sqrt((count - 2) / (1 - correlation**2))
        paired_t = abs((first - second).mean()) / (first - second).std() * np.sqrt(count - 1)
    are_opposed = count > 5 and correlation_t < _OPPOSED_T
    are_unrelated = count > 3 and correlation < 0.5
    # Numbered columns are usually noise conditions, which may well lie a little apart.
    allowed_gap = 0 if common_stem is None else 2 * abs(min(first.max(), second.max()))
    are_far_apart = gap > allowed_gap
    have_generic_name = common_stem is not None and headings.is_generic_response(common_stem)

    if gap > 0 and (are_far_apart or are_unrelated or have_generic_name):
        evidence = "their values do not overlap"
    elif are_opposed or (are_unrelated and (have_generic_name or paired_t > _OFFSET_T)):
        evidence = "they do not rise and fall together"
    else:
        return None

    smaller, larger = sorted([abs(np.median(first)), abs(np.median(second))])
    differ_clearly = (
        are_opposed
        or (gap > 0 and are_unrelated and larger > 1.5 * smaller)
        or (are_far_apart and correlation < 0.9)
    )
    are_named_as_noise = folded(common_stem or "").startswith("n")  # such as N1 and N2
    is_strong = have_generic_name or (differ_clearly and not are_named_as_noise)
    return _Mismatch(evidence, bool(is_strong))


def _response_question(opening: str, responses: Sequence[Sequence[str]]) -> Question:
    """Return the question which of several groups of columns to analyse."""
    every_column = [name for response in responses for name in response]
    choices = [Choice(f"Analyse {quoted(names)}", {"response": list(names)}) for names in responses]
    choices.append(Choice("All are repeated readings of one response", {"response": every_column}))
    return Question(
        f"{opening} Name repeated readings of one response with {option('response')}, or give "
        f"{option('combine')} for each of several responses.",
        choices,
    )
