"""Measured settings, whose values are too many to be levels, as a few groups.

An equation takes the values as they are. The analysis by levels that comes with it would have a
parameter for each of them, so it is given the groups instead.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from taguchi_app.analysis.readings import Run
from taguchi_app.analysis.result import Analysis, readings_of
from taguchi_app.analysis.terms import MOST_PARAMETERS, encode
from taguchi_app.core.factors import Factor, Level, is_number
from taguchi_app.core.wording import quoted
from taguchi_app.designs.terms import Pair

_MOST_LEVELS = 25
_GROUPS = 5
# The chance of taking independent factors for related ones.
_RELATED_P = 0.01


@dataclass(frozen=True)
class Grouping:
    """The `factors` and `runs` to analyse by levels, and the exact ones that they stand for."""

    names: tuple[str, ...]  # of the factors that are grouped
    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    exact_factors: tuple[Factor, ...]
    exact_runs: tuple[Run, ...]

    def with_exact_runs(self, analysis: Analysis) -> Analysis:
        """An analysis of the groups, with each run's own settings and a warning."""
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
        # A group's middle value is no edge of what was tried.
        at_edge = {
            n: side for n, side in analysis.conclusions.at_edge.items() if n not in self.names
        }
        conclusions = replace(analysis.conclusions, at_edge=at_edge)
        if self._has_related_factors():
            # What a group hides of one factor's effect would be credited to the related factor.
            findings = {
                quantity: replace(found, matters=(), terms=(), like_drift=())
                for quantity, found in conclusions.findings.items()
            }
            conclusions = replace(conclusions, matters=(), findings=findings, at_edge={})
            warning += " The factors vary together, so only its ANOVA can tell their effects apart."
        warnings = (warning, *analysis.warnings)
        return replace(
            analysis, runs=runs, conclusions=conclusions, warnings=warnings, _readings=readings
        )

    def _has_related_factors(self) -> bool:
        """Whether a chi-squared test finds a grouped factor to depend on another factor."""
        from scipy.stats.contingency import chi2_contingency, crosstab

        codes = {f.name: encode(run.settings[f.name] for run in self.runs) for f in self.factors}
        pairs = [pair for pair in itertools.combinations(codes, 2) if set(pair) & set(self.names)]
        return any(
            chi2_contingency(crosstab(codes[first], codes[second]).count).pvalue
            < _RELATED_P / len(pairs)
            for first, second in pairs
        )


def group_levels(
    factors: tuple[Factor, ...],
    runs: tuple[Run, ...],
    pairs: Sequence[Pair],
    categorical: Collection[str],
) -> Grouping | None:
    """None where the runs can be analysed by their levels as they are."""
    if any(factor.when for factor in factors):
        return None
    values = {factor.name: [run.settings[factor.name] for run in runs] for factor in factors}
    df = {name: len(set(column)) - 1 for name, column in values.items()}
    parameters = sum(df.values()) + sum(math.prod(df[name] for name in pair) for pair in pairs)
    if parameters < min(len(runs) - 1, MOST_PARAMETERS + 1):
        return None
    grouped = {
        name: _group_middles(column)
        for name, column in values.items()
        if df[name] >= _MOST_LEVELS and name not in categorical and all(map(is_number, column))
    }
    if not grouped:
        return None
    coarse_factors = tuple(
        Factor(f.name, tuple(_in_order(grouped[f.name]))) if f.name in grouped else f
        for f in factors
    )
    coarse_runs = tuple(
        Run(run.label, run.settings | {name: column[at] for name, column in grouped.items()})
        for at, run in enumerate(runs)
    )
    return Grouping(tuple(grouped), coarse_factors, coarse_runs, factors, runs)


def _group_middles(values: Sequence[Level]) -> list[Level]:
    """For each value, the middle one of its group. Each group has equally many different values."""
    middles: dict[Level, Level] = {}
    for group in np.array_split(_in_order(values), _GROUPS):
        middles |= dict.fromkeys(group, group[(len(group) - 1) // 2])
    return [middles[value] for value in values]


def _in_order(values: Sequence[Level]) -> NDArray[np.object_]:
    """The different values, as objects, so that whole numbers stay whole."""
    return np.unique(np.array(values, dtype=object))
