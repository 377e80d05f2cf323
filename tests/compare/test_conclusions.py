import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from taguchi_app.compare.statistics.conclusions import (
    comparison_warnings,
    conclusions,
    headline,
    verdict,
)
from taguchi_app.compare.statistics.paired import paired_test, with_holm
from taguchi_app.compare.statistics.results import Measure
from tests.compare.tables import compared

SIZES = np.geomspace(10, 1e6, 12)
WOBBLE = 1 + 0.001 * np.sin(np.arange(12))


@pytest.mark.parametrize("order", ["abc", "bca", "cab", "cba"])
def test_the_cheapest_solver_is_named_wherever_its_column_stands(order):
    costs = {"a": SIZES * 0.8, "b": SIZES * WOBBLE, "c": SIZES * 1.5}
    text = headline(compared(**{name: costs[name] for name in order}))
    assert "a is the cheapest solver: it costs 20.0% less than b, the next best" in text
    assert "cheaper on 12 of 12" in text
    assert "small" not in text


def test_a_sure_but_tiny_difference_is_called_small():
    text = headline(compared(a=SIZES * 1.002 * WOBBLE, b=SIZES))
    assert "b is the cheapest solver: it costs 0.2% less than a" in text
    assert "In practice that is small" in text


def test_two_close_leaders_share_the_lead():
    text = headline(compared(a=SIZES, b=SIZES * WOBBLE, c=SIZES * 2))
    assert "(unbeaten: a and b)" in text
    assert "50.0% less than c" in text


def test_noise_favours_nobody():
    assert "no solver is shown to be cheaper" in headline(compared(a=SIZES, b=SIZES * WOBBLE))


def test_identical_columns():
    comparison = compared(a=SIZES, b=SIZES)
    assert "identical" in headline(comparison)
    assert (comparison.anova[0].f, comparison.anova[0].p) == (0, 1)


def test_ranks_and_mean_that_disagree_name_no_winner():
    comparison = compared(a=[99] * 19 + [10_000], b=[100] * 20)
    assert verdict(comparison.overall.pairs[0]) == "mixed"
    assert "The ranks favour a" in headline(comparison)
    assert "the lead is lost: a costs 494.1% more than b" in headline(comparison)
    assert "mixed" in comparison_warnings(comparison)[0]


def test_too_few_problems_are_pointed_out():
    comparison = compared(["one"] + ["rest"] * 11, a=SIZES, b=SIZES * 2 * WOBBLE)
    assert [verdict(pair) for _, pair in comparison.side_by_side] == ["unclear", "a"]
    assert math.isnan(comparison.anova[0].f)
    (warning,) = comparison_warnings(comparison)
    assert "the 1 one problem" in warning


@pytest.mark.parametrize(("solvers", "needed"), [("ab", 6), ("abc", 7), ("abcdefgh", 11)])
def test_the_stated_number_of_problems_is_the_least_that_can_decide(solvers, needed):
    def of(count):
        return compared(**{name: SIZES[:count] * (1 + n) for n, name in enumerate(solvers)})

    assert f"at least {needed} problems" in comparison_warnings(of(needed - 1))[0]
    assert not any(pair.winner for pair in of(needed - 1).overall.pairs)
    assert not comparison_warnings(of(needed))
    assert all(pair.winner for pair in of(needed).overall.pairs)


def test_references_are_reported_but_not_tested():
    comparison = compared(exact=[100, 100], chase=[104, 102], a=[101, 103], b=[99, 100])
    text = " ".join(conclusions(comparison))
    assert "b -0.5%, a 2.0%, chase 3.0%" in text
    assert "a is cheaper on 1 and dearer on 1 of 2" in text
    assert any("b lie below exact" in warning for warning in comparison_warnings(comparison))


cell = st.sampled_from([math.nan, 0, -2.5, 1, 1, 3, 1e9])


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.sampled_from("xy"), cell, cell, cell, cell), min_size=1, max_size=9))
def test_any_table_reads_as_words(rows):
    classes, exact, a, b, c = zip(*rows, strict=True)
    comparison = compared(classes, exact=exact, a=a, b=b, c=c)
    assert "nan" not in " ".join(conclusions(comparison) + comparison_warnings(comparison))


def test_many_small_wins_against_a_few_large_losses_prove_no_lead():
    first = [99.0] * 27 + [108.0] * 3
    comparison = compared(a=first, b=[100.0] * 30)
    (pair,) = comparison.overall.pairs
    assert pair.significant and pair.difference.value < 0 and pair.winner is None
    assert "the lead is unproven: a costs 0.1% less than b" in headline(comparison)


def test_a_solver_that_is_usually_cheaper_but_dearer_on_average_gets_both_sentences():
    ratios = np.array([0.3, 0.4, 0.5, 0.6, 0.7] * 5 + [2, 3, 4, 5, 6.5])
    sizes = np.geomspace(10, 1e6, 30)
    comparison = compared(a=sizes * ratios, b=sizes)
    (pair,) = comparison.overall.pairs
    assert pair.significant and pair.winner is None
    assert pair.mean_excess("a").value == pytest.approx(100 * (ratios.mean() - 1))
    typical = 100 * (1 - stats.gmean(ratios))
    assert f"a costs {typical:.1f}% less than b (geometric mean" in headline(comparison)
    assert "a costs 10.0% more than b" in headline(comparison)


@pytest.mark.parametrize("direction", [-1, 1])
def test_equal_means_seldom_give_a_winner_however_erratic_one_solver_is(direction):
    random, measure = np.random.default_rng(0), Measure("time", direction)
    tables = (
        np.column_stack([random.exponential(size=30), random.normal(1, 0.05, 30)])
        for _ in range(200)
    )
    pairs = [with_holm([paired_test(t, "a", "b", log=True, measure=measure)])[0] for t in tables]
    assert sum(pair.significant for pair in pairs) > 80  # the ranks alone are fooled
    assert sum(pair.winner is not None for pair in pairs) <= 10


def test_a_winner_whose_plain_mean_is_worse_is_said_to_have_one():
    sizes = np.geomspace(10, 1e9, 20)
    comparison = compared(a=sizes * ([0.8] * 19 + [1.2]), b=sizes)
    assert comparison.overall.pairs[0].winner == "a"
    assert "the plain mean, which the largest problems decide, favours b" in headline(comparison)
    assert "plain mean" not in headline(compared(a=sizes * 0.8, b=sizes))


def test_passes_and_fails_that_all_agree_still_leave_room_for_doubt():
    (pair,) = compared(a=[0] * 10, b=[1] * 10).overall.pairs
    assert pair.winner == "a"
    assert pair.adjusted_difference(1).high > -(0.025 ** (1 / 10))  # Clopper and Pearson's bound
