"""The figures of an equation are those of R 4's `lm`, as printed by lm/reference.R."""

import re
from dataclasses import astuple

import pytest

from taguchi_app import analyze
from tests.analysis.surface.samples import r_says, sheet

HERE = {"A": 161, "B": 1.8, "C": 33}
THERE = {"A": 1100, "B": 0.25, "C": "mist"}
CASES = {
    "composite": ("composite", "quadratic", HERE),
    "linear": ("composite", "linear", HERE),
    "blocked": ("composite", "quadratic", None),
    "no_lower_terms": ("composite", "C,A^2,A:B", HERE),
    "cubic": ("composite", "linear,A^2,A:B,A^3,A:B:C", HERE),
    "box_behnken": ("box_behnken", "quadratic", {"A": 2003, "B": 2.5e-6, "C": 2.2e6}),
    "repeats": ("repeats", "quadratic", THERE),
    "gaps": ("gaps", "quadratic", THERE),
}


def about(expected):
    return pytest.approx(expected, rel=1e-7, abs=0)


def fit_sheet(name, fit, **options):
    columns = {"factors": ["A", "B", "C"], "response": "y", "run": "run"}
    return analyze(sheet(name), fit=fit, goal="larger", **columns, **options).regression


def our_name(term):
    term = re.sub(r"C([a-z]+)", r"C[\1]", term)
    return ":".join(sorted(re.sub(r"^I?\((.*)\)$", r"\1", term).split(":")))


@pytest.mark.parametrize("case", CASES)
def test_the_equation_is_that_of_lm(case):
    name, fit, settings = CASES[case]
    regression = fit_sheet(name, fit, block="day" if settings is None else None)
    r = r_says(case)
    ours = {term.term: term for term in regression.terms}
    assert sorted(ours) == sorted(map(our_name, r["terms"]))
    for figure in ("coefficient", "se", "p"):
        assert [getattr(ours[our_name(term)], figure) for term in r["terms"]] == about(r[figure])
    assert [regression.s, regression.r2, regression.r2_adjusted, regression.r2_predicted] == about(
        r["summary"]
    )
    lack_of_fit = regression.lack_of_fit
    assert [lack_of_fit.df, lack_of_fit.ss, lack_of_fit.f, lack_of_fit.p] == about(r["lack_of_fit"])
    if settings:
        prediction = regression.predict(settings)
        assert astuple(prediction.mean)[:3] == about(r["mean"])
        assert astuple(prediction.new_reading)[:3] == about(r["new_reading"])
        assert [regression.r2_predicted_runs] == about(r["r2_predicted_runs"])


def test_judging_by_runs_is_a_regression_of_their_means():
    regression = fit_sheet("repeats", "quadratic")
    r = r_says("run_means")
    p = {row.source: row.p_runs for row in regression.anova}
    assert astuple(regression.predict(THERE).by_runs)[:3] == about(r["mean"])
    assert [p["Model"]] == about(r["model_p"])
    assert [p["A:B"], p["A:C"], p["B:C"]] == about(r["interaction_p"])
    assert [p["Lack of fit"]] == about(r["lack_of_fit_p"])


def test_sums_of_squares_are_of_type_two():
    table = fit_sheet("gaps", "quadratic").anova_table()
    terms = ["A", "B", "C", "A^2", "A:B", "A:C", "B:C"]
    assert list(table.loc[terms, "ss"]) == about(r_says("type_two")["ss"])
    assert list(table.loc[terms, "df"]) == [1, 1, 2, 1, 1, 2, 2]


def test_level_coefficients_are_those_of_sum_contrasts():
    model = analyze(sheet("gaps"), goal="larger", interactions="A:B").models["mean"]
    r = r_says("levels")
    # R leaves out each factor's last level, which follows from the others.
    ours = [row for row in model.coefficients if not {1200, 0.4, "mist"} & set(row.levels)]
    for figure in ("coefficient", "se", "p"):
        assert [getattr(row, figure) for row in ours] == about(r[figure])
    assert [model.s, model.r2, model.r2_adjusted] == about(r["summary"])
    for term in ("A", "B", "C", "A:B"):
        total = sum(row.coefficient for row in model.coefficients if row.term == term)
        assert total == pytest.approx(0, abs=1e-12)
