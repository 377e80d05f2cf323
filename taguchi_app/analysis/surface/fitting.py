"""Fitting a regression equation to an experiment that has been analysed by its levels."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.result import Analysis, goal_of, readings_of
from taguchi_app.analysis.surface import cautions, search, statistics
from taguchi_app.analysis.surface.equation import Equation, Sample, Surfaces
from taguchi_app.analysis.surface.estimable import choose_terms
from taguchi_app.analysis.surface.polynomial import Wanted, parse_terms
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.surface.result import BestSettings, RegressionEquation
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor
from taguchi_app.core.wording import quoted


def with_regression(
    analysis: Analysis, wanted: Wanted, categorical: Collection[str] = ()
) -> Analysis:
    """`analysis` with the equation of the `wanted` model or terms."""
    goal, readings = goal_of(analysis), readings_of(analysis)
    region = FittedRegion(_tested_factors(readings), categorical)
    # Readings that follow a signal have no equation in the factors alone, but their S/N has.
    shown, response = ("sn", "S/N") if goal.needs_signal else ("mean", readings.response)
    shares_seeds = analysis._predictor.evidence["mean"].seeds is not None
    samples = {
        quantity: Sample(
            readings if quantity == "mean" else _by_run(analysis, readings, quantity),
            region,
            shares_seeds,
        )
        for quantity in dict.fromkeys([shown, *analysis.prediction])
        # Near its target that S/N has a spike, which no polynomial follows.
        if not (quantity == "sn" and goal.needs_target)
    }
    basis, left_out = choose_terms(region, samples["mean"], *parse_terms(wanted, region))
    if twice := sorted({name for name in basis.names if basis.names.count(name) > 1}):
        raise InputError(f"{quoted(twice)} names two terms of the equation. Rename that factor.")
    equations = {quantity: Equation(basis, sample) for quantity, sample in samples.items()}
    equation = equations[shown]
    best = _best(equation, 1 if goal.needs_signal else goal.direction, goal.target, analysis)
    defaults = analysis.best | (best.settings if best else {})
    surfaces = Surfaces(equations, defaults, analysis.confidence)
    terms, error, total = statistics.coefficients(equation), equation.error, equation.sample.total
    regression = RegressionEquation(
        response=response,
        equation=statistics.written(equation, terms, response),
        terms=terms,
        s=statistics.standard_deviation(equation),
        r2=statistics.share_explained(equation, error.ss),
        r2_adjusted=statistics.share_explained(equation, error.ms and error.ms * total.df),
        r2_predicted=statistics.share_explained(equation, equation.press()),
        r2_predicted_runs=statistics.share_explained(equation, equation.press(by_run=True)),
        anova=statistics.variance_table(equation, readings.block_name),
        lack_of_fit=statistics.lack_of_fit(equation),
        left_out=left_out,
        best=best,
        gain=None,
        warnings=(
            *cautions.left_out(left_out),
            *cautions.error_estimate(equation),
            *(surfaces.extrapolation(defaults) if best else ()),
        ),
        _surfaces=surfaces,
    )
    # Runs that are no orthogonal array get warnings that say nothing against the equation.
    about = "" if analysis.balanced else "In Taguchi's analysis by levels: "
    warnings = (*regression.warnings, *(about + warning for warning in analysis.warnings))
    return replace(analysis, regression=regression, warnings=warnings)


def _tested_factors(readings: Readings) -> Iterator[Factor]:
    """With only the levels that have readings."""
    made = np.unique(readings.run_index[~np.isnan(readings.values)])
    for factor in readings.factors:
        tested = {readings.runs[run].settings[factor.name] for run in made}
        yield Factor(factor.name, tuple(level for level in factor.levels if level in tested))


def _by_run(analysis: Analysis, readings: Readings, quantity: str) -> Readings:
    values = np.array([getattr(run, quantity) for run in analysis.runs], dtype=float)
    return Readings(readings.factors, readings.runs, np.arange(values.size), values)


def _best(
    equation: Equation, direction: int, target: float | None, analysis: Analysis
) -> BestSettings | None:
    """None where the goal prefers no value of the response to another."""
    if not equation.sample.total.ss or (not direction and target is None):
        return None
    if target is None:
        point, hit = search.extreme(equation, direction), None
    else:
        point, hit = search.on_target(equation, target)
    basis, region = equation.basis, equation.basis.region
    settings = region.settings(point, basis.positions)
    point = region.point(analysis.best | settings)
    return BestSettings(
        settings,
        equation.interval(point, equation.run_error, analysis.confidence),
        tuple(
            region.names[at] for at in region.numeric(basis.positions) if abs(point[at]) > 1 - 1e-6
        ),
        hit,
    )
