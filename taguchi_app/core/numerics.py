"""Numerically safe summary statistics, and a test for rounding error."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A difference below this share of the values compared is rounding error, not variation.
ROUNDING = 4 * float(np.finfo(float).eps)


def is_rounding(amount: float, values: Floats) -> bool:
    """Return whether `amount` is small enough to be rounding error in `values`."""
    return abs(amount) <= ROUNDING * float(np.abs(values).max())


def decibels(amplitude: float) -> float:
    """Return 20·log₁₀(amplitude)."""
    return 20 * math.log10(amplitude)


def root_mean_square(values: Floats, df: int | None = None) -> float:
    """Return √(Σv²/df), where df defaults to the number of values.

    The values are scaled first, so that no square overflows or underflows.
    """
    scale = float(np.abs(values).max())
    if scale == 0:
        return 0.0
    scaled = values / scale
    return scale * math.sqrt(float(scaled @ scaled) / (df or values.size))


def mean_and_std(values: Floats) -> tuple[float, float | None]:
    """Return the mean and the sample standard deviation, which is None for one value.

    Equal values give a standard deviation of exactly zero, however large they are.
    """
    shifted = values - values[0]
    shift = float(shifted.sum()) / values.size
    std = root_mean_square(shifted - shift, values.size - 1) if values.size > 1 else None
    return float(values[0]) + shift, std
