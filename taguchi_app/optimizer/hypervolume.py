"""The expected gain in hypervolume: the volume of losses that a front beats, up to a reference.

Arrays of losses have a row for each objective and a column for each point. A candidate's losses
are independent and normal.
"""

import math

import numpy as np
from scipy.special import ndtr

from taguchi_app.core.grades import pareto_front
from taguchi_app.core.numerics import Floats

_DIRECTIONS = 128
_DRAWS = 16
_TINY = 1e-12


class Hypervolume:
    """A front, and what candidates would add to it.

    The gain is exact for one or two objectives. For more, it is estimated from how far the front
    reaches from the reference in random directions, since an exact sum grows exponentially.

    Args:
        ideal: The losses that count as 0.
        spans: How far beyond those the reference point lies, which counts as 1.
        rng: The source of the directions.
    """

    def __init__(self, ideal: Floats, spans: Floats, rng: np.random.Generator) -> None:
        objectives = len(ideal)
        self._ideal, self._spans = ideal[:, None], spans[:, None]
        self._front = np.empty((objectives, 0))
        if objectives > 2:
            directions = np.abs(rng.standard_normal((objectives, _DIRECTIONS))) + 1e-9
            self._directions = directions / np.linalg.norm(directions, axis=0)
            draws = rng.standard_normal((_DRAWS // 2, objectives, 1))
            self._draws = np.concatenate([draws, -draws])

    def add(self, losses: Floats) -> None:
        """Add points, of which those that are beaten change nothing."""
        losses = self._scaled(losses - self._ideal)
        front = np.hstack([self._front, losses[:, (losses < 1).all(axis=0)]])
        front = front[:, pareto_front(front)]
        self._front = front[:, np.argsort(front[0], kind="stable")]

    def expected_gains(self, means: Floats, stds: Floats) -> Floats:
        """Return the hypervolume that each candidate alone is expected to add.

        Where that is nothing, a tiny gain remains, which is the largest for the least known.
        """
        stds = np.maximum(self._scaled(stds), _TINY)
        gains = self._gains(self._scaled(means - self._ideal), stds)
        return np.asarray(gains + _TINY * np.minimum(stds, 1).mean(axis=0))

    def _scaled(self, distances: Floats) -> Floats:
        return distances.clip(-self._spans / _TINY, self._spans / _TINY) / self._spans

    def _gains(self, means: Floats, stds: Floats) -> Floats:
        if len(means) == 1:
            return _shortfall(self._front[0].min(initial=1, keepdims=True), means[0], stds[0])[0]
        if len(means) == 2:
            # What the front does not beat is a row of strips, each below one step of its stairs.
            rights, tops = np.append(self._front[0], 1), np.append(1, self._front[1])
            widths = np.diff(_shortfall(rights, means[0], stds[0]), axis=0, prepend=0)
            return np.asarray((widths * _shortfall(tops, means[1], stds[1])).sum(axis=0))
        reached = self._sectors(self._front).max(axis=1, initial=0, keepdims=True)
        gains = np.zeros(means.shape[1])
        for draw in self._draws:
            gains += np.maximum(self._sectors(means + stds * draw) - reached, 0).mean(axis=0)
        return gains / _DRAWS

    def _sectors(self, losses: Floats) -> Floats:
        """Return, for each direction, the volume of an orthant of the ball that a point reaches."""
        count = len(losses)
        radii = np.full((_DIRECTIONS, losses.shape[1]), np.inf)
        for row, direction in zip(losses, self._directions, strict=True):
            np.minimum(radii, np.maximum(1 - row, 0) / direction[:, None], out=radii)
        return np.asarray((math.pi / 4) ** (count / 2) / math.gamma(count / 2 + 1) * radii**count)


def _shortfall(levels: Floats, means: Floats, stds: Floats) -> Floats:
    """Return E[max(level − Y, 0)], with a row for each level and a column for each normal Y."""
    gaps = levels[:, None] - means
    z = np.clip(gaps / stds, -30, 30)
    return np.maximum(gaps * ndtr(z) + stds * np.exp(-z * z / 2) / math.sqrt(2 * math.pi), 0)
