"""Which terms are said to matter, and the verdict on confirmation runs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from taguchi_app import analyze, design
from taguchi_app.analysis.error_estimates import estimate_error
from taguchi_app.analysis.linear_model import SumOfSquares
from taguchi_app.analysis.rounding import resolution, rounding_errors
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals.standard import Smaller
from taguchi_app.reporting.results import for_users
from tests.analysis.experiments import L9, experiment, frame, noisy, rows, two_level


def seeded(array, values):
    readings = experiment(array, values)
    return replace(readings, seeds=list(range(np.shape(values)[1])) * len(array))


def by_term(analysis, quantity="sn"):
    return {test.term: test for test in analysis.conclusions.findings[quantity].terms}


def test_with_a_residual_and_no_seeds_the_test_and_share_are_the_textbooks():
    analysis = analyze_readings(experiment(L9[:, :2], noisy(L9[:, :2])))
    for name, test in by_term(analysis).items():
        row = rows(analysis, "sn")[name]
        assert (test.p, test.share) == pytest.approx((row.p, row.pure_percent))


def test_the_test_of_the_means_across_seeds_is_the_term_by_seed_anova():
    values = noisy(L9[:, :3], repeats=4)
    table = frame(L9[:, :3], values).assign(seed=list("wxyz") * 9)
    expected = anova_lm(ols("y ~ (A + B + D) * seed", table).fit())
    ratio = expected.mean_sq["B"] / expected.mean_sq["B:seed"]
    test = by_term(analyze_readings(seeded(L9[:, :3], values)), "mean")["B"]
    assert test.p_seeds == pytest.approx(stats.f.sf(ratio, 2, 6))


def test_one_seed_allows_no_claim_but_a_seed_for_each_run_does():
    readings = seeded(L9[:, :2], noisy(L9[:, :2] * 9, repeats=1))
    shared = analyze_readings(readings).conclusions
    assert (shared.matters, shared.findings["sn"].method) == ((), "too few seeds")
    assert "A" in analyze_readings(replace(readings, seeds=range(9))).conclusions.matters


def test_a_column_that_holds_an_interaction_is_not_said_to_matter():
    array = two_level(3)
    values = (array[:, 0] * (array[:, 1] + 0.5))[:, None] + noisy(0 * array) / 1000
    analysis = analyze_readings(experiment(array[:, :5], values))
    assert rows(analysis, "mean")["C"].p < 0.001
    assert analysis.conclusions.findings["mean"].matters == ("A", "B")
    assert by_term(analysis, "mean")["C"].alias == "A:B"


def test_the_smallest_effect_as_error_has_its_known_distribution():
    # With one other effect there is nothing to pick from, so this is F(2, 2).
    error = estimate_error([SumOfSquares(3.0, 2)], SumOfSquares(0.0, 0), may_be_zero=False)
    assert error.p_value(57.0, 2) == pytest.approx(stats.f.sf(19, 2, 2), abs=0.006)


@pytest.mark.parametrize("unit", [1, 0.1, 25.4, 1 / 60])
def test_noise_on_a_coarse_gauge_is_no_effect(unit):
    readings = unit * np.array([49, 50, 51, 50, 50, 50, 51, 49, 50])
    assert resolution(readings) == pytest.approx(unit)
    assert analyze_readings(experiment(L9, readings)).conclusions.matters == ()


def test_an_exact_fit_is_tested_against_the_variance_of_rounding():
    readings = np.array([10, 12, 13])[L9[:, 0] - 1]
    analysis = analyze_readings(experiment(L9[:, :2], readings))
    f = 3 * np.var([10, 12, 13], ddof=1) / (1 / 12)
    assert by_term(analysis, "mean")["A"].p == pytest.approx(stats.f.sf(f, 2, 4))
    assert analysis.conclusions.matters == ("A",)


def test_the_rounding_error_of_the_sn_is_that_of_a_simulation():
    values = np.array([[20.0, 23, 31]] * 9)
    jittered = values[0] + np.random.default_rng(0).uniform(-0.5, 0.5, (20_000, 3))
    simulated = (10 * np.log10((jittered**2).mean(axis=1))).std()
    errors = rounding_errors(experiment(L9, values), Smaller(), seeds=None)
    assert errors["sn"] == pytest.approx(simulated, rel=0.02)
    assert errors["mean"] == pytest.approx(math.sqrt(1 / 12 / 3))
    assert resolution(jittered[:30].ravel()) == 0


def test_an_effect_that_lies_along_the_order_of_the_runs_could_be_drift():
    drifting = 50 + np.linspace(-3, 3, 9)[:, None] + noisy(0 * L9) - noisy(0 * L9).mean()
    analysis = analyze_readings(experiment(L9[:, :3], drifting))
    assert "A" in analysis.conclusions.findings["sn"].like_drift
    assert set(analysis.conclusions.matters) == set(analysis.conclusions.findings["sn"].like_drift)
    assert "a drift over time could pass for the effect of A" in " ".join(
        repr(for_users(analysis)).split()
    )


@pytest.mark.parametrize(
    ("column", "step", "order", "interleaved", "like_drift"),
    [
        (0, 0.5, range(9), False, ("A",)),
        (0, 10, range(9), False, ()),
        (2, 0.5, range(9), False, ()),
        (0, 0.5, [4, 0, 8, 2, 6, 3, 7, 1, 5], False, ()),
        (0, 0.5, range(9), True, ()),
    ],
    ids=["along the order", "too flat within levels", "across it", "randomised", "interleaved"],
)
def test_only_an_effect_along_the_order_is_flagged_as_drift(
    column, step, order, interleaved, like_drift
):
    array = L9[list(order), :3]
    values = 50 + step * array[:, [column]] + np.random.default_rng(0).normal(0, 0.3, (9, 3))
    analysis = analyze_readings(replace(experiment(array, values), interleaved=interleaved))
    assert "ABC"[column] in analysis.conclusions.matters
    assert analysis.conclusions.findings["sn"].like_drift == like_drift


def test_the_edge_is_named_for_numeric_factors_that_matter():
    factors = {"up": [3, 1, 2], "down": [10, 20, 30], "inner": [1, 2, 3], "idle": [1, 2, 3]}
    sheet = design(factors | {"word": ["x", "y", "z"], "flag": [False, True]}, randomize=True)
    sheet = sheet[[*factors, "word", "flag"]]
    y = 20 - sheet.up + sheet.down / 10 + (sheet.inner - 2).abs() + (sheet.word > "x") + sheet.flag
    analysis = analyze(sheet.assign(y=y + np.random.default_rng(0).normal(0, 0.05, len(sheet))))
    assert set(analysis.conclusions.matters) == {"up", "down", "inner", "word", "flag"}
    assert analysis.to_dict()["conclusions"]["at_edge"] == {"up": "higher", "down": "lower"}
    assert "down is best at its lowest level" in " ".join(repr(for_users(analysis)).split())


def test_pooling_changes_the_tables_but_not_the_tests():
    readings = experiment(L9, noisy(L9))
    plain, pooled = (analyze_readings(readings, pool=pool) for pool in ((), "auto"))
    assert by_term(plain) == by_term(pooled)
    interval = pooled.prediction["sn"]
    assert interval.selected.low < interval.low
    assert interval.high <= interval.selected.high


def test_each_verdict():
    analysis = analyze_readings(experiment(L9[:, :2], noisy(L9[:, :2] * 3, repeats=4)))
    best = analysis.prediction["mean"].value
    assert analysis.confirm([best] * 4)["mean"].verdict == "confirmed"
    assert analysis.confirm([2 * best] * 4)["mean"].verdict == "refuted"
    flat = analyze_readings(experiment(L9[:, :2], noisy(0 * L9[:, :2], repeats=4)))
    check = flat.confirm([flat.prediction["mean"].value] * 4)["mean"]
    assert check.held and check.verdict == "inconclusive"
