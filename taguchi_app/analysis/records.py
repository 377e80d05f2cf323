"""The records that make up an `Analysis`. Their fields are the keys of analysis.json.

Whatever is undefined is None, never NaN. A *quantity* is what a table is about: "sn", "mean",
"std", "ln_std" and "slope" have one value a run, and "readings" stands for the single readings.
"""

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
    """The figures of one run.

    Attributes:
        run: The run's label.
        levels: Its settings, without the inactive factors.
        n: The number of its readings that are not missing.
        mean: Their mean.
        std: Their sample standard deviation. For the goal `dynamic` it is the scatter about the
            fitted line, √MSE.
        sn: The signal-to-noise ratio, in decibels.
        slope: The slope of the fitted line, for the goal `dynamic`.
    """

    run: int | str
    levels: Settings
    n: int
    mean: float | None
    std: float | None
    sn: float | None
    slope: float | None = None

    @property
    def ln_std(self) -> float | None:
        """The natural logarithm of `std`."""
        return math.log(self.std) if self.std else None


@dataclass(frozen=True)
class Effect:
    """One factor's column of a response table.

    Attributes:
        levels: The levels that have readings.
        values: The plain average of the runs at each level.
        delta: The largest average less the smallest.
        rank: 1 for the factor with the largest `delta`. Ties share a rank.
        counts: The number of runs at each level.
        adjusted: The least-squares means, which are free of the other factors' effects. They are
            given if the experiment is unbalanced and they are estimable.
        margins: The half-width of each average's confidence interval, if there is an error.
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
    """The averages at each pair of levels of the factors `first` and `second`.

    `values[i][j]` averages the runs at `first_levels[i]` and `second_levels[j]`, and is None if
    there are none.
    """

    first: str
    second: str
    first_levels: tuple[Level, ...]
    second_levels: tuple[Level, ...]
    values: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class AnovaRow:
    """A row of an ANOVA table. A completely aliased term has df 0 and no other figure.

    Attributes:
        percent: 100·SS/SS_total.
        pure_percent: 100·(SS − df·MS_error)/SS_total. The error's row gains what the terms lose.
    """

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
    """The analysis of variance of one quantity.

    Attributes:
        pooled: The names of the terms that are included in `error`.
        removed: The variation between blocks or signal values, which is not part of `total`.
        notes: Sentences for under the table, such as why a figure is absent.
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
        """The terms, the error and the total."""
        return (*self.terms, self.error, self.total)


@dataclass(frozen=True)
class LevelCoefficient:
    """What a level, or a pair of levels, adds to the constant, with its t test.

    The coefficients of a term sum to zero.
    """

    term: str
    levels: tuple[Level, ...]
    coefficient: float | None
    se: float | None = None
    t: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class LevelModel:
    """The model of one quantity, in Minitab's form.

    Attributes:
        s: The standard deviation of the error.
        coefficients: The constant, and then every level of every term.
    """

    s: float | None
    r2: float | None
    r2_adjusted: float | None
    coefficients: tuple[LevelCoefficient, ...]


@dataclass(frozen=True)
class Residuals:
    """The run label, fitted value and residual of each value analysed, in the order given."""

    runs: tuple[int | str, ...]
    fitted: tuple[float, ...]
    residuals: tuple[float, ...]


@dataclass(frozen=True)
class Lenth:
    """The result of Lenth's method for a saturated two-level design.

    Attributes:
        effects: For each term, the average at its second level less that at its first.
        margin: The margin of error of one effect.
        simultaneous_margin: The margin that allows for testing all of the effects.
        active: The terms whose effect exceeds `margin`.
    """

    effects: dict[str, float]
    pseudo_standard_error: float
    margin: float
    simultaneous_margin: float
    active: tuple[str, ...]


@dataclass(frozen=True)
class TermTest:
    """The tests of one term.

    Attributes:
        share: The term's percent of the variation between the runs.
        p: The p that decides: the larger of `p_runs` and `p_seeds`. If there is an `alias`, it is
            the p of what that interaction leaves of the term.
        p_holm: `p`, adjusted for the number of terms by Holm's method.
        p_runs: The p against the variation between the runs.
        p_seeds: The p against the variation between seeds, if the runs shared them.
        alias: An interaction of larger effects that could account for the term.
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
    """Which terms affect one quantity.

    Attributes:
        matters: The terms that passed every test, largest first.
        method: What the terms were tested against, or why they could not be tested.
        terms: The tests of all terms, largest first.
        net_of_error: Whether the shares exclude what error alone would give a term.
        like_drift: The terms of `matters` whose effect could be a drift over time, if the runs
            were made in the order given.
    """

    matters: tuple[str, ...]
    method: Method
    terms: tuple[TermTest, ...]
    net_of_error: bool
    like_drift: tuple[str, ...] = ()


@dataclass(frozen=True)
class Conclusions:
    """The tested findings on which the sentences of a report rest.

    Attributes:
        matters: The terms that are shown to affect `quantity`.
        quantity: The quantity that chose the best levels.
        seed_groups: The number of groups of seeds that the runs shared, if any.
        findings: The findings for each quantity.
        at_edge: The numeric factors that matter and are best at their lowest or highest level,
            each with the side on which better values may lie.
    """

    matters: tuple[str, ...]
    quantity: str
    seed_groups: int | None
    findings: dict[str, Findings]
    at_edge: dict[str, Side] = field(default_factory=dict)


@dataclass(frozen=True)
class Bounds:
    """The two ends of an interval."""

    low: float
    high: float


@dataclass(frozen=True)
class Interval:
    """A prediction with its intervals. Without an estimate of error it has no bounds.

    Attributes:
        value: The prediction, or None if it is not estimable.
        low: The lower end of the textbook's interval, which holds for settings that were named
            before the experiment.
        high: Its upper end.
        selected: The interval that allows for the settings having been chosen from the same data.
    """

    value: float | None
    low: float | None = None
    high: float | None = None
    selected: Bounds | None = None


@dataclass(frozen=True)
class LimitCheck:
    """A response's predicted mean at the best levels, beside its limits.

    Attributes:
        at_most: The largest mean that is allowed.
        at_least: The smallest mean that is allowed.
        mean: The prediction, in the response's own units.
        kept: Whether the prediction is within the limits, or None if there is no prediction.
        shown: Whether its whole `selected` interval is within them.
        runs_within: The runs whose own means are within them.
    """

    at_most: float | None
    at_least: float | None
    mean: Interval
    kept: bool | None
    shown: bool
    runs_within: tuple[int | str, ...]


@dataclass(frozen=True)
class Confirmation:
    """The result of confirmation runs, beside the interval in which it was expected.

    Attributes:
        observed: The average of the confirmation runs.
        predicted: The prediction at their settings.
        low: The lower end of the textbook's prediction interval.
        high: Its upper end.
        held: Whether `observed` is within that interval.
        note: Why the verdict is inconclusive, or what it allows for.
        verdict: "refuted" if `observed` is outside `selected`, and "confirmed" if it is inside and
            also significantly beyond `average`.
        selected: The prediction interval that allows for selection bias.
        average: The average run of the experiment.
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
    """Taguchi's two-step optimisation for a nominal goal.

    Attributes:
        robust: The factors to set first, for a high S/N.
        adjustment: The factor with which to move the mean afterwards, if there is one.
        settings: The levels after both steps, if there is a target.
        mean: The predicted mean at `settings`.
        advice: The two steps in words.
        unproven: Those of the factors that were chosen by their size but passed no test.
    """

    robust: tuple[str, ...]
    adjustment: str | None
    settings: Settings | None
    mean: float | None
    advice: str
    unproven: tuple[str, ...] = ()


@dataclass(frozen=True)
class PredictedChange:
    """The predicted change of one quantity from the baseline to the best settings.

    Attributes:
        baseline: The prediction at the baseline.
        best: The prediction at the best settings.
        value: `best` less `baseline`.
        low: The lower end of the interval of `value`, which allows for selection bias.
        high: Its upper end.
    """

    baseline: float | None
    best: float | None
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class BaselineGain:
    """The predicted change of each quantity on going from the settings `baseline` to `levels`."""

    baseline: Settings
    levels: Settings
    changes: Mapping[str, PredictedChange]

    def to_dict(self) -> dict[str, Any]:
        """Return the `gain` of analysis.json, which always has the keys "sn" and "mean"."""
        document = {"baseline": self.baseline, "levels": self.levels, "sn": None, "mean": None}
        return plain({**document, **self.changes})
