"""Whether confirmation runs confirm a prediction, refute it, or leave it open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.analysis.level_model import LevelFit
from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.readings import Run, summarize_run
from taguchi_app.analysis.records import (
    Confirmation,
    Interval,
    PredictionVerdict,
    RunSummary,
)
from taguchi_app.analysis.seeds import confirmation_error, confirmation_shifts, seed_error
from taguchi_app.analysis.surface.equation import Surfaces
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.goals import Goal, SignalToNoise
from taguchi_app.core.numerics import Floats

_NOT_READINGS = "Give a confirmation run as a list of numbers, and several as a list of lists."


@dataclass(frozen=True, eq=False)
class _Observed:
    """What the confirmation runs gave.

    Attributes:
        readings: The readings of all the runs, without the missing ones.
        averages: Each quantity's average over the runs, or None if it is undefined in one.
        variance: The variance of such an average, over that of one run of the experiment.
        why_undefined: The reason why the S/N is undefined, if it is.
    """

    readings: Floats
    averages: dict[str, float | None]
    variance: float
    why_undefined: str


def confirm_by_levels(
    predictor: Predictor, readings: Any, settings: Mapping[str, Level], signal: ArrayLike | None
) -> dict[str, Confirmation]:
    """Check confirmation runs at `settings` against the analysis by levels, for each quantity."""
    codes = predictor.point(settings)
    observed = _observe(predictor, readings, signal)
    checks = {}
    for quantity, evidence in predictor.evidence.items():
        seed_margin, least_gain = _margins(predictor, quantity, observed)
        expected = predictor.interval(quantity, codes, observed.variance, seed_margin)
        checks[quantity] = judge(
            observed.averages[quantity], expected, evidence.fit, least_gain, observed.why_undefined
        )
    return checks


def confirm_by_equation(
    predictor: Predictor,
    surfaces: Surfaces,
    readings: Any,
    settings: Mapping[str, Level] | None,
    signal: ArrayLike | None,
) -> dict[str, Confirmation]:
    """Check confirmation runs at `settings` against the regression equation, for each quantity."""
    observed = _observe(predictor, readings, signal)
    checks = {}
    for quantity, expected in surfaces.intervals(settings, observed.variance).items():
        fit = predictor.fits[quantity]
        least_gain = None
        if expected.low is not None and expected.high is not None:
            least_gain = (expected.high - expected.low) / 2 / fit.model.scale
        checks[quantity] = judge(
            observed.averages[quantity], expected, fit, least_gain, observed.why_undefined
        )
    return checks


def judge(
    observed: float | None,
    expected: Interval,
    fit: LevelFit,
    least_gain: float | None,
    why_undefined: str,
) -> Confirmation:
    """Compare one observed quantity with its prediction.

    The prediction is refuted if `observed` is outside its `selected` interval. It is confirmed if
    `observed` is inside, and also significantly beyond the average run on the predicted side.

    Args:
        observed: The average of the confirmation runs, or None if it is undefined.
        expected: The prediction, with its intervals for that average.
        fit: The quantity's fit, which gives the average run and the scaled unit.
        least_gain: The smallest significant distance from the average run, in the scaled unit.
        why_undefined: The reason to give if `observed` is None.
    """
    held = None
    if observed is not None and expected.low is not None and expected.high is not None:
        held = expected.low <= observed <= expected.high
    verdict, note = _verdict(observed, expected, fit, least_gain, why_undefined)
    return Confirmation(
        observed=observed,
        predicted=expected.value,
        low=expected.low,
        high=expected.high,
        held=held,
        note=note,
        verdict=verdict,
        selected=expected.selected,
        average=fit.model.mean,
    )


def _verdict(
    observed: float | None,
    expected: Interval,
    fit: LevelFit,
    least_gain: float | None,
    why_undefined: str,
) -> tuple[PredictionVerdict, str]:
    bounds = expected.selected
    if observed is None:
        return "inconclusive", f"It is undefined in a confirmation run: {why_undefined}."
    if expected.value is None:
        return "inconclusive", "The experiment does not determine the response at these levels."
    if bounds is None or least_gain is None:
        return "inconclusive", "There is no error to judge by: that takes more runs or seeds."
    tie_width = fit.model.tie_width
    if not bounds.low - tie_width <= observed <= bounds.high + tie_width:
        return "refuted", ""

    average = fit.model.mean
    predicted_gain = abs(expected.value - average)
    observed_gain = (observed - average) * math.copysign(1, expected.value - average)
    if predicted_gain <= tie_width or observed_gain <= max(tie_width, least_gain * fit.model.scale):
        return "inconclusive", "The result could be that of an average run."
    if bounds.low <= average <= bounds.high and observed_gain < predicted_gain / 2:
        return "inconclusive", "Less than half of the predicted gain was seen."
    return "confirmed", ""


def _margins(
    predictor: Predictor, quantity: str, observed: _Observed
) -> tuple[float | None, float | None]:
    """Return the margin for the effect of the seeds, and the smallest significant gain.

    Both are in the scaled unit, and None where they cannot be estimated.
    """
    evidence = predictor.evidence[quantity]
    seeds = evidence.seeds
    shifts = evidence.shifts
    model = evidence.fit.model
    confidence = predictor.confidence
    if seeds is None:
        run_error = evidence.run_error()
        if run_error is None:
            return 0.0, None
        leverage = observed.variance + 1 / model.values.size
        return 0.0, run_error.margin(confidence) * math.sqrt(leverage)

    new_variance = predictor.run_size / observed.readings.size
    if shifts is not None and not seeds.by_block:
        seed_margin = predictor.seed_margin(quantity) * math.sqrt(1 + new_variance)
        return seed_margin, confirmation_error(shifts, new_variance).margin(confidence)

    # With one seed in each block, only the new readings can show how much seeds matter.
    if (seeds.groups > 1 and shifts is None) or predictor.goal.needs_signal:
        return None, None
    by_quantity = confirmation_shifts(
        observed.readings, seeds, int(predictor.run_size), predictor.goal
    )
    if quantity not in by_quantity:
        return None, None
    new_shifts = by_quantity[quantity] / model.scale
    if shifts is None:
        error = seed_error(new_shifts * math.sqrt(1 + 1 / new_variance))
    else:
        error = seed_error(new_shifts - shifts.mean(axis=0))
    return error.margin((1 + confidence) / 2), error.margin(confidence)


def _observe(predictor: Predictor, readings: Any, signal: ArrayLike | None) -> _Observed:
    values_by_run = _split_runs(readings)
    runs = []
    why_undefined = ""
    for values in values_by_run:
        run, ratio = _summarize(values, signal, predictor.goal)
        runs.append(run)
        if ratio.value is None and not why_undefined:
            why_undefined = ratio.reason

    averages: dict[str, float | None] = {}
    for quantity in predictor.fits:
        figures = [getattr(run, quantity) for run in runs]
        averages[quantity] = None if None in figures else math.fsum(figures) / len(figures)
    # A shorter run scatters more. A longer one gets no credit, as lack of fit does not shrink.
    variance = sum(max(1, predictor.run_size / run.n) for run in runs) / len(runs) ** 2
    all_values = np.concatenate(values_by_run)
    return _Observed(all_values[~np.isnan(all_values)], averages, variance, why_undefined)


def _summarize(
    values: Floats, signal: ArrayLike | None, goal: Goal
) -> tuple[RunSummary, SignalToNoise]:
    present = ~np.isnan(values)
    if not present.any() or np.isinf(values).any():
        raise InputError("A confirmation run is empty or infinite. Give finite readings.")
    signal_values = None
    if goal.needs_signal:
        signal_values = _as_floats([] if signal is None else signal)
        if signal_values.shape != values.shape or not np.isfinite(signal_values[present]).all():
            raise InputError("Give `signal`: a value for each reading of a confirmation run.")
        signal_values = signal_values[present]
    return summarize_run(Run("confirmation", {}), values[present], signal_values, goal)


def _split_runs(readings: Any) -> list[Floats]:
    """Read one run's readings, or a list of runs, which may differ in length."""
    if isinstance(readings, list | tuple) and all(hasattr(run, "__len__") for run in readings):
        runs = [_as_floats(run) for run in readings]
    else:
        runs = list(np.atleast_2d(_as_floats(readings)))
    if not runs or any(run.ndim != 1 for run in runs):
        raise InputError(_NOT_READINGS)
    return runs


def _as_floats(values: Any) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(_NOT_READINGS) from None
