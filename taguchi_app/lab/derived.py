"""Recognising columns that were calculated from the readings, by calculating them again."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.numerics import Floats
from taguchi_app.lab.headings import family, family_of, stem

# The first rows of a table are enough to recognise a formula.
SAMPLE_ROWS = 500

_MAX_COLUMNS = 60
_MAX_ADJACENT_SOURCES = 6
_MAX_DECIMALS = 9


class Statistic(StrEnum):
    """What a column can be of other columns. The value is its name in a message."""

    COPY = "copy"
    MEAN = "mean"
    SUM = "sum"
    STANDARD_DEVIATION = "standard deviation"
    VARIANCE = "variance"
    RANGE = "range"
    MEAN_SQUARE = "mean square"
    MEAN_INVERSE_SQUARE = "mean inverse square"
    COEFFICIENT_OF_VARIATION = "coefficient of variation"
    LN_S = "ln(s)"
    SIGNAL_TO_NOISE = "S/N ratio"


@dataclass(frozen=True)
class Derivation:
    """How a column was calculated.

    Attributes:
        statistic: The formula.
        sources: The columns that it was applied to.
        goal: "larger" or "smaller", if the column is the S/N ratio of that goal.
    """

    statistic: Statistic
    sources: tuple[str, ...]
    goal: str | None = None


def find_derived(
    columns: Mapping[str, Floats], protected: Sequence[str], runs: Codes | None = None
) -> dict[str, Derivation]:
    """Return the columns that can be calculated from other columns, and how.

    Args:
        columns: The first `SAMPLE_ROWS` numbers of each column, in the table's order.
        protected: Columns that are known to be readings, and so can only be sources.
        runs: Each row's run. If it is given, a statistic is taken over the rows of a run in one
            column, and otherwise over several columns in one row.
    """
    derived: dict[str, Derivation] = {}
    if not 1 < len(columns) <= _MAX_COLUMNS:
        return derived
    calculator = _Calculator(columns, runs)
    candidates = [name for name in columns if name not in protected]
    # NumPy warns of rows without readings.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        # The goals' S/N ratios come last. They get a wider tolerance, and so might be matched
        # with a column of means among their sources.
        for of_goal in (False, True):
            for name in reversed(candidates):
                if name in derived:
                    continue
                excluded = (*family_of(name, columns), *derived)
                others = [other for other in columns if other not in excluded]
                source_sets = _source_sets(others, single=runs is not None)
                derivation = calculator.match(name, source_sets, of_goal=of_goal)
                if derivation:
                    derived[name] = derivation

        # Some people calculate the S/N ratio from each run's mean, in place of its readings.
        means = [name for name in derived if derived[name].statistic is Statistic.MEAN]
        for name in [name for name in candidates if name not in derived]:
            for mean in means:
                derivation = calculator.match(name, [(mean,)], of_goal=True)
                if derivation:
                    derived[name] = replace(derivation, sources=derived[mean].sources)
    return derived


class _Calculator:
    """Calculates the statistics of sets of columns, each set only once."""

    def __init__(self, columns: Mapping[str, Floats], runs: Codes | None) -> None:
        self._columns = columns
        self._runs = None if runs is None else runs[:SAMPLE_ROWS]
        self._results: dict[tuple[str, ...], list[tuple[Derivation, Floats]]] = {}

    def match(
        self, name: str, source_sets: Sequence[tuple[str, ...]], *, of_goal: bool
    ) -> Derivation | None:
        """Return the first derivation that gives the column `name`.

        With `of_goal` only the goals' S/N ratios are tried, and otherwise only the rest.
        """
        values = self._columns[name]
        is_present = ~np.isnan(values)
        present = values[is_present]
        if len(present) < 4 or len(np.unique(present)) < 3:
            return None
        tolerance = _rounding_error(present)
        if of_goal:
            # They were often calculated from readings with more decimals than the table shows.
            tolerance += 0.02 * float(np.std(present))
        for sources in source_sets:
            for derivation, expected in self._statistics(sources):
                if bool(derivation.goal) != of_goal:
                    continue
                allowed = 0 if derivation.statistic is Statistic.COPY else tolerance
                errors = np.abs(present - expected[is_present])
                if (errors <= allowed + 1e-9 * np.abs(present)).all():
                    return derivation
        return None

    def _statistics(self, sources: tuple[str, ...]) -> list[tuple[Derivation, Floats]]:
        if sources not in self._results:
            readings = np.column_stack([self._columns[name] for name in sources])
            if self._runs is not None:
                # Each row gets the readings of all rows in its run.
                readings = np.where(self._runs[:, None] == self._runs, readings[:, 0], np.nan)
            self._results[sources] = [
                (Derivation(statistic, sources, goal), values)
                for statistic, goal, values in _row_statistics(readings)
            ]
        return self._results[sources]


def _row_statistics(readings: Floats) -> Iterator[tuple[Statistic, str | None, Floats]]:
    """Yield each statistic, its goal if it has one, and its value for each row of `readings`."""
    mean_square = np.nanmean(readings**2, axis=1)
    mean_inverse_square = np.nanmean(readings**-2, axis=1)
    yield Statistic.SIGNAL_TO_NOISE, "larger", -10 * np.log10(mean_inverse_square)
    yield Statistic.SIGNAL_TO_NOISE, "smaller", -10 * np.log10(mean_square)
    if readings.shape[1] == 1:
        yield Statistic.COPY, None, readings[:, 0]
        return
    mean = np.nanmean(readings, axis=1)
    variance = np.nanvar(readings, axis=1, ddof=1)
    std = np.sqrt(variance)
    yield Statistic.MEAN, None, mean
    yield Statistic.SUM, None, np.nansum(readings, axis=1)
    yield Statistic.STANDARD_DEVIATION, None, std
    yield Statistic.STANDARD_DEVIATION, None, np.nanstd(readings, axis=1)  # with the divisor n
    yield Statistic.VARIANCE, None, variance
    yield Statistic.RANGE, None, np.nanmax(readings, axis=1) - np.nanmin(readings, axis=1)
    yield Statistic.MEAN_SQUARE, None, mean_square
    yield Statistic.MEAN_INVERSE_SQUARE, None, mean_inverse_square
    yield Statistic.COEFFICIENT_OF_VARIATION, None, std / mean
    yield Statistic.COEFFICIENT_OF_VARIATION, None, 100 * std / mean
    yield Statistic.LN_S, None, np.log(variance) / 2
    # The two ratios for "nominal is best".
    yield Statistic.SIGNAL_TO_NOISE, None, 10 * np.log10(mean**2 / variance)
    yield Statistic.SIGNAL_TO_NOISE, None, -10 * np.log10(variance)


def _source_sets(names: list[str], *, single: bool) -> list[tuple[str, ...]]:
    """Return the sets of columns to try as sources, the likeliest first.

    These are each family of numbered columns, and then adjacent columns, the longest run first.
    With `single`, each set is one column.
    """
    longest = 1 if single else min(len(names), _MAX_ADJACENT_SOURCES)
    source_sets = []
    if longest > 1:
        for common_stem in dict.fromkeys(map(stem, names)):
            if common_stem is not None:
                source_sets.append(tuple(family(names, common_stem)))
    for length in range(longest, 0, -1):
        for start in range(len(names) - length + 1):
            source_sets.append(tuple(names[start : start + length]))
    return source_sets


def _rounding_error(values: Floats) -> float:
    """Return how far rounding can have moved the values, judging by their decimals."""
    decimals = 0
    while decimals < _MAX_DECIMALS and not np.allclose(values, values.round(decimals), 0, 1e-11):
        decimals += 1
    # The limit keeps very coarse values from agreeing with everything.
    return min(0.51 * 10.0**-decimals, 0.1 * float(np.ptp(values)))
