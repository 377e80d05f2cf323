"""Each statistic against a second method."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from taguchi_app.compare.statistics.paired import EXACT_UP_TO, holm, paired_test
from taguchi_app.compare.statistics.results import choose_solvers
from taguchi_app.core.errors import InputError
from tests.compare.tables import compared

approx = pytest.approx


def drawn(problems, solvers, seed=0):
    random = np.random.default_rng(seed)
    sizes = random.uniform(5, 12, (problems, 1))
    return np.exp(sizes + 0.03 * np.arange(solvers) + random.normal(0, 0.05, (problems, solvers)))


def test_one_way_anova_matches_scipy_and_survives_a_large_offset():
    a, b = np.round(drawn(12, 2)).T
    expected = stats.f_oneway(a, b)
    for offset in (0, 1e12):
        (anova,) = compared(a=a + offset, b=b + offset).anova
        assert (anova.f, anova.p) == approx(tuple(expected), rel=1e-6)
        assert anova.ss_total == approx(np.var([a, b]) * 24)


def test_blocked_anova_matches_a_regression_on_log_cost():
    from statsmodels.regression.linear_model import OLS

    costs = drawn(9, 4)
    problems, solvers = np.repeat(np.eye(9), 4, axis=0), np.tile(np.eye(4), (9, 1))[:, 1:]
    y = np.log(costs).ravel()
    full, reduced = OLS(y, np.hstack([problems, solvers])).fit(), OLS(y, problems).fit()
    f, p, df = full.compare_f_test(reduced)
    blocked = compared(**dict(zip("abcd", costs.T, strict=True))).overall.blocked
    assert (blocked.f, blocked.p, blocked.df_solvers) == approx((f, p, df))
    assert (blocked.ss_error, blocked.df_error) == approx((full.ssr, full.df_resid))
    assert blocked.ss_problems == approx(reduced.ess)
    assert blocked.partial_eta_squared == approx(1 - full.ssr / reduced.ssr)


def test_friedman_matches_scipy_with_ties():
    costs = np.random.default_rng(1).integers(1, 4, (15, 3))
    friedman = compared(a=costs[:, 0], b=costs[:, 1], c=costs[:, 2]).overall.friedman
    assert (friedman.chi_squared, friedman.p) == approx(tuple(stats.friedmanchisquare(*costs.T)))
    assert friedman.mean_ranks == approx(stats.rankdata(costs, axis=1).mean(axis=0))


def test_kendalls_w_is_one_when_every_problem_agrees():
    assert compared(a=[1, 5, 9], b=[2, 7, 10], c=[3, 8, 20]).overall.friedman.kendall_w == 1


def test_paired_tests_match_scipy():
    costs = drawn(14, 2)
    a, b = np.log(costs).T
    pair = paired_test(costs, "a", "b", log=True)
    student = stats.ttest_rel(a, b)
    assert (pair.t, pair.t_p) == approx((student.statistic, student.pvalue))
    assert (pair.difference.low, pair.difference.high) == approx(student.confidence_interval())
    assert (pair.wilcoxon_w, pair.wilcoxon_p) == approx(tuple(stats.wilcoxon(a, b, method="exact")))
    assert pair.excess("a").value == approx(100 * (stats.gmean(costs[:, 0] / costs[:, 1]) - 1))
    assert pair.excess("b").value == approx(100 * (stats.gmean(costs[:, 1] / costs[:, 0]) - 1))


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=9))
def test_wilcoxon_with_ties_and_zeros_matches_counting_every_sign(steps):
    # Tenths, so that equal differences come out unequal in floating point.
    base = np.arange(len(steps)) * 0.7
    pair = paired_test(np.column_stack([base + 0.1 * np.array(steps), base]), "a", "b", log=False)
    kept = np.array([step for step in steps if step])
    ranks = stats.rankdata(np.abs(kept))
    sums = [abs(ranks @ signs) for signs in itertools.product((-1, 1), repeat=len(kept))]
    observed = ranks @ np.sign(kept)
    assert pair.wilcoxon_p == approx(np.mean(np.array(sums) >= abs(observed)))
    assert pair.rank_biserial == approx(observed / (ranks.sum() or 1))


def test_wilcoxon_on_many_problems_matches_scipys_normal_approximation():
    costs = np.random.default_rng(2).integers(0, 20, (2 * EXACT_UP_TO, 2)).astype(float)
    expected = stats.wilcoxon(*costs.T, method="asymptotic").pvalue
    assert paired_test(costs, "a", "b", log=False).wilcoxon_p == approx(expected)


@pytest.mark.parametrize(("count", "shift"), [(2, 0.1), (3, 1), (10, 0), (10, -0.4), (200, 1)])
def test_the_interval_of_dz_leaves_the_right_tails(count, shift):
    pair = paired_test(drawn(count, 2) * [math.exp(shift), 1], "a", "b", log=True)
    scale = stats.chi(count - 1, scale=(count - 1) ** -0.5)

    def below(dz):
        def density(s):
            return stats.norm.cdf(pair.t * s - dz * math.sqrt(count)) * scale.pdf(s)

        return integrate.quad(density, *scale.ppf([1e-10, 1 - 1e-10]))[0]

    assert (below(pair.cohen_dz.low), below(pair.cohen_dz.high)) == approx((0.975, 0.025), abs=1e-5)


def test_holm_matches_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p_values = [0.04, 0.001, 0.03, 0.6, 0.03, 0.9]
    assert holm(p_values) == approx(multipletests(p_values, method="holm")[1])
    assert holm([math.nan, 0.01]) == approx([math.nan, 0.02], nan_ok=True)


def test_rounding_noise_is_not_a_win():
    costs = drawn(20, 1)[:, 0]
    overall = compared(a=costs, b=costs * (1 + 1e-15)).overall
    (pair,) = overall.pairs
    assert (pair.ties, pair.wilcoxon_p, pair.winner) == (20, 1, None)
    assert np.isnan([pair.t, overall.blocked.f, overall.friedman.p]).all()


def test_missing_cells_leave_out_the_problem_only_where_they_matter():
    a, b, c = drawn(8, 3).T
    comparison = compared(a=a, b=b, c=[math.nan, *c[1:]])
    assert [pair.problems for pair in comparison.overall.pairs] == [8, 7, 7]
    assert comparison.anova[1].f == approx(stats.f_oneway(a[1:], c[1:]).statistic)
    assert comparison.overall.blocked == compared(a=a[1:], b=b[1:], c=c[1:]).overall.blocked


def test_costs_without_a_logarithm_are_compared_as_they_are():
    a, b = [0, -4, 3, 8], [1, -1, 3, 15]
    comparison = compared(a=a, b=b)
    assert not comparison.log
    assert comparison.overall.pairs[0].t_p == approx(stats.ttest_rel(a, b).pvalue)
    assert comparison.results.gaps()["b"].tolist() == approx([math.nan, 75, 0, 87.5], nan_ok=True)


def test_gaps_are_to_the_optimum_or_else_to_the_best_found():
    results = compared(exact=[100, math.nan], a=[110, 200], b=[105, 250]).results
    assert results.solvers == ("a", "b")
    assert results.gaps()[["a", "b"]].to_numpy().tolist() == [[10, 5], [0, 25]]


def test_choosing_solvers():
    assert choose_solvers(["exact", "ga"]) == ("exact", "ga")
    assert choose_solvers(["chase", "ga", "hs"], ["GA", "chase"]) == ("ga", "chase")
    with pytest.raises(InputError, match="Did you mean 'chase'"):
        choose_solvers(["chase", "ga"], ["ga", "chse"])
    with pytest.raises(InputError, match="at least two"):
        choose_solvers(["ga"])
