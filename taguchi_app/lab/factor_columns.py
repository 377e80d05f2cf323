"""Finding the factors, by taking out the columns that only look like them.

Such columns number the runs, hold noise, repeat a factor in coded form, or are unassigned columns
of the array.
"""

import re
from itertools import combinations

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.lab import balance, headings
from taguchi_app.lab.headings import stem
from taguchi_app.lab.reading_columns import take_derived
from taguchi_app.lab.roles import Columns, factor_question
from taguchi_app.tables.cells import folded

_MIN_RUNS = 4
_MAX_CODED_LEVELS = 9
_LEVEL_CODE = re.compile(r"[A-Za-z]{0,2} ?[0-9]|[+-]1?|I{1,3}|IV|V|(?i:low|mid(dle)?|medium|high)")
_CENTRED_CODES = ([-1, 1], [-1, 0, 1], [-2, -1, 0, 1, 2])


def take_factors(columns: Columns, *, readings_named: bool) -> None:
    """Give every free column its role. The readings must have been taken.

    Args:
        columns: The table's columns.
        readings_named: Whether the user named the readings, and so expects others to be left out.
    """
    roles, table = columns.roles, columns.table
    if roles.factors:
        _take_all_but_given_factors(columns, readings_named)
        return
    if readings_named and len(columns.non_counters()) > 1:
        measured = [
            name for name in columns.free if table.columns[name].named and columns.is_measured(name)
        ]
        columns.take(measured, "it looks like another response")
    _take_run_summaries(columns)
    for name in list(columns.free):
        reason = _why_no_factor(columns, name)
        if reason:
            columns.leave_out(name, reason)
    _take_run_label(columns)
    _take_noise(columns)
    _take_counters(columns)
    coded_copies = _take_copies(columns)
    _take_empty_columns(columns, coded_copies)

    if all(
        headings.is_counter(name) and balance.is_scattered(columns.codes(name))
        for name in columns.free
    ):
        raise InputError(
            f"Found no factor in {table.source}: no other column repeats a few levels. "
            f"Name the factors with {option('factors')}."
        )
    _take_minitab_blocks(columns)
    roles.factors = columns.take(columns.free, "it repeats a few levels")
    _use_row_numbers_as_runs(columns)


def check_factors(columns: Columns) -> None:
    """Ask about each inferred factor that may well be something else, or warn if less likely."""
    table, roles = columns.table, columns.roles
    early = [name for name in roles.factors if name in columns.before_readings()]
    for name in roles.factors:
        others = [columns.codes(other) for other in roles.factors if other != name]
        if early and name not in early and not balance.fits(columns.codes(name), others):
            reason = "it comes after the readings, and is not balanced against the other factors"
            raise factor_question(table, roles, name, reason)
        if len(others) < 2 or roles.is_surface:
            continue

        is_lone_code = _is_code_among_real_levels(columns, name)
        may_mark_repeats = _may_mark_repeats(columns, name)
        if may_mark_repeats and balance.is_fraction(others):
            reason = "the other factors form an array, which is repeated at each of its values"
            if is_lone_code:
                raise factor_question(table, roles, name, reason, "noise")
            table.note(
                f"Took {name!r} for a factor, though {reason}. If it is noise or marks repeated "
                f"readings, use {option('noise', name)}."
            )
        elif is_lone_code:
            warning = (
                f"Took {name!r} for a factor, though it holds only 1, 2, ... among real levels. "
                f"If it is an empty column of the array, use {option('ignore', name)}."
            )
            if may_mark_repeats:
                warning += f" If it counts repeats, use {option('noise', name)}."
            table.note(warning)


def _take_all_but_given_factors(columns: Columns, readings_named: bool) -> None:
    _take_counters(columns)
    if not readings_named:
        for name in filter(columns.is_measured, columns.free):
            columns.table.note(
                f"Left out the column {name!r}. To use it, give {option('response')}."
            )
    columns.take(columns.free, "it is not among the factors")


def _take_run_summaries(columns: Columns) -> None:
    """Take each run's mean or S/N ratio, in a table that has a row for each reading.

    The runs are not known yet, so each column that could label them is tried.
    """
    if len(columns.roles.readings) > 1:
        return
    for name in list(columns.free):
        if name not in columns.free or _is_coded(columns, name):
            continue
        if _MIN_RUNS <= columns.distinct(name) < len(columns.table):
            take_derived(columns, columns.codes(name))


def _why_no_factor(columns: Columns, name: str) -> str | None:
    """Return why a column cannot be a factor, judging by that column alone."""
    table = columns.table
    column = table.columns[name]
    if headings.is_counter(name) and not columns.is_measured(name):
        return None  # `_take_counters` decides
    if 2 * column.cells.count(None) > len(table):
        follows_readings = columns.position(name) > columns.position(columns.roles.readings[0])
        if follows_readings or not table.is_numeric(name) or not column.named:
            return "it is mostly empty"
        return None  # a factor with forgotten levels, which gets an error of its own
    if not column.named and not _is_coded(columns, name):
        if table.is_numeric(name):
            first_filled = next(row for row, cell in enumerate(column.cells) if cell is not None)
            table.refuse(
                name,
                first_filled,
                f"this column holds numbers but has no name. Name it, or use "
                f"{option('ignore', name)}.",
            )
        return "it has no name"
    if columns.distinct(name) == 1:
        return "it never changes"
    if balance.is_scattered(columns.codes(name)) and len(columns.non_counters()) > 1:
        return "its values do not repeat as a factor's levels do"
    return None


# Runs, noise and counters


def _take_run_label(columns: Columns) -> None:
    """Take a column that determines the levels of several others, whatever its name."""
    roles = columns.roles
    most_varied = sorted(columns.non_counters(), key=lambda name: -columns.distinct(name))[:2]
    for name in most_varied:
        codes = columns.codes(name)
        count = columns.distinct(name)
        determined = [
            columns.codes(other)
            for other in columns.non_counters()
            if columns.distinct(other) < count
            and balance.nearly_determines(codes, columns.codes(other))
        ]
        if count < _MIN_RUNS or len(determined) < 2:
            continue
        settings = balance.distinct(balance.joint(determined))
        if settings <= max(map(balance.distinct, determined)):
            continue  # they are copies of one factor
        group_sizes = np.bincount(codes)
        usual_groups = np.count_nonzero(group_sizes == np.median(group_sizes))
        if name != columns.free[0] and 4 * usual_groups < 3 * count:
            continue  # a response with few values, which determines some levels by chance

        numbers = columns.whole_numbers(name)
        is_label = not columns.table.is_numeric(name) or (numbers and numbers[-1] <= 2 * count)
        if is_label and roles.run is None and not any(map(headings.is_run, columns.free)):
            [roles.run] = columns.take([name], "it fixes the levels of the factors")
        elif is_label or settings <= count:
            columns.leave_out(name, "it fixes the levels of other columns, as no factor does")


def _take_noise(columns: Columns) -> None:
    """Take the columns that change among the rows of a run, if two or more others do not."""
    run = columns.roles.run or next(filter(headings.is_run, columns.free), None)
    if run is None or columns.distinct(run) < _MIN_RUNS:
        return
    names = columns.non_counters()
    varying = [
        name
        for name in names
        if not balance.nearly_determines(columns.codes(run), columns.codes(name))
    ]
    if len(names) - len(varying) >= 2:
        columns.roles.repeats += columns.take(varying, "it changes within each run")
        for name in varying:
            columns.table.note(f"Took {name!r} for noise, since it changes within each run.")


def _take_counters(columns: Columns) -> None:
    """Decide whether columns such as "trial" and "order" number runs or repeats, or are factors."""
    roles = columns.roles
    factors = roles.factors or columns.non_counters()
    if not factors:
        return
    settings = balance.joint([columns.codes(name) for name in factors])
    counters = [name for name in columns.free if headings.is_counter(name)]
    # A column called "run" has the first claim to label the runs.
    counters.sort(key=lambda name: not re.match("run(?!s)", headings.key(name)))
    for name in counters:
        codes = columns.codes(name)
        may_be_factor = headings.is_ambiguous_counter(name)
        if balance.nearly_determines(codes, settings):
            columns.take([name], "it fixes the levels of the factors")
            if headings.is_run(name) and roles.run is None:
                roles.run = name
        elif may_be_factor and _has_row_per_run(columns):
            continue
        elif balance.distinct(balance.joint([codes, settings])) > balance.distinct(settings):
            roles.repeats += columns.take([name], "it changes while the levels stay the same")
            if may_be_factor and not roles.factors:
                columns.table.note(
                    f"Took {name!r} to mark repeated readings. If it is a factor, list the "
                    f"factors with {option('factors')}."
                )
        elif balance.distinct(codes) == 1:
            columns.take([name], "it never changes")


def _has_row_per_run(columns: Columns) -> bool:
    """Whether each row is a numbered run with all its readings, so that no row is a repeat."""
    run, readings = columns.roles.run, columns.roles.readings
    is_wide = len(readings) > 1 or folded(readings[0]) == "y1"
    return is_wide and run is not None and columns.distinct(run) == len(columns.table)


def _take_minitab_blocks(columns: Columns) -> None:
    if any(headings.key(name) in ("pttype", "centerpt") for name in columns.table.names):
        blocks = [name for name in columns.free if headings.key(name) == "blocks"]
        columns.roles.blocks += columns.take(blocks, "Minitab numbers its blocks in it")


def _use_row_numbers_as_runs(columns: Columns) -> None:
    """Label the runs by a named first column that counts from 1, if each row is its own run."""
    roles, table = columns.roles, columns.table
    first = table.names[0]
    if roles.run is not None or first not in roles.row_numbers or not table.columns[first].named:
        return
    settings = balance.joint([columns.codes(name) for name in roles.factors])
    if balance.distinct(settings) == len(table) and {"", "0"}.isdisjoint(table.texts(first)):
        roles.run = first


def _may_mark_repeats(columns: Columns, name: str) -> bool:
    """Whether a factor is crossed with all the others, in a table with one reading in each row."""
    roles = columns.roles
    if len(roles.readings) != 1 or roles.repeats:
        return False
    if roles.run is not None and columns.distinct(roles.run) != len(columns.table):
        return False
    others = balance.joint([columns.codes(other) for other in roles.factors if other != name])
    occurring = balance.distinct(balance.joint([others, columns.codes(name)]))
    # One row may have been lost.
    return columns.distinct(name) * balance.distinct(others) - occurring <= 1


# Coded columns


def _is_coded(columns: Columns, name: str) -> bool:
    """Whether a column holds an array's codes, such as 1, 2, 3, or -1, 0, 1, or A1, A2, A3."""
    texts = {text.replace("−", "-") for text in columns.values(name)}
    count = len(texts)
    if not 1 < count <= _MAX_CODED_LEVELS:
        return False
    numbers = columns.whole_numbers(name)
    if numbers:
        return numbers in (list(range(count)), list(range(1, count + 1)), *_CENTRED_CODES)
    if all(map(_LEVEL_CODE.fullmatch, texts)):
        return True
    # The five levels of a central composite design, such as -1.68, -1, 0, 1 and 1.68.
    return count == 5 and {"-1", "1"} <= {text.removesuffix(".0") for text in texts}


def _is_code_among_real_levels(columns: Columns, name: str) -> bool:
    """Whether a factor holds 1, 2, ..., while at least half of the factors have real levels."""
    if not _is_coded(columns, name) or not columns.table.is_numeric(name):
        return False
    numbers = columns.whole_numbers(name)
    if not numbers or numbers[0] != 1:
        return False
    factors = columns.roles.factors
    coded = [factor for factor in factors if _is_coded(columns, factor)]
    return 2 * len(coded) <= len(factors)


def _take_copies(columns: Columns) -> list[str]:
    """Of two columns that divide the rows alike, leave out the one with codes, or else the later.

    Returns:
        The coded columns that were left out.
    """
    first_reading = columns.position(columns.roles.readings[0])

    def preference(name: str) -> tuple[bool, bool, bool]:
        is_coded = _is_coded(columns, name)
        follows_readings = columns.position(name) > first_reading and columns.free[0] != name
        has_real_name = is_coded and len(name) > 2
        return not is_coded, not follows_readings, has_real_name

    coded_copies = []
    for pair in combinations(list(columns.free), 2):
        if not set(pair) <= set(columns.free):
            continue
        kept, other = sorted(pair, key=preference, reverse=True)
        together = balance.distinct(balance.joint([columns.codes(kept), columns.codes(other)]))
        if together != columns.distinct(other):
            continue
        is_one_to_one = together == columns.distinct(kept)
        # With a dummy level, two codes stand for one real level.
        if _is_coded(columns, other) and (is_one_to_one or not _is_coded(columns, kept)):
            columns.leave_out(other, f"it codes the levels of {kept!r}")
            coded_copies.append(other)
        elif is_one_to_one:
            columns.leave_out(other, f"it changes with {kept!r}, whose effect includes its own")
    return coded_copies


def _take_empty_columns(columns: Columns, coded_copies: list[str]) -> None:
    """Take the columns of the array to which no factor was assigned. They estimate the error."""
    table = columns.table
    candidates = list(columns.free)
    coded = [name for name in candidates if _is_coded(columns, name)]
    real = [name for name in candidates if name not in coded]
    has_named_factors = len(real) > 1 and all(len(name) > 2 for name in real)
    for name in coded:
        is_headed_as_empty = headings.is_empty_column(name) or not table.columns[name].named
        if is_headed_as_empty and _is_named_like_the_rest(name, columns.free):
            is_headed_as_empty = False
        # It is named like the other factors' codes, but has no real levels beside it.
        lacks_real_levels = len(coded_copies) > 1 and all(
            _are_named_alike(name, copy) for copy in coded_copies
        )
        # Such as "D" in the fourth place, among factors that have names and real levels.
        is_placeholder = has_named_factors and _letter_index(name) == candidates.index(name)
        if is_headed_as_empty or lacks_real_levels or is_placeholder:
            columns.take([name], "it is an empty column of the array")
            table.note(
                f"Took {name!r} for an empty column of the array, which belongs to the error. If "
                f"it is a factor, list the factors with {option('factors')}."
            )


def _letter_index(name: str) -> int | None:
    """Return 0 for "A", 1 for "B" and so on, and None for any other name."""
    return ord(name) - ord("A") if re.fullmatch("[A-Z]", name) else None


def _are_named_alike(name: str, other: str) -> bool:
    """Whether two names are single letters, or are numbered with the same stem."""
    if _letter_index(name) is not None:
        return len(other) == 1
    return stem(name) is not None and stem(name) == stem(other)


def _is_named_like_the_rest(name: str, names: list[str]) -> bool:
    """Whether a name such as "e" or "4" just continues the series a to g, or 1 to 7."""
    if len(name) == 1 and name.isalpha():
        return chr(ord(name) - 1) in names
    return stem(name) is not None and all(stem(other) == stem(name) for other in names)
