"""The interval of paired differences, and Holm's adjustment."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from taguchi_app.analysis.intervals import difference_interval, holm


def test_a_gain_has_students_interval_unless_it_is_skewed():
    random = np.random.default_rng(0)
    first, second = 20 + random.normal(size=(2, 12))
    student = stats.ttest_rel(first, second).confidence_interval()
    assert difference_interval(first, second, 0.95)[1:] == pytest.approx(student)
    skewed = random.lognormal(size=12)
    student = stats.ttest_rel(skewed, skewed / 2).confidence_interval()
    _, low, high = difference_interval(skewed, skewed / 2, 0.95)
    assert low >= student.low and high > student.high
    assert difference_interval(skewed / 2, skewed, 0.95)[1:] == pytest.approx((-high, -low))


@pytest.mark.parametrize("pairs", [4, 10, 30])
def test_the_interval_of_a_pass_rate_covers_at_every_rate(pairs):
    """By the binomial distribution itself: a pair is won at `rate`, and otherwise tied."""
    ties = np.zeros(pairs)
    bounds = np.array(
        [
            difference_interval(1.0 * (np.arange(pairs) < won), ties, 0.95, jump=1)[1:]
            for won in range(pairs + 1)
        ]
    )
    for rate in np.linspace(0, 1, 101):
        covers = (bounds[:, 0] <= rate) & (rate <= bounds[:, 1])
        assert stats.binom.pmf(np.flatnonzero(covers), pairs, rate).sum() > 0.93


def test_erratic_settings_with_the_same_mean_are_seldom_called_better():
    random = np.random.default_rng(0)
    samples = [(random.normal(1, 0.05, 10), random.lognormal(-0.5, 1, 10)) for _ in range(500)]
    first, second = np.swapaxes(samples, 0, 1)
    by_student = (
        stats.ttest_rel(first, second, axis=1, alternative="greater").pvalue < 0.025
    ).sum()
    assert by_student > 60
    assert sum(difference_interval(*pair, 0.95)[1] > 0 for pair in samples) <= 35


def test_holms_adjustment_is_that_of_statsmodels():
    p_values = [0.04, 0.001, 0.3, 0.04, 0.012, 0.9]
    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])
