"""Predictions at tested levels, with intervals that allow for selection bias.

The best levels are chosen from the same data that predicts their result, so the prediction there
is too good on average. Each prediction therefore has two intervals: the textbook's, and a wider
one (`selected`) that holds for all combinations of levels at once. Its margin is a quantile of the
largest prediction error over all combinations, which is simulated with a fixed seed.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from taguchi_app.analysis.error_estimates import ErrorEstimate, ResidualError
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import LevelFit
from taguchi_app.analysis.records import Bounds, Interval
from taguchi_app.analysis.seeds import seed_error
from taguchi_app.analysis.terms import Codes
from taguchi_app.core.factors import Level
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats

_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Predictor:
    """Predicts each quantity from the analysis by levels.

    Attributes:
        layout: The runs and their levels.
        fits: Each quantity's fit after pooling, which gives the value and the textbook's interval.
        evidence: Each quantity's unpooled fit and errors, which give the `selected` interval.
        best: The level numbers of the best levels.
        goal: The goal of the analysis.
        confidence: The coverage of all intervals.
        run_size: The median number of readings in a run.
    """

    layout: Layout
    fits: Mapping[str, LevelFit]
    evidence: Mapping[str, Evidence]
    best: Codes
    goal: Goal
    confidence: float
    run_size: float

    def point(self, settings: Mapping[str, Level]) -> Codes:
        """Return `settings` as the fits read them."""
        return self.layout.point(settings)

    def predict(self, settings: Mapping[str, Level]) -> dict[str, Interval]:
        """Return each quantity at `settings`, with its confidence intervals."""
        codes = self.point(settings)
        return {
            quantity: self.interval(quantity, codes, 0.0, self.seed_margin(quantity))
            for quantity in self.fits
        }

    def value(self, quantity: str, settings: Mapping[str, Level]) -> float | None:
        """Return one quantity at `settings`, or None if it is not estimable there."""
        fit = self.fits[quantity]
        estimate = fit.predict(fit.row(self.point(settings)))
        return None if estimate is None else estimate.value

    def seed_margin(self, quantity: str) -> float:
        """Return how far other seeds could move the average of all runs, in the scaled unit."""
        evidence = self.evidence[quantity]
        if evidence.seeds is None or evidence.shifts is None or evidence.seeds.by_block:
            return 0.0
        # Runs that share a seed may share its rounding error too.
        error = seed_error(evidence.shifts.mean(axis=0)).at_least(evidence.least_variance)
        return error.margin((1 + self.confidence) / 2)

    def interval(
        self, quantity: str, codes: Codes, new_variance: float, seed_margin: float | None
    ) -> Interval:
        """Return the textbook's interval, and the `selected` one, which contains it.

        Args:
            quantity: What to predict.
            codes: The level numbers at which to predict.
            new_variance: The variance of what will be observed, over that of one run. 0 gives
                the intervals of the true value.
            seed_margin: A margin for the effect of the seeds on all runs, in the scaled unit. If
                it is unknown (None), there is no `selected` interval.
        """
        fit = self.fits[quantity]
        textbook = fit.interval(fit.row(codes), fit.error, self.confidence, new_variance)
        if textbook.value is None or seed_margin is None:
            return textbook
        bounds = self._selected_bounds(quantity, codes, new_variance, seed_margin)
        if bounds is None:
            return textbook
        ends = [bounds.low, bounds.high, textbook.value]
        if textbook.low is not None and textbook.high is not None:
            ends += [textbook.low, textbook.high]
        return replace(textbook, selected=Bounds(min(ends), max(ends)))

    def change_bounds(self, quantity: str, start: Codes, end: Codes) -> Bounds | None:
        """Return bounds on the change from `start` to `end`, valid however `end` was chosen.

        They are centred on the unpooled fit's estimate.
        """
        evidence = self.evidence[quantity]
        fit = evidence.fit
        errors = _error_estimates(evidence)
        change = fit.contrast(fit.row(end) - fit.row(start))
        has_too_few_seeds = evidence.seeds is not None and evidence.shifts is None
        if change is None or not errors or has_too_few_seeds:
            return None
        probability = (1 + self.confidence) / 2
        draws = _largest_change_errors(fit, fit.row(start))
        margins = []
        for error in errors:
            margins.append(error.margin(probability) * math.sqrt(change.leverage))
            margins.append(error.margin_of(draws, probability))
        margin = max(margins) * fit.model.scale
        return Bounds(change.value - margin, change.value + margin)

    def _selected_bounds(
        self, quantity: str, codes: Codes, new_variance: float, seed_margin: float
    ) -> Bounds | None:
        evidence = self.evidence[quantity]
        fit = evidence.fit
        errors = _error_estimates(evidence)
        if not errors and new_variance and evidence.seeds and fit.error.df:
            # A single seed gave an exact fit. `seed_margin` has the scatter of the new seeds.
            errors = [ResidualError(0.0, fit.error.df)]
        estimate = fit.predict(fit.row(codes))
        if not errors or estimate is None:
            return None

        probability = (1 + self.confidence) / 2
        pointwise = max(error.margin(probability) for error in errors)
        pointwise *= math.sqrt(estimate.leverage + new_variance)
        draws = _largest_errors(fit) + math.sqrt(new_variance) * _normal_draws(1)[0]
        simultaneous = max(pointwise, *(error.margin_of(draws, probability) for error in errors))

        # Selection bias is one-sided, so the favourable side keeps the pointwise margin.
        favoured = self._favoured_direction(quantity, codes)
        below = pointwise if favoured == -1 else simultaneous
        above = pointwise if favoured == 1 else simultaneous
        return Bounds(
            estimate.value - math.hypot(below, seed_margin) * fit.model.scale,
            estimate.value + math.hypot(above, seed_margin) * fit.model.scale,
        )

    def _favoured_direction(self, quantity: str, codes: Codes) -> int:
        """Return 1 if the levels were chosen for a high value, −1 for a low one, and else 0."""
        if not (codes == self.best).all():
            return 0
        return 1 if quantity == "sn" else self.goal.direction


def _error_estimates(evidence: Evidence) -> list[ErrorEstimate]:
    errors = (evidence.run_error(), evidence.seed_error(*evidence.squares))
    return [error for error in errors if error is not None]


@functools.lru_cache(2)
def _largest_errors(fit: LevelFit) -> Floats:
    """Draw the largest prediction error over all combinations of levels, at unit variance."""
    normals = _normal_draws(fit.coefficients.size + 2)
    error_of_mean = normals[1] / math.sqrt(fit.model.values.size)
    return error_of_mean + _largest_change_errors(fit, fit.centre)


def _largest_change_errors(fit: LevelFit, start_row: Floats) -> Floats:
    """Draw the largest error of the change from `start_row` to any combination of levels.

    Each term is maximised by itself, which is exact without interactions and too large with them.
    """
    normals = _normal_draws(fit.coefficients.size + 2)
    variances, directions = np.linalg.eigh(fit.covariance)
    coefficient_errors = (directions * np.sqrt(variances.clip(0))) @ directions.T @ normals[2:]
    largest = -start_row @ coefficient_errors
    for term in fit.terms:
        largest += (term.contrasts @ coefficient_errors[fit.spans[term]]).max(axis=0)
    return largest


@functools.lru_cache(4)
def _normal_draws(count: int) -> Floats:
    """Return `count` rows of standard normal draws. A row is the same whatever the count.

    Row 0 is for a new observation, row 1 for the mean, and the others for the coefficients.
    """
    return np.random.default_rng(3).standard_normal((count, _DRAWS))
