"""Estimates of the error variance."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.numerics import Floats

Square = tuple[float, int]  # a sum of squares and its df

_DRAWS = 10_000
# The shares of the other effects, from the smallest up, that are tried as the error.
_SHARES = (0.25, 0.5, 0.75, 1.0)
# One df is too often nearly zero, as in rounded readings.
LEAST_DF = 2


@dataclass(frozen=True)
class ResidualError:
    """A mean square that was set aside for error whatever its size."""

    variance: float
    df: float

    def at_least(self, variance: float) -> "ResidualError":
        return ResidualError(max(self.variance, variance), self.df)

    def p_value(self, ss: float, df: int) -> float:
        from scipy.special import fdtrc

        if not self.variance:
            return 0.0 if ss else 1.0
        return float(fdtrc(df, self.df, ss / df / self.variance))

    def margin(self, probability: float) -> float:
        """What an error of unit variance stays below, with this probability."""
        from scipy.special import stdtrit

        return float(stdtrit(self.df, probability)) * math.sqrt(self.variance)

    def margin_of(self, errors: Floats, probability: float) -> float:
        """The same, for an error of which `errors` are draws at unit variance."""
        return _margin(self.variance, _mean_squares(self.df), errors, probability)


@dataclass(frozen=True)
class SmallestEffects:
    """An error taken from the smallest effects, as in Lenth's method, for terms of any df.

    A real effect among them can only enlarge it, so its tests hold however many are real.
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
        return math.sqrt(self.variance * ratios[int(max(2 * probability - 1, 0) * ratios.size)])

    def margin_of(self, errors: Floats, probability: float) -> float:
        return _margin(self.variance, _null(self.dfs, self.residual_df)[1], errors, probability)


ErrorEstimate = ResidualError | SmallestEffects


def from_smallest(
    effects: Sequence[Square], residual: Square, may_be_zero: bool, least_variance: float = 0.0
) -> ErrorEstimate | None:
    """No mean square counts as less than `least_variance`.

    `may_be_zero` where another test guards against a zero that only rounding produced.
    """
    residual_ss, residual_df = residual
    residual_ss = max(residual_ss, residual_df * least_variance)
    if not effects:
        usable = residual_df and (residual_ss or may_be_zero)
        return ResidualError(residual_ss / residual_df, residual_df) if usable else None
    dfs = tuple(sorted(df for _, df in effects))
    squares = np.array([[max(ss / df, least_variance) for ss, df in effects]])
    pools = _pools(squares, dfs, np.array([residual_ss]), residual_df)[0]
    scaled = (pools * _null(dfs, residual_df)[0])[(pools > 0) | may_be_zero]
    return SmallestEffects(float(scaled.min()), dfs, residual_df) if scaled.size else None


def _pools(squares: Floats, dfs: tuple[int, ...], residual: Floats, residual_df: int) -> Floats:
    """For each row of mean squares, the residual pooled with more and more of the smallest."""
    df = sum(dfs) / len(dfs)
    counts = {math.ceil(share * len(dfs)) for share in (0, *_SHARES)}
    sizes = np.array([n for n in sorted(counts) if n * df + residual_df >= LEAST_DF] or [len(dfs)])
    sums = np.pad(np.sort(squares, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))[:, sizes]
    return (df * sums + residual[:, None]) / (df * sizes + residual_df)


@functools.lru_cache(64)
def _null(dfs: tuple[int, ...], residual_df: int) -> tuple[Floats, Floats]:
    """Weights that give each pool the same chance to decide, and the estimate of pure noise."""
    random = np.random.default_rng(1)
    squares = random.chisquare(dfs, (_DRAWS, len(dfs))) / dfs
    residual = random.chisquare(residual_df, _DRAWS) if residual_df else np.zeros(_DRAWS)
    pools = _pools(squares, dfs, residual, residual_df)
    weights = np.quantile(_mean_squares(sum(dfs) / len(dfs))[:, None] / pools, 0.975, axis=0)
    return weights, (pools * weights).min(axis=1)


@functools.lru_cache(64)
def _null_ratios(df: int, dfs: tuple[int, ...], residual_df: int) -> Floats:
    return np.sort(_mean_squares(df) / _null(dfs, residual_df)[1])


@functools.lru_cache(64)
def _mean_squares(df: float) -> Floats:
    return np.random.default_rng(2).chisquare(df, _DRAWS) / df


def _margin(variance: float, estimates: Floats, errors: Floats, probability: float) -> float:
    ratios = errors / np.sqrt(estimates[: errors.size])
    at = int(probability * ratios.size)
    return float(np.partition(ratios, at)[at]) * math.sqrt(variance)
