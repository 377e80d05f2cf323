"""Judging confirmation runs."""

import math

from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.optimum import tie_width
from taguchi_app.analysis.records import Confirmation, Interval, PredictionVerdict


def judge(
    observed: float | None,
    expected: Interval,
    fit: Fit,
    least_gain: float | None,
    why_undefined: str,
) -> Confirmation:
    """`least_gain` is the distance from the runs' average beyond chance, in `fit`'s unit."""
    held = None
    if observed is not None and expected.low is not None and expected.high is not None:
        held = expected.low <= observed <= expected.high
    verdict, note = _verdict(observed, expected, fit, least_gain, why_undefined)
    figures = observed, expected.value, expected.low, expected.high
    return Confirmation(*figures, held, note, verdict, expected.selected, fit.regression.mean)


def _verdict(
    observed: float | None,
    expected: Interval,
    fit: Fit,
    least_gain: float | None,
    why_undefined: str,
) -> tuple[PredictionVerdict, str]:
    band, average, tie = expected.selected, fit.regression.mean, tie_width(fit)
    if observed is None:
        return "inconclusive", f"It is undefined in a confirmation run: {why_undefined}."
    if expected.value is None:
        return "inconclusive", "The experiment does not determine the response at these levels."
    if band is None or least_gain is None:
        return "inconclusive", "There is no error to judge by: that takes more runs or seeds."
    if not band.low - tie <= observed <= band.high + tie:
        return "refuted", ""
    promised = expected.value - average
    gain = (observed - average) * math.copysign(1, promised)
    if min(gain, abs(promised)) <= tie or gain <= least_gain * fit.regression.scale:
        return "inconclusive", "The result could be that of an average run."
    if band.low <= average <= band.high and gain < abs(promised) / 2:
        return "inconclusive", "Less than half of the predicted gain was seen."
    return "confirmed", ""
