"""Fitted equations: their data, their errors, and their predictions anywhere in the region.

The readings of one run share its set-up, and so are not independent. An equation therefore has two
errors: the usual one *by readings*, and one *by runs*, which leaves out the scatter within runs.
Tables give both. Sentences, confirmations and the gain go by runs.
"""

import functools
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from taguchi_app.analysis.linear_model import Fit, LinearModel, SumOfSquares
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import Bounds, Interval
from taguchi_app.analysis.rounding import resolution
from taguchi_app.analysis.surface.polynomial import Basis
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.terms import Codes, LevelTerm, ProductTerm, encode
from taguchi_app.core import wording
from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.numerics import ROUNDING, Floats

# A point may be this much farther from the centre than any run without a warning. Axial values are
# rounded, so the outer runs of a design lie only roughly equally far out.
_DISTANCE_ALLOWANCE = 1.02

_log = logging.getLogger(__name__)


class Sample:
    """The values that an equation is fitted to, with their runs and blocks.

    Attributes:
        readings: The values, without the missing ones.
        points: The coded settings of each run that has a value.
        labels: The label of each of those runs.
        runs: For each value, its row of `points`.
        block_index: For each value, the number of its block.
        shares_seeds: Whether the runs used common random numbers, and so are not independent.
    """

    def __init__(self, readings: Readings, region: FittedRegion, shares_seeds: bool) -> None:
        present = ~np.isnan(readings.values)
        measured, self.runs = np.unique(readings.run_index[present], return_inverse=True)
        self.readings = readings.values[present]
        self.points = np.array([region.point(readings.runs[run].settings) for run in measured])
        self.labels = [readings.runs[run].label for run in measured]
        self.block_index = np.zeros(self.readings.size, np.intp)
        if readings.blocks is not None:
            labels = zip(readings.blocks, present, strict=True)
            self.block_index = encode(label for label, is_present in labels if is_present)
        self.shares_seeds = shares_seeds

        # Coding the settings rounds them, so even an exact polynomial leaves a tiny residual.
        coding_error = 1e-12 * float(np.abs(self.readings - self.readings[0]).max())
        self._resolution = ROUNDING * float(np.abs(self.readings).max()) + coding_error
        # A code inherits the rounding error of a level that is far from zero.
        offset = max(
            abs(dimension.centre) / dimension.half_width
            for dimension in region.dimensions
            if len(dimension.levels) > 1
        )
        self._rank_tolerance = 1e-9 + 25 * ROUNDING * offset

    @property
    def has_repeats(self) -> bool:
        """Whether some run has several readings."""
        return len(self.points) < self.readings.size

    @property
    def has_blocks(self) -> bool:
        """Whether there are at least two blocks."""
        return bool(self.block_index.any())

    def linear_model(self, terms: Sequence[ProductTerm]) -> LinearModel[ProductTerm]:
        """Return the linear model of these values, with `terms` and the blocks."""
        return LinearModel(
            terms,
            self.points,
            self.readings,
            self._resolution,
            runs=self.runs,
            blocks=self.block_index,
            rank_tolerance=self._rank_tolerance,
        )

    @functools.cached_property
    def within_runs(self) -> SumOfSquares:
        """The variation among the readings of the same run."""
        return self._variation_within(self.runs)

    @functools.cached_property
    def pure_error(self) -> SumOfSquares:
        """The variation among readings with the same settings."""
        settings_of_run = encode(map(tuple, self.points.tolist()))
        return self._variation_within(settings_of_run[self.runs])

    def _variation_within(self, groups: Codes) -> SumOfSquares:
        """Return the residual of a model with an effect for each group and for each block."""
        if groups.max() + 1 == groups.size:
            return SumOfSquares(0.0, 0)
        # The groups may be many, so they are absorbed as that model's blocks, and the real blocks
        # are its level term.
        count = int(self.block_index.max()) + 1
        block_term = LevelTerm("block", (0,), (count,), (tuple(range(count)),))
        model = LinearModel(
            [block_term] if self.has_blocks else [],
            np.arange(count)[:, None],
            self.readings,
            self._resolution,
            runs=self.block_index,
            blocks=groups,
        )
        return model.fit(model.terms).error


class Equation:
    """The terms of a basis, fitted to one sample.

    Attributes:
        fit: The least-squares fit.
        error: The error by readings.
        run_error: The error by runs. It has no df if the runs share their seeds.
        total: The variation of the readings about their mean, including that between blocks.
    """

    def __init__(self, basis: Basis, sample: Sample) -> None:
        self.basis = basis
        self.sample = sample
        model = sample.linear_model(basis.terms)
        self.fit = model.fit(basis.terms)
        self.error = self.fit.error
        self.run_error = self._error_by_runs()
        self.total = SumOfSquares(
            model.total.ss + model.between_blocks.ss, model.total.df + model.between_blocks.df
        )

    def values(self, points: Floats) -> Floats:
        """Return the prediction at one coded point, or at each of several, as an array."""
        return self.fit.predictions(self.fit.rows(np.atleast_2d(points)))

    def interval(
        self, point: Floats, error: SumOfSquares, confidence: float, new_variance: float = 0.0
    ) -> Interval:
        """Return the prediction at a coded point, as `Fit.interval` does.

        Its `selected` interval is Scheffé's, which holds at all points at once.
        """
        fit = self.fit
        row = fit.row(point)
        interval = fit.interval(row, error, confidence, new_variance)
        if interval.value is None or not error.ms:
            return interval
        margin = fit.model.scale * math.hypot(
            error.margin(float(fit.leverage(row)), confidence, dimensions=fit.rank + 1),
            error.margin(new_variance, confidence),
        )
        return replace(interval, selected=Bounds(interval.value - margin, interval.value + margin))

    def _error_by_runs(self) -> SumOfSquares:
        if self.sample.shares_seeds:
            return SumOfSquares(0.0, 0)
        model = self.fit.model
        error = model.difference(self.error, self.sample.within_runs)
        # Readings that are rounded to a step q have the variance q²/12 from that alone.
        step = resolution(self.sample.readings) / model.scale
        return SumOfSquares(max(error.ss, error.df * step**2 / 12), error.df)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Predicts each quantity from its equation, as `Predictor` does from the analysis by levels.

    Attributes:
        equations: The equation of each quantity. That of "mean" is fitted to the single readings,
            and the others to one value a run. The first is the one that is shown.
        defaults: The setting of each factor that a prediction leaves out.
        confidence: The coverage of all intervals.
    """

    equations: Mapping[str, Equation]
    defaults: Settings
    confidence: float

    @property
    def main(self) -> Equation:
        """The equation that is shown."""
        return next(iter(self.equations.values()))

    @property
    def region(self) -> FittedRegion:
        return self.main.basis.region

    @property
    def fits(self) -> dict[str, Fit[ProductTerm]]:
        return {quantity: equation.fit for quantity, equation in self.equations.items()}

    def complete(self, settings: Mapping[str, Level] | None) -> Settings:
        """Return `settings`, with the defaults for the factors that they leave out."""
        return {**self.defaults, **(settings or {})}

    def point(self, settings: Mapping[str, Level]) -> Floats:
        """Return `settings` as the fits read them."""
        return self.region.point(settings)

    def predict(self, settings: Mapping[str, Level] | None) -> dict[str, Interval]:
        """Return each quantity at `settings`, and log a warning if that is an extrapolation."""
        intervals = self.intervals(settings)
        complete = self.complete(settings)
        if complete != self.defaults:  # The analysis already has any warning about those.
            for warning in self.extrapolation(complete):
                _log.warning("%s", warning)
        return intervals

    def intervals(
        self, settings: Mapping[str, Level] | None, new_variance: float = 0.0
    ) -> dict[str, Interval]:
        """Return each quantity at `settings`, with intervals by runs.

        `new_variance` is the variance of what will be observed, over that of one run.
        """
        point = self.point(self.complete(settings))
        intervals = {}
        for quantity, equation in self.equations.items():
            run_size = float(np.median(np.bincount(equation.sample.runs)))
            intervals[quantity] = equation.interval(
                point, equation.run_error, self.confidence, new_variance / run_size
            )
        return intervals

    def change_bounds(self, quantity: str, start: Floats, end: Floats) -> Bounds | None:
        """Return Scheffé's bounds on the change between two points, valid for any pair."""
        fit = self.equations[quantity].fit
        error = self.equations[quantity].run_error
        change = fit.contrast(fit.row(end) - fit.row(start))
        if change is None or not error.ms:
            return None
        margin = error.margin(change.leverage, self.confidence, fit.rank) * fit.model.scale
        return Bounds(change.value - margin, change.value + margin)

    def extrapolation(self, settings: Settings) -> tuple[str, ...]:
        """Return a warning if `settings` lie where no run has been, and else nothing."""
        region = self.region
        outside = region.outside(settings)
        if outside:
            verb = "lies" if len(outside) == 1 else "lie"
            return (
                f"{wording.some(outside)} {verb} outside the tested range. The prediction there is "
                "an extrapolation, and its interval holds only if the equation does.",
            )
        numeric = region.numeric(self.main.basis.positions)
        farthest = np.linalg.norm(self.main.sample.points[:, numeric], axis=1).max()
        if np.linalg.norm(region.point(settings)[numeric]) <= _DISTANCE_ALLOWANCE * farthest:
            return ()
        names = [region.names[position] for position in numeric]
        corner = region.readable({name: settings[name] for name in names})
        return (
            f"The point {wording.settings(corner)} is farther from the centre than any run, though "
            "it is within the ranges. The prediction there is an extrapolation.",
        )
