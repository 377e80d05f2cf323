"""Intervals for the mean of paired differences, and p-values adjusted for their number."""

import math
from collections.abc import Sequence

import numpy as np

from taguchi_app.analysis.terms import Codes
from taguchi_app.core.numerics import Floats

# Up to this spread of the logarithms, Student's interval keeps its coverage.
_HARMLESS_SPREAD = 0.25
_WIDEST_SPREAD = 2.0
# Found by simulation, to cover a log-normal mean from 4 to 30 pairs.
_WIDENING = 6.0
_ENOUGH_TO_TELL = 10
_SKEW_ERRORS = 1.5  # standard errors of the skewness
_CAPPED_ABOVE = 0.8  # a quantile


def difference_interval(
    first: Floats,
    second: Floats,
    confidence: float,
    groups: Codes | None = None,
    jump: float = 0.0,
) -> tuple[float, float, float]:
    """The mean of `first` less `second`, and the bounds of its interval.

    For smooth and symmetric values that is the paired t interval. Otherwise it allows for a small
    sample's tendency to lack what is rare, which understates the mean and the scatter together:

    - Results that move in steps of `jump` get one more difference of that size on either side, as
      in Bonett and Price's interval for paired proportions.
    - Skewed results move the bound that their missing large values would. Skew that only the fixed
      `groups` cause is harmless.
    """
    differences = first - second
    mean, root = float(differences.mean()), math.sqrt(differences.size)
    if mean < 0:
        _, low, high = difference_interval(second, first, confidence, groups, jump)
        return mean, -high, -low
    margin = _margin(differences, confidence, jump)
    groups = _usable(groups, differences.size)
    skew_term = _skew_term(differences - _group_means(differences, groups), confidence)
    first_spread, second_spread = _log_spread(first, groups), _log_spread(second, groups)
    upward_spread = max(first_spread, _log_spread(differences, groups))
    high = mean + margin * (1 + max(_WIDENING * upward_spread / root, skew_term))

    low = mean - margin
    if upward_spread:
        # A huge gain adds more to the scatter than to the mean, and capping it can only understate.
        capped = np.minimum(differences, np.quantile(differences, _CAPPED_ABOVE))
        low = max(low, float(capped.mean()) - _margin(capped, confidence, jump))
    # Where both scatter alike, the large values that are missing would cancel.
    downward_spread = max(second_spread - first_spread, 0)
    missing = min(margin, _margin(second, confidence)) * _WIDENING * downward_spread / root
    return mean, low - max(missing, -skew_term * margin), high


def skewness(values: Floats) -> float:
    deviation = float(values.std())
    return float(np.mean(((values - values.mean()) / deviation) ** 3)) if deviation else 0.0


def _quantile(count: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, (1 + confidence) / 2))


def _margin(values: Floats, confidence: float, jump: float = 0.0) -> float:
    """Half the width of Student's interval for the mean."""
    count = values.size
    deviation = math.hypot(float(values.std(ddof=1)), jump * math.sqrt(2 / (count - 1)))
    return _quantile(count, confidence) * deviation / math.sqrt(count)


def _skew_term(values: Floats, confidence: float) -> float:
    """The first term of the Cornish-Fisher expansion of t, as a share of Student's margin.

    It is 0 where normal values could well be as skewed.
    """
    count, skew = values.size, skewness(values)
    if abs(skew) <= _SKEW_ERRORS * math.sqrt(6 / count):
        return 0.0
    quantile = _quantile(count, confidence)
    return skew * (2 * quantile**2 + 1) / (6 * math.sqrt(count) * quantile)


def _usable(groups: Codes | None, count: int) -> Codes:
    """Groups without repeats say nothing of the scatter within them, and count as one."""
    if groups is None or count < 2 * (groups.max() + 1):
        return np.zeros(count, np.intp)
    return groups


def _group_means(values: Floats, groups: Codes) -> Floats:
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def _log_spread(values: Floats, groups: Codes) -> float:
    """The standard deviation of the logarithms, or 0 where the values do not look log-normal."""
    if values.min() < 0 or not values.any():
        return 0.0
    count, means = values.size, _group_means(values, groups)
    ratios = np.divide(values, means, out=np.ones(count), where=means > 0).clip(1 / 20)
    logs, lost = np.log(ratios), int(groups.max()) + 1
    spread = float(logs.std(ddof=lost))
    if spread <= _HARMLESS_SPREAD:
        return 0.0
    log_likelihood_ratio = count * (math.log(ratios.std(ddof=lost) / spread) - logs.mean())
    # A few values cannot show their shape, so they get the benefit of the doubt.
    needed = 0 if count >= _ENOUGH_TO_TELL else -1
    return min(spread, _WIDEST_SPREAD) if log_likelihood_ratio > needed else 0.0


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment. An undefined p stays so, and still counts in the family."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
