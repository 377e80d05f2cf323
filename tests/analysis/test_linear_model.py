"""A model with level, product and block terms together, against a plain fit by statsmodels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

from taguchi_app.analysis.linear_model import LinearModel
from taguchi_app.analysis.terms import LevelTerm, ProductTerm, Variable

X = Variable(1)
KIND = LevelTerm("kind", (0,), (3,), ((0, 1, 2),))
LINEAR = ProductTerm("x", (1,), ((X,),))
SQUARE = ProductTerm("x^2", (1, 1), ((X, X),))
TERMS = (KIND, LINEAR, SQUARE)
FORMULA = "y ~ C(block) + C(kind) + x + I(x**2)"
RUNS = 12


@pytest.fixture(scope="module")
def table():
    """Runs of unequal size, spread over blocks of unequal size, with an uncentred number."""
    random = np.random.default_rng(0)
    run = np.concatenate([np.arange(RUNS), random.integers(RUNS, size=28)])
    block = random.choice(3, size=run.size, p=[0.6, 0.25, 0.15])
    x = random.uniform(0, 2, RUNS)[run]
    y = 100 + run % 3 + 2 * x - x**2 + 5 * block + random.normal(size=run.size)
    return pd.DataFrame({"run": run, "block": block, "kind": run % 3, "x": x, "y": y})


def linear_model(table, terms=TERMS, blocks="block"):
    points = table.groupby("run")[["kind", "x"]].first().to_numpy()
    return LinearModel(
        terms, points, table["y"].to_numpy(), 0.0, table["run"].to_numpy(), table[blocks].to_numpy()
    )


@pytest.fixture(scope="module")
def fit(table):
    return linear_model(table).fit(TERMS)


def test_absorbing_the_blocks_gives_the_fit_with_a_column_for_each(table, fit):
    expected = ols(FORMULA, table).fit()
    assert fit.residuals == pytest.approx(expected.resid.to_numpy())
    assert fit.error.df == expected.df_resid
    assert fit.error_std**2 == pytest.approx(expected.scale)


@pytest.mark.parametrize(
    ("term", "without", "added"),
    [(KIND, "x + I(x**2)", "C(kind)"), (LINEAR, "C(kind)", "x"), (SQUARE, "C(kind)+x", "I(x**2)")],
)
def test_a_term_is_adjusted_for_all_that_do_not_contain_it(table, fit, term, without, added):
    smaller = ols(f"y ~ C(block) + {without}", table).fit()
    larger = ols(f"y ~ C(block) + {without} + {added}", table).fit()
    square = fit.sum_of_squares(term)
    assert square.ss * fit.model.scale**2 == pytest.approx(smaller.ssr - larger.ssr)
    assert square.df == term.df


def test_a_prediction_is_for_the_average_block(table, fit):
    expected = ols(FORMULA, table).fit()
    # The intercept, blocks 1 and 2, kinds 1 and 2, x and its square.
    test = expected.t_test([1, 1 / 3, 1 / 3, 0, 1, 1.5, 1.5**2])
    interval = fit.interval(fit.row(np.array([2, 1.5])), fit.error, 0.95)
    assert [interval.low, interval.high] == pytest.approx(test.conf_int()[0])

    test = expected.t_test([0, 0, 0, -1, 1, 1, 2])
    change = fit.contrast(fit.row(np.array([2, 1.5])) - fit.row(np.array([1, 0.5])))
    assert fit.t_test(change) == pytest.approx(
        (test.sd.item(), test.tvalue.item(), test.pvalue.item())
    )


def test_press_is_that_of_refitting_without_each_reading_or_run(table, fit):
    by_reading = ols(FORMULA, table).fit().get_influence().ess_press
    by_run = 0
    for run, left_out in table.groupby("run"):
        refit = ols(FORMULA, table[table["run"] != run]).fit()
        by_run += ((left_out["y"] - refit.predict(left_out)) ** 2).sum()
    assert fit.press() * fit.model.scale**2 == pytest.approx(by_reading)
    assert fit.press(by_run=True) * fit.model.scale**2 == pytest.approx(by_run)


def test_aliases_are_named_and_leave_the_other_terms_testable(table):
    indicator = ProductTerm("kind[2]", (0,), ((Variable(0, level=2),),))
    model = linear_model(table, [*TERMS, indicator])
    fit = model.fit(model.terms)
    assert model.is_estimable(TERMS)
    assert not model.is_estimable(model.terms)
    assert fit.aliases(indicator) == [KIND]
    assert not fit.is_aliased_with_blocks(indicator)
    assert [fit.sum_of_squares(term).df for term in model.terms] == [1, 1, 1, 0]


def test_a_term_that_only_varies_between_blocks_is_aliased_with_them(table):
    fit = linear_model(table, blocks="kind").fit(TERMS)
    assert fit.is_aliased_with_blocks(KIND)
    assert not fit.is_aliased_with_blocks(LINEAR)
    assert fit.predict(fit.row(np.array([0, 1.0]))) is None
