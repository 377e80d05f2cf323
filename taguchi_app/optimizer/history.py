"""The history."""

import hashlib
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.factors import Settings
from taguchi_app.optimizer.space import Space, point_keys


@dataclass(frozen=True)
class KnownResult:
    """A loss: smaller is better, and NaN means that the trial failed.

    It is compared only with those of the same `instance`. Those with the same `seed` too, unless
    that is None, met the same luck. One that is `borrowed`, from another study, informs the model
    but is never the pick.
    """

    settings: Settings
    loss: float
    instance: Hashable = None
    seed: Hashable = None
    borrowed: bool = False


class Experience:
    """The results that have a place in the space, a row each.

    `losses` holds infinity for a failure. `allowed` marks settings that may be tried, and `own`
    what is not borrowed. `at` has the own blocks and losses at each point, by its key.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.rows: list[KnownResult] = []
        self.points = np.empty((0, len(space.axes)))
        self.losses = np.empty(0)
        self.allowed = self.own = np.empty(0, dtype=bool)
        self.instances = self.blocks = np.empty(0, dtype=int)
        self.at: dict[bytes, list[tuple[int, float]]] = {}
        self._numbers: dict[Hashable, int] = {}
        self._varies = self._repeats = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def noisy(self) -> bool:
        """Whether one loss is known to be less than the whole truth about its settings."""
        return self._varies or len(set(self.instances[self.own])) > 1

    @property
    def exact(self) -> bool:
        """Whether there are repeats, and all have agreed."""
        return self._repeats and not self.noisy

    def add(self, results: Iterable[KnownResult]) -> None:
        placed = [(one, self.space.point(one.settings)) for one in results]
        rows = [(one, point) for one, point in placed if point is not None]
        if not rows:
            return
        points = np.array([point for _, point in rows])
        losses = [one.loss if math.isfinite(one.loss) else math.inf for one, _ in rows]
        instances, blocks = [], []
        for (one, _), key, loss in zip(rows, point_keys(points), losses, strict=True):
            luck = ("alone", len(self.rows)) if one.seed is None else ("seed", one.seed)
            instances.append(self._number("instance", one.instance))
            blocks.append(self._number(*luck, one.instance))
            self.rows.append(one)
            if not one.borrowed:
                here = self.at.setdefault(key, [])
                here.append((blocks[-1], loss))
                self._varies |= loss != here[0][1]
                # The same seed would agree with itself, noise or no noise.
                self._repeats |= blocks[-1] != here[0][0]
        self.points = np.vstack([self.points, points])
        self.losses = np.append(self.losses, losses)
        self.instances = np.append(self.instances, instances)
        self.blocks = np.append(self.blocks, blocks)
        self.own = np.append(self.own, [not one.borrowed for one, _ in rows])
        self.allowed = np.append(self.allowed, [self.space.admits(one.settings) for one, _ in rows])

    def digest(self) -> str:
        """It changes with the results, and with ranges, levels or constraints that bear on them."""
        marks = self.losses, self.instances, self.blocks, self.own, self.allowed
        places = point_keys(self.space.zoomed(self.points))
        rows = np.column_stack(marks).astype(float).tobytes()
        return hashlib.sha256(b"".join([*places, rows])).hexdigest()[:20]

    def sample(self, most: int, newest: int, rng: np.random.Generator) -> np.ndarray:
        """Every row, or if there are more than `most`, the `newest` and a draw of the others."""
        if len(self) <= most:
            return np.arange(len(self))
        older = len(self) - newest
        return np.append(
            rng.choice(older, most - newest, replace=False), range(older, len(self))
        ).astype(int)

    def _number(self, *label: Hashable) -> int:
        return self._numbers.setdefault(label, len(self._numbers))
