"""Two solvers on the same problems: Wilcoxon's signed ranks, the paired t, and effect sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special
from statsmodels.stats.weightstats import DescrStatsW

from taguchi_app.analysis.intervals import difference_interval, holm, skewness
from taguchi_app.analysis.rounding import resolution
from taguchi_app.compare.statistics.results import COST, TIE, Measure, midranks, tied

ALPHA = 0.05
# Wilcoxon's exact p takes n³ steps. Beyond this n, the normal approximation is close enough.
EXACT_UP_TO = 200
_LARGEST_PERCENT = 1e100  # beyond it, sums of squares overflow


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% confidence interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def negated(self) -> "Estimate":
        return Estimate(-self.value, -self.high, -self.low)


@dataclass(frozen=True)
class PairedTest:
    """The paired tests of two solvers. Signed figures are `first` minus `second`.

    Attributes:
        log: Whether the differences are of log costs.
        wins: The number of problems on which `first` is better.
        difference: The mean difference, with its t interval.
        cohen_dz: The mean difference divided by the differences' standard deviation.
        rank_biserial: The positive rank sum minus the negative, as a share of their total.
        wilcoxon_w: The smaller of the two rank sums.
        t: The paired t statistic, which is NaN if the differences do not vary.
        costs: A problems × 2 array.
        wilcoxon_p_holm: `wilcoxon_p` after `with_holm` has adjusted it, and likewise `t_p_holm`.
        skewness: The skewness of the differences.
    """

    first: str
    second: str
    log: bool
    wins: int
    ties: int
    losses: int
    difference: Estimate
    cohen_dz: Estimate
    rank_biserial: float
    wilcoxon_w: float
    wilcoxon_p: float
    t: float
    t_p: float
    costs: np.ndarray = field(compare=False, repr=False)
    wilcoxon_p_holm: float = math.nan
    t_p_holm: float = math.nan
    measure: Measure = COST
    skewness: float = 0.0

    @property
    def problems(self) -> int:
        return self.wins + self.ties + self.losses

    @property
    def significant(self) -> bool:
        return self.wilcoxon_p_holm < ALPHA

    @cached_property
    def winner(self) -> str | None:
        """The solver that both the ranks and the arithmetic mean show to be better, if any.

        Ranks alone would favour a solver that wins most problems narrowly and loses the rest badly.
        """
        if not self.significant or self.mean_excess(self.lower_by_ranks).high >= 0:
            return None
        return self.better_by_ranks

    @property
    def lower_by_ranks(self) -> str:
        return self.second if self.rank_biserial > 0 else self.first

    @property
    def better_by_ranks(self) -> str:
        lower = self.lower_by_ranks
        return lower if self.measure.direction < 0 else self.rival(lower)

    def rival(self, solver: str) -> str:
        return self.second if solver == self.first else self.first

    def costs_of(self, solver: str) -> np.ndarray:
        return self.costs[:, 0 if solver == self.first else 1]

    def mean_excess(self, solver: str) -> Estimate:
        """Return the arithmetic mean of `solver`'s cost minus its rival's.

        With `log`, each difference is a percentage of the rival's cost. Unlike a mean of
        logarithms, this mean gives rare, very large costs their full weight.
        """
        solver_costs = self.costs_of(solver)
        rival_costs = self.costs_of(self.rival(solver))
        if not self.log:
            return _interval(solver_costs, rival_costs, ALPHA, self._resolution)
        with np.errstate(over="ignore"):
            percents = np.minimum(100 * (solver_costs / rival_costs), _LARGEST_PERCENT)
        return _interval(percents, np.full(solver_costs.size, 100.0), ALPHA, 100 * self._resolution)

    def adjusted_difference(self, among: int) -> Estimate:
        """Return `difference` with an interval that allows for skew, ties and selection.

        The pair was picked from `among` pairs, so the level is Bonferroni's, α / `among`.
        """
        first, second = self.costs.T
        if self.log:
            first = np.log(first) - np.log(second)
            second = np.zeros(first.size)
        bounds = _interval(first, second, ALPHA / among, self._resolution)
        return replace(bounds, value=self.difference.value)

    @cached_property
    def _resolution(self) -> float:
        """The resolution of the costs, on the scale of `difference`."""
        step = resolution(self.costs.ravel()) if self.problems else 0.0
        return step / float(np.median(self.costs)) if step and self.log else step

    def excess(self, solver: str, among: int = 0) -> Estimate:
        """Return `difference` from `solver`'s side, as a percentage of the rival's cost if `log`.

        With `among`, the interval is that of `adjusted_difference`.
        """
        difference = self.adjusted_difference(among) if among else self.difference
        signed = difference if solver == self.first else difference.negated()
        if not self.log:
            return signed
        with np.errstate(over="ignore"):
            return Estimate(*(100 * np.expm1([signed.value, signed.low, signed.high])).tolist())


def paired_test(
    costs: np.ndarray, first: str, second: str, *, log: bool, measure: Measure = COST
) -> PairedTest:
    """Test two solvers against each other. `costs` is a problems × 2 array."""
    values = np.log(costs) if log else costs
    differences = np.where(tied(*costs.T), 0.0, values[:, 0] - values[:, 1])
    noise = np.full(len(costs), TIE) if log else TIE * np.abs(costs).max(axis=1)
    difference, t, t_p = _paired_t(differences, noise.max(initial=0))
    rank_biserial, w, wilcoxon_p = _signed_ranks(differences, noise)
    return PairedTest(
        first,
        second,
        log,
        wins=int((measure.direction * differences > 0).sum()),
        ties=int((differences == 0).sum()),
        losses=int((measure.direction * differences < 0).sum()),
        difference=difference,
        cohen_dz=_cohen_dz(t, len(costs)),
        rank_biserial=rank_biserial,
        wilcoxon_w=w,
        wilcoxon_p=wilcoxon_p,
        t=t,
        t_p=t_p,
        costs=costs,
        measure=measure,
        skewness=0.0 if math.isnan(t) else skewness(differences),
    )


def with_holm(family: Sequence[PairedTest]) -> tuple[PairedTest, ...]:
    """Return the tests with their p-values adjusted as one family, by Holm's method."""
    wilcoxon = holm([test.wilcoxon_p for test in family])
    student = holm([test.t_p for test in family])
    return tuple(
        replace(test, wilcoxon_p_holm=by_rank, t_p_holm=by_mean)
        for test, by_rank, by_mean in zip(family, wilcoxon, student, strict=True)
    )


def _paired_t(differences: np.ndarray, noise: float) -> tuple[Estimate, float, float]:
    """Return the mean difference with its interval, t and the two-sided p.

    t and p are NaN if the differences vary by no more than the rounding `noise`.
    """
    if len(differences) < 2:
        return Estimate(*differences.tolist()), math.nan, math.nan
    mean = float(differences.mean())
    if differences.std(ddof=1) <= noise:
        return Estimate(mean, mean, mean), math.nan, math.nan
    sample = DescrStatsW(differences)
    t, p, _ = sample.ttest_mean()
    low, high = sample.tconfint_mean(ALPHA)
    return Estimate(mean, float(low), float(high)), float(t), float(p)


def _interval(first: np.ndarray, second: np.ndarray, alpha: float, step: float) -> Estimate:
    if first.size < 2:
        return Estimate(*(first - second).tolist())
    return Estimate(*difference_interval(first, second, 1 - alpha, jump=step))


def _cohen_dz(t: float, count: int) -> Estimate:
    """Return dz = t / √n, with an interval from inverting the noncentral t distribution."""
    if math.isnan(t):
        return Estimate()
    df = count - 1
    reach = 4 * math.sqrt(1 + t * t / (2 * df))

    def noncentrality(probability: float) -> float:
        def error(centre: float) -> float:
            below = float(special.nctdtr(df, centre, t))
            if math.isnan(below):  # SciPy gives NaN in some far tails
                below = 1.0 if centre < t else 0.0
            return below - probability

        return optimize.brentq(error, t - reach, t + reach)

    # For a larger t, SciPy's series is slow or fails, and the effect is plain without an interval.
    ends = [noncentrality(1 - ALPHA / 2), noncentrality(ALPHA / 2)] if abs(t) < 1000 else []
    return Estimate(*(value / math.sqrt(count) for value in (t, *ends)))


def _signed_ranks(differences: np.ndarray, noise: np.ndarray) -> tuple[float, float, float]:
    """Return the rank-biserial correlation, W and the two-sided p, dropping zero differences."""
    if not len(differences):
        return math.nan, math.nan, math.nan
    kept = differences != 0
    if not kept.any():
        return 0.0, 0.0, 1.0
    ranks = midranks(np.abs(differences[kept]), noise[kept])
    total = float(ranks.sum())
    positive = float(ranks[differences[kept] > 0].sum())
    w = min(positive, total - positive)
    if len(ranks) <= EXACT_UP_TO:
        tail = _exact_tail(ranks, w)
    else:
        tail = float(special.ndtr((2 * w - total) / math.sqrt((ranks**2).sum())))
    return 2 * positive / total - 1, w, min(2 * tail, 1.0)


def _exact_tail(ranks: np.ndarray, w: float) -> float:
    """Return P(rank sum ≤ w) over all assignments of signs. SciPy's method needs untied ranks."""
    chance = np.zeros(round(2 * w) + 1)  # indexed by twice the sum, as a midrank may end in .5
    chance[0] = 1
    for step in np.rint(2 * ranks).astype(int):
        chance[step:] += chance[:-step].copy()
        chance /= 2
    return float(chance.sum())
