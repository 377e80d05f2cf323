"""The ANOVA, against statsmodels' formula interface and SciPy."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from tests.analysis.experiments import (
    FORMULA_NAMES,
    L9,
    experiment,
    frame,
    grid,
    noisy,
    rows,
    two_level,
    warned,
)


def assert_matches(table, model, sources):
    expected = anova_lm(model, typ=2)
    for source in sources:
        row = table[source]
        figures = expected.loc[source, ["df", "sum_sq", "F", "PR(>F)"]].tolist()
        assert [row.df, row.ss, row.f, row.p] == pytest.approx(figures, rel=1e-7)
    assert (table["Error"].df, table["Error"].ss) == pytest.approx((model.df_resid, model.ssr))


@pytest.mark.parametrize("seed", range(4))
def test_missing_runs_and_readings_give_type_two_sums_of_squares(seed):
    array, rng = grid(3, 2, 4), np.random.default_rng(seed)
    values = noisy(array, 3, seed)
    values[rng.integers(24, size=6), rng.integers(3, size=6)] = np.nan
    values[rng.integers(24)] = np.nan
    terms = ["A", "B", "D", "A:B", "B:D"]
    analysis = analyze_readings(experiment(array, values, FORMULA_NAMES), interactions=terms[3:])
    means = [np.nan if run.mean is None else run.mean for run in analysis.runs]
    for quantity, analysed in (("readings", values), ("mean", means)):
        model = ols("y ~ " + "+".join(terms), frame(array, analysed)).fit()
        assert_matches(rows(analysis, quantity), model, terms)
        assert analysis.residuals[quantity].fitted == pytest.approx(model.fittedvalues.tolist())
        assert analysis.residuals[quantity].residuals == pytest.approx(model.resid.tolist())
        assert analysis.anova[quantity].r_squared == pytest.approx(model.rsquared)
    assert warned(analysis, "no readings for run")
    assert warned(analysis, "Readings are missing")
    assert "Type II" in analysis.anova["mean"].notes[0]


def test_one_factor_gives_the_one_way_anova():
    groups = [[1, 2, 4], [3, 5], [9, 7, 8, 6]]
    row = analyze_readings(experiment(grid(3), groups)).anova["readings"].terms[0]
    assert (row.f, row.p) == pytest.approx(tuple(stats.f_oneway(*groups)))


def test_a_dummy_level_gives_its_degree_of_freedom_to_the_error():
    array = L9.copy()
    array[array[:, 3] == 3, 3] = 1
    values = noisy(array, 1)
    analysis = analyze_readings(experiment(array, values, FORMULA_NAMES))
    assert_matches(rows(analysis, "mean"), ols("y ~ A+B+D+E", frame(array, values)).fit(), "ABDE")
    assert analysis.anova["mean"].error.df == 1
    assert analysis.effects["mean"]["E"].counts == (6, 3)
    assert analysis.balanced


def test_blocks_are_taken_out_of_the_error_and_the_total():
    values = noisy(L9, 4) + np.array([0, 100, 0, 100])
    values[2, 1] = np.nan
    blocks = ["small", "large"] * 18
    readings = experiment(L9, values, FORMULA_NAMES)
    analysis = analyze_readings(dataclasses.replace(readings, blocks=blocks, block_name="instance"))
    table = frame(L9, values)
    table["block"] = np.array(blocks)[table.index]
    model = ols("y ~ A+B+D+E+block", table).fit()
    anova = analysis.anova["readings"]
    assert_matches(rows(analysis, "readings"), model, "ABDE")
    assert [row.source for row in anova.rows] == [*"ABDE", "Error", "Total"]
    assert anova.total.ss == pytest.approx(ols("y ~ block", table).fit().ssr)
    assert anova.total.ss + anova.removed.ss == pytest.approx(model.centered_tss)
    assert analysis.residuals["readings"].fitted == pytest.approx(model.fittedvalues.tolist())


def test_blocks_that_the_runs_do_not_share_are_pointed_out():
    readings = dataclasses.replace(experiment(L9, noisy(L9)), blocks=range(18), block_name="day")
    analysis = analyze_readings(readings)
    assert warned(analysis, "did not all meet the same values of day")
    assert all(row.f is None for row in analysis.anova["readings"].rows)


def test_more_runs_than_one_chunk_of_the_reduction():
    array = np.random.default_rng(0).integers(1, 4, size=(5000, 3))
    values = noisy(array, 1)
    analysis = analyze_readings(experiment(array, values, FORMULA_NAMES))
    assert_matches(rows(analysis, "mean"), ols("y ~ A+B+D", frame(array, values)).fit(), "ABD")


@given(st.integers(0, 1000))
def test_balanced_percentages_add_up(seed):
    anova = analyze_readings(experiment(L9, noisy(L9, 2, seed))).anova["readings"]
    assert sum(row.percent for row in anova.rows[:-1]) == pytest.approx(100)
    assert sum(row.pure_percent for row in anova.rows[:-1]) == pytest.approx(100)
    first = anova.terms[0]
    pure = first.ss - first.df * anova.error.ms
    assert first.pure_percent == pytest.approx(100 * pure / anova.total.ss)


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e12), (1e-200, 0), (1e200, 0)])
def test_units_and_offsets_do_not_change_f(scale, offset):
    values = np.round(noisy(L9) * 10)
    plain, moved = (
        analyze_readings(experiment(L9, y)).anova["readings"].terms
        for y in (values, values * scale + offset)
    )
    assert [row.f for row in moved] == pytest.approx([row.f for row in plain], rel=1e-9)


def test_a_saturated_design_says_why_it_has_no_f():
    analysis = analyze_readings(experiment(L9, noisy(L9)))
    assert all(row.f is row.p is row.pure_percent is None for row in analysis.anova["sn"].rows)
    assert warned(analysis, "saturated", "Pool")
    assert analysis.prediction["sn"].low is None
    assert set(analysis.residuals) == {"readings"}


def test_an_exact_fit_has_no_fake_p_values():
    analysis = analyze_readings(experiment(L9[:, :3], 0.1 * L9[:, 0] + 0.7 * L9[:, 1]))
    table = rows(analysis, "mean")
    assert (table["Error"].df, table["Error"].ss, table["C"].ss) == (2, 0, 0)
    assert all(row.p is None for row in table.values())
    assert warned(analysis, "zero error variance")


def test_pooling_by_name_is_the_model_without_those_terms():
    values = noisy(L9, 1)
    analysis = analyze_readings(experiment(L9, values, FORMULA_NAMES), pool=["E", "D"])
    assert_matches(rows(analysis, "mean"), ols("y ~ A+B", frame(L9, values)).fit(), "AB")
    assert analysis.anova["mean"].pooled == ("D", "E")
    for name in "DE":
        averages = analysis.effects["sn"][name].values
        assert analysis.best[name] == 1 + np.argmax(averages)


def test_automatic_pooling_takes_the_smallest_effects_up_to_half_the_df():
    array = two_level(3)
    analysis = analyze_readings(experiment(array, array @ [9, 1, 8, 2, 7, 3, 6]), pool="auto")
    assert analysis.anova["mean"].pooled == ("B", "D", "F")
    assert warned(analysis, "F is too large")


def test_automatic_pooling_keeps_the_factors_of_a_large_interaction():
    array = two_level(3)
    values = array @ [0.1, 0.2, 8, 2, 7, 3, 6]
    readings = experiment(np.delete(array, 2, axis=1), values)
    analysis = analyze_readings(readings, interactions=["A:B"], pool="auto")
    assert analysis.anova["mean"].pooled == ("C", "E", "F")


@pytest.mark.parametrize(
    ("pool", "message"),
    [(["a"], "Did you mean 'A'"), (["A:B"], "Cannot pool"), (list("ABCD"), "nothing"), (3, "list")],
)
def test_a_bad_pool_is_refused(pool, message):
    with pytest.raises(InputError, match=message):
        analyze_readings(experiment(L9, noisy(L9)), pool=pool)


def test_aliased_factors_get_no_test_and_the_others_keep_theirs():
    array, values = L9[:, [0, 1, 1]], noisy(L9)
    analysis = analyze_readings(experiment(array, values))
    table = rows(analysis, "readings")
    assert_matches(table, ols("y ~ A+B", frame(array, values)).fit(), "A")
    assert [(table[name].df, table[name].p) for name in "BC"] == [(0, None)] * 2
    assert warned(analysis, "'B' and 'C' cannot be told apart")
    assert analysis.best["B"] == analysis.best["C"]


def test_an_interaction_on_a_factors_column_is_left_out_until_that_factor_is_pooled():
    array = two_level(3)[:, :4]
    readings = experiment(array, noisy(array))
    analysis = analyze_readings(readings, interactions=["A:B"])
    assert "A:B" not in rows(analysis, "mean")
    assert warned(analysis, "'A:B' cannot be told apart from 'C'")
    pooled = analyze_readings(readings, interactions=["A:B"], pool=["C"])
    assert rows(pooled, "mean")["A:B"].ss == pytest.approx(rows(analysis, "mean")["C"].ss)


def test_partly_confounded_terms_are_tested_on_the_df_that_they_have_left():
    array = np.delete(L9, 3, axis=0)
    values = noisy(array, 3)
    analysis = analyze_readings(experiment(array, values, FORMULA_NAMES))
    table = frame(array, values)
    table["run"] = table["A"] + table["B"]
    f, p, df = ols("y ~ run", table).fit().compare_f_test(ols("y ~ B+D+E", table).fit())
    row = rows(analysis, "readings")["A"]
    assert (row.f, row.p, row.df) == pytest.approx((f, p, df))
    assert warned(analysis, "1 of 2 df")


def test_a_missing_run_of_a_saturated_design_leaves_its_corner_unpredicted():
    array = np.delete(L9, 3, axis=0)
    analysis = analyze_readings(experiment(array, np.exp((array == 2).sum(axis=1) * -1.0)))
    assert analysis.predict(dict(zip("ABCD", L9[3], strict=True)))["sn"].value is None
    assert analysis.predict(analysis.runs[1].levels)["sn"].value == pytest.approx(
        analysis.runs[1].sn
    )
    assert analysis.prediction["sn"].value is None
    assert warned(analysis, "a guess")


def test_lenths_method_by_hand():
    array = two_level(3)
    sizes = [20, -1, 2, 0.5, -3, 1.5, -16]
    analysis = analyze_readings(experiment(array, 50 + array @ sizes))
    lenth = analysis.lenth["mean"]
    assert list(lenth.effects.values()) == pytest.approx(sizes)
    # The median 2 sets the cut at 7.5, and the five effects below it have the median 1.5.
    assert lenth.pseudo_standard_error == pytest.approx(2.25)
    # Student's t on 7/3 df, at 0.975 and at (1 + 0.95^(1/7))/2.
    assert lenth.margin / 2.25 == pytest.approx(3.76, abs=0.005)
    assert lenth.simultaneous_margin / 2.25 == pytest.approx(9.01, abs=0.005)
    assert lenth.active == ("A", "G")
    assert warned(analysis, "saturated")


def test_lenths_method_is_not_offered_when_most_effects_are_exactly_zero():
    array = two_level(3)
    assert not analyze_readings(experiment(array, array[:, 0] * 0.1)).lenth
