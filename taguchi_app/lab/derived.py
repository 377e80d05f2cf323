"""Columns that were calculated from the readings, found by calculating them again."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.numerics import Floats
from taguchi_app.lab.headings import family, stem

_SAMPLE_ROWS = 500
_MOST_COLUMNS = 60
_LONGEST_STRETCH = 6


def _variance(rows: Floats) -> Floats:
    return np.asarray(np.nanvar(rows, axis=1, ddof=1))


def _mean(rows: Floats) -> Floats:
    return np.asarray(np.nanmean(rows, axis=1))


# By the name of the goal that each is the S/N ratio of.
_RATIOS: dict[str, Callable[[Floats], Floats]] = {
    "larger": lambda rows: -10 * np.log10(_mean(rows**-2)),
    "smaller": lambda rows: -10 * np.log10(_mean(rows**2)),
}
_STATISTICS: Sequence[tuple[str, Callable[[Floats], Floats]]] = (
    ("mean", _mean),
    ("sum", lambda rows: np.nansum(rows, axis=1)),
    ("standard deviation", lambda rows: np.sqrt(_variance(rows))),
    ("standard deviation", lambda rows: np.nanstd(rows, axis=1)),
    ("variance", _variance),
    ("range", lambda rows: np.nanmax(rows, axis=1) - np.nanmin(rows, axis=1)),
    ("mean square", lambda rows: _mean(rows**2)),
    ("mean inverse square", lambda rows: _mean(rows**-2)),
    ("coefficient of variation", lambda rows: np.sqrt(_variance(rows)) / _mean(rows)),
    ("coefficient of variation", lambda rows: 100 * np.sqrt(_variance(rows)) / _mean(rows)),
    ("ln(s)", lambda rows: np.log(_variance(rows)) / 2),
    ("S/N ratio", lambda rows: 10 * np.log10(_mean(rows) ** 2 / _variance(rows))),
    ("S/N ratio", lambda rows: -10 * np.log10(_variance(rows))),
)


@dataclass(frozen=True)
class Derivation:
    """`goal` is the one whose S/N ratio the column is, if it is that."""

    statistic: str
    sources: tuple[str, ...]
    goal: str | None = None


def find_derived(
    columns: Mapping[str, Floats], protected: Sequence[str], runs: Codes | None = None
) -> dict[str, Derivation]:
    """Those of `columns` that follow from neighbouring ones, row by row or else in `runs`."""
    found: dict[str, Derivation] = {}
    if not 1 < len(columns) <= _MOST_COLUMNS:
        return found
    figures = cache(lambda sources: list(_figures(columns, sources, runs)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of rows without readings
        # The ratios come last: they match less closely, and might take a mean for a reading.
        for ratios, name in product((False, True), reversed(list(columns))):
            if name in protected or name in found:
                continue
            values = columns[name][:_SAMPLE_ROWS]
            slack = _slack(values)
            own = family(columns, stem(name) or "") if stem(name) is not None else [name]
            others = [other for other in columns if other not in own and other not in found]
            matches = (
                how
                for sources in _stretches(others, len(others) if runs is None else 1)
                for how, expected in figures(sources)
                if bool(how.goal) == ratios and _agree(values, expected, slack, how)
            )
            if match := next(matches, None):
                found[name] = match
        # The S/N of a run's mean stands for that of its readings.
        for name in [name for name in columns if name not in (*protected, *found)]:
            values = columns[name][:_SAMPLE_ROWS]
            for mean in [other for other, how in found.items() if how.statistic == "mean"]:
                for how, expected in figures((mean,)):
                    if how.goal and _agree(values, expected, _slack(values), how):
                        found[name] = replace(how, sources=found[mean].sources)
    return found


def _stretches(names: list[str], longest: int) -> Iterator[tuple[str, ...]]:
    """Each family of numbered columns, and then each few columns that stand side by side."""
    stems = dict.fromkeys(common for name in names if (common := stem(name)) is not None)
    if longest > 1:
        yield from (tuple(family(names, common)) for common in stems)
    for length in range(min(longest, _LONGEST_STRETCH), 0, -1):
        for start in range(len(names) - length + 1):
            yield tuple(names[start : start + length])


def _figures(
    columns: Mapping[str, Floats], sources: tuple[str, ...], runs: Codes | None
) -> Iterator[tuple[Derivation, Floats]]:
    rows = np.column_stack([columns[name][:_SAMPLE_ROWS] for name in sources])
    if runs is not None:
        codes = runs[:_SAMPLE_ROWS]
        rows = np.where(codes[:, None] == codes, rows[:, 0], np.nan)
    for goal, ratio in _RATIOS.items():
        yield Derivation("S/N ratio", sources, goal), ratio(rows)
    if rows.shape[1] == 1:
        yield Derivation("copy", sources), rows[:, 0]
    else:
        for statistic, formula in _STATISTICS:
            yield Derivation(statistic, sources), formula(rows)


def _slack(values: Floats) -> float:
    """How far rounding can have moved the values, going by the decimals that they have."""
    present = values[~np.isnan(values)]
    if len(np.unique(present)) < 3:
        return -1
    decimals = next((n for n in range(9) if np.allclose(present, present.round(n), 0, 1e-11)), 9)
    # Values so coarse that anything would agree with them prove nothing.
    return min(0.51 * 10.0**-decimals, 0.1 * float(np.ptp(present)))


def _agree(values: Floats, figures: Floats, slack: float, how: Derivation) -> bool:
    present = ~np.isnan(values)
    if slack < 0 or present.sum() < 4:
        return False
    if how.statistic == "copy":
        slack = 0
    elif how.goal:  # often made from readings with more decimals than the table shows
        slack += 0.02 * float(np.std(values[present]))
    return bool((np.abs(values - figures)[present] <= slack + 1e-9 * np.abs(values[present])).all())
