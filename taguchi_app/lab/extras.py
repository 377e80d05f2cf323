"""What an analysis gains on request: a regression equation, and the gain over a baseline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from taguchi_app.analysis.baseline import with_baseline
from taguchi_app.analysis.combined import CombinedAnalysis, merged_warnings
from taguchi_app.analysis.result import Analysis, conditions_of, readings_of
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.surface.grouping import Grouping
from taguchi_app.analysis.surface.polynomial import Wanted
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, Settings, parse_level
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted
from taguchi_app.lab.typed_settings import typed_settings

Result = Analysis | CombinedAnalysis
Baseline = str | Mapping[str, Level]


def with_extras(
    result: Result,
    fit: Wanted | None,
    categorical: Sequence[str],
    baseline: Baseline | None,
    grouping: Grouping | None,
) -> Result:
    """With a `grouping`, the `result` is of its groups."""
    if grouping:
        result = _each(result, grouping.with_exact_runs)
    if fit is not None:
        result = _each(result, lambda analysis: _with_equation(analysis, fit, categorical))
    elif categorical:
        raise InputError(
            f"{option('categorical')} is for the equation of {option('fit')}. Without one, every "
            "factor is a category already."
        )
    if baseline is not None:
        chosen = result.overall if isinstance(result, CombinedAnalysis) else result
        today = _settings(baseline, readings_of(chosen).factors, between=fit is not None)
        result = _each(result, lambda analysis: with_baseline(analysis, today, chosen))
    return result


def _with_equation(analysis: Analysis, fit: Wanted, categorical: Sequence[str]) -> Analysis:
    if nested := conditions_of(analysis):
        raise InputError(
            f"An equation needs every factor in every run, and {quoted(nested)} can be inactive. "
            f"Leave out {option('fit')}, or copy the runs of one branch into a table of their own."
        )
    fitted = with_regression(analysis, fit, categorical)
    best = fitted.regression.best if fitted.regression else None
    settings = analysis.best | (best.settings if best else {})
    warnings = (
        f"The equation's best settings break the constraint {constraint.text!r}, which it does not "
        "know of. The best levels meet it."
        for constraint in readings_of(analysis).constraints
        if constraint.shortfall(settings)
    )
    return replace(fitted, warnings=(*fitted.warnings, *warnings))


def _each(result: Result, extend: Callable[[Analysis], Analysis]) -> Result:
    if isinstance(result, Analysis):
        return extend(result)
    overall = extend(result.overall)
    responses = {name: extend(analysis) for name, analysis in result.responses.items()}
    warnings = merged_warnings(overall, responses)
    return replace(result, overall=overall, responses=responses, warnings=warnings)


def _settings(baseline: object, factors: Sequence[Factor], between: bool) -> Settings:
    if isinstance(baseline, str):
        return typed_settings(baseline, factors, "baseline", between)
    if not isinstance(baseline, Mapping):
        raise InputError(f'The baseline is {baseline!r}. Give its levels, as in {{"speed": 800}}.')
    names = [factor.name for factor in factors]
    for name in baseline:
        if name not in names:
            near = suggestion(str(name), names)
            raise InputError(f"The baseline names {name!r}, which is not a factor. {near}")
    return {name: parse_level(name, value) for name, value in baseline.items()}
