"""The paper's one-way ANOVA, and two tests of all solvers that use the problems as blocks.

The designs are balanced, so the sums of squares have closed forms. SciPy's `f_oneway` does not
return them, and its Friedman test needs three solvers. The tests check these against both SciPy
and statsmodels.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from taguchi_app.compare.statistics.results import TIE, midranks


@dataclass(frozen=True)
class OneWayAnova:
    """An ANOVA of two solvers' costs in one size class, treated as independent samples.

    `table` is the number of its table in the report, which follows the paper's numbering.
    """

    table: int
    size_class: str | None
    first: str
    second: str
    ss_between: float
    ss_error: float
    ss_total: float
    df_between: int
    df_error: int
    f: float
    p: float


@dataclass(frozen=True)
class BlockedAnova:
    """A randomized complete block ANOVA: value = mean + solver + problem + error."""

    ss_solvers: float
    ss_problems: float
    ss_error: float
    df_solvers: int
    df_problems: int
    df_error: int
    f: float
    p: float
    partial_eta_squared: float


@dataclass(frozen=True)
class Friedman:
    """Friedman's test. Rank 1 is the best, and Kendall's W is χ² / (problems × df)."""

    mean_ranks: tuple[float, ...]
    chi_squared: float
    df: int
    p: float
    kendall_w: float


def one_way_anova(
    costs: np.ndarray, table: int, size_class: str | None, first: str, second: str
) -> OneWayAnova:
    """Compare two solvers without pairing. `costs` is a problems × 2 array."""
    count = len(costs)
    between = error = math.nan
    df_error = max(2 * count - 2, 0)
    f = p = math.nan
    if count:
        centred = costs - costs.mean()
        means = centred.mean(axis=0)
        between = float(count * (means[0] - means[1]) ** 2 / 2)
        error = float(((centred - means) ** 2).sum())
        f, p = _f_test(between, 1, error, df_error, noise=TIE * np.abs(costs).max())
    return OneWayAnova(
        table, size_class, first, second, between, error, between + error, 1, df_error, f, p
    )


def blocked_anova(costs: np.ndarray, *, log: bool) -> BlockedAnova:
    """Compare all solvers within problems. `costs` is a non-empty problems × solvers array."""
    values = np.log(costs) if log else costs
    problems, solvers = values.shape
    problem_means = values.mean(axis=1)
    within = values - problem_means[:, None]
    effects = within.mean(axis=0) - within.mean()
    ss_solvers = float(problems * (effects**2).sum())
    ss_problems = float(solvers * ((problem_means - problem_means.mean()) ** 2).sum())
    ss_error = float(((within - effects) ** 2).sum())
    df_solvers = solvers - 1
    df_problems = problems - 1
    df_error = df_solvers * df_problems
    noise = TIE if log else TIE * np.abs(costs).max()
    f, p = _f_test(ss_solvers, df_solvers, ss_error, df_error, noise)
    eta = math.nan if math.isnan(f) else ss_solvers / (ss_solvers + ss_error)
    return BlockedAnova(
        ss_solvers, ss_problems, ss_error, df_solvers, df_problems, df_error, f, p, eta
    )


def friedman(costs: np.ndarray) -> Friedman:
    """Apply Friedman's test to a problems × solvers array, with the χ² approximation.

    With k solvers, and ranks r centred on (k + 1) / 2 within each problem,
    χ² = (k − 1) Σ_solvers (Σ_problems r)² / Σ r². This form includes the correction for ties.
    """
    problems, solvers = costs.shape
    ranks = np.array([midranks(row, TIE * np.abs(row)) for row in costs])
    centred = ranks - (solvers + 1) / 2
    spread = (centred**2).sum()
    df = solvers - 1
    statistic = math.nan
    if spread and problems > 1:
        statistic = float(df * (centred.sum(axis=0) ** 2).sum() / spread)
    p = float(special.chdtrc(df, statistic))
    return Friedman(
        tuple(ranks.mean(axis=0).tolist()), statistic, df, p, statistic / (problems * df)
    )


def _f_test(
    ss: float, df: int, ss_error: float, df_error: int, noise: float
) -> tuple[float, float]:
    """Return F and p, or NaN if the residuals are no larger than the rounding `noise`."""
    if not df_error or math.sqrt(ss_error / df_error) <= noise:
        return math.nan, math.nan
    f = (ss / df) / (ss_error / df_error)
    return f, float(special.fdtrc(df, df_error, f))
