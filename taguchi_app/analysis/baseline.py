"""The predicted gain of the best settings over a baseline, by levels and by the equation."""

from dataclasses import replace

from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.records import BaselineGain, PredictedChange
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.analysis.surface.equation import Surfaces
from taguchi_app.analysis.surface.result import surfaces_of
from taguchi_app.analysis.terms import Points
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings, active_settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.wording import quoted


def with_baseline(
    analysis: AnalysisRecord, baseline: Settings, chosen: AnalysisRecord
) -> AnalysisRecord:
    """Return `analysis` with the gain over `baseline`.

    Args:
        analysis: The response whose gain is predicted.
        baseline: Today's level of every active factor. With an equation, any value will do.
        chosen: The analysis whose best settings are compared with the baseline. That is
            `analysis` itself or, with several responses, the analysis of their grade.
    """
    layout = analysis._predictor.layout
    goal = goal_of(analysis)
    active = active_settings(layout.factors, baseline)
    baseline = {name: level for name, level in baseline.items() if name in active}
    unset = layout.unset_factors(baseline)
    if unset:
        raise InputError(
            f"The baseline has no level for {quoted(unset)}. Give today's level of every factor."
        )

    regression = analysis.regression
    warnings = analysis.warnings
    if regression and chosen.regression:
        surfaces = surfaces_of(regression)
        best = chosen.best
        if chosen.regression.best:
            # Factors that are not in the equation stay at the baseline.
            best = baseline | chosen.regression.best.settings
        regression = replace(regression, gain=_gain(surfaces, goal, baseline, best))
        warnings += tuple(f"Baseline: {text}" for text in surfaces.extrapolation(baseline))

    is_tested = all(baseline[f.name] in f.levels for f in layout.factors if f.name in baseline)
    gain_by_levels = None
    if is_tested or not regression:  # Without an equation, an untested level is an error.
        gain_by_levels = _gain(analysis._predictor, goal, baseline, chosen.best)
    return replace(analysis, gain=gain_by_levels, regression=regression, warnings=warnings)


def _gain(
    predictor: Predictor | Surfaces, goal: Goal, baseline: Settings, best: Settings
) -> BaselineGain:
    start = predictor.point(baseline)
    end = predictor.point(best)
    changes = {
        quantity: _change(predictor, quantity, start, end)
        for quantity in predictor.fits
        if quantity != "mean" or goal.has_readings
    }
    return BaselineGain(baseline, best, changes)


def _change(
    predictor: Predictor | Surfaces, quantity: str, start: Points, end: Points
) -> PredictedChange:
    fit = predictor.fits[quantity]
    before = fit.predict(fit.row(start))
    after = fit.predict(fit.row(end))
    change = fit.contrast(fit.row(end) - fit.row(start))
    bounds = predictor.change_bounds(quantity, start, end)
    low = None
    high = None
    if change is not None and bounds is not None:
        # By levels the bounds come from the unpooled fit, and so need not contain the value.
        low = min(change.value, bounds.low)
        high = max(change.value, bounds.high)
    return PredictedChange(
        baseline=None if before is None else before.value,
        best=None if after is None else after.value,
        value=None if change is None else change.value,
        low=low,
        high=high,
    )
