"""What is known of a comparison beyond its table of results, such as how the runs were made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import comparison_warnings, conclusions, headline
from taguchi_app.reporting.document import Table

_CURVE_POINTS = 80


@dataclass(frozen=True)
class Curve:
    """A solver's convergence in one size class: its mean gap after each number of evaluations."""

    size_class: str | None
    solver: str
    evaluations: tuple[int, ...]
    mean_gap: tuple[float, ...]


@dataclass(frozen=True)
class SecondaryComparison:
    """A comparison of the same runs by another measure.

    Attributes:
        key: Its key in compare.json, and the prefix of its tables' and figures' names.
        meaning: Sentences that explain the measure.
        comparison: The statistics.
    """

    key: str
    meaning: str
    comparison: Comparison

    @property
    def headline(self) -> str:
        text = headline(self.comparison)
        return f"By the {self.comparison.results.measure.noun}, {text[0].lower()}{text[1:]}"


@dataclass(frozen=True)
class Origin:
    """Where a table of results came from, and what its source adds to the report.

    Attributes:
        source: A few words for the subtitle.
        method: The sentences that open the methods paragraph.
        command: The command that repeats the comparison.
        warnings: Warnings about how the results were obtained.
        curves: Convergence curves to plot.
        tables: Tables for the methods section.
        headline_warning: A sentence that must be quoted together with the headline.
        fields: Further keys for compare.json.
        secondary: Comparisons of the same runs by other measures.
        is_paper: Whether it is the paper's comparison, whose tables and figures keep their numbers.
    """

    source: str
    method: str
    command: str
    warnings: Sequence[str] = ()
    curves: Sequence[Curve] = ()
    tables: Sequence[Table] = ()
    headline_warning: str = ""
    fields: Mapping[str, Any] = field(default_factory=dict)
    secondary: Sequence[SecondaryComparison] = ()
    is_paper: bool = False


def all_conclusions(comparison: Comparison, origin: Origin) -> list[str]:
    """Return the headline, the secondary comparisons' headlines, and the other conclusions."""
    first, *others = conclusions(comparison)
    secondary = [extra.headline for extra in origin.secondary]
    return [f"{first} {origin.headline_warning}".strip(), *secondary, *others]


def all_warnings(comparison: Comparison, origin: Origin) -> list[str]:
    """Return the warnings of the origin and of all comparisons, without repeats."""
    warnings = [*origin.warnings, *comparison_warnings(comparison)]
    for extra in origin.secondary:
        measure = extra.comparison.results.measure.title
        new = [text for text in comparison_warnings(extra.comparison) if text not in warnings]
        warnings += [f"{measure}: {text}" for text in new]
    return warnings


def mean_curve(
    traces: Sequence[np.ndarray], last: int, *, size_class: str | None, solver: str
) -> Curve:
    """Average traces of (evaluations, best gap so far), up to `last` evaluations.

    Every point averages the same searches: the curve starts where all traces have a value, and a
    search that has stopped keeps its last value.
    """
    first = max(1, *(trace[0, 0] for trace in traces))
    grid = np.unique(np.rint(np.geomspace(first, max(first, last), _CURVE_POINTS)).astype(int))
    gaps = [trace[np.searchsorted(trace[:, 0], grid, side="right") - 1, 1] for trace in traces]
    return Curve(size_class, solver, tuple(grid.tolist()), tuple(np.mean(gaps, axis=0).tolist()))
