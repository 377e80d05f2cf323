"""Telling solvers apart as papers do: Tukey's intervals of the mean RPD, and Nemenyi's test.

Both use the problems as blocks, and only those on which every solver has a result.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import permutations

import pandas as pd
from scipy import optimize, special
from scipy.stats import studentized_range

from taguchi_app.compare.statistics.anova import Friedman, blocked_anova
from taguchi_app.compare.statistics.results import ResultTable, tied

# A best value this many times smaller than the worst is as good as 0 for dividing by.
_NEARLY_ZERO = 1000
_FEW_DEGREES = 8


class Scale(StrEnum):
    """How a result's distance from the best on its problem is made comparable across problems."""

    RPD = "RPD"  # the relative percentage deviation: in percent of the best
    RDI = "RDI"  # the relative deviation index: in percent of the range from best to worst
    DIFFERENCE = "difference"  # for results that are percentages already


@dataclass(frozen=True)
class Separation:
    """A mean for each solver, and the distance at which two of them differ. Lower is better.

    Attributes:
        problems: The number of problems behind each mean.
        means: Each solver's mean.
        critical: The critical difference, or NaN if there is no estimate of error.
        alpha: The significance level of all pairs together.
        p: The p-value of the test that all solvers are alike.
    """

    problems: int
    means: dict[str, float]
    critical: float
    alpha: float
    p: float

    @property
    def order(self) -> list[str]:
        """The solvers, the best first."""
        return sorted(self.means, key=self.means.__getitem__)

    def separates(self, better: str, worse: str) -> bool:
        """Return whether `better` leads `worse` by more than the critical difference."""
        return self.means[worse] - self.means[better] > self.critical

    @property
    def separated(self) -> list[tuple[str, str]]:
        """The pairs that differ, each with the better solver first."""
        return [pair for pair in permutations(self.order, 2) if self.separates(*pair)]

    @property
    def cliques(self) -> list[list[str]]:
        """The longest runs of two or more solvers, in `order`, of which no two are separated."""
        order = self.order
        cliques: list[list[str]] = []
        for start, first in enumerate(order):
            run = [solver for solver in order[start:] if not self.separates(first, solver)]
            if len(run) > 1 and not (cliques and run[-1] == cliques[-1][-1]):
                cliques.append(run)
        return cliques


def deviation_scale(results: ResultTable) -> Scale:
    """Choose the RPD, unless some problem's best value is negative, 0, or nearly 0."""
    if results.measure.is_gap:
        return Scale.DIFFERENCE
    losses = _complete_losses(results)
    best_loss = results.best_losses[losses.index]
    best = -results.measure.direction * best_loss
    distance = losses.max(axis=1) - best_loss
    return Scale.RPD if ((best > 0) & (distance < _NEARLY_ZERO * best)).all() else Scale.RDI


def deviations(results: ResultTable) -> pd.DataFrame:
    """Return each solver's distance from the best on each complete problem, on `deviation_scale`.

    The best is the optimum where that is known, and otherwise the best result on the problem.
    """
    losses = _complete_losses(results)
    best = results.best_losses[losses.index]
    is_best = tied(losses.to_numpy(), best.to_numpy()[:, None])
    distances = losses.sub(best, axis=0).mask(is_best, 0.0)
    scale = deviation_scale(results)
    if scale == Scale.DIFFERENCE:
        return distances
    unit = best.abs() if scale == Scale.RPD else distances.abs().max(axis=1)
    return 100 * distances.div(unit.mask(unit == 0, 1.0), axis=0)


def tukey(values: pd.DataFrame, alpha: float) -> Separation:
    """Apply Tukey's HSD to a problems × solvers table, with the error of its blocked ANOVA.

    Intervals of half the critical difference around two means overlap unless the means differ.
    """
    anova = blocked_anova(values.to_numpy(dtype=float), log=False)
    problems, solvers = values.shape
    critical = math.nan
    if not math.isnan(anova.f):
        standard_error = math.sqrt(anova.ss_error / anova.df_error / problems)
        critical = _range_quantile(alpha, solvers, anova.df_error) * standard_error
    means = {str(solver): float(values[solver].mean()) for solver in values}
    return Separation(problems, means, critical, alpha, anova.p)


def nemenyi(test: Friedman, solvers: Sequence[str], problems: int, alpha: float) -> Separation:
    """Apply Nemenyi's test to the mean ranks of Friedman's `test`."""
    count = len(solvers)
    standard_error = math.sqrt(count * (count + 1) / (12 * problems))
    critical = _range_quantile(alpha, count, math.inf) * standard_error
    means = dict(zip(solvers, test.mean_ranks, strict=True))
    return Separation(problems, means, critical, alpha, test.p)


@functools.lru_cache(maxsize=256)
def _range_quantile(alpha: float, count: int, df: float) -> float:
    """Return the upper `alpha` point of the studentized range of `count` means."""
    if math.isinf(df) or df < _FEW_DEGREES:
        return float(studentized_range.ppf(1 - alpha, count, df))
    # SciPy's own search takes a quarter of a second. From a close start, a few steps suffice.
    widening = special.stdtrit(df, 1 - alpha / count) / special.ndtri(1 - alpha / count)
    start = widening * _range_quantile(alpha, count, math.inf)
    excess = functools.partial(_excess_tail, alpha, count, df)
    return float(optimize.newton(excess, start, x1=1.01 * start, tol=1e-5))


def _excess_tail(alpha: float, count: int, df: float, quantile: float) -> float:
    return math.log(studentized_range.sf(quantile, count, df) / alpha)


def _complete_losses(results: ResultTable) -> pd.DataFrame:
    return results.losses[list(results.solvers)].dropna()
