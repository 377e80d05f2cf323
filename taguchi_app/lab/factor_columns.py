"""Finding the factors, among columns that number the runs, relabel a factor or hold none."""

import re
from itertools import combinations

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.lab import balance, headings
from taguchi_app.lab.headings import stem
from taguchi_app.lab.reading_columns import take_derived
from taguchi_app.lab.roles import ROW_NUMBERS, Columns, factor_question
from taguchi_app.tables.cells import folded

_CODE = re.compile(r"[A-Za-z]{0,2} ?[0-9]|[+-]1?|I{1,3}|IV|V|(?i:low|mid(dle)?|medium|high)")


def take_factors(columns: Columns, *, readings_named: bool) -> None:
    roles, table = columns.roles, columns.table
    if roles.factors:
        _take_counters(columns)
        for name in () if readings_named else filter(columns.is_measured, columns.free):
            table.note(f"Left out the column {name!r}. To use it, give {option('response')}.")
        columns.take(columns.free, "it is not among the factors")
        return
    if readings_named and len(columns.uncounted()) > 1:
        others = [n for n in columns.free if table.columns[n].named and columns.is_measured(n)]
        columns.take(others, "it looks like another response")
    _take_run_summaries(columns)
    for name in list(columns.free):
        if reason := _why_no_factor(columns, name):
            columns.leave_out(name, reason)
    _take_run_label(columns)
    _take_noise(columns)
    _take_counters(columns)
    _take_empty_columns(columns, _take_relabellings(columns))
    if all(headings.is_counter(n) and balance.is_scattered(columns.codes(n)) for n in columns.free):
        raise InputError(
            f"Found no factor in {table.source}: no other column repeats a few levels. "
            f"Name the factors with {option('factors')}."
        )
    if any(headings.key(name) in ("pttype", "centerpt") for name in table.names):
        blocks = [name for name in columns.free if headings.key(name) == "blocks"]
        roles.blocks += columns.take(blocks, "Minitab numbers its blocks in it")
    roles.factors = columns.take(columns.free, "it repeats a few levels")
    first, settings = table.names[0], balance.joint(list(map(columns.codes, roles.factors)))
    is_numbered = roles.reasons.get(first) == ROW_NUMBERS and table.columns[first].named
    if is_numbered and roles.run is None and balance.distinct(settings) == len(table):
        roles.run = first if {"", "0"}.isdisjoint(table.texts(first)) else None


def _take_run_summaries(columns: Columns) -> None:
    """With a row a reading, a run's mean or S/N stands beside each of its rows, or the first."""
    if len(columns.roles.readings) > 1:
        return
    for name in list(columns.free):
        if (
            name in columns.free
            and not _is_coded(columns, name)
            and 3 < columns.distinct(name) < len(columns.table)
        ):
            take_derived(columns, columns.codes(name))


def _why_no_factor(columns: Columns, name: str) -> str | None:
    table = columns.table
    codes, column = columns.codes(name), table.columns[name]
    if headings.is_counter(name) and not columns.is_measured(name):
        return None
    if 2 * column.cells.count(None) > len(codes):
        # A factor that was filled in for only a few rows gets a message of its own.
        is_late = table.names.index(name) > table.names.index(columns.roles.readings[0])
        if is_late or not table.is_numeric(name) or not column.named:
            return "it is mostly empty"
        return None
    if not column.named and not _is_coded(columns, name):
        if table.is_numeric(name):
            table.refuse(
                name,
                next(row for row, cell in enumerate(column.cells) if cell is not None),
                f"this column holds numbers but has no name. Name it, or use "
                f"{option('ignore', name)}.",
            )
        return "it has no name"
    if columns.distinct(name) == 1:
        return "it never changes"
    if balance.is_scattered(codes) and len(columns.uncounted()) > 1:
        return "its values do not repeat as a factor's levels do"
    return None


def _take_run_label(columns: Columns) -> None:
    """A column under any name that fixes the levels of several others numbers the runs."""
    roles = columns.roles
    for name in sorted(columns.uncounted(), key=lambda name: -columns.distinct(name))[:2]:
        count = columns.distinct(name)
        others = [other for other in columns.uncounted() if columns.distinct(other) < count]
        fixed = [
            columns.codes(other)
            for other in others
            if balance.nearly_determines(columns.codes(name), columns.codes(other))
        ]
        if (
            count < 4
            or len(fixed) < 2
            or balance.distinct(balance.joint(fixed)) <= max(map(balance.distinct, fixed))
        ):
            continue
        numbers, sizes = columns.whole_numbers(name), np.bincount(columns.codes(name))
        is_label = not columns.table.is_numeric(name) or (numbers and numbers[-1] <= 2 * count)
        if name != columns.free[0] and 4 * (sizes == np.median(sizes)).sum() < 3 * count:
            continue  # a coarse response, which fixes a few levels by chance
        if is_label and roles.run is None and not any(map(headings.is_run, columns.free)):
            roles.run = columns.take([name], "it fixes the levels of the factors")[0]
        elif is_label or balance.distinct(balance.joint(fixed)) <= count:
            columns.leave_out(name, "it fixes the levels of other columns, as no factor does")


def _take_noise(columns: Columns) -> None:
    """Where a run has several rows, what changes among them is not one of its factors."""
    run = columns.roles.run or next(filter(headings.is_run, columns.free), None)
    if run is None or columns.distinct(run) < 4:
        return
    names = columns.uncounted()
    varying = [
        n for n in names if not balance.nearly_determines(columns.codes(run), columns.codes(n))
    ]
    if len(names) - len(varying) >= 2:
        columns.roles.repeats += columns.take(varying, "it changes within each run")
        for name in varying:
            columns.table.note(f"Took {name!r} for noise, since it changes within each run.")


def _take_counters(columns: Columns) -> None:
    """A column called "trial" or "order" may number runs or replicates, or be a factor."""
    roles = columns.roles
    counters = [name for name in columns.free if headings.is_counter(name)]
    factors = roles.factors or columns.uncounted()
    if not factors:
        return
    settings = balance.joint([columns.codes(name) for name in factors])
    for name in sorted(counters, key=lambda name: not re.match("run(?!s)", headings.key(name))):
        codes = columns.codes(name)
        if balance.nearly_determines(codes, settings):
            columns.take([name], "it fixes the levels of the factors")
            if headings.is_run(name) and roles.run is None:
                roles.run = name
        elif headings.is_doubtful_counter(name) and _is_worksheet(columns):
            continue
        elif balance.distinct(balance.joint([codes, settings])) > balance.distinct(settings):
            roles.repeats += columns.take([name], "it changes while the levels stay the same")
            if not roles.factors and headings.is_doubtful_counter(name):
                columns.table.note(
                    f"Took {name!r} to mark repeated readings. If it is a factor, list the "
                    f"factors with {option('factors')}."
                )
        elif balance.distinct(codes) == 1:
            columns.take([name], "it never changes")


def _is_worksheet(columns: Columns) -> bool:
    """Whether each row is a numbered run with all its readings, so that none is a repeat."""
    run, readings = columns.roles.run, columns.roles.readings
    is_wide = len(readings) > 1 or folded(readings[0]) == "y1"
    return is_wide and run is not None and columns.distinct(run) == len(columns.table)


def _is_coded(columns: Columns, name: str) -> bool:
    """Whether the levels are an array's own: 1, 2, 3, or -1, 0, 1, or A1, A2, A3."""
    texts = {text.replace("−", "-") for text in columns.values(name)}
    if not 1 < (count := len(texts)) <= 9:
        return False
    if numbers := columns.whole_numbers(name):
        return numbers in (
            [*range(count)],
            [*range(1, count + 1)],
            [-1, 1],
            [-1, 0, 1],
            [-2, -1, 0, 1, 2],
        )
    return all(map(_CODE.fullmatch, texts)) or (
        count == 5 and {"-1", "1"} <= {t.removesuffix(".0") for t in texts}
    )


def _take_relabellings(columns: Columns) -> list[str]:
    """Of two columns that divide the rows alike, keep the real levels. Gives the coded ones."""
    taken = []
    reading = columns.table.names.index(columns.roles.readings[0])

    def realness(name: str) -> tuple[bool, bool, bool]:
        is_late = columns.table.names.index(name) > reading and columns.free[0] != name
        coded = _is_coded(columns, name)
        return not coded, not is_late, coded and len(name) > 2

    for pair in combinations(list(columns.free), 2):
        if not set(pair) <= set(columns.free):
            continue
        real, other = sorted(pair, key=realness, reverse=True)
        together = balance.distinct(balance.joint([columns.codes(name) for name in pair]))
        if together != columns.distinct(other):
            continue
        if _is_coded(columns, other) and (
            together == columns.distinct(real) or not _is_coded(columns, real)
        ):
            # With a dummy level, two codes stand for one real level.
            columns.leave_out(other, f"it codes the levels of {real!r}")
            taken.append(other)
        elif together == columns.distinct(real):
            columns.leave_out(other, f"it changes with {real!r}, whose effect includes its own")
    return taken


def _take_empty_columns(columns: Columns, coding: list[str]) -> None:
    """Columns of the array to which no factor was assigned. They belong to the error."""
    table = columns.table
    coded = [name for name in columns.free if _is_coded(columns, name)]
    real = [name for name in columns.free if name not in coded]
    for name in coded:
        is_letter = bool(re.fullmatch("[A-Z]", name))
        # Named like the codes of the other factors, but without real levels beside it.
        is_spare = len(coding) > 1 and all(
            (is_letter and len(code) == 1) or (stem(name) is not None and stem(name) == stem(code))
            for code in coding
        )
        # D as the fourth column, among factors that have names and real levels.
        in_place = is_letter and ord(name) - ord("A") == [
            n for n in table.names if n in coded or n in real
        ].index(name)
        is_placeholder = in_place and len(real) > 1 and all(len(other) > 2 for other in real)
        headed = headings.is_empty_column(name) or not table.columns[name].named
        if (
            (headed and not _is_named_like_the_rest(name, columns.free))
            or is_spare
            or is_placeholder
        ):
            columns.take([name], "it is an empty column of the array")
            table.note(
                f"Took {name!r} for an empty column of the array, which belongs to the error. If "
                f"it is a factor, list the factors with {option('factors')}."
            )


def _is_named_like_the_rest(name: str, names: list[str]) -> bool:
    """Factors may be called a to g, or 1 to 7, and then "e" and "4" say nothing."""
    if len(name) == 1 and name.isalpha():
        return chr(ord(name) - 1) in names
    return stem(name) is not None and all(stem(other) == stem(name) for other in names)


def check_factors(columns: Columns) -> None:
    """Ask about an inferred factor that may be something else, or say that it may."""
    table, roles = columns.table, columns.roles
    codes = {name: columns.codes(name) for name in roles.factors}
    first_reading = min(map(table.names.index, roles.readings))
    before = [name for name in codes if table.names.index(name) < first_reading]
    by_run = np.unique(balance.joint(list(codes.values())), return_index=True)[1]
    for name in codes:
        others = [codes[other] for other in codes if other != name]
        if before and name not in before and not balance.fits(codes[name], others):
            doubt = "it comes after the readings, and is not balanced against the other factors"
            raise factor_question(table, roles, name, doubt)
        if len(others) < 2 or roles.is_surface:
            continue
        rest = balance.joint(others)
        stands_out = (
            _is_coded(columns, name)
            and table.is_numeric(name)
            and (columns.whole_numbers(name) or [0])[0] == 1
            and 2 * sum(_is_coded(columns, n) for n in codes) <= len(codes)
        )
        missing = columns.distinct(name) * balance.distinct(rest) - len(by_run)
        is_outer = (
            len(roles.readings) == 1
            and not roles.repeats
            and missing <= 1
            and (roles.run is None or columns.distinct(roles.run) == len(table))
        )
        if is_outer and balance.is_fraction(others):
            doubt = "the other factors form an array, which is repeated at each of its values"
            if stands_out:
                raise factor_question(table, roles, name, doubt, "noise")
            table.note(
                f"Took {name!r} for a factor, though {doubt}. If it is noise or marks repeated "
                f"readings, use {option('noise', name)}."
            )
        elif stands_out:
            other_use = f" If it counts repeats, use {option('noise', name)}." if is_outer else ""
            table.note(
                f"Took {name!r} for a factor, though it holds only 1, 2, ... among real levels. "
                f"If it is an empty column of the array, use {option('ignore', name)}.{other_use}"
            )
