"""Finding mistyped levels, by the balance that they spoil."""

from collections.abc import Mapping, Sequence

import numpy as np

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.factors import Level, is_number
from taguchi_app.core.front_end import option
from taguchi_app.lab import balance
from taguchi_app.lab.roles import Roles, factor_question
from taguchi_app.tables.table import Sheet

_MOST_RUNS_SEARCHED = 128
_MOST_STRAYS = 20


def check_levels(
    table: Sheet,
    roles: Roles,
    levels: Mapping[str, Sequence[Level]],
    run_of_row: Codes,
    inferred: bool,
) -> None:
    """Refuse what is surely a typo, and note what may be one. `inferred` is of the factors."""
    _, first_rows, sizes = np.unique(run_of_row, return_index=True, return_counts=True)
    runs = table.keep(first_rows.tolist())
    values = {name: [column[row] for row in first_rows] for name, column in levels.items()}
    codes = {name: encode(column) for name, column in values.items()}
    if np.median(sizes) > 1:
        for run in np.flatnonzero(sizes == 1)[:20].tolist():
            _check_lone_row(runs, values, codes, run)
    explained = set()
    for name, column in values.items():
        others = [codes[other] for other in codes if other != name]
        try:
            if not balance.fits(codes[name], others) and _explain_misfit(
                runs, name, column, others
            ):
                explained.add(name)
        except InputError as error:
            if not inferred:
                raise
            raise Question(
                f"{error} If the column is no factor, use {option('ignore', name)}.",
                [Choice(f"Leave out {name!r}", {"ignore": [*roles.ignored, name]})],
            ) from None
    if not inferred or len(runs) > _MOST_RUNS_SEARCHED:
        return
    # A confirmation at the foot would hide a coarse response, and the other way round.
    but_last = {name: column[:-1] for name, column in codes.items()}
    hidden = len(runs) > 8 and balance.misfits(but_last) == [roles.factors[-1]]
    suspects = balance.misfits(codes)
    if hidden and not suspects:
        suspects = [roles.factors[-1]]
    for name in suspects:
        others = [codes[other] for other in codes if other != name]
        # Beside the readings, a coarse response may fit most of the factors by chance.
        if name not in explained and (
            name == roles.factors[-1] or not balance.fits(codes[name], others)
        ):
            doubt = "the other factors form an orthogonal array, and its levels do not fit in"
            raise factor_question(table, roles, name, doubt)


def _check_lone_row(
    runs: Sheet, values: Mapping[str, list[Level]], codes: Mapping[str, Codes], run: int
) -> None:
    """Among runs of several rows, a run of one row that differs from another in a single cell."""
    names = list(codes)
    grid = np.column_stack(list(codes.values()))
    differs = grid != grid[run]
    neighbours = np.flatnonzero(differs.sum(axis=1) == 1).tolist()
    for neighbour in neighbours:
        name = names[differs[neighbour].argmax()]
        if values[name].count(values[name][run]) == 1 and len(names) > 1:
            runs.refuse(name, run, _stray(values[name], run))
    if len(neighbours) == 1 and len(names) > 2:
        name = names[differs[neighbours[0]].argmax()]
        runs.note(
            f"{runs.where(name, run)}: {values[name][run]!r} makes this row a run of its own. "
            f"Check that it should not be {values[name][neighbours[0]]!r}."
        )


def _explain_misfit(runs: Sheet, name: str, column: list[Level], others: list[Codes]) -> bool:
    """Whether one cell accounts for the column's lack of balance."""
    codes = encode(column)
    counts = np.bincount(codes)
    levels = list(dict.fromkeys(column))
    strays = np.flatnonzero(counts[codes] == 1).tolist() if counts.max() > 1 else []
    for run, code in balance.repairs(codes, others, strays[:10] if len(levels) < 50 else []):
        if len(levels) > 2 and counts[code] >= counts[counts > 0].min():
            runs.refuse(name, run, _stray(column, run, f" The design calls for {levels[code]!r}."))
    if len(strays) > _MOST_STRAYS:
        # The settings were measured, so only text among them stands out.
        strays = [run for run in strays if isinstance(column[run], str)]
    for run in strays[:3]:
        level = column[run]
        among_numbers = sum(map(is_number, levels)) >= 2
        if among_numbers and isinstance(level, str) and any(map(str.isdigit, level)):
            runs.refuse(name, run, _stray(column, run))
        if counts.max() > 2:
            runs.note(f"{runs.where(name, run)}: no other run has {level!r}. Check it.")
    if len(codes) > _MOST_RUNS_SEARCHED or len(others) < 2:
        return False
    # Where runs are missing all columns are out of balance, and a repair fits only by chance.
    if not any(balance.fits(one, [o for o in others if o is not one]) for one in others):
        return False
    found = balance.repairs(codes, others, range(len(codes)))
    for run, code in found[:2]:
        runs.note(
            f"{runs.where(name, run)}: the design would be balanced with {levels[code]!r} in "
            f"place of {column[run]!r}. Check which was used."
        )
    return bool(found)


def _stray(column: list[Level], run: int, hint: str = "") -> str:
    usual = [repr(level) for level in dict.fromkeys(column) if level != column[run]]
    return (
        f"{column[run]!r} looks mistyped, since the other runs have {', '.join(usual[:9])}.{hint} "
        "Correct it, or delete the row if the run was not made as planned."
    )
