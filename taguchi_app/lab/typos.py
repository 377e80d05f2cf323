"""Finding mistyped levels, by the way in which they spoil an array's balance."""

from collections.abc import Mapping

import numpy as np

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.factors import Level, is_number
from taguchi_app.core.front_end import option
from taguchi_app.lab import balance
from taguchi_app.lab.roles import Roles, factor_question
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.tables.table import Sheet

_MAX_RUNS_SEARCHED = 128
_MAX_LEVELS_SEARCHED = 49
_MAX_SINGLE_ROWS_CHECKED = 20
# With more levels that occur only once than this, the settings were measured and are no typos.
_MAX_UNIQUE_LEVELS = 20


def check_levels(sheet: ParsedSheet, *, factors_inferred: bool) -> None:
    """Refuse what is surely a typo, and warn of what may be one.

    If the factors were inferred, a column that does not fit the array may be no factor at all, so
    the error is a `Question`.
    """
    _, first_rows, run_sizes = np.unique(sheet.run_of_row, return_index=True, return_counts=True)
    # From here on there is one row for each run.
    runs = sheet.table.keep(first_rows.tolist())
    levels = {name: [column[row] for row in first_rows] for name, column in sheet.levels.items()}
    codes = {name: encode(column) for name, column in levels.items()}
    if np.median(run_sizes) > 1:
        for run in np.flatnonzero(run_sizes == 1)[:_MAX_SINGLE_ROWS_CHECKED].tolist():
            _check_single_row(runs, levels, codes, run)

    explained = set()
    for name, column in levels.items():
        others = _other_columns(codes, name)
        if balance.fits(codes[name], others):
            continue
        try:
            _check_unique_levels(runs, name, column, others)
        except InputError as error:
            if not factors_inferred:
                raise
            raise Question(
                f"{error} If the column is no factor, use {option('ignore', name)}.",
                [Choice(f"Leave out {name!r}", {"ignore": [*sheet.roles.ignored, name]})],
            ) from None
        if _suggest_repairs(runs, name, column, others):
            explained.add(name)

    if factors_inferred and len(runs) <= _MAX_RUNS_SEARCHED:
        _ask_about_misfits(runs, sheet.roles, codes, explained)


def _other_columns(codes: Mapping[str, Codes], name: str) -> list[Codes]:
    return [column for other, column in codes.items() if other != name]


def _check_single_row(
    runs: Sheet, levels: Mapping[str, list[Level]], codes: Mapping[str, Codes], run: int
) -> None:
    """Check a run that has one row where most have several. A typo may have split it off."""
    names = list(codes)
    grid = np.column_stack(list(codes.values()))
    differs = grid != grid[run]
    # The runs that differ from this one in a single factor.
    neighbours = np.flatnonzero(differs.sum(axis=1) == 1).tolist()
    for neighbour in neighbours:
        name = names[differs[neighbour].argmax()]
        if levels[name].count(levels[name][run]) == 1 and len(names) > 1:
            runs.refuse(name, run, _mistyped_message(levels[name], run))
    if len(neighbours) == 1 and len(names) > 2:
        [neighbour] = neighbours
        name = names[differs[neighbour].argmax()]
        runs.note(
            f"{runs.where(name, run)}: {levels[name][run]!r} makes this row a run of its own. "
            f"Check that it should not be {levels[name][neighbour]!r}."
        )


def _check_unique_levels(runs: Sheet, name: str, column: list[Level], others: list[Codes]) -> None:
    """Check the levels that only one run has, in a column whose other levels repeat."""
    codes = encode(column)
    counts = np.bincount(codes)
    if counts.max() == 1:
        return
    levels = list(dict.fromkeys(column))
    suspects = np.flatnonzero(counts[codes] == 1).tolist()

    if 2 < len(levels) <= _MAX_LEVELS_SEARCHED:
        repairs = balance.repairs(codes, others, suspects[:10])
        if repairs:
            run, code = repairs[0]
            hint = f" The design calls for {levels[code]!r}."
            runs.refuse(name, run, _mistyped_message(column, run, hint))

    if len(suspects) > _MAX_UNIQUE_LEVELS:
        suspects = [run for run in suspects if isinstance(column[run], str)]
    has_numbers = len(list(filter(is_number, levels))) >= 2
    for run in suspects[:3]:
        level = column[run]
        # Such as "1O0" among numbers.
        if has_numbers and isinstance(level, str) and any(map(str.isdigit, level)):
            runs.refuse(name, run, _mistyped_message(column, run))
        if counts.max() > 2:
            runs.note(f"{runs.where(name, run)}: no other run has {level!r}. Check it.")


def _suggest_repairs(runs: Sheet, name: str, column: list[Level], others: list[Codes]) -> bool:
    """Warn of single cells whose change would balance the column. Return whether there are any."""
    if len(column) > _MAX_RUNS_SEARCHED or len(others) < 2:
        return False
    # If runs are missing, every column is out of balance, and a repair would fit only by chance.
    if not any(_fits_the_rest(codes, others) for codes in others):
        return False
    levels = list(dict.fromkeys(column))
    repairs = balance.repairs(encode(column), others, range(len(column)))
    for run, code in repairs[:2]:
        runs.note(
            f"{runs.where(name, run)}: the design would be balanced with {levels[code]!r} in "
            f"place of {column[run]!r}. Check which was used."
        )
    return bool(repairs)


def _fits_the_rest(codes: Codes, columns: list[Codes]) -> bool:
    return balance.fits(codes, [other for other in columns if other is not codes])


def _ask_about_misfits(
    runs: Sheet, roles: Roles, codes: Mapping[str, Codes], explained: set[str]
) -> None:
    """Ask whether a column is a factor, if the others form an array and no typo explains it.

    Such a column is often a response with only a few different values.
    """
    last_factor = roles.factors[-1]
    suspects = balance.misfits(codes)
    if not suspects and len(runs) > 8:
        # A confirmation run in the last row would hide such a response.
        without_last_run = {name: column[:-1] for name, column in codes.items()}
        if balance.misfits(without_last_run) == [last_factor]:
            suspects = [last_factor]
    for name in suspects:
        if name in explained:
            continue
        # Next to the readings, it is suspect even if it fits most of the factors.
        if name == last_factor or not balance.fits(codes[name], _other_columns(codes, name)):
            reason = "the other factors form an orthogonal array, and its levels do not fit in"
            raise factor_question(runs, roles, name, reason)


def _mistyped_message(column: list[Level], run: int, hint: str = "") -> str:
    usual = [repr(level) for level in dict.fromkeys(column) if level != column[run]]
    return (
        f"{column[run]!r} looks mistyped, since the other runs have {', '.join(usual[:9])}.{hint} "
        "Correct it, or delete the row if the run was not made as planned."
    )
