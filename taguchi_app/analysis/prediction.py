"""Predictions at tested levels."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.analysis.confirmation import judge
from taguchi_app.analysis.error_estimates import ErrorEstimate, ResidualError
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.readings import Run, summarize_run
from taguchi_app.analysis.records import Bounds, Confirmation, Interval, RunSummary
from taguchi_app.analysis.seeds import fresh_error, fresh_shifts, seed_error
from taguchi_app.analysis.terms import Codes, Layout
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.goals import Goal, SignalToNoise
from taguchi_app.core.numerics import Floats

_NOT_READINGS = "Give a confirmation run as a list of numbers, and several as a list of lists."


@dataclass(frozen=True, eq=False)
class Predictor:
    """The fitted models of the quantities. `run_size` is the usual number of readings a run."""

    layout: Layout
    fits: Mapping[str, Fit]
    evidence: Mapping[str, Evidence]
    best: Codes
    goal: Goal
    confidence: float
    run_size: float

    def predict(self, settings: Mapping[str, Level]) -> dict[str, Interval]:
        codes = self.layout.locate(settings)
        return {name: self._both(name, codes, 0, self._common_luck(name)) for name in self.fits}

    def value(self, quantity: str, settings: Mapping[str, Level]) -> float | None:
        return self._interval(self.fits[quantity], self.layout.locate(settings)).value

    def confirm(
        self, readings: Any, settings: Mapping[str, Level], signal: ArrayLike | None
    ) -> dict[str, Confirmation]:
        codes = self.layout.locate(settings)
        observed, spread, reason = self._observe(readings, signal)
        fresh, checks = np.concatenate(_split_runs(readings)), {}
        for quantity, evidence in self.evidence.items():
            luck, least_gain = self._fresh_margins(quantity, fresh, spread)
            expected = self._both(quantity, codes, spread, luck)
            checks[quantity] = judge(observed[quantity], expected, evidence.fit, least_gain, reason)
        return checks

    def check(
        self,
        readings: Any,
        signal: ArrayLike | None,
        expected: Callable[[float], Mapping[str, Interval]],
    ) -> dict[str, Confirmation]:
        """Against another model. `expected` takes the variance of the new runs' average."""
        observed, spread, reason = self._observe(readings, signal)
        checks = {}
        for quantity, at in expected(spread).items():
            fit, least_gain = self.fits[quantity], None
            if at.low is not None and at.high is not None:
                least_gain = (at.high - at.low) / 2 / fit.regression.scale
                at = replace(at, selected=at.selected or Bounds(at.low, at.high))
            checks[quantity] = judge(observed[quantity], at, fit, least_gain, reason)
        return checks

    def _observe(
        self, readings: Any, signal: ArrayLike | None
    ) -> tuple[dict[str, float | None], float, str]:
        """The new runs' averages, their variance in units of one run's, and why one is None."""
        summaries = [self._summarize(values, signal) for values in _split_runs(readings)]
        runs = [run for run, _ in summaries]
        reason = next((ratio.reason for _, ratio in summaries if ratio.value is None), "")
        # A shorter run scatters more. A longer one gets no credit: lack of fit does not shrink.
        spread = sum(max(1, self.run_size / run.n) for run in runs) / len(runs) ** 2
        columns = {quantity: [getattr(run, quantity) for run in runs] for quantity in self.fits}
        averages = {q: None if None in v else math.fsum(v) / len(v) for q, v in columns.items()}
        return averages, spread, reason

    def seed_margin(self, quantity: str) -> float:
        """How far other seeds can move the average of all runs."""
        return self._common_luck(quantity) * self.fits[quantity].regression.scale

    def _common_luck(self, quantity: str) -> float:
        evidence = self.evidence[quantity]
        if evidence.seeds is None or evidence.shifts is None or evidence.seeds.by_block:
            return 0.0
        # Runs that share a seed may share its rounding too.
        error = seed_error(evidence.shifts.mean(axis=0)).at_least(evidence.least_variance)
        return error.margin((1 + self.confidence) / 2)

    def _fresh_margins(
        self, quantity: str, fresh: Floats, spread: float
    ) -> tuple[float | None, float | None]:
        """The margin for the luck of the seeds, and the least gain that is beyond chance."""
        evidence = self.evidence[quantity]
        seeds, shifts, fit = evidence.seeds, evidence.shifts, evidence.fit
        fresh = fresh[~np.isnan(fresh)]
        if seeds is None:
            error = evidence.run_error()
            reach = math.sqrt(spread + 1 / fit.regression.values.size)
            return 0.0, error.margin(self.confidence) * reach if error else None
        ratio = self.run_size / fresh.size
        if shifts is not None and not seeds.by_block:
            luck = self._common_luck(quantity) * math.sqrt(1 + ratio)
            return luck, fresh_error(shifts, ratio).margin(self.confidence)
        # The design cannot show the luck of its single seed, so the fresh readings have to.
        if (seeds.groups > 1 and shifts is None) or self.goal.needs_signal:
            return None, None
        own = fresh_shifts(fresh, seeds, int(self.run_size), self.goal).get(quantity)
        if own is None:
            return None, None
        own = own / fit.regression.scale
        error = seed_error(
            own * math.sqrt(1 + 1 / ratio) if shifts is None else own - shifts.mean(0)
        )
        return error.margin((1 + self.confidence) / 2), error.margin(self.confidence)

    def _both(self, quantity: str, codes: Codes, spread: float, luck: float | None) -> Interval:
        """The textbook's interval, and the one that allows for picking, which contains it."""
        plain = self._interval(self.fits[quantity], codes, spread)
        if plain.value is None or luck is None:
            return plain
        lean = 1 if quantity == "sn" else self.goal.direction
        lean *= bool((codes == self.best).all())
        bounds = selected_bounds(
            self.evidence[quantity], codes, lean, self.confidence, spread, luck
        )
        if bounds is None:
            return plain
        ends = [end for end in (*bounds, plain.low, plain.value, plain.high) if end is not None]
        return replace(plain, selected=Bounds(min(ends), max(ends)))

    def _interval(self, fit: Fit, codes: Codes, spread: float = 0) -> Interval:
        """`spread` is the variance of what will be observed, in units of the error variance."""
        from scipy.special import stdtrit

        row = fit.row(codes)
        if not fit.determines(row):
            return Interval(None)
        value = fit.estimate(row)
        if not fit.error_ms:
            return Interval(value)
        error = math.sqrt(fit.error_ms * (fit.leverage(row) + spread)) * fit.regression.scale
        margin = float(stdtrit(fit.error_df, (1 + self.confidence) / 2)) * error
        return Interval(value, value - margin, value + margin)

    def _summarize(
        self, values: Floats, signal: ArrayLike | None
    ) -> tuple[RunSummary, SignalToNoise]:
        present = ~np.isnan(values)
        if not present.any() or np.isinf(values).any():
            raise InputError("A confirmation run is empty or infinite. Give finite readings.")
        signals = None
        if self.goal.needs_signal:
            signals = _numbers([] if signal is None else signal)
            if signals.shape != values.shape or not np.isfinite(signals[present]).all():
                raise InputError("Give `signal`: a value for each reading of a confirmation run.")
            signals = signals[present]
        return summarize_run(Run("confirmation", {}), values[present], signals, self.goal)


def _split_runs(readings: Any) -> list[Floats]:
    if isinstance(readings, list | tuple) and all(hasattr(run, "__len__") for run in readings):
        runs = [_numbers(run) for run in readings]
    else:
        runs = list(np.atleast_2d(_numbers(readings)))
    if not runs or any(run.ndim != 1 for run in runs):
        raise InputError(_NOT_READINGS)
    return runs


def _numbers(values: Any) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(_NOT_READINGS) from None


_DRAWS = 4000


def selected_bounds(
    evidence: Evidence, codes: Codes, lean: int, confidence: float, spread: float, luck: float
) -> tuple[float, float] | None:
    """Bounds that hold whichever combination of levels was picked.

    `lean` is 1 where the levels were picked for a high value, −1 for a low one, and else 0.
    Picking only flatters, so the bound on that side needs no allowance. `spread` is the variance
    of what will be observed in units of a run's, and `luck` a margin for what moves all runs.
    """
    fit, tail = evidence.fit, (1 + confidence) / 2
    row = fit.row(codes)
    errors = _error_estimates(evidence)
    if not errors and spread and evidence.seeds and fit.error_df:
        # One seed gave an exact fit, and `luck` has what the fresh seeds scatter by.
        errors = [ResidualError(0.0, fit.error_df)]
    if not errors or not fit.determines(row):
        return None
    plain = max(error.margin(tail) for error in errors) * math.sqrt(fit.leverage(row) + spread)
    draws = _largest_errors(fit) + math.sqrt(spread) * _normals(1)[:, 0]
    allowed = max(plain, *(error.margin_of(draws, tail) for error in errors))
    below, above = (
        math.hypot(plain if lean == side else allowed, luck) * fit.regression.scale
        for side in (-1, 1)
    )
    value = fit.estimate(row)
    return value - below, value + above


def selected_change(
    evidence: Evidence, start: Codes, end: Codes, confidence: float
) -> tuple[float, float] | None:
    """Bounds on the change from `start`, which hold whichever combination `end` is."""
    fit, tail, errors = evidence.fit, (1 + confidence) / 2, _error_estimates(evidence)
    found = fit.contrast(fit.row(end) - fit.row(start))
    if found is None or not errors or (evidence.seeds and evidence.shifts is None):
        return None
    value, leverage = found
    draws = _largest_steps(fit, fit.row(start))
    margin = fit.regression.scale * max(
        max(error.margin(tail) * math.sqrt(leverage), error.margin_of(draws, tail))
        for error in errors
    )
    return value - margin, value + margin


def _error_estimates(evidence: Evidence) -> list[ErrorEstimate]:
    found = (evidence.run_error(), evidence.seed_error(*evidence.squares))
    return [error for error in found if error]


@functools.lru_cache(2)
def _largest_errors(fit: Fit) -> Floats:
    """Draws of the largest error of prediction over all combinations, at unit error variance."""
    normals = _normals(fit.coefficients.size + 2).T
    return normals[1] / math.sqrt(fit.regression.values.size) + _largest_steps(fit, fit.centre)


def _largest_steps(fit: Fit, start: Floats) -> Floats:
    """The same for the difference between any combination and the row `start`."""
    normals = _normals(fit.coefficients.size + 2).T
    variances, directions = np.linalg.eigh(fit.covariance)
    errors = (directions * np.sqrt(variances.clip(0))) @ directions.T @ normals[2:]
    largest = -start @ errors
    for term in fit.terms:
        largest += (term.contrasts @ errors[fit.spans[term]]).max(axis=0)
    return largest


@functools.lru_cache(4)
def _normals(count: int) -> Floats:
    """The first columns are the same whatever the count."""
    return np.random.default_rng(3).standard_normal((count, _DRAWS)).T
