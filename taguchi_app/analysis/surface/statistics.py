"""The figures that are printed with an equation: its coefficients, its ANOVA and its R²."""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.surface.equation import Equation, Variation
from taguchi_app.analysis.surface.polynomial import Basis, Product, contains, term_name
from taguchi_app.core.wording import level

# The share of the readings' spread by which rounding its coefficients may move an equation.
_ROUNDED_BY = 5e-4


@dataclass(frozen=True)
class RegressionTerm:
    """A coefficient in the factors' own units.

    `coded` is the coefficient with each range scaled to run from −1 to 1, where that gives the
    same equation.
    """

    term: str
    coefficient: float
    se: float | None
    t: float | None
    p: float | None
    coded: float | None


@dataclass(frozen=True)
class RegressionSource:
    """A row of the ANOVA. `p` takes all readings as independent, and `p_runs` only the runs."""

    source: str
    df: int
    ss: float
    ms: float | None
    f: float | None = None
    p: float | None = None
    p_runs: float | None = None


def coefficients(equation: Equation) -> tuple[RegressionTerm, ...]:
    from scipy.special import stdtr

    basis, sample, error = equation.basis, equation.sample, equation.error
    matrix, units = basis.to_real()
    coded = equation.coefficients.copy()
    coded[np.abs(coded) < 1e-14] = 0
    coded *= sample.scale
    coded[0] += sample.mean
    values = matrix @ coded / units
    errors = np.sqrt(equation.leverage(matrix) * (error.ms or 0)) * sample.scale / units
    terms = []
    for name, value, se, own in zip(
        basis.names, values.tolist(), errors.tolist(), coded.tolist(), strict=True
    ):
        t = value / se if se else None
        p = None if t is None else float(2 * stdtr(error.df, -abs(t)))
        terms.append(
            RegressionTerm(name, value, se or None, t, p, own if basis.is_hierarchical else None)
        )
    return tuple(terms)


def written(equation: Equation, terms: tuple[RegressionTerm, ...], response: str) -> str:
    """The equation as text, with the digits that it takes to give the fitted values back."""
    rows = equation.basis.real_rows(equation.sample.points)
    exact = np.array([term.coefficient for term in terms])
    for digits in range(4, 18):
        texts = [f"{value:.{digits}g}" for value in exact]
        errors = rows @ (np.array(texts, dtype=float) - exact)
        if np.abs(errors).max() <= _ROUNDED_BY * equation.sample.scale:
            break
    # 12350 reads better than 1.235e+04.
    texts = [level(float(text)) for text in texts]
    parts = [
        f"{'-' if text.startswith('-') else '+'} {text.lstrip('-')}·{product}"
        for text, product in zip(texts[1:], equation.basis.products[1:], strict=True)
    ]
    return " ".join([f"{response} = {texts[0]}", *parts])


def variance_table(equation: Equation, block_name: str) -> tuple[RegressionSource, ...]:
    """The model, each term (Type II, which no choice of origin changes), error and total."""
    basis, sample = equation.basis, equation.sample
    errors: dict[tuple[Product, ...], Variation] = {tuple(basis.terms): equation.error}

    def error_of(terms: list[Product]) -> Variation:
        if tuple(terms) not in errors:
            matrix = equation.matrix(Basis(basis.region, terms))
            left = sample.values - matrix @ np.linalg.lstsq(matrix, sample.values)[0]
            errors[tuple(terms)] = sample.variation(float(left @ left), left.size - matrix.shape[1])
        return errors[tuple(terms)]

    tested = [("Model", sample.less(error_of([]), equation.error))]
    for term in basis.terms:
        rest = [other for other in basis.terms if not contains(other, term)]
        without = error_of([other for other in rest if other != term])
        tested.append((term_name(basis.region, term), sample.less(without, error_of(rest))))
    rows = [_row(equation, name, own, equation.error, equation.run_error) for name, own in tested]
    if sample.blocks.size:
        rows.append(_row(equation, block_name, sample.less(sample.total, error_of([]))))
    rows.append(_row(equation, "Error", equation.error))
    if misfit := lack_of_fit(equation):
        rows += [misfit, _row(equation, "Pure error", sample.pure_error())]
    return (*rows, _row(equation, "Total", sample.total))


def lack_of_fit(equation: Equation) -> RegressionSource | None:
    """What the equation misses, against the scatter at repeated settings."""
    sample = equation.sample
    pure = sample.pure_error()
    misfit = sample.less(equation.error, pure)
    if not pure.df or not misfit.df:
        return None
    between_runs = None if sample.shares_seeds else sample.less(pure, sample.within_runs())
    return _row(equation, "Lack of fit", misfit, pure, between_runs)


def share_explained(equation: Equation, left: float | None) -> float | None:
    total = equation.sample.total.ss
    return 1 - left / total if total and left is not None else None


def standard_deviation(equation: Equation) -> float | None:
    variance = equation.error.ms
    return None if variance is None else math.sqrt(variance) * equation.sample.scale


def _row(
    equation: Equation,
    source: str,
    own: Variation,
    error: Variation | None = None,
    run_error: Variation | None = None,
) -> RegressionSource:
    ss = own.ss * equation.sample.scale * equation.sample.scale
    ms = ss / own.df if own.df and source != "Total" else None
    return RegressionSource(source, own.df, ss, ms, *own.test(error), own.test(run_error)[1])
