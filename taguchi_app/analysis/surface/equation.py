"""One equation, fitted by least squares to one sample."""

import math

import numpy as np

from taguchi_app.analysis.parts import Bounds, Interval
from taguchi_app.analysis.surface.basis import Basis
from taguchi_app.analysis.surface.sample import Sample, Variation
from taguchi_app.core.numerics import Floats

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
