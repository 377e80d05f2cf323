"""The scales on which a response can be modelled, which keep the distances between its values.

Ranks would not do for several responses: a trade-off and a limit are both in the values' units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.numerics import Floats

# How far beyond the values a logarithm's pole may lie, in distances from their end to their median.
_POLE_DISTANCES = (0.1, 0.3, 1.0, 3.0, 10.0)
_LEAST_POLE_DISTANCE = 0.03
_MAX_EXPONENT = 240.0  # no response is larger than e to this power


@dataclass(frozen=True, eq=False)
class Scale:
    """Turns a value y on instance i into a score with a mean of 0 and a variance of 1.

    With u = (y − offsetᵢ) / unitᵢ, the score is (t − centre) / spread. There t is u itself if
    `side` is 0, and otherwise side·ln(side·(u − pole)), which draws in a long tail on that side.

    Attributes:
        scores: The scores of the values from which the scale was made.
        stretch: The sum of ln(d score / dy) over those, less a penalty for each fitted unit. With
            it, the likelihoods of scores on different scales can be compared.
    """

    offsets: Floats
    units: Floats
    side: int
    pole: float
    centre: float
    spread: float
    scores: Floats
    stretch: float

    def values(self, scores: Floats, noise_variance: float) -> Floats:
        """Return the mean value at scores that have a last axis for the instances, given noise."""
        unwarped = self.centre + self.spread * scores
        if self.side:
            exponents = self.side * unwarped + self.spread**2 * noise_variance / 2
            unwarped = self.pole + self.side * np.exp(np.minimum(exponents, _MAX_EXPONENT))
        return self.offsets + self.units * unwarped


def scales_for(values: Floats, instances: np.ndarray) -> Iterator[Scale]:
    """Yield the scales that these values might suit. The instances are numbered from 0."""
    for offsets, units, penalty in _instance_scales(values, instances):
        common = (values - offsets[instances]) / units[instances]
        for side, pole in _warps(common):
            warped = side * np.log(side * (common - pole)) if side else common
            centre, spread = float(warped.mean()), float(warped.std())
            spread = spread or 1e-9 * abs(centre) or 1e-100
            slopes = -side * warped - np.log(units[instances]) - np.log(spread)
            scores = (warped - centre) / spread
            yield Scale(offsets, units, side, pole, centre, spread, scores, slopes.sum() - penalty)


def _instance_scales(
    values: Floats, instances: np.ndarray
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield offsets and units for instances that differ by a term, by a factor, or by both."""
    sizes = np.bincount(instances)
    zeros, ones = np.zeros(len(sizes)), np.ones(len(sizes))
    if len(sizes) == 1:
        yield zeros, ones, 0.0
        return
    groups = [values[instances == instance] for instance in range(len(sizes))]
    medians = np.array([np.median(group) for group in groups])
    yield medians, ones, 0.0
    magnitudes = np.array([np.median(np.abs(group)) or np.abs(group).mean() for group in groups])
    if magnitudes.any():
        yield zeros, np.where(magnitudes > 0, magnitudes, magnitudes[magnitudes > 0].min()), 0.0
    spreads = np.array([group.std() for group in groups])
    if sizes.min() > 2 and spreads.all():
        yield medians, spreads, 2.0 * len(sizes)


def _warps(values: Floats) -> Iterator[tuple[int, float]]:
    """Yield each side and pole to try, beginning with the plain values."""
    yield 0, 0.0
    for side in (1, -1):
        turned = side * values
        end = turned.min()
        if turned.max() == end:
            return
        # Many values at the very end, such as errors of 0, would favour any pole beside them.
        reach = np.median(turned[turned > end]) - end
        poles = [end - distance * reach for distance in _POLE_DISTANCES]
        if end > 0:
            # The plain logarithm, unless a value that is all but 0 would take over its scale.
            poles.append(min(0.0, end - _LEAST_POLE_DISTANCE * reach))
        yield from ((side, side * float(pole)) for pole in poles if pole < end)
