"""Reading terms, choosing those that can be estimated, and surviving awkward units."""

from fractions import Fraction

import numpy as np
import pytest

from taguchi_app import InputError, analyze
from taguchi_app.reporting.results import for_users
from tests.analysis.experiments import L9, grid, noisy, two_level, warned
from tests.analysis.surface.samples import COMPOSITE, CUBE, fitted, sheet


def names(analysis):
    return [term.term for term in analysis.regression.terms]


def left_out(analysis):
    return {term.term: term.aliases for term in analysis.regression.left_out}


def test_a_full_l9_gives_squares_and_names_the_interactions_that_it_lacks():
    analysis = fitted(L9, noisy(L9), "quadratic")
    assert names(analysis) == ["Intercept", *"ABCD", "A^2", "B^2", "C^2", "D^2"]
    assert list(left_out(analysis)) == ["A:B", "A:C", "A:D", "B:C", "B:D", "C:D"]
    assert warned(analysis, "leaves out 'A:B'", "'C:D'")
    assert warned(analysis, "as many coefficients as there are runs", "fit=['A', 'B', 'C', 'D']")
    assert analysis.regression.terms[1].p is not None
    assert analysis.regression.best.prediction.low is None


def test_two_levels_give_no_square_and_an_alias_is_named():
    half = two_level(3)[:, [0, 1, 3, 6]]
    analysis = fitted(half, noisy(half, 1), "quadratic")
    assert names(analysis) == ["Intercept", *"ABCD", "A:B", "A:C", "A:D"]
    assert left_out(analysis)["C:D"] == ("A:B",)
    assert warned(analysis, "'A^2'", "only 2 levels")
    assert warned(analysis, "R² says nothing")
    regression = analysis.regression
    assert (regression.s, regression.r2, regression.r2_adjusted, regression.r2_predicted) == (
        None,
        1,
        None,
        None,
    )


def test_centre_points_show_curvature_but_not_whose():
    array = np.vstack([CUBE, np.zeros((3, 3))])
    assert left_out(fitted(array, noisy(array, 1), "squares")) == {"B^2": ("A^2",), "C^2": ("A^2",)}


def test_a_factor_that_never_changes_takes_its_terms_with_it():
    array = np.column_stack([grid(3, 3), np.ones(9)])
    analysis = fitted(array, noisy(array), "quadratic")
    assert list(left_out(analysis)) == ["C", "C^2", "A:C", "B:C"]
    assert set(analysis.regression.best.settings) == {"A", "B"}


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ("A,B,C,A:B", "Cannot estimate the term 'A:B'.*apart from 'C'"),
        ("linear,A:B", "Cannot estimate the term 'A:B'"),
        ("A,A^2", "'A' was tested at only 2 levels"),
        ("quadratc", "Did you mean 'quadratic'"),
        ("A,Z", "Cannot read the term 'Z'"),
        ("A*B", "A:B"),
        ("A:", "Cannot read"),
        ("A^0", "Cannot read"),
        ("A^9", "degree 9"),
        ("", "no term"),
        (2, "Cannot fit 2"),
    ],
)
def test_a_bad_term_is_refused(fit, message):
    with pytest.raises(InputError, match=message):
        fitted(two_level(2), noisy(two_level(2)), fit)


@pytest.mark.parametrize(("fit", "message"), [("C^2", "no powers"), ("C,A:C", "without 'A'")])
def test_a_category_limits_its_terms(fit, message):
    with pytest.raises(InputError, match=message):
        analyze(sheet("repeats"), fit=fit)


def test_numbers_may_be_declared_labels():
    data = sheet("repeats")
    coded = data.assign(C=data["C"].map({"dry": 1, "flood": 2, "mist": 3}))
    regression = analyze(coded, fit="linear", categorical="C").regression
    assert [term.term for term in regression.terms][-2:] == ["C[2]", "C[3]"]
    assert regression.r2 == pytest.approx(analyze(data, fit="linear").regression.r2)


def test_names_may_hold_any_separator():
    awkward = ["Mg:Al ratio", "area, m^2", "__import__('os')"]
    values = noisy(COMPOSITE, 1)
    fit = "mg:al RATIO, area, m^2,area, m^2^2,__import__('os'):Mg:Al ratio"
    analysis = fitted(COMPOSITE, values, fit, names=awkward)
    assert names(analysis)[1:] == [*awkward[:2], "area, m^2^2", "__import__('os'):Mg:Al ratio"]
    plain = fitted(COMPOSITE, values, ["A", "B", "B^2", ("C", "A"), "A:C"])
    assert analysis.regression.r2 == plain.regression.r2


def exact_least_squares(matrix, values):
    """Coefficients and the diagonal of (X'X)⁻¹, by Gauss–Jordan elimination in fractions."""
    size = matrix.shape[1]
    table = np.column_stack([matrix.T @ matrix, matrix.T @ values, np.eye(size, dtype=int)])
    for pivot in range(size):
        table[pivot] /= table[pivot, pivot]
        others = np.arange(size) != pivot
        table[others] -= np.outer(table[others, pivot], table[pivot])
    return table[:, size], np.diagonal(table[:, size + 1 :])


@pytest.mark.parametrize("fit", ["quadratic", "A^2,B,A:B"])
@pytest.mark.parametrize(
    ("centre", "step"), [(2005, 5), (3e-6, 1e-6), (1e5, 1), (1e-40, 1e-43), (-4e30, 1e28)]
)
def test_awkward_units_lose_no_digits(centre, step, fit):
    array = centre + step * (grid(3, 4) - 2.0)
    values = noisy(grid(3, 4), 1)[:, 0] + 1e6
    regression = fitted(array, values, fit).regression
    a, b = np.vectorize(Fraction)(array).T
    columns = {"Intercept": a**0, "A": a, "B": b, "A^2": a * a, "B^2": b * b, "A:B": a * b}
    matrix = np.column_stack([columns[term.term] for term in regression.terms])
    coefficients, variances = exact_least_squares(matrix, np.vectorize(Fraction)(values))
    assert not regression.left_out
    for term, coefficient, variance in zip(regression.terms, coefficients, variances, strict=True):
        assert term.coefficient == pytest.approx(float(coefficient), rel=1e-6, abs=0)
        assert term.se == pytest.approx(regression.s * float(variance) ** 0.5, rel=1e-6, abs=0)


def test_awkward_units_hide_no_alias():
    array = 2000.1 + 0.1 * np.vstack([CUBE, np.zeros((3, 3))]) * [1, 3, 7] + [0, 1e7, 0]
    assert list(left_out(fitted(array, noisy(CUBE[[0] * 11], 1), "squares"))) == ["B^2", "C^2"]


def test_the_written_equation_gives_the_fitted_values_back():
    data = sheet("box_behnken")
    regression = analyze(data, fit="quadratic").regression
    formula = regression.equation.removeprefix("y = ").replace("·", "*").replace("^", "**")
    written = data.astype(float).eval(formula)
    exact = [regression.predict(row).mean.value for row in data[["A", "B", "C"]].to_dict("records")]
    assert list(written) == pytest.approx(exact, abs=1e-3 * np.ptp(data["y"]))


def test_an_exact_fit_and_a_constant_have_no_p():
    array = grid(3, 3)
    exact = fitted(array, 0.1 + 0.3 * array[:, 0] ** 2, "quadratic")
    assert [term.coefficient for term in exact.regression.terms] == pytest.approx(
        [0.1, 0, 0, 0.3, 0, 0]
    )
    assert {term.p for term in exact.regression.terms} == {None}
    assert warned(exact, "fits the readings exactly")
    flat = fitted(array, np.full(9, 0.1), "quadratic")
    assert (flat.regression.r2, flat.regression.best) == (None, None)
    assert "nothing to explain" in repr(for_users(flat)).replace("\n", " ")
