"""The built-in goals, each with its signal-to-noise (S/N) ratio."""

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.core.goals.goal import AVERAGE, INTERCEPT, Goal, SignalToNoise
from taguchi_app.core.numerics import Floats, decibels, is_rounding, mean_and_std, root_mean_square
from taguchi_app.core.wording import level

_MEASURE_FINER = "measure more finely, or under more varied conditions"
_REPEAT = "take at least two readings in every run"
_CANCELLATION_LIMIT = 1e-13  # a smaller difference from 1 is rounding error


class Smaller(Goal):
    """Smaller is better: for wear, error, time or cost, whose ideal is zero."""

    name = "smaller"
    title = "smaller is better"
    formula = "−10·log₁₀(Σy²/n)"
    direction = -1

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        if values.min() < 0:
            return SignalToNoise(
                None,
                "a reading is negative",
                "measure from the lowest possible value, or use the goal 'target' to aim at 0",
            )
        if not values.any():
            return SignalToNoise(
                None, "every reading is zero", "measure more finely, or make the test harder"
            )
        return SignalToNoise(0.0 - decibels(root_mean_square(values)))


class Larger(Goal):
    """Larger is better: for strength, yield or accuracy, on a scale that starts at zero."""

    name = "larger"
    title = "larger is better"
    formula = "−10·log₁₀(Σ(1/y²)/n)"
    direction = 1

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        lowest = float(values.min())
        if lowest <= 0:
            return SignalToNoise(
                None,
                "a reading is negative" if lowest < 0 else "a reading is zero",
                "measure on a scale where every reading is above zero",
            )
        return SignalToNoise(decibels(lowest) - decibels(root_mean_square(lowest / values)))


class OnTarget(Goal):
    """On target is best: the mean squared deviation from T counts bias and variance alike."""

    target: float

    name = "target"
    title = "on target is best"
    formula = "−10·log₁₀(Σ(y − T)²/n)"
    direction = 0
    takes_target = True
    needs_target = True
    measure = "distance from the target"
    fallback = "mean distance from the target"
    failure_rule = "twice as far from the target as the farthest response seen on its instance"

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        deviation = root_mean_square(values - self.target)
        if is_rounding(deviation, values):
            return SignalToNoise(None, "every reading is exactly on target", _MEASURE_FINER)
        return SignalToNoise(0.0 - decibels(deviation))

    def measured(self, values: Floats) -> Floats:
        return np.abs(values - self.target)

    def failure_reading(self, lowest: float, highest: float, count: int) -> float:
        farthest = max(lowest, highest, key=lambda end: abs(end - self.target))
        return self.target + (2 * (farthest - self.target) or abs(self.target) or 1.0)


class NominalVariance(Goal):
    """Nominal is best, where the standard deviation does not depend on the mean.

    The nominal goals minimise variation, and leave it to another factor to move the mean to target.
    """

    name = "nominal-variance"
    title = "nominal is best, by variance alone"
    formula = "−10·log₁₀(s²)"
    direction = 0
    judges_variation = True
    takes_target = True
    measure = "squared deviation from the mean"
    fallback = "variance"

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        std = mean_and_std(values)[1]
        if std is None:
            return SignalToNoise(None, "one reading has no variance", _REPEAT)
        if is_rounding(std, values):
            reason = "the readings are all equal, so there is no variance"
            return SignalToNoise(None, reason, _MEASURE_FINER)
        return SignalToNoise(0.0 - decibels(std))

    def measured(self, values: Floats) -> Floats:
        # Scaled so that their mean is the sample variance.
        return (values - values.mean()) ** 2 * values.size / max(values.size - 1, 1)


class Nominal(NominalVariance):
    """Nominal is best, where the standard deviation is proportional to the mean."""

    name = "nominal"
    title = "nominal is best"
    formula = "10·log₁₀(ȳ²/s²)"
    measure = "squared deviation from the mean, relative to the mean"

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        by_variance = super()._ratio(values, signal)
        if by_variance.value is None:
            return by_variance
        if values.min() < 0 < values.max():
            return SignalToNoise(
                None,
                "a reading is negative and another is positive",
                "use the goal 'nominal-variance', which needs no true zero",
            )
        return SignalToNoise(decibels(abs(mean_and_std(values)[0])) + by_variance.value)

    def measured(self, values: Floats) -> Floats:
        return super().measured(values / (values.mean() or 1.0))

    def losses(self, values: ArrayLike) -> Floats:
        # Without an S/N the mean may be near zero, so the variance is not divided by it.
        return super().measured(np.asarray(values, dtype=float))


class NominalAdjusted(Nominal):
    """Nominal is best in Taguchi's own form, which removes the bias s²/n from ȳ²."""

    name = "nominal-adjusted"
    title = "nominal is best, by the adjusted formula"
    formula = "10·log₁₀((ȳ² − s²/n)/s²)"

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        unadjusted = super()._ratio(values, signal)
        if unadjusted.value is None:
            return unadjusted
        remainder = 1 - 10 ** (-unadjusted.value / 10) / values.size
        if remainder < _CANCELLATION_LIMIT:
            return SignalToNoise(
                None,
                "the mean is no larger than its standard error",
                "use the goal 'nominal', which does not adjust the mean",
            )
        return SignalToNoise(unadjusted.value + decibels(remainder) / 2)


class Dynamic(Goal):
    """A dynamic response: the readings should follow a signal along a line of slope β.

    MSE has n − 1 degrees of freedom if the line passes through a fixed point, and n − 2 if the
    readings also determine its height.
    """

    name = "dynamic"
    title = "dynamic response"
    formula = "10·log₁₀(β²/MSE)"
    direction = 0
    judges_variation = True
    needs_signal = True

    @property
    def symbols(self) -> str:
        if self.reference is None:
            line = "through the origin"
        elif self.reference == INTERCEPT:
            line = "with an intercept"
        elif self.reference[1] == AVERAGE:
            line = f"through the run's average reading at the signal {level(self.reference[0])}"
        else:
            line = f"through the point ({', '.join(map(level, self.reference))})"
        return f", where β is the slope of the least-squares line {line}"

    def slope_and_scatter(
        self, values: Floats, signal: Floats | None
    ) -> tuple[float | None, float | None]:
        """Return β and √MSE of the least-squares line through `reference` or the origin."""
        signal = np.asarray(signal)
        pivot = self._pivot(values, signal)
        if pivot is None:
            return None, None
        pivot_signal, pivot_response, df = pivot
        steps = signal - pivot_signal
        rises = values - pivot_response
        scale = float(np.abs(steps).max())
        if scale == 0:
            return None, None
        steps = steps / scale
        rise = float(steps @ rises) / float(steps @ steps)
        return rise / scale, root_mean_square(rises - rise * steps, df) if df > 0 else None

    def _pivot(self, values: Floats, signal: Floats) -> tuple[float, float, int] | None:
        """Return the line's fixed signal and response, and the degrees of freedom of MSE."""
        reference = self.reference or (0.0, 0.0)
        if isinstance(reference, str):
            return mean_and_std(signal)[0], mean_and_std(values)[0], values.size - 2
        pivot_signal, pivot_response = reference
        if not isinstance(pivot_response, str):
            return pivot_signal, pivot_response, values.size - 1
        at_reference = values[signal == pivot_signal]
        return (
            (pivot_signal, mean_and_std(at_reference)[0], values.size - 2)
            if at_reference.size
            else None
        )

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        pivot = self._pivot(values, signal)
        if pivot is None:
            return SignalToNoise(
                None,
                "no reading has the signal value of the reference",
                "take one there, or refer to a signal value that every run has",
            )
        slope, scatter = self.slope_and_scatter(values, signal)
        if slope is None:
            return SignalToNoise(
                None,
                "the signal never leaves the point that the line passes through",
                "take readings at other signal values",
            )
        if scatter is None and values.size > 1:
            hint = "take at least three readings in every run"
            return SignalToNoise(None, "a line through two readings has no scatter", hint)
        if scatter is None:
            return SignalToNoise(None, "one reading has no scatter", _REPEAT)
        if is_rounding(slope * float(np.abs(signal - pivot[0]).max()), values):
            return SignalToNoise(
                None, "the slope is zero", "check the readings, or choose levels that respond"
            )
        if is_rounding(scatter, values):
            return SignalToNoise(None, "the readings lie exactly on the line", _MEASURE_FINER)
        return SignalToNoise(decibels(abs(slope)) - decibels(scatter))


class ReadyMade(Goal):
    """Stands for a column that already holds S/N ratios. A study cannot have this goal."""

    name = "sn"
    title = "the highest S/N ratio"
    formula = "the table's own values, as they stand"
    direction = 1
    has_readings = False

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        return SignalToNoise(mean_and_std(values)[0])
