"""Fitted equations."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import BaselineGain, Bounds, Interval, PredictedChange
from taguchi_app.analysis.rounding import resolution
from taguchi_app.analysis.surface.polynomial import Basis
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.numerics import ROUNDING, Floats
from taguchi_app.core.wording import settings as in_words
from taguchi_app.core.wording import some


@dataclass(frozen=True)
class Variation:
    """A sum of squares in the sample's scaled unit, and its degrees of freedom."""

    ss: float
    df: int

    @property
    def ms(self) -> float | None:
        return self.ss / self.df if self.df else None

    def test(self, error: "Variation | None") -> tuple[float | None, float | None]:
        """F and p against `error`."""
        from scipy.special import fdtrc

        if self.ms is None or error is None or not error.ms:
            return None, None
        f = self.ms / error.ms
        return f, float(fdtrc(self.df, error.df, f))

    def margin(self, leverage: float, confidence: float, dimensions: int = 1) -> float:
        """Half an interval: Student's, or Scheffé's for all estimates in that many `dimensions`."""
        from scipy.special import fdtri

        quantile = dimensions * fdtri(dimensions, self.df, confidence)
        return math.sqrt(quantile * self.ss / self.df * leverage)


class Sample:
    """`values` are the readings less `mean`, over `scale`. `runs` points into `points`.

    `shares_seeds` says that the runs met the same random seeds, and so are not independent.
    """

    def __init__(self, readings: Readings, region: FittedRegion, shares_seeds: bool) -> None:
        self.shares_seeds = shares_seeds
        present = ~np.isnan(readings.values)
        used, self.runs = np.unique(readings.run_index[present], return_inverse=True)
        self.labels = [readings.runs[run].label for run in used]
        self.points = np.array([region.point(readings.runs[run].settings) for run in used])
        self.readings = readings.values[present]
        shifted = self.readings - self.readings[0]
        self.mean = float(self.readings[0] + shifted.mean())
        self.scale = float(np.abs(shifted).max()) or 1.0
        self.values = (shifted - shifted.mean()) / self.scale
        labels = [0] * present.size if readings.blocks is None else readings.blocks
        blocks = encode(label for label, kept in zip(labels, present, strict=True) if kept)
        # Coded to sum to zero, so that the equation is that of the average block.
        self.blocks = (blocks[:, None] == np.arange(1, blocks.max() + 1)) - 1.0 * (
            blocks[:, None] == 0
        )
        self._resolution = ROUNDING * float(np.abs(self.readings).max()) / self.scale + 1e-12
        self.total = self.variation(float(self.values @ self.values), self.values.size - 1)

    @property
    def has_repeats(self) -> bool:
        """Whether some readings share a run, and so a set-up."""
        return len(self.points) < self.values.size

    def variation(self, ss: float, df: int) -> Variation:
        """Rounding error counts as nothing."""
        is_real = df and ss > self.values.size * self._resolution**2
        return Variation(ss if is_real else 0.0, df)

    def at_least_rounding(self, error: Variation) -> Variation:
        """Readings that are rounded to a step q have the variance q²/12 from that alone."""
        step = resolution(self.readings) / self.scale
        return Variation(max(error.ss, error.df * step**2 / 12), error.df)

    def less(self, whole: Variation, part: Variation) -> Variation:
        ss = whole.ss - part.ss
        return self.variation(ss if ss > 1e-13 * whole.ss else 0.0, whole.df - part.df)

    def within_runs(self) -> Variation:
        return self._within(self.runs)

    def pure_error(self) -> Variation:
        """The variation among readings that had the same settings."""
        return self._within(encode(map(tuple, self.points.tolist()))[self.runs])

    def _within(self, groups: Codes) -> Variation:
        sizes = np.bincount(groups)

        def centred(column: Floats) -> Floats:
            return column - (np.bincount(groups, column) / sizes)[groups]

        table = np.column_stack([centred(column) for column in (self.values, *self.blocks.T)])
        left, blocks = table[:, 0], table[:, 1:]
        shifts, _, rank, _ = np.linalg.lstsq(blocks, left, rcond=1e-9)
        left = left - blocks @ shifts
        return self.variation(float(left @ left), groups.size - sizes.size - int(rank))


# A reading with a leverage this near to 1 cannot be predicted from the others.
_ALONE = 1e-9


class Equation:
    """`error` treats all readings as independent, and `run_error` only the runs.

    The readings of one run share its set-up, so whatever is put into words rests on `run_error`.
    """

    def __init__(self, basis: Basis, sample: Sample) -> None:
        from statsmodels.regression.linear_model import OLS

        self.basis, self.sample = basis, sample
        matrix = self.matrix(basis)
        fitted = OLS(sample.values, matrix, hasconst=True).fit()
        self.residuals: Floats = fitted.resid
        self.error = sample.variation(float(fitted.ssr), matrix.shape[0] - matrix.shape[1])
        self.run_error = sample.at_least_rounding(sample.less(self.error, sample.within_runs()))
        if sample.shares_seeds:
            self.run_error = Variation(0.0, 0)
        self._orthonormal, triangle = np.linalg.qr(matrix)
        self.size = len(basis.names)
        self.coefficients: Floats = fitted.params[: self.size]
        # A square root of the covariance keeps twice the digits through the change of units.
        self._root = np.linalg.inv(triangle)[: self.size]

    def matrix(self, basis: Basis) -> Floats:
        sample = self.sample
        return np.hstack([basis.rows(sample.points)[sample.runs], sample.blocks])

    def values(self, points: Floats) -> Floats:
        return self.sample.mean + self.sample.scale * self.scaled_values(points)

    def scaled_values(self, points: Floats) -> Floats:
        return self.basis.rows(points) @ self.coefficients

    def leverage(self, rows: Floats) -> Floats:
        """The variance of each row's estimate, in units of the error variance."""
        return np.sum((rows @ self._root) ** 2, axis=-1)

    def interval(
        self, point: Floats, error: Variation, confidence: float, spread: float = 0
    ) -> Interval:
        """`spread` adds the variance of something new. `selected` holds at all points at once."""
        value, leverage = (
            float(self.values(point)[0]),
            float(self.leverage(self.basis.rows(point))[0]),
        )
        if not error.ms:
            return Interval(value)
        plain = error.margin(leverage + spread, confidence) * self.sample.scale
        wide = self.sample.scale * math.hypot(
            error.margin(leverage, confidence, self.size), error.margin(spread, confidence)
        )
        return Interval(value, value - plain, value + plain, Bounds(value - wide, value + wide))

    def change(self, start: Floats, end: Floats, confidence: float) -> Interval:
        """From one point to another, with bounds that hold for all pairs of points."""
        row, scale = (self.basis.rows(end) - self.basis.rows(start))[0], self.sample.scale
        value = float(row @ self.coefficients) * scale
        if not self.run_error.ms:
            return Interval(value)
        margin = self.run_error.margin(float(self.leverage(row)), confidence, self.size - 1) * scale
        return Interval(value, value - margin, value + margin)

    def press(self, by_run: bool = False) -> float | None:
        """The squared errors of predicting each reading, or each run, from all the others."""
        if not by_run or not self.sample.has_repeats:
            slack = 1 - np.sum(self._orthonormal**2, axis=1)
            return None if slack.min() < _ALONE else float(np.sum((self.residuals / slack) ** 2))
        total = 0.0
        for run in range(len(self.sample.points)):
            own = self.sample.runs == run
            directions, strengths, _ = np.linalg.svd(self._orthonormal[own], full_matrices=False)
            slack, residuals = 1 - strengths**2, self.residuals[own]
            if slack.min() < _ALONE:
                return None
            errors = residuals + directions @ (directions.T @ residuals * (1 / slack - 1))
            total += float(errors @ errors)
        return total


# Axial values are rounded, so a design's outer runs lie only about equally far out.
_FARTHER = 1.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """`equations["mean"]` is fitted to the readings, and the others to one value a run.

    The first is the one that is shown. `defaults` has a setting for every factor.
    """

    equations: Mapping[str, Equation]
    defaults: Settings
    confidence: float

    @property
    def main(self) -> Equation:
        return next(iter(self.equations.values()))

    @property
    def region(self) -> FittedRegion:
        return self.main.basis.region

    def complete(self, settings: Mapping[str, Level] | None) -> Settings:
        return {**self.defaults, **(settings or {})}

    def predict(self, settings: Mapping[str, Level] | None) -> dict[str, Interval]:
        """Each quantity, with a logged warning where the caller's settings need one."""
        complete = self.complete(settings)
        intervals = self._intervals(complete)
        if complete != self.defaults:
            for warning in self.extrapolation(complete):
                _log.warning("%s", warning)
        return intervals

    def expected(self, settings: Mapping[str, Level] | None, spread: float) -> dict[str, Interval]:
        """Where the average of new runs should fall, whose variance is `spread` times one run's."""
        return self._intervals(self.complete(settings), spread)

    def _intervals(self, settings: Settings, spread: float = 0) -> dict[str, Interval]:
        point, intervals = self.region.point(settings), {}
        for quantity, equation in self.equations.items():
            run_size = float(np.median(np.bincount(equation.sample.runs)))
            intervals[quantity] = equation.interval(
                point, equation.run_error, self.confidence, spread=spread / run_size
            )
        return intervals

    def gain(self, baseline: Settings, best: Settings, has_readings: bool) -> BaselineGain:
        start, end = self.region.point(baseline), self.region.point(best)
        before, after = self._intervals(baseline), self._intervals(best)
        changes = {}
        for quantity, equation in self.equations.items():
            if quantity == "mean" and not has_readings:
                continue
            change = equation.change(start, end, self.confidence)
            ends = before[quantity].value, after[quantity].value
            changes[quantity] = PredictedChange(*ends, change.value, change.low, change.high)
        return BaselineGain(baseline, best, changes)

    def extrapolation(self, settings: Settings) -> tuple[str, ...]:
        """A warning, if `settings` lie where no run has been."""
        region = self.region
        if beyond := region.outside(settings):
            verb = "lies" if len(beyond) == 1 else "lie"
            return (
                f"{some(beyond)} {verb} outside the tested range. The prediction there is an "
                "extrapolation, and its interval holds only if the equation does.",
            )
        numeric = region.numeric(self.main.basis.positions)
        farthest = np.linalg.norm(self.main.sample.points[:, numeric], axis=1).max()
        if np.linalg.norm(region.point(settings)[numeric]) <= _FARTHER * farthest:
            return ()
        corner = region.readable({region.names[at]: settings[region.names[at]] for at in numeric})
        return (
            f"The point {in_words(corner)} is farther from the centre than any run, though it is "
            "within the ranges. The prediction there is an extrapolation.",
        )
