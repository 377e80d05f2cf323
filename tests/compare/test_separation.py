"""The RPD, Tukey's intervals and Nemenyi's test, and how they are held against the paired tests."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.multicomp import pairwise_tukeyhsd

from taguchi_app.compare.report.exhibits import exhibits
from taguchi_app.compare.statistics.agreement import agreement, nemenyi_sentences, tukey_sentences
from taguchi_app.compare.statistics.results import Measure
from taguchi_app.compare.statistics.separation import (
    Scale,
    Separation,
    deviation_scale,
    deviations,
    tukey,
)
from tests.compare.tables import compared


def results_of(direction=-1, **columns):
    return replace(compared(**columns).results, measure=Measure("y", direction))


@pytest.mark.parametrize(("problems", "solvers"), [(3, 2), (6, 3), (12, 8), (40, 4)])
def test_tukey_uses_the_error_of_the_blocked_model(problems, solvers):
    random = np.random.default_rng(problems)
    values = pd.DataFrame(random.normal(size=(problems, solvers)) + np.arange(problems)[:, None])
    long = values.stack().rename_axis(["problem", "solver"]).reset_index(name="y")
    fit = ols("y ~ C(problem) + C(solver)", long).fit()
    quantile = stats.studentized_range.ppf(0.95, solvers, fit.df_resid)
    assert tukey(values, 0.05).critical == pytest.approx(quantile * np.sqrt(fit.scale / problems))


def test_two_solvers_get_the_paired_t_interval():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 2)))
    low, high = stats.ttest_rel(values[0], values[1]).confidence_interval()
    assert tukey(values, 0.05).critical == pytest.approx((high - low) / 2)


def test_without_block_effects_the_intervals_are_nearly_those_of_statsmodels():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 3)))
    unblocked = pairwise_tukeyhsd(values.to_numpy().ravel(), np.tile(range(3), 2000))
    margin = np.diff(unblocked.confint[0])[0] / 2
    assert tukey(values, 0.05).critical == pytest.approx(margin, rel=0.02)


# The critical values that tables of Nemenyi's test give for the 5% level.
@pytest.mark.parametrize(("solvers", "q"), [(2, 1.960), (3, 2.343), (4, 2.569), (10, 3.164)])
def test_the_critical_difference_is_the_published_one(solvers, q):
    costs = np.random.default_rng(solvers).uniform(1, 2, size=(solvers, 14))
    ranks = compared(**{f"s{at}": column for at, column in enumerate(costs)}).ranks
    assert ranks.critical == pytest.approx(q * np.sqrt(solvers * (solvers + 1) / 84), rel=1e-3)
    assert list(ranks.means.values()) == pytest.approx(stats.rankdata(costs, axis=0).mean(axis=1))


def test_bars_join_exactly_the_pairs_within_the_critical_difference():
    random = np.random.default_rng(0)
    for _ in range(50):
        means = dict(zip("abcdef", random.integers(2, 12, 6) / 2, strict=True))
        cliques = list(map(set, Separation(10, means, 1.2, 0.05, 0.5).cliques))
        for first, second in combinations(means, 2):
            is_joined = any({first, second} <= clique for clique in cliques)
            assert is_joined == (abs(means[first] - means[second]) <= 1.2)
        assert not any(one <= other or other <= one for one, other in combinations(cliques, 2))


@pytest.mark.parametrize(
    ("direction", "a", "b", "c", "scale", "expected"),
    [
        (-1, 10, 12, 15, Scale.RPD, [0, 20, 50]),
        (1, 10, 8, 0, Scale.RPD, [0, 20, 100]),
        (-1, 0, 1, 4, Scale.RDI, [0, 25, 100]),
        (-1, 1e-12, 1, 4, Scale.RDI, [0, 25, 100]),
        (-1, -8, -6, 2, Scale.RDI, [0, 20, 100]),
        (1, -8, -6, -4, Scale.RDI, [100, 50, 0]),
        (-1, 0, 0, 0, Scale.RDI, [0, 0, 0]),
    ],
)
def test_a_deviation_is_0_for_the_best_and_grows(direction, a, b, c, scale, expected):
    results = results_of(direction, a=[a, None], b=[b, 1], c=[c, 2])
    assert deviation_scale(results) == scale
    assert deviations(results).to_numpy().tolist() == [pytest.approx(expected)]


def test_a_known_optimum_is_the_best():
    results = results_of(optimum=[8, None], a=[10, 10], b=[12, 11])
    assert deviations(results).to_numpy().ravel() == pytest.approx([25, 50, 0, 10])


def test_ranks_that_the_mean_does_not_bear_out_are_disowned_also_in_the_caption():
    comparison = compared(a=[99] * 18 + [300, 300], b=[100] * 20)
    assert comparison.best is None
    assert agreement(comparison, comparison.ranks).unconfirmed == [("a", "b")]
    (sentence,) = nemenyi_sentences(comparison, comparison.ranks)
    assert "not claimed" in sentence
    assert "not claimed" in exhibits(comparison).ranks.caption


def test_a_winner_that_the_figures_miss_is_explained():
    steps = np.arange(10) / 100
    comparison = compared(a=100 + steps, b=101 + 2 * steps, c=150 + 2000 * steps)
    assert comparison.best == "a"
    by_means = " ".join(tukey_sentences(comparison, comparison.deviations, "mean RPD"))
    assert "separate a from b, although their intervals overlap" in by_means
    assert "although a bar joins them" in " ".join(nemenyi_sentences(comparison, comparison.ranks))
