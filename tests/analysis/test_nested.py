"""Nested factors and constraints, against statsmodels, brute force and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from taguchi_app import InputError, analyze, design
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.constraints import Region, parse_constraints
from taguchi_app.core.factors import active_settings, parse_factors
from taguchi_app.core.goals import parse_goal
from taguchi_app.reporting.results import for_users

SVM = {
    "kernel": ["linear", "rbf", "poly"],
    "degree": {"levels": [2, 3, 4], "when": {"kernel": ["poly"]}},
    "gamma": {"levels": [0.1, 1.0, 10.0], "when": {"kernel": ["rbf", "poly"]}},
    "cost": [1, 2, 3],
}
CHAIN = {
    "search": ["off", "on"],
    "kind": {"levels": ["tabu", "walk"], "when": {"search": ["on"]}},
    "tenure": {"levels": [5, 10, 20], "when": {"kind": ["tabu"]}},
    "size": [1, 2, 3],
}


def settings_of(sheet, spec):
    rows = sheet[list(spec)].to_dict("records")
    return [{name: value for name, value in row.items() if not pd.isna(value)} for row in rows]


def filled(spec, truth, noise=0.0, seed=0, **options):
    sheet = design(spec, replicates=1, **options)
    errors = np.random.default_rng(seed).normal(0, noise, len(sheet))
    sheet["y1"] = [truth(row) for row in settings_of(sheet, spec)] + errors
    return sheet


def svm_loss(row):
    """The polynomial kernel is the worst on average, and the best when tuned."""
    branch = {"linear": 20, "rbf": 19, "poly": 24}[row["kernel"]]
    degree = {None: 0, 2: 6, 3: -12, 4: 6}[row.get("degree")]
    return branch + degree + {None: 0, 0.1: 1, 1.0: -1, 10.0: 0}[row.get("gamma")] + row["cost"]


def allowed_settings(spec, constraints=()):
    factors = parse_factors(spec)
    region = Region(factors, parse_constraints(list(constraints), factors))
    cells = itertools.product(*(factor.levels for factor in factors))
    runs = (active_settings(factors, dict(zip(spec, cell, strict=True))) for cell in cells)
    return region, list({repr(run): run for run in runs if region.allows(run)}.values())


def analysed(region, runs, values, **options):
    labelled = tuple(Run(number, run) for number, run in enumerate(runs, 1))
    readings = Readings(
        region.factors, labelled, np.arange(len(runs)), values, constraints=region.constraints
    )
    return analyze_readings(readings, **options)


@pytest.mark.parametrize("spec", [SVM, CHAIN])
def test_the_anova_and_the_prediction_agree_with_statsmodels(spec):
    sheet = filled(spec, lambda row: 30, noise=2, array="L36")
    result = analyze(sheet, goal="smaller")
    factors = parse_factors(spec)

    def matrix(rows, without=None):
        columns = [np.ones(len(rows))]
        for f in (f for f in factors if f.name != without):
            marks = [[row.get(f.name) == level for row in rows] for level in f.levels]
            columns += [np.subtract(mark, marks[-1], dtype=float) for mark in marks[:-1]]
        return np.column_stack(columns)

    rows = settings_of(sheet, spec)
    full = sm.OLS(sheet["y1"], matrix(rows)).fit()
    assert result.anova["mean"].error.df == full.df_resid
    for factor, row in zip(factors, result.anova["mean"].terms, strict=True):
        f, p, df = full.compare_f_test(sm.OLS(sheet["y1"], matrix(rows, factor.name)).fit())
        assert (row.df, row.f, row.p) == pytest.approx((df, f, p))
        assert row.df == len(factor.levels) - 1
    low, high = full.get_prediction(matrix([result.best])).conf_int()[0]
    interval = result.prediction["mean"]
    assert (interval.low, interval.high) == pytest.approx((low, high))


def test_a_nested_factor_is_averaged_over_its_active_runs():
    sheet = filled(SVM, svm_loss, noise=1, array="L27")
    effect = analyze(sheet, goal="smaller").effects["mean"]["degree"]
    by_level = sheet[sheet.kernel == "poly"].groupby("degree")["y1"]
    assert effect.values == pytest.approx(tuple(by_level.mean()))
    assert effect.counts == tuple(by_level.size())
    assert len(effect.margins) == 3


def test_branches_compete_at_their_best_and_predictions_follow_the_branch():
    result = analyze(filled(SVM, svm_loss), goal="smaller")
    assert result.best == {"kernel": "poly", "degree": 3, "gamma": 1.0, "cost": 1}
    assert result.predict({"kernel": "linear"})["mean"].value == pytest.approx(21)
    with pytest.raises(InputError, match=r"'degree' is inactive.*kernel = poly"):
        result.predict({"kernel": "rbf", "degree": 2})

    result = analyze(filled(SVM, svm_loss), goal="larger", baseline={"kernel": "linear", "cost": 1})
    assert result.gain.changes["mean"].baseline == pytest.approx(21)


def test_no_advice_concerns_an_inactive_factor():
    def loss(row):
        return svm_loss(row) - 15 * (row["kernel"] == "linear")

    result = analyze(filled(SVM, loss, array="L27"), goal="smaller")
    assert result.best == {"kernel": "linear", "cost": 1}
    assert "only at kernel = poly, and so not at the best" in " ".join(
        repr(for_users(result)).split()
    )
    assert result.predict({"kernel": "poly"})["mean"].value == pytest.approx(12)

    sheet = design(SVM, replicates=2, array="L27")
    rows = settings_of(sheet, SVM)
    spread = np.array([0.01 if row["kernel"] == "linear" else row.get("degree", 1) for row in rows])
    means = np.array([50 + 9 * row.get("gamma", 0) for row in rows])
    sheet["y1"], sheet["y2"] = means - spread, means + spread
    steps = analyze(sheet, goal="nominal", target=60).two_step
    assert "degree" not in steps.advice
    assert "gamma" not in steps.advice


@pytest.mark.parametrize("goal", ["smaller", "larger", "target"])
@pytest.mark.parametrize(
    ("spec", "constraints"),
    [
        (SVM, ["degree + cost != 4", "gamma * cost < 20"]),
        (CHAIN, ["tenure * size != 20"]),
        (SVM | {"mix": {"levels": [0, 1], "when": {"kernel": ["rbf"], "cost": [1, 2]}}}, []),
    ],
)
@pytest.mark.parametrize("listed", [20_000, 1])
def test_the_best_is_the_best_allowed_combination(spec, constraints, goal, listed, monkeypatch):
    monkeypatch.setattr("taguchi_app.analysis.optimum._LARGEST_CONSTRAINT_TABLE", listed)
    region, runs = allowed_settings(spec, constraints)
    parsed_goal = parse_goal(goal, 30.0 if goal == "target" else None)
    for seed in range(4):
        values = np.random.default_rng(seed).uniform(20, 40, len(runs))
        values[0] = 30.0  # on target, so that its S/N is undefined and the means choose
        result = analysed(region, runs, values, goal=parsed_goal)
        predicted = [result._predictor.value(result.best_basis, run) for run in runs]
        scores = -np.abs(np.subtract(predicted, 30)) if goal == "target" else predicted
        assert result.best == runs[int(np.argmax(scores))]


def test_a_level_that_no_active_run_tried_is_named():
    sheet = filled(SVM, svm_loss, array="L27")
    sheet.loc[sheet.degree.isin([3]), "y1"] = np.nan
    result = analyze(sheet, goal="smaller")
    assert "No run with 'degree' active has readings at 3." in result.warnings
    sheet.loc[sheet.kernel == "poly", "y1"] = np.nan
    result = analyze(sheet, goal="smaller")
    assert any("'degree' is active in no run" in warning for warning in result.warnings)
    assert result.best["kernel"] == "rbf"
    assert "degree" in repr(for_users(result))


def test_an_interaction_has_the_degrees_of_freedom_of_its_branches():
    region, runs = allowed_settings(SVM)
    values = np.random.default_rng(1).uniform(20, 40, len(runs))
    pairs = ["kernel:gamma", "degree:cost", "kernel:degree"]
    result = analysed(region, runs, values, interactions=pairs)
    dfs = {row.source: row.df for row in result.anova["mean"].terms[4:]}
    assert dfs == {"kernel:gamma": 2, "degree:cost": 4}
    assert any("'kernel:degree' is left out" in warning for warning in result.warnings)
    assert "degree:cost" in repr(for_users(result))


def test_an_equation_is_refused_and_so_is_leaving_out_a_parent():
    sheet = filled(SVM, svm_loss)
    with pytest.raises(InputError, match="every factor in every run"):
        analyze(sheet, goal="smaller", fit="linear")
    with pytest.raises(InputError, match="Keep both"):
        analyze(sheet, goal="smaller", ignore="kernel")
