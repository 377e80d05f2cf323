"""Which rows of a table are runs."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.lab import balance
from taguchi_app.lab.options import as_list
from taguchi_app.lab.roles import Roles
from taguchi_app.tables.cells import Cell, is_missing, is_summary_label, looks_numeric
from taguchi_app.tables.table import Sheet, rows_named

_MOST_ROWS_AT_THE_FOOT = 60
_MOST_RUNS_SEARCHED = 130
_LEAST_RUNS = 4


@dataclass(frozen=True)
class RowChoice:
    """The rows that the user wants in and out, whatever they look like."""

    keep: tuple[object, ...] = ()
    skip: tuple[object, ...] = ()

    def question(self, table: Sheet, indices: Sequence[int], doubt: str) -> Question:
        rows = [table.rows[index] for index in indices]
        return Question(
            f"Cannot tell whether to count {rows_named(rows)} of {table.source} among the runs: "
            f"{doubt}. Leave out a confirmation with {option('skip_rows', rows)}, or keep a run "
            f"with {option('keep_rows', rows)}.",
            [
                Choice(f"Leave out {rows_named(rows)}", {"skip_rows": [*self.skip, *rows]}),
                Choice(f"Keep {rows_named(rows)}", {"keep_rows": [*self.keep, *rows]}),
            ],
        )

    def drop(self, table: Sheet, indices: Sequence[int], reason: str) -> Sheet:
        rows = [index for index in indices if table.rows[index] not in self.keep]
        return table.without(rows, reason)


def choose_rows(known: Sequence[object], keep: object, skip: object) -> RowChoice:
    """From lists such as "11,13-15", among the numbers or labels of the `known` rows."""
    choice = RowChoice(_listed(known, keep, "keep_rows"), _listed(known, skip, "skip_rows"))
    for row in set(choice.keep) & set(choice.skip):
        raise InputError(f"Row {row} is both to keep and to leave out. Name it in one only.")
    return choice


def _listed(known: Sequence[object], given: object, name: str) -> tuple[object, ...]:
    labels = {str(row): row for row in known} if as_list(given) else {}
    found: list[object] = []
    for item in map(str, as_list(given)):
        for piece in filter(None, [item] if item in labels else map(str.strip, item.split(","))):
            rows = [labels[piece]] if piece in labels else []
            if not rows and (span := re.fullmatch(r"([0-9]{1,9}) ?- ?([0-9]{1,9})", piece)):
                rows = [
                    r for r in known if isinstance(r, int) and int(span[1]) <= r <= int(span[2])
                ]
            if not rows:
                raise InputError(
                    f"{option(name)}: the table has no row {piece!r}. Its rows go from {known[0]} "
                    f"to {known[-1]}. List them as in 11,13-15."
                )
            found += rows
    return tuple(dict.fromkeys(found))


def without_workings(table: Sheet, choice: RowChoice) -> Sheet:
    """Without rows of another make than the runs: sums under them, or a labelled confirmation."""
    start = max(_LEAST_RUNS, len(table) - _MOST_ROWS_AT_THE_FOOT)
    columns = [column.cells for column in table.columns.values()]
    seen = [Counter(column[:start]) for column in columns]
    for end in range(start, len(table)):
        foot = ([column[row] for column in columns] for row in range(end, len(table)))
        is_foot = all(_is_working(cells, seen) for cells in foot) or _counts_anew(table, end, seen)
        if is_foot and not _completes_array(table, end, seen):
            return choice.drop(table, range(end, len(table)), "under the array, and no part of it")
        for counts, column in zip(seen, columns, strict=True):
            counts[column[end]] += 1
    return table


def _is_working(cells: list[Cell], above: list[Counter[Cell]]) -> bool:
    """Whether a row is no run, going by the cells `above` it in each column."""
    rows = above[0].total()
    new = [cell not in counts for cell, counts in zip(cells, above, strict=True)]
    levels = _level_columns(above)
    if not levels:
        return False
    label = next(at for at, counts in enumerate(above) if counts[None] < rows)
    mostly_new = 2 * sum(new[at] for at in levels) > len(levels) > 1
    if new[label] and _is_odd_label(cells[label], above[label]):
        # Among a factor's levels, an odd one is more likely mistyped.
        return mostly_new or _numbers_runs(above[label])
    gaps = [at for at in range(len(cells)) if new[at] and cells[at] is None]
    return mostly_new and bool(gaps)


def _level_columns(above: list[Counter[Cell]]) -> list[int]:
    rows = above[0].total()
    return [at for at, counts in enumerate(above) if 1 < len(counts) <= rows / 2]


def _counts_anew(table: Sheet, row: int, above: list[Counter[Cell]]) -> bool:
    """Whether a few rows, set apart, use a run's number again for other levels."""
    number, previous = table.rows[row], table.rows[row - 1]
    is_set_apart = isinstance(number, int) and previous != number - 1
    labels, *columns = (column.cells for column in table.columns.values())
    if not is_set_apart or 2 * (len(table) - row) > row or not _numbers_runs(above[0]):
        return False
    if len(above[0]) < row or labels[row] not in above[0]:
        return False
    earlier = labels.index(labels[row])
    return any(columns[at - 1][row] != columns[at - 1][earlier] for at in _level_columns(above))


def _completes_array(table: Sheet, row: int, above: list[Counter[Cell]]) -> bool:
    """Whether `row` is the run that the array lacks, whatever its label."""
    cells = [column.cells for column in table.columns.values()]
    columns = [encode(cells[at][: row + 1]) for at in _level_columns(above)]
    return len(columns) > 1 and balance.is_array(columns)


def _numbers_runs(counts: Counter[Cell]) -> bool:
    filled = [cell for cell in counts if cell is not None]
    if len(filled) < _LEAST_RUNS or (len(filled) < 7 and max(map(counts.__getitem__, filled)) > 3):
        return False
    digits = [re.findall(r"[0-9]+", str(cell).removesuffix(".0")) for cell in filled[:200]]
    return (
        all(len(found) == 1 and int(found[0][:9]) <= 2 * len(filled) for found in digits)
        or len(filled) > 6
    )


def _is_odd_label(cell: Cell, above: Counter[Cell]) -> bool:
    """A word among run numbers, or another word than that of Run 1, Run 2 and so on."""
    if cell is None or looks_numeric(cell) or str(cell)[0].isdigit():
        return False
    shapes = {
        _shape(known) for known, _ in zip(above, range(200), strict=False) if known is not None
    }
    return len(shapes) == 1 and _shape(cell) not in shapes


def _shape(cell: Cell) -> str:
    return "" if looks_numeric(cell) else re.sub(r"[\d\W_]", "", str(cell).casefold())


def with_levels_filled(table: Sheet, readings: Collection[str]) -> Sheet:
    """Repeat downwards the levels that were written once for several rows, as in merged cells."""
    gapped = {}
    for name, column in table.columns.items():
        written = np.array([cell is not None for cell in column.cells])
        if name not in readings and written.sum() > 1 and 4 * written.sum() <= 3 * len(table):
            gapped[name] = np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))
    columns = dict(table.columns)
    for name, origins in gapped.items():
        column, steps = columns[name], np.unique(origins, return_counts=True)[1]
        cells = [column.cells[origin] for origin in origins]
        leaders = (
            other for other in gapped if other != name and columns[other].cells[0] is not None
        )
        in_step = any(set(origins) <= set(gapped[other]) for other in leaders)
        if cells[0] is None and not in_step:
            continue
        if (
            steps.min() == steps.max()
            or (in_step and steps.max() <= 3 * np.median(steps))
            or balance.is_even(encode(cells))
        ):
            copied = {table.rows[row] for row, origin in enumerate(origins) if row != origin}
            columns[name] = replace(column, cells=cells, copied=column.copied | copied)
    return table.holding(columns, table.rows)


def without_extra_runs(
    table: Sheet, factors: Sequence[str], run: str | None, choice: RowChoice
) -> Sheet:
    """Without the runs that were added to a whole array, as confirmations are."""
    columns = [balance.column_codes(table, name) for name in factors]
    if len(columns) < 2:
        return table
    settings = balance.joint(columns)
    count = balance.distinct(settings)
    if count > _MOST_RUNS_SEARCHED or count <= _LEAST_RUNS:
        return table
    firsts = np.unique(settings, return_index=True)[1]

    def forms_array(kept: np.ndarray, lost: int = 0) -> bool:
        views = (firsts[kept[firsts]], np.flatnonzero(kept))
        return any(balance.is_array([codes[rows] for codes in columns], lost) for rows in views)

    everything = np.ones(len(table), dtype=bool)
    if forms_array(everything):
        return table
    # Settings are numbered as they are met, so the highest are at the foot.
    trials = [settings < count - extra for extra in range(1, 6) if 4 * extra <= count - extra]
    trials += [settings != setting for setting in range(count - 1)]
    kept = next(filter(forms_array, trials), None)
    lost_one = kept is None and count > 7 and forms_array(trials[0], 1)
    if lost_one and forms_array(everything, 1):  # then only equal counts of the levels tell
        lost_one = all(balance.is_even_but_for(codes[firsts[:-1]], 1) for codes in columns)
    if kept is None and not lost_one:
        return table
    kept = trials[0] if kept is None else kept
    extra = [row for row in np.flatnonzero(~kept).tolist() if table.rows[row] not in choice.keep]
    rest = [codes[kept] for codes in columns]
    has_new_level = any(
        balance.distinct(a) != balance.distinct(b) for a, b in zip(rest, columns, strict=True)
    )
    if not extra or _is_mistyped(table, run, settings, kept, columns, lost_one):
        return table
    if has_new_level and not balance.is_fraction(rest):
        return table  # as likely a larger factorial that was not finished
    if lost_one or has_new_level or extra[0] < np.flatnonzero(kept)[-1]:
        raise choice.question(table, extra, "the others form an array without it")
    added = [table.rows[row] for row in extra]
    return table.without(
        extra,
        "the rows above form a whole array, so this looks like a confirmation. To count it as a "
        f"run, use {option('keep_rows', added)}",
    )


def _is_mistyped(
    table: Sheet,
    run: str | None,
    settings: Codes,
    kept: np.ndarray,
    columns: list[Codes],
    lost_one: bool,
) -> bool:
    """Whether the odd rows belong to a run of the array, which the check of levels will show."""
    if run is not None:
        labels = balance.column_codes(table, run)
        if np.isin(labels[~kept], labels[kept]).any():
            return True
    if lost_one:
        return any(balance.distinct(codes[kept]) < balance.distinct(codes) for codes in columns)
    sizes = np.unique(settings[kept], return_counts=True)[1]
    return bool((~kept).sum() == 1 and (sizes == sizes.max() - 1).sum() == 1)


def check_repeated_run(table: Sheet, roles: Roles, choice: RowChoice) -> None:
    """Last rows that repeat one run of an array may be a confirmation: likely so at its best."""
    columns = [balance.column_codes(table, name) for name in roles.factors]
    settings = balance.joint(columns)
    if len(columns) < 2 or not _LEAST_RUNS <= balance.distinct(settings) <= _MOST_RUNS_SEARCHED:
        return
    runs = balance.column_codes(table, roles.run) if roles.run else np.arange(len(table))
    start = len(table) - 1
    while settings[start - 1] == settings[-1]:
        start -= 1
    if settings[-1] not in settings[:start]:  # it may follow the run that it repeats
        start = int(np.argmax(runs > runs[start]))
    extra = [row for row in range(start, len(table)) if table.rows[row] not in choice.keep]
    firsts = np.unique(runs[:start], return_index=True)[1]
    made = np.bincount(settings[firsts], minlength=settings.max() + 1)
    if not start or not extra or runs[start] in runs[:start] or made.min() != made.max():
        return
    values = table.numbers(roles.readings[0])[:start]
    means = [pd.Series(values).groupby(codes[:start]).mean() for codes in columns]
    misses = min(
        sum(
            pick(mean.fillna(mean.mean())) != codes[-1]
            for mean, codes in zip(means, columns, strict=True)
        )
        for pick in (np.argmax, np.argmin)
    )
    doubt = f"the levels are those of row {table.rows[int(np.argmax(settings == settings[-1]))]}"
    by_run = pd.Series(values).groupby(settings[:start]).mean()
    if 3 * misses <= len(columns) or by_run.get(settings[-1]) in (by_run.min(), by_run.max()):
        raise choice.question(table, extra, f"{doubt}, and may have been repeated as the best")
    rows = [table.rows[row] for row in extra]
    table.note(
        f"Counted {rows_named(rows)} among the runs, though {doubt}. Leave out a confirmation "
        f"with {option('skip_rows', rows)}."
    )


def without_margins(table: Sheet, keep: Collection[object] = ()) -> Sheet:
    while len(table) > 3 and table.rows[0] not in keep and _is_units_row(table):
        table = table.without([0], "units, or more of the heading")
    end = len(table)
    while end > 3 and table.rows[end - 1] not in keep and _is_summary_row(table, end - 1):
        end -= 1
    return table.without(range(end, len(table)), "a summary")


def _is_units_row(table: Sheet) -> bool:
    """Words above numbers, or only dashes. A run with words for its readings has levels too."""
    cells = {name: column.cells[0] for name, column in table.columns.items()}
    units = {name: cell for name, cell in cells.items() if not is_missing(cell)}
    numbers = [
        name for name, cell in units.items() if looks_numeric(cell) or not isinstance(cell, str)
    ]
    # "1" is the unit of a ratio.
    if numbers and (
        len(units) < 3 or table.names[0] in numbers or {str(units[n]) for n in numbers} != {"1"}
    ):
        return False
    below = table.keep(range(1, min(len(table), 2000)))
    words = {name: cell for name, cell in units.items() if name not in numbers}
    above_numbers = {words[name] for name in words if below.is_numeric(name)}
    levels = [
        name
        for name in words
        if not below.is_numeric(name) and words[name] in below.columns[name].cells
    ]
    if not units:
        return all(cell not in below.columns[name].cells for name, cell in cells.items() if cell)
    return len(above_numbers) > 2 * len(levels)


def _is_summary_row(table: Sheet, row: int) -> bool:
    cells = {name: column.cells[row] for name, column in table.columns.items()}
    name, first = next(((n, cell) for n, cell in cells.items() if cell is not None), ("", None))
    if not isinstance(first, str) or not is_summary_label(first):
        return False
    # "max" and "mean" can be levels too, but a level recurs.
    return table.columns[name].cells.count(first) == 1 and (
        None in cells.values() or table.is_numeric(name)
    )
