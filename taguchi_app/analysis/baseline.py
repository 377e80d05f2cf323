"""Adding the gain over today's settings to an analysis, by its levels and by its equation."""

from dataclasses import replace

from taguchi_app.analysis.prediction import selected_change
from taguchi_app.analysis.records import BaselineGain, PredictedChange
from taguchi_app.analysis.result import Analysis
from taguchi_app.analysis.surface.result import surfaces_of
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings, active_settings
from taguchi_app.core.wording import quoted


def with_baseline(analysis: Analysis, baseline: Settings, chosen: Analysis) -> Analysis:
    """The gain is of the settings that `chosen` finds best: the grade, or `analysis` itself."""
    layout = analysis._predictor.layout
    baseline = {n: x for n, x in baseline.items() if n in active_settings(layout.factors, baseline)}
    if missing := layout.lacking(baseline):
        raise InputError(
            f"The baseline has no level for {quoted(missing)}. Give today's level of every factor."
        )
    regression, warnings = analysis.regression, analysis.warnings
    tested = all(baseline[f.name] in f.levels for f in layout.factors if f.name in baseline)
    if regression and chosen.regression:
        surfaces, best = surfaces_of(regression), chosen.regression.best
        # What the equation says nothing of may stay as it is.
        settings = baseline | best.settings if best else chosen.best
        gain = surfaces.gain(baseline, settings, analysis._predictor.goal.has_readings)
        regression = replace(regression, gain=gain)
        warnings += tuple(f"Baseline: {warning}" for warning in surfaces.extrapolation(baseline))
    by_levels = None
    if tested or not regression:
        by_levels = _gain_by_levels(analysis, baseline, chosen.best)
    return replace(analysis, gain=by_levels, regression=regression, warnings=warnings)


def _gain_by_levels(analysis: Analysis, baseline: Settings, best: Settings) -> BaselineGain:
    predictor = analysis._predictor
    start, end = predictor.layout.locate(baseline), predictor.layout.locate(best)
    changes = {}
    for quantity, fit in predictor.fits.items():
        if quantity == "mean" and not predictor.goal.has_readings:
            continue
        found = fit.contrast(fit.row(end) - fit.row(start))
        value = found[0] if found else None
        bounds = selected_change(predictor.evidence[quantity], start, end, analysis.confidence)
        # The bounds are those of the model before pooling, and so not centred on the value.
        low, high = (
            (min(value, bounds[0]), max(value, bounds[1]))
            if bounds and value is not None
            else (None, None)
        )
        before, after = (predictor.value(quantity, settings) for settings in (baseline, best))
        changes[quantity] = PredictedChange(before, after, value, low, high)
    return BaselineGain(baseline, best, changes)
