"""The values that an equation is fitted to, and the error that their repeats reveal."""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.coarse import resolution
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.numerics import ROUNDING, Floats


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
