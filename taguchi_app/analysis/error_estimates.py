"""Two estimates of the error variance, each with the tests and margins that it supports.

`ResidualError` is a mean square, and uses the F and t distributions. `SmallestEffects` is for
designs without a usable residual, and uses simulated distributions. Variances are in a model's
scaled unit. Every simulation has a fixed seed, and is cached.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taguchi_app.analysis.linear_model import SumOfSquares
from taguchi_app.core.numerics import Floats

# A mean square on one df is too often nearly zero, especially with rounded readings.
LEAST_DF = 2

_DRAWS = 10_000
# The shares of the effects, from the smallest up, that are pooled with the residual in turn.
_POOLED_SHARES = (0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class ResidualError:
    """A mean square that counts as error whatever its size."""

    variance: float
    df: float

    def at_least(self, variance: float) -> "ResidualError":
        """Return this estimate, raised to `variance` if it is smaller."""
        return ResidualError(max(self.variance, variance), self.df)

    def p_value(self, ss: float, df: int) -> float:
        """Return the p of the F test of a sum of squares against this error."""
        from scipy.special import fdtrc

        if not self.variance:
            return 0.0 if ss else 1.0
        return float(fdtrc(df, self.df, ss / df / self.variance))

    def margin(self, probability: float) -> float:
        """Return the one-sided margin of an estimate with leverage 1: t(probability, df)·s."""
        from scipy.special import stdtrit

        return float(stdtrit(self.df, probability)) * math.sqrt(self.variance)

    def margin_of(self, errors: Floats, probability: float) -> float:
        """Return the one-sided margin of an estimate, from its `errors` drawn at unit variance."""
        return _simulated_margin(self.variance, _mean_squares(self.df), errors, probability)


@dataclass(frozen=True)
class SmallestEffects:
    """An error taken from the smallest effects, as in Lenth's method, but for terms of any df.

    A real effect among them can only enlarge it, so its tests hold however many are real. The
    methods are those of `ResidualError`.

    Attributes:
        variance: The smallest of the weighted pools. It is no unbiased estimate by itself.
        dfs: The degrees of freedom of the effects that it was chosen from, sorted.
        residual_df: Those of the residual, which is in every pool.
    """

    variance: float
    dfs: tuple[int, ...]
    residual_df: int

    def p_value(self, ss: float, df: int) -> float:
        if not self.variance:
            return 0.0 if ss else 1.0
        ratios = _null_ratios(df, self.dfs, self.residual_df)
        return float(1 - ratios.searchsorted(ss / df / self.variance) / (ratios.size + 1))

    def margin(self, probability: float) -> float:
        ratios = _null_ratios(1, self.dfs, self.residual_df)
        # The ratios are squares, so a one-sided probability becomes a two-sided one.
        quantile = ratios[int(max(2 * probability - 1, 0) * ratios.size)]
        return math.sqrt(self.variance * quantile)

    def margin_of(self, errors: Floats, probability: float) -> float:
        variances = _simulate_noise(self.dfs, self.residual_df).variances
        return _simulated_margin(self.variance, variances, errors, probability)


ErrorEstimate = ResidualError | SmallestEffects


def estimate_error(
    effects: Sequence[SumOfSquares],
    residual: SumOfSquares,
    may_be_zero: bool,
    least_variance: float = 0.0,
) -> ErrorEstimate | None:
    """Estimate the error variance from the residual and the smallest of `effects`.

    The residual is pooled with none, a quarter, half, three quarters and all of the effects. Each
    pool is weighted by its own critical value, and the smallest is the estimate.

    Args:
        effects: The effects that may serve as error. Without any, the residual is the estimate.
        residual: The residual of the fit.
        may_be_zero: Whether to accept an estimate of zero. Only do so where another test guards
            against a zero that comes from rounded readings.
        least_variance: No mean square counts as less than this.

    Returns:
        The estimate, or None if there is no usable one.
    """
    residual_ss = max(residual.ss, residual.df * least_variance)
    if not effects:
        if residual.df and (residual_ss or may_be_zero):
            return ResidualError(residual_ss / residual.df, residual.df)
        return None

    dfs = tuple(sorted(effect.df for effect in effects))
    mean_squares = [max(effect.ss / effect.df, least_variance) for effect in effects]
    pools = _pools(np.array([mean_squares]), dfs, np.array([residual_ss]), residual.df)[0]
    weighted = pools * _simulate_noise(dfs, residual.df).weights
    if not may_be_zero:
        weighted = weighted[pools > 0]
    if not weighted.size:
        return None
    return SmallestEffects(float(weighted.min()), dfs, residual.df)


def _pools(
    mean_squares: Floats, dfs: tuple[int, ...], residual_ss: Floats, residual_df: int
) -> Floats:
    """For each row of mean squares, pool the residual with more and more of the smallest."""
    average_df = sum(dfs) / len(dfs)
    counts = sorted({math.ceil(share * len(dfs)) for share in _POOLED_SHARES})
    usable = [count for count in counts if count * average_df + residual_df >= LEAST_DF]
    sizes = np.array(usable or [len(dfs)])
    # Column k is the sum of the k smallest.
    sums = np.zeros((len(mean_squares), len(dfs) + 1))
    sums[:, 1:] = np.sort(mean_squares, axis=1).cumsum(axis=1)
    return (average_df * sums[:, sizes] + residual_ss[:, None]) / (average_df * sizes + residual_df)


class _Noise(NamedTuple):
    weights: Floats  # For each pool, so that all have the same chance to decide a test.
    variances: Floats  # The estimate in each simulated experiment.


@functools.lru_cache(64)
def _simulate_noise(dfs: tuple[int, ...], residual_df: int) -> _Noise:
    """Simulate `estimate_error` on experiments with no real effect and unit error variance."""
    random = np.random.default_rng(1)
    mean_squares = random.chisquare(dfs, (_DRAWS, len(dfs))) / dfs
    residual_ss = random.chisquare(residual_df, _DRAWS) if residual_df else np.zeros(_DRAWS)
    pools = _pools(mean_squares, dfs, residual_ss, residual_df)
    weights = np.quantile(_mean_squares(sum(dfs) / len(dfs))[:, None] / pools, 0.975, axis=0)
    return _Noise(weights, (pools * weights).min(axis=1))


@functools.lru_cache(64)
def _null_ratios(df: int, dfs: tuple[int, ...], residual_df: int) -> Floats:
    """Return sorted draws of a null effect's mean square over the estimated error."""
    return np.sort(_mean_squares(df) / _simulate_noise(dfs, residual_df).variances)


@functools.lru_cache(64)
def _mean_squares(df: float) -> Floats:
    """Return draws of a mean square of pure noise with unit variance."""
    return np.random.default_rng(2).chisquare(df, _DRAWS) / df


def _simulated_margin(
    variance: float, simulated_variances: Floats, errors: Floats, probability: float
) -> float:
    studentized = errors / np.sqrt(simulated_variances[: errors.size])
    index = int(probability * studentized.size)
    return float(np.partition(studentized, index)[index]) * math.sqrt(variance)
