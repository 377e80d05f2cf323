"""Sorting measured settings into a few groups, where their values are too many to be levels.

An equation takes the values as they are. The analysis by levels that comes with it would need a
parameter for each value, so it is given the groups instead.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from taguchi_app.analysis.layout import MOST_PARAMETERS
from taguchi_app.analysis.readings import Run
from taguchi_app.analysis.result import AnalysisRecord, readings_of
from taguchi_app.analysis.terms import encode
from taguchi_app.core.factors import Factor, Level, is_number
from taguchi_app.core.wording import quoted
from taguchi_app.designs.terms import Pair

_MOST_LEVELS = 25
_GROUPS = 5
# The significance level of the test for related factors, over all pairs together.
_RELATED_ALPHA = 0.01


@dataclass(frozen=True)
class Grouping:
    """The factors and runs with grouped values, and the exact ones that they stand for.

    Attributes:
        names: The names of the factors that were grouped.
        factors: All factors, with a level for each group.
        runs: All runs, with each value replaced by the middle value of its group.
        exact_factors: The factors as given.
        exact_runs: The runs as given.
    """

    names: tuple[str, ...]
    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    exact_factors: tuple[Factor, ...]
    exact_runs: tuple[Run, ...]

    def with_exact_runs(self, analysis: AnalysisRecord) -> AnalysisRecord:
        """Return an analysis of the groups with each run's exact settings, and a warning."""
        runs = tuple(
            replace(summary, levels=dict(run.settings))
            for summary, run in zip(analysis.runs, self.exact_runs, strict=True)
        )
        readings = replace(readings_of(analysis), factors=self.exact_factors, runs=self.exact_runs)
        warning = (
            f"The values of {quoted(self.names)} are too many to be levels, so they were sorted "
            f"into {_GROUPS} groups, each named by its middle value. That gives only a rough "
            "picture. The equation uses the exact values."
        )
        conclusions = analysis.conclusions
        # The middle value of a group is not an edge of what was tested.
        edges = {name: side for name, side in conclusions.at_edge.items() if name not in self.names}
        conclusions = replace(conclusions, at_edge=edges)
        if self._has_related_factors():
            # One factor's effect within a group would be credited to the related factor.
            untested = {
                quantity: replace(findings, matters=(), terms=(), like_drift=())
                for quantity, findings in conclusions.findings.items()
            }
            conclusions = replace(conclusions, matters=(), findings=untested, at_edge={})
            warning += " The factors vary together, so only its ANOVA can tell their effects apart."
        warnings = (warning, *analysis.warnings)
        return replace(
            analysis, runs=runs, conclusions=conclusions, warnings=warnings, _readings=readings
        )

    def _has_related_factors(self) -> bool:
        """Return whether a chi-squared test finds a grouped factor to depend on another factor."""
        from scipy.stats.contingency import chi2_contingency, crosstab

        codes = {factor.name: encode(_column(self.runs, factor)) for factor in self.factors}
        pairs = [pair for pair in itertools.combinations(codes, 2) if set(pair) & set(self.names)]
        for first, second in pairs:
            table = crosstab(codes[first], codes[second]).count
            if chi2_contingency(table).pvalue < _RELATED_ALPHA / len(pairs):
                return True
        return False


def group_levels(
    factors: tuple[Factor, ...],
    runs: tuple[Run, ...],
    pairs: Sequence[Pair],
    categorical: Collection[str],
) -> Grouping | None:
    """Group the numeric factors that have many values, if the analysis by levels needs that.

    It does if its model would leave no df for error, or have too many parameters.

    Args:
        factors: All factors.
        runs: All runs.
        pairs: The interactions of the analysis by levels.
        categorical: The names of numeric factors whose numbers are only labels.

    Returns:
        The grouping, or None if the runs are to be analysed as they are.
    """
    if any(factor.when for factor in factors):
        return None
    columns = {factor.name: _column(runs, factor) for factor in factors}
    df = {name: len(set(column)) - 1 for name, column in columns.items()}
    parameters = sum(df.values())
    for pair in pairs:
        parameters += math.prod(df[name] for name in pair)
    if parameters < len(runs) - 1 and parameters <= MOST_PARAMETERS:
        return None
    grouped = {
        name: _group_middles(column)
        for name, column in columns.items()
        if df[name] >= _MOST_LEVELS and name not in categorical and all(map(is_number, column))
    }
    if not grouped:
        return None

    grouped_factors = []
    for factor in factors:
        if factor.name in grouped:
            grouped_factors.append(Factor(factor.name, tuple(_distinct(grouped[factor.name]))))
        else:
            grouped_factors.append(factor)
    grouped_runs = []
    for index, run in enumerate(runs):
        middles = {name: column[index] for name, column in grouped.items()}
        grouped_runs.append(Run(run.label, run.settings | middles))
    return Grouping(tuple(grouped), tuple(grouped_factors), tuple(grouped_runs), factors, runs)


def _column(runs: Sequence[Run], factor: Factor) -> list[Level]:
    return [run.settings[factor.name] for run in runs]


def _group_middles(values: Sequence[Level]) -> list[Level]:
    """Replace each value with the middle one of its group. Groups hold equally many values."""
    middles: dict[Level, Level] = {}
    for group in np.array_split(_distinct(values), _GROUPS):
        middles |= dict.fromkeys(group, group[(len(group) - 1) // 2])
    return [middles[value] for value in values]


def _distinct(values: Sequence[Level]) -> NDArray[np.object_]:
    """Return the distinct values in order, as objects, so that integers stay integers."""
    return np.unique(np.array(values, dtype=object))
