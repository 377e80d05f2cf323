"""Two solvers on the same problems: Wilcoxon's signed ranks, the paired t, and effect sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from taguchi_app.analysis.intervals import difference_interval, holm, skewness
from taguchi_app.analysis.rounding import resolution
from taguchi_app.compare.statistics.results import COST, TIE, Measure, midranks, tied

ALPHA = 0.05
# Counting every assignment of signs takes n³ steps, and by here the normal curve is close.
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
    """Signed figures are of `first` minus `second`, whichever way is better."""

    first: str
    second: str
    log: bool  # whether the differences are of log cost
    wins: int  # problems on which `first` is better
    ties: int
    losses: int
    difference: Estimate
    cohen_dz: Estimate
    rank_biserial: float
    wilcoxon_w: float  # the smaller of the two rank sums
    wilcoxon_p: float
    t: float
    t_p: float
    costs: np.ndarray = field(compare=False, repr=False)  # problems × 2
    wilcoxon_p_holm: float = math.nan
    t_p_holm: float = math.nan
    measure: Measure = COST
    skewness: float = 0.0  # of the differences

    @property
    def problems(self) -> int:
        return self.wins + self.ties + self.losses

    @property
    def significant(self) -> bool:
        return self.wilcoxon_p_holm < ALPHA

    @property
    def cheaper(self) -> str | None:
        """The solver shown to be better, both by its ranks and by the arithmetic mean.

        A solver can win most problems by a little and lose the rest by a lot.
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
        return self.costs[:, int(solver != self.first)]

    def mean_excess(self, solver: str) -> Estimate:
        """What `solver` costs above its rival, by the arithmetic mean over the problems.

        Where `difference` is of logarithms, it is in percent of the rival's cost on each problem.
        Logarithms would forgive the rare, very large costs that this mean counts in full.
        """
        own, theirs = self.costs_of(solver), self.costs_of(self.rival(solver))
        if not self.log:
            return _interval(own, theirs, ALPHA, self._step)
        with np.errstate(over="ignore"):
            percents = np.minimum(100 * (own / theirs), _LARGEST_PERCENT)
        return _interval(percents, np.full(own.size, 100.0), ALPHA, 100 * self._step)

    def quoted_difference(self, among: int) -> Estimate:
        """`difference`, for a pair picked from `among`, and allowing for skew and for ties."""
        first, second = self.costs.T
        if self.log:
            first, second = np.log(first) - np.log(second), np.zeros(first.size)
        bounds = _interval(first, second, ALPHA / among, self._step)
        return replace(bounds, value=self.difference.value)

    @property
    def _step(self) -> float:
        """The resolution of the costs, on the scale of `difference`."""
        step = resolution(self.costs.ravel()) if self.problems else 0.0
        return step / float(np.median(self.costs)) if step and self.log else step

    def excess(self, solver: str, among: int = 0) -> Estimate:
        """What `solver` costs above its rival: in percent of the rival's cost, on the log scale.

        With `among`, the interval is that of `quoted_difference`.
        """
        difference = self.quoted_difference(among) if among else self.difference
        signed = difference if solver == self.first else difference.negated()
        if not self.log:
            return signed
        with np.errstate(over="ignore"):
            return Estimate(*(100 * np.expm1([signed.value, signed.low, signed.high])).tolist())


def paired_test(
    costs: np.ndarray, first: str, second: str, *, log: bool, measure: Measure = COST
) -> PairedTest:
    """`costs` is problems × 2."""
    values = np.log(costs) if log else costs
    differences = np.where(tied(*costs.T), 0.0, values[:, 0] - values[:, 1])
    noise = np.full(len(costs), TIE) if log else TIE * np.abs(costs).max(axis=1)
    difference, t = _mean_difference(differences, noise.max(initial=0))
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
        t_p=float(2 * special.stdtr(len(costs) - 1, -abs(t))),
        costs=costs,
        measure=measure,
        skewness=0.0 if math.isnan(t) else skewness(differences),
    )


def with_holm(family: Sequence[PairedTest]) -> tuple[PairedTest, ...]:
    wilcoxon = holm([test.wilcoxon_p for test in family])
    student = holm([test.t_p for test in family])
    return tuple(
        replace(test, wilcoxon_p_holm=by_rank, t_p_holm=by_mean)
        for test, by_rank, by_mean in zip(family, wilcoxon, student, strict=True)
    )


def _mean_difference(differences: np.ndarray, noise: float) -> tuple[Estimate, float]:
    """The mean with its interval, and t."""
    count = len(differences)
    if count < 2:
        return Estimate(*differences.tolist()), math.nan
    mean, deviation = float(differences.mean()), float(differences.std(ddof=1))
    if deviation <= noise:
        return Estimate(mean, mean, mean), math.nan
    error = deviation / math.sqrt(count)
    margin = float(special.stdtrit(count - 1, 1 - ALPHA / 2)) * error
    return Estimate(mean, mean - margin, mean + margin), mean / error


def _interval(first: np.ndarray, second: np.ndarray, alpha: float, step: float) -> Estimate:
    if first.size < 2:
        return Estimate(*(first - second).tolist())
    return Estimate(*difference_interval(first, second, 1 - alpha, jump=step))


def _cohen_dz(t: float, count: int) -> Estimate:
    """Mean over standard deviation of the differences, its interval from the noncentral t."""
    if math.isnan(t):
        return Estimate()
    df = count - 1
    reach = 4 * math.sqrt(1 + t * t / (2 * df))

    def noncentrality(probability: float) -> float:
        def miss(centre: float) -> float:
            below = float(special.nctdtr(df, centre, t))
            # SciPy gives NaN for some far tails, where the answer is 0 or 1.
            return (float(centre < t) if math.isnan(below) else below) - probability

        return optimize.brentq(miss, t - reach, t + reach)

    # Past this SciPy's series is slow and then fails, and the effect needs no interval to be seen.
    ends = [noncentrality(1 - ALPHA / 2), noncentrality(ALPHA / 2)] if abs(t) < 1000 else []
    return Estimate(*(value / math.sqrt(count) for value in (t, *ends)))


def _signed_ranks(differences: np.ndarray, noise: np.ndarray) -> tuple[float, float, float]:
    """Rank-biserial correlation, W and the two-sided p. Zero differences are left out."""
    if not len(differences):
        return math.nan, math.nan, math.nan
    kept = differences != 0
    if not kept.any():
        return 0.0, 0.0, 1.0
    ranks = midranks(np.abs(differences[kept]), noise[kept])
    total, positive = float(ranks.sum()), float(ranks[differences[kept] > 0].sum())
    w = min(positive, total - positive)
    if len(ranks) <= EXACT_UP_TO:
        tail = _exact_tail(ranks, w)
    else:
        tail = float(special.ndtr((2 * w - total) / math.sqrt((ranks**2).sum())))
    return 2 * positive / total - 1, w, min(2 * tail, 1.0)


def _exact_tail(ranks: np.ndarray, w: float) -> float:
    """P(rank sum ≤ w) over all assignments of signs. SciPy's exact method allows no tied ranks."""
    chance = np.zeros(round(2 * w) + 1)  # indexed by twice the sum, as midranks end in a half
    chance[0] = 1
    for step in np.rint(2 * ranks).astype(int):
        chance[step:] += chance[:-step].copy()
        chance /= 2
    return float(chance.sum())
