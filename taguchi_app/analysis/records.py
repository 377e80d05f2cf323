"""The records that make up an analysis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.files import plain

Method = Literal["residual", "smallest effects", "seeds", "too few seeds", "no error"]
Side = Literal["lower", "higher"]
PredictionVerdict = Literal["confirmed", "refuted", "inconclusive"]

QUANTITY_NAMES = {
    "sn": "S/N ratios",
    "mean": "means",
    "std": "standard deviations",
    "ln_std": "ln(s) values",
    "slope": "slopes",
    "readings": "single readings",
}


@dataclass(frozen=True)
class RunSummary:
    """For the goal `dynamic`, `std` is the scatter about the line, √MSE."""

    run: int | str
    levels: Settings
    n: int
    mean: float | None
    std: float | None
    sn: float | None
    slope: float | None = None

    @property
    def ln_std(self) -> float | None:
        return math.log(self.std) if self.std else None


@dataclass(frozen=True)
class Effect:
    """One factor's column of a response table, over the levels that have readings.

    `values` are plain averages of the runs at each level, and `counts` the numbers of those runs.
    Rank 1 has the largest `delta`, and ties share a rank. In an unbalanced experiment `adjusted`
    holds the model's averages, free of the other factors, where the runs determine them.
    `margins` say how far each average may be off, where that can be told.
    """

    levels: tuple[Level, ...]
    values: tuple[float, ...]
    delta: float
    rank: int
    counts: tuple[int, ...]
    adjusted: tuple[float, ...] | None = None
    margins: tuple[float, ...] | None = None


@dataclass(frozen=True)
class InteractionTable:
    """`values[i][j]` averages the runs at `first_levels[i]` and `second_levels[j]`."""

    first: str
    second: str
    first_levels: tuple[Level, ...]
    second_levels: tuple[Level, ...]
    values: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class AnovaRow:
    """A term that cannot be told apart from the others has df 0 and no other figure."""

    source: str
    df: int
    ss: float | None = None
    ms: float | None = None
    f: float | None = None
    p: float | None = None
    percent: float | None = None
    pure_percent: float | None = None


@dataclass(frozen=True)
class Anova:
    """`pooled` terms are inside `error`, and `removed` (blocks, the signal) is outside `total`.

    `notes` belong under the table: the type of sums of squares, and why a figure is absent.
    """

    terms: tuple[AnovaRow, ...]
    error: AnovaRow
    total: AnovaRow
    pooled: tuple[str, ...]
    removed: AnovaRow | None
    r_squared: float | None
    notes: tuple[str, ...]

    @property
    def rows(self) -> tuple[AnovaRow, ...]:
        return (*self.terms, self.error, self.total)


@dataclass(frozen=True)
class Residuals:
    """For each value analysed, in the order given: its run's label, fitted value and residual."""

    runs: tuple[int | str, ...]
    fitted: tuple[float, ...]
    residuals: tuple[float, ...]


@dataclass(frozen=True)
class Lenth:
    """Lenth's method. An effect is the average at the second level less that at the first.

    `active` names the effects beyond `margin`. `simultaneous_margin` allows for testing them all.
    """

    effects: dict[str, float]
    pseudo_standard_error: float
    margin: float
    simultaneous_margin: float
    active: tuple[str, ...]


@dataclass(frozen=True)
class TermTest:
    """`p` is the larger of `p_runs` and `p_seeds`, and `p_holm` allows for all terms tested.

    `alias` names an interaction of larger effects that could account for the term, and `p` is
    then of what it leaves. `share` is the percent of the variation between the runs.
    """

    term: str
    share: float
    p: float | None
    p_holm: float | None
    p_runs: float | None
    p_seeds: float | None
    alias: str | None


@dataclass(frozen=True)
class Findings:
    """The terms that matter for one quantity, and the tests of all of them, largest first.

    `method` is what the terms were judged against, or why they could not be. The shares are less
    what error alone would give a term if `net_of_error`. `like_drift` lists the terms of `matters`
    whose effect could be a change over time, if the runs were made in the order given.
    """

    matters: tuple[str, ...]
    method: Method
    terms: tuple[TermTest, ...]
    net_of_error: bool
    like_drift: tuple[str, ...] = ()


@dataclass(frozen=True)
class Conclusions:
    """What the words say. `matters` is for `quantity`, which chose the best levels.

    `seed_groups` is the number of groups of seeds that the runs shared, or None. `at_edge` has the
    numeric factors that matter and are best at an end of their levels, each with the side on which
    better values may lie.
    """

    matters: tuple[str, ...]
    quantity: str
    seed_groups: int | None
    findings: dict[str, Findings]
    at_edge: dict[str, Side] = field(default_factory=dict)


@dataclass(frozen=True)
class Bounds:
    low: float
    high: float


@dataclass(frozen=True)
class Interval:
    """No bounds without an estimate of error, and no value where the runs leave it open.

    `low` and `high` are the textbook's, for levels that were named before the experiment.
    `selected` allows for the levels having been picked from the same data.
    """

    value: float | None
    low: float | None = None
    high: float | None = None
    selected: Bounds | None = None


@dataclass(frozen=True)
class Confirmation:
    """What confirmation runs gave, beside the interval in which they were expected to fall.

    `low`, `high` and `held` are the textbook's. The `verdict` rests on `selected`, and on whether
    `observed` is measurably beyond the runs' `average`. `note` says why one is inconclusive.
    """

    observed: float | None
    predicted: float | None
    low: float | None
    high: float | None
    held: bool | None
    note: str = ""
    verdict: PredictionVerdict = "inconclusive"
    selected: Bounds | None = None
    average: float | None = None


@dataclass(frozen=True)
class TwoStep:
    """First set the `robust` factors for S/N, then move the mean with the `adjustment` factor.

    With a target, `settings` are the levels after both steps and `mean` is predicted there.
    `unproven` lists those of these factors that were picked by their size, and passed no test.
    """

    robust: tuple[str, ...]
    adjustment: str | None
    settings: Settings | None
    mean: float | None
    advice: str
    unproven: tuple[str, ...] = ()


@dataclass(frozen=True)
class PredictedChange:
    """`value` is `best` less `baseline`. Its bounds allow for the best having been picked."""

    baseline: float | None
    best: float | None
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class BaselineGain:
    """What going from the `baseline` settings to `levels` is predicted to do to each quantity."""

    baseline: Settings
    levels: Settings
    changes: Mapping[str, PredictedChange]

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "baseline": self.baseline,
                "levels": self.levels,
                "sn": None,
                "mean": None,
                **self.changes,
            }
        )
