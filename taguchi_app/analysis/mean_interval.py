"""The interval for one mean over fixed instances, against which a limit is tested."""

import math

import numpy as np

from taguchi_app.analysis.intervals import difference_interval
from taguchi_app.analysis.terms import Codes
from taguchi_app.core.numerics import Floats


def mean_interval(
    values: Floats, confidence: float, groups: Codes, jump: float = 0.0
) -> tuple[float, float, float]:
    """Return the mean of two or more values, and the lower and upper end of its interval.

    If every group has two values or more, the differences between the groups are no error. The
    variance then comes from within them, with Satterthwaite's degrees of freedom. Skew and steps
    widen the interval as in `difference_interval`, whose arguments these are.
    """
    from scipy.special import stdtrit

    sizes = np.bincount(groups)
    if sizes.min() < 2:
        groups, sizes = np.zeros(values.size, np.intp), np.array([values.size])
    # Summing equal values could round their mean to just beyond a limit that they meet exactly.
    mean = float(values[0] if np.ptp(values) == 0 else values.mean())
    group_means = (np.bincount(groups, values) / sizes)[groups]
    residuals = values - group_means
    if not jump and np.abs(residuals).max() <= 1e-14 * np.abs(values).max():
        return mean, mean, mean

    centre, low, high = difference_interval(values, group_means - mean, confidence, groups, jump)
    # That took the residuals for one sample. Each group has used up a degree of freedom, and the
    # noisiest groups may have supplied nearly all of the scatter.
    squares = np.bincount(groups, (residuals / (np.abs(residuals).max() or 1.0)) ** 2)
    stretch = 1.0
    if squares.any():
        shares = squares * sizes / (sizes - 1)
        df = shares.sum() ** 2 / (shares**2 / (sizes - 1)).sum()
        quantiles = stdtrit(np.array([df, values.size - 1]), (1 + confidence) / 2)
        variance_ratio = shares.sum() / squares.sum() * (values.size - 1) / values.size
        stretch = float(quantiles[0] / quantiles[1]) * math.sqrt(variance_ratio)
    return mean, mean - stretch * (centre - low), mean + stretch * (high - centre)
