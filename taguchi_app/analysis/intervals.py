"""The interval for the mean of paired differences, and Holm's adjustment of p-values."""

import math
from collections.abc import Sequence

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.numerics import Floats

# Up to this standard deviation of the logarithms, Student's interval keeps its coverage.
_HARMLESS_LOG_STD = 0.25
_LARGEST_LOG_STD = 2.0
# Fitted by simulation, so that the interval covers a log-normal mean with 4 to 30 pairs.
_WIDENING = 6.0
# Fewer values than this cannot show whether they are normal or log-normal.
_ENOUGH_FOR_SHAPE = 10
# A skewness counts if it exceeds this many of its standard errors.
_SKEW_STANDARD_ERRORS = 1.5
_CAPPING_QUANTILE = 0.8


def difference_interval(
    first: Floats,
    second: Floats,
    confidence: float,
    groups: Codes | None = None,
    jump: float = 0.0,
) -> tuple[float, float, float]:
    """Return the mean of `first` less `second`, and the lower and upper end of its interval.

    For continuous and symmetric values this is the paired t interval. Otherwise it is widened,
    because a small sample tends to lack the rare values, and then understates both the mean and
    the scatter. docs/formulas.md gives the formulas.

    Args:
        first: One side of each pair.
        second: The other side.
        confidence: The coverage of the interval.
        groups: A fixed group for each pair, such as its instance. Skew that comes only from
            differences between the groups is harmless, and is ignored.
        jump: The step in which the results move, if they do. The scatter then gains one more
            difference of that size on either side, as in Bonett and Price's interval for paired
            proportions.
    """
    differences = first - second
    mean = float(differences.mean())
    if mean < 0:
        _, low, high = difference_interval(second, first, confidence, groups, jump)
        return mean, -high, -low

    root_n = math.sqrt(differences.size)
    margin = _student_margin(differences, confidence, jump)
    groups = _usable_groups(groups, differences.size)
    skew_term = _skew_term(differences - _group_means(differences, groups), confidence)
    first_log_std = _log_std(first, groups)
    second_log_std = _log_std(second, groups)

    # Large values that the sample lacks in `first`, or in the differences, would raise the mean.
    upward_log_std = max(first_log_std, _log_std(differences, groups))
    high = mean + margin * (1 + max(_WIDENING * upward_log_std / root_n, skew_term))

    low = mean - margin
    if upward_log_std:
        # A huge difference adds more to the scatter than to the mean. Capping it can only lower
        # the mean, so the capped sample gives a valid lower bound, and often a tighter one.
        capped = np.minimum(differences, np.quantile(differences, _CAPPING_QUANTILE))
        low = max(low, float(capped.mean()) - _student_margin(capped, confidence, jump))
    # Large values that it lacks in `second` would lower the mean, unless `first` lacks as many.
    downward_log_std = max(second_log_std - first_log_std, 0)
    second_margin = min(margin, _student_margin(second, confidence))
    widening = second_margin * _WIDENING * downward_log_std / root_n
    return mean, low - max(widening, -skew_term * margin), high


def skewness(values: Floats) -> float:
    """Return the third standardised moment, or 0 if the values do not vary."""
    std = float(values.std())
    if not std:
        return 0.0
    return float(np.mean(((values - values.mean()) / std) ** 3))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's step-down method. A NaN stays NaN, and counts in the family.

    statsmodels' `multipletests` gives the same, but runs the garbage collector on every call,
    which takes longer than a whole small analysis.
    """
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()


def _t_quantile(count: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, (1 + confidence) / 2))


def _student_margin(values: Floats, confidence: float, jump: float = 0.0) -> float:
    """Return the half-width of Student's interval for the mean."""
    count = values.size
    std = math.hypot(float(values.std(ddof=1)), jump * math.sqrt(2 / (count - 1)))
    return _t_quantile(count, confidence) * std / math.sqrt(count)


def _skew_term(values: Floats, confidence: float) -> float:
    """Return the first term of the Cornish-Fisher expansion of t, as a share of Student's margin.

    It is 0 if normal values could well be as skewed.
    """
    count = values.size
    skew = skewness(values)
    if abs(skew) <= _SKEW_STANDARD_ERRORS * math.sqrt(6 / count):
        return 0.0
    quantile = _t_quantile(count, confidence)
    return skew * (2 * quantile**2 + 1) / (6 * math.sqrt(count) * quantile)


def _usable_groups(groups: Codes | None, count: int) -> Codes:
    """Return the groups, or a single one if they are too small to show the scatter within them."""
    if groups is None or count < 2 * (groups.max() + 1):
        return np.zeros(count, np.intp)
    return groups


def _group_means(values: Floats, groups: Codes) -> Floats:
    """Return, for each value, the mean of its group."""
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def _log_std(values: Floats, groups: Codes) -> float:
    """Return the standard deviation of the logarithms within groups, or 0 if not log-normal."""
    if values.min() < 0 or not values.any():
        return 0.0
    count = values.size
    group_count = int(groups.max()) + 1
    means = _group_means(values, groups)
    # The floor keeps the logarithm of a zero finite.
    ratios = np.divide(values, means, out=np.ones(count), where=means > 0).clip(1 / 20)
    logs = np.log(ratios)
    log_std = float(logs.std(ddof=group_count))
    if log_std <= _HARMLESS_LOG_STD:
        return 0.0
    # Of the log-normal distribution against the normal. Few values need only be nearly as likely.
    log_likelihood_ratio = count * (math.log(ratios.std(ddof=group_count) / log_std) - logs.mean())
    threshold = 0 if count >= _ENOUGH_FOR_SHAPE else -1
    if log_likelihood_ratio > threshold:
        return min(log_std, _LARGEST_LOG_STD)
    return 0.0
