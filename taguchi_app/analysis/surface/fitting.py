"""Adding a regression equation to an analysis: its terms, figures, best settings and warnings."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.linear_model import (
    Estimate,
    Fit,
    SumOfSquares,
    adjusted_r_squared,
    r_squared,
)
from taguchi_app.analysis.optimum import best_point, point_on_target
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import AnalysisRecord, evidence_of, goal_of, readings_of
from taguchi_app.analysis.surface.equation import Equation, Sample, Surfaces
from taguchi_app.analysis.surface.polynomial import Basis, Product, TermSpec, parse_terms
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.surface.result import (
    BestSettings,
    LeftOut,
    RegressionEquation,
    RegressionSource,
    RegressionTerm,
)
from taguchi_app.analysis.terms import ProductTerm, product_contains
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import count, level, quoted, some

# Rounding the written coefficients may move a fitted value by this share of the readings' spread.
_ROUNDING_ALLOWANCE = 5e-4


def with_regression(
    analysis: AnalysisRecord, spec: TermSpec, categorical: Collection[str] = ()
) -> AnalysisRecord:
    """Return `analysis` with a regression equation.

    Args:
        analysis: The analysis by levels. It must have no nested factor.
        spec: The name of a model, such as "quadratic", or terms, as in "A,B,A:B,A^2".
        categorical: The names of numeric factors whose numbers are only labels.
    """
    readings = readings_of(analysis)
    region = FittedRegion(_tested_factors(readings), categorical)
    samples = _samples(analysis, region)
    named, implied = parse_terms(spec, region)
    basis, left_out = _choose_terms(region, samples["mean"], named, implied)
    equations = {quantity: Equation(basis, sample) for quantity, sample in samples.items()}
    equation = next(iter(equations.values()))

    best = _best_settings(analysis, equation)
    defaults = dict(analysis.best)
    if best:
        defaults |= best.settings
    surfaces = Surfaces(equations, defaults, analysis.confidence)
    warnings = [*_left_out_warnings(left_out), *_error_warnings(equation)]
    if best:
        warnings += surfaces.extrapolation(defaults)

    response = "S/N" if goal_of(analysis).needs_signal else readings.response
    coefficients = _coefficients(equation)
    regression = RegressionEquation(
        response=response,
        equation=_equation_text(equation, coefficients, response),
        terms=coefficients,
        s=equation.fit.error_std,
        r2=r_squared(equation.error, equation.total),
        r2_adjusted=adjusted_r_squared(equation.error, equation.total),
        r2_predicted=_predicted_r_squared(equation, by_run=False),
        r2_predicted_runs=_predicted_r_squared(equation, by_run=True),
        anova=_anova(equation, readings.block_name),
        lack_of_fit=_lack_of_fit(equation),
        left_out=left_out,
        best=best,
        gain=None,
        warnings=tuple(warnings),
        _surfaces=surfaces,
    )
    # A design that is no orthogonal array gets warnings that say nothing against the equation.
    prefix = "" if analysis.balanced else "In Taguchi's analysis by levels: "
    warnings += [prefix + warning for warning in analysis.warnings]
    return replace(analysis, regression=regression, warnings=tuple(warnings))


def _tested_factors(readings: Readings) -> Iterator[Factor]:
    """Yield the factors with only the levels that have readings."""
    measured = np.unique(readings.run_index[~np.isnan(readings.values)])
    for factor in readings.factors:
        tested = {readings.runs[run].settings[factor.name] for run in measured}
        yield Factor(factor.name, tuple(value for value in factor.levels if value in tested))


def _samples(analysis: AnalysisRecord, region: FittedRegion) -> dict[str, Sample]:
    """Return the sample of each quantity that gets an equation, the one that is shown first."""
    goal = goal_of(analysis)
    readings = readings_of(analysis)
    shares_seeds = evidence_of(analysis, "mean").seeds is not None
    # Readings that follow a signal have no equation in the factors alone, but their S/N has.
    shown = "sn" if goal.needs_signal else "mean"
    samples = {}
    for quantity in dict.fromkeys([shown, *analysis.prediction]):
        if quantity == "sn" and goal.needs_target:
            continue  # That S/N has a spike at the target, which no polynomial follows.
        if quantity == "mean":
            source = readings
        else:
            values = np.array([getattr(run, quantity) for run in analysis.runs], dtype=float)
            source = Readings(readings.factors, readings.runs, np.arange(values.size), values)
        samples[quantity] = Sample(source, region, shares_seeds)
    return samples


def _best_settings(analysis: AnalysisRecord, equation: Equation) -> BestSettings | None:
    """Return None if the readings are constant, or if the goal prefers no value to another."""
    goal = goal_of(analysis)
    direction = 1 if goal.needs_signal else goal.direction
    if not equation.total.ss or (not direction and goal.target is None):
        return None
    region = equation.basis.region
    on_target = None
    if goal.target is None:
        point = best_point(region, equation.fit, direction)
    else:
        point, on_target = point_on_target(region, equation.fit, goal.target)

    settings = region.settings(point, equation.basis.positions)
    point = region.point(analysis.best | settings)  # `settings` may have snapped to tested levels.
    numeric = region.numeric(equation.basis.positions)
    at_limit = [region.names[position] for position in numeric if abs(point[position]) > 1 - 1e-6]
    prediction = equation.interval(point, equation.run_error, analysis.confidence)
    return BestSettings(settings, prediction, tuple(at_limit), on_target)


# The choice of terms


def _choose_terms(
    region: FittedRegion, sample: Sample, named: Sequence[Product], implied: Sequence[Product]
) -> tuple[Basis, tuple[LeftOut, ...]]:
    """Keep each term that is estimable beside those before it. Refuse a `named` one that is not.

    The main effects and the named terms come first, by degree, and then the other implied terms.
    """
    main_effects = [product for product in implied if len(product) == 1]
    ordered = sorted([*main_effects, *named], key=len)
    ordered += [product for product in implied if len(product) > 1]
    candidates = Basis(region, ordered)
    terms = {term.factors: term for term in candidates.terms}
    model = sample.linear_model(candidates.terms)
    possible = [terms[product] for product in ordered if not _too_few_levels(region, product)]
    has_aliases = not model.is_estimable(possible)  # If not, no term needs its own check.

    kept: list[ProductTerm] = []
    left_out: list[LeftOut] = []
    lost_main_effects: list[Product] = []
    for product in ordered:
        term = terms[product]
        lost_parts = [main for main in lost_main_effects if product_contains(product, main)]
        if term not in possible:
            omission = LeftOut(term.name, _too_few_levels(region, product))
        elif lost_parts:
            omission = LeftOut(term.name, f"{terms[lost_parts[0]].name!r} cannot be estimated")
        elif has_aliases and not model.is_estimable([*kept, term]):
            omission = _aliased(model.fit([*kept, term]), term)
        else:
            kept.append(term)
            continue
        if product in named:
            raise InputError(
                f"Cannot estimate the term {term.name!r}: {omission.reason}. Leave it out, or add "
                "runs."
            )
        left_out.append(omission)
        if product in main_effects:
            lost_main_effects.append(product)
    if not kept:
        raise InputError(f"Cannot estimate any term: {left_out[0].reason}. Add runs.")

    basis = Basis(region, [term.factors for term in kept])
    repeated = sorted(name for name, uses in Counter(basis.names).items() if uses > 1)
    if repeated:
        raise InputError(f"{quoted(repeated)} names two terms of the equation. Rename that factor.")
    return basis, tuple(left_out)


def _too_few_levels(region: FittedRegion, product: Product) -> str:
    """Return the reason if a factor has no more levels than its power, and else ""."""
    for position in product:
        levels = len(region.dimensions[position].levels)
        if levels <= product.count(position):
            return f"{region.names[position]!r} was tested at only {count(levels, 'level')}"
    return ""


def _aliased(fit: Fit[ProductTerm], term: ProductTerm) -> LeftOut:
    aliases = [alias.name for alias in fit.aliases(term)]
    if fit.is_aliased_with_blocks(term):
        aliases.insert(0, "the blocks")
    if not aliases:
        return LeftOut(term.name, "the runs lack the combinations of levels that would show it")
    reason = f"these runs cannot tell it apart from {quoted(aliases)}"
    return LeftOut(term.name, reason, tuple(aliases))


# The coefficients and the ANOVA


def _coefficients(equation: Equation) -> tuple[RegressionTerm, ...]:
    basis = equation.basis
    fit = equation.fit
    coded = np.concatenate([[fit.intercept], fit.coefficients])
    coded[np.abs(coded) < 1e-14] = 0  # Rounding error, which the change of units would magnify.
    coded *= fit.model.scale
    coded[0] += fit.model.mean

    matrix, units = basis.to_real()
    terms = []
    for index, name in enumerate(basis.names):
        weights = matrix[index]
        leverage = float(fit.leverage(weights[1:], intercept=weights[0]))
        # The unit is divided out last, since its square could overflow.
        estimate = Estimate(float(weights @ coded), leverage)
        standard_error, t, p = fit.t_test(estimate)
        unit = float(units[index])
        terms.append(
            RegressionTerm(
                term=name,
                coefficient=estimate.value / unit,
                se=None if standard_error is None else standard_error / unit,
                t=t,
                p=p,
                coded=float(coded[index]) if basis.is_hierarchical else None,
            )
        )
    return tuple(terms)


def _equation_text(equation: Equation, terms: Sequence[RegressionTerm], response: str) -> str:
    """Write the equation with as many digits as it takes to reproduce the fitted values."""
    rows = equation.basis.real_rows(equation.sample.points)
    exact = np.array([term.coefficient for term in terms])
    for digits in range(4, 18):
        rounded = [float(f"{value:.{digits}g}") for value in exact]
        errors = rows @ (np.array(rounded) - exact)
        if np.abs(errors).max() <= _ROUNDING_ALLOWANCE * equation.fit.model.scale:
            break

    text = f"{response} = {level(rounded[0])}"
    for value, formula in zip(rounded[1:], equation.basis.formulas[1:], strict=True):
        sign = "-" if value < 0 else "+"
        text += f" {sign} {level(abs(value))}·{formula}"
    return text


def _predicted_r_squared(equation: Equation, by_run: bool) -> float | None:
    press = equation.fit.press(by_run)
    if press is None or not equation.total.ss:
        return None
    return 1 - press / equation.total.ss


def _anova(equation: Equation, block_name: str) -> tuple[RegressionSource, ...]:
    """Return the ANOVA. Its Type II sums of squares do not depend on where a factor's zero is."""
    fit = equation.fit
    tested = [("Model", fit.model.difference(fit.model.total, fit.error))]
    tested += [(term.name, fit.sum_of_squares(term)) for term in fit.terms]
    rows = [
        _anova_row(equation, name, square, equation.error, equation.run_error)
        for name, square in tested
    ]
    if equation.sample.has_blocks:
        rows.append(_anova_row(equation, block_name, fit.model.between_blocks))
    rows.append(_anova_row(equation, "Error", equation.error))
    lack_of_fit = _lack_of_fit(equation)
    if lack_of_fit:
        rows.append(lack_of_fit)
        rows.append(_anova_row(equation, "Pure error", equation.sample.pure_error))
    rows.append(replace(_anova_row(equation, "Total", equation.total), ms=None))
    return tuple(rows)


def _lack_of_fit(equation: Equation) -> RegressionSource | None:
    """Test the error less the pure error against the pure error."""
    model = equation.fit.model
    sample = equation.sample
    lack_of_fit = model.difference(equation.error, sample.pure_error)
    if not sample.pure_error.df or not lack_of_fit.df:
        return None
    between_runs = None
    if not sample.shares_seeds:
        between_runs = model.difference(sample.pure_error, sample.within_runs)
    return _anova_row(equation, "Lack of fit", lack_of_fit, sample.pure_error, between_runs)


def _anova_row(
    equation: Equation,
    source: str,
    square: SumOfSquares,
    error: SumOfSquares | None = None,
    run_error: SumOfSquares | None = None,
) -> RegressionSource:
    scale = equation.fit.model.scale
    ss = square.ss * scale * scale
    ms = ss / square.df if square.df else None
    f, p = square.f_test(error)
    _, p_runs = square.f_test(run_error)
    return RegressionSource(source, square.df, ss, ms, f, p, p_runs)


# The warnings


def _left_out_warnings(left_out: Sequence[LeftOut]) -> Iterator[str]:
    names_by_reason: dict[str, list[str]] = {}
    aliased: list[str] = []
    aliases: list[str] = []
    for omission in left_out:
        if omission.aliases:
            aliased.append(repr(omission.term))
            aliases += omission.aliases
        else:
            names_by_reason.setdefault(omission.reason, []).append(omission.term)
    for reason, names in names_by_reason.items():
        yield f"The equation leaves out {quoted(names)}: {reason}."
    if aliased:
        yield (
            f"The equation leaves out {some(aliased, 30)}, which these runs cannot tell apart from "
            f"{quoted(dict.fromkeys(aliases))}. Those coefficients carry any effect of what was "
            "left out, so they and the best settings hold only if it is small."
        )


def _error_warnings(equation: Equation) -> Iterator[str]:
    if not equation.total.ss:
        yield "The readings are all the same, so the equation has nothing to explain."
    elif not equation.error.df:
        yield (
            "The equation has as many coefficients as there are readings, so it passes through "
            "them all, and its R² says nothing. It has no p or interval. "
            f"{_smaller_model_hint(equation.basis)}"
        )
    elif not equation.error.ss:
        yield (
            "The equation fits the readings exactly, so it has no p or interval. Check that they "
            "were measured, and not calculated."
        )
    elif equation.sample.shares_seeds:
        yield (
            "The runs used the same random seeds (common random numbers), so a level's chance "
            "advantage on them repeats and never reaches the equation's error. Its p and "
            "intervals may be far too small, and nothing is concluded from them."
        )
    elif not equation.run_error.df:
        yield (
            "The equation has as many coefficients as there are runs. Its p and intervals rest "
            "on the scatter within runs alone, and are too small if setting a run up again would "
            f"move its readings. {_smaller_model_hint(equation.basis)}"
        )


def _smaller_model_hint(basis: Basis) -> str:
    """Suggest the model without its interactions or, if it has none, without its powers."""
    smaller = [term for term in basis.terms if len(set(term.factors)) == 1]
    if smaller == basis.terms:
        smaller = [term for term in smaller if len(term.factors) == 1]
    if smaller == basis.terms or not 0 < len(smaller) < 10:
        return "Fit fewer terms, or add runs."
    names = [term.name for term in smaller]
    return f"Fit fewer terms, as with {option('fit', names)}, or add runs."
