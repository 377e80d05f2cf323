"""What is known of a comparison beyond its table of results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import cautions, conclusions, headline
from taguchi_app.reporting.document import Table


@dataclass(frozen=True)
class Sequel:
    """The same runs, compared by another measure."""

    key: str  # in compare.json, and before the names of its tables and figures
    meaning: str  # sentences
    comparison: Comparison

    @property
    def headline(self) -> str:
        text = headline(self.comparison)
        return f"By the {self.comparison.results.measure.noun}, {text[0].lower()}{text[1:]}"


@dataclass(frozen=True)
class Origin:
    """Where the results came from."""

    source: str  # a few words, for the subtitle
    method: str  # the sentences that open the methods paragraph
    command: str
    cautions: Sequence[str] = ()
    curves: Sequence[Curve] = ()
    tables: Sequence[Table] = ()
    proviso: str = ""  # what the headline must not be quoted without
    fields: Mapping[str, Any] = field(default_factory=dict)  # further keys of compare.json
    sequels: Sequence[Sequel] = ()


def all_conclusions(comparison: Comparison, origin: Origin) -> list[str]:
    """The headline comes first, and then those of the sequels."""
    first, *others = conclusions(comparison)
    sequels = [sequel.headline for sequel in origin.sequels]
    return [f"{first} {origin.proviso}".strip(), *sequels, *others]


def all_cautions(comparison: Comparison, origin: Origin) -> list[str]:
    found = [*origin.cautions, *cautions(comparison)]
    for sequel in origin.sequels:
        about = sequel.comparison.results.measure.title
        found += [f"{about}: {text}" for text in cautions(sequel.comparison) if text not in found]
    return found


_POINTS = 80


@dataclass(frozen=True)
class Curve:
    size_class: str | None
    solver: str
    evaluations: tuple[int, ...]
    mean_gap: tuple[float, ...]


def mean_curve(
    traces: Sequence[np.ndarray], last: int, *, size_class: str | None, solver: str
) -> Curve:
    """Average traces of (evaluations, best gap so far), up to `last` evaluations.

    The curve starts where every trace has a value, and a search that has stopped keeps its last,
    so that each point averages the same searches.
    """
    first = max(1, *(trace[0, 0] for trace in traces))
    grid = np.unique(np.rint(np.geomspace(first, max(first, last), _POINTS)).astype(int))
    gaps = [trace[np.searchsorted(trace[:, 0], grid, side="right") - 1, 1] for trace in traces]
    return Curve(size_class, solver, tuple(grid.tolist()), tuple(np.mean(gaps, axis=0).tolist()))
