"""The candidates."""

import math
from collections.abc import Sequence

import numpy as np

from taguchi_app.core.factors import Factor
from taguchi_app.optimizer.space import Space, is_ordered, point_keys

_FIRST_REACH = 0.45
_LAST_REACH = 0.25
# Boxes as (multiple of the reach, share of the candidates): to refine, to move, and to look afield.
_BOXES = ((0.1, 0.1), (0.4, 0.3), (1.0, 0.3), (2.5, 0.3))
_HALVINGS = 4
_FEW = 30


def candidates(
    space: Space,
    centre: np.ndarray,
    count: int,
    progress: float,
    rng: np.random.Generator,
    held: int | None = None,
) -> np.ndarray:
    """Different points. The boxes shrink as `progress` goes from 0 to 1. Column `held` is kept."""
    reach = _FIRST_REACH * (_LAST_REACH / _FIRST_REACH) ** progress
    boxes = [
        space.around(centre, min(size * reach, 1), round(share * count), rng)
        for size, share in _BOXES
    ]
    places = np.vstack([centre, *boxes])
    if held is not None and not space.ordered[held]:
        places[:, held] = centre[held]
    points = space.settled(places)
    if space.region.constraints:
        points = _allowed(space, centre, points, rng)
    return distinct(points)


def distinct(points: np.ndarray) -> np.ndarray:
    return points[list({key: row for row, key in enumerate(point_keys(points))}.values())]


def _allowed(
    space: Space, centre: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    def allows(point: np.ndarray) -> bool:
        return space.region.allows(space.settings(point))

    fine = np.array(list(map(allows, points)))
    found = list(points[fine])
    # The best settings often lie on a constraint's edge, so find it on the way to some others.
    outside = rng.permutation(points[~fine])[: len(points) // 3]
    inside = np.where(space.ordered & ~np.isnan(outside + centre), centre, outside)
    for _ in range(_HALVINGS if len(outside) else 0):
        middle = space.settled((inside + outside) / 2)
        works = np.array(list(map(allows, middle)))
        inside[works], outside[~works] = middle[works], middle[~works]
    found += [point for point in inside if space.admits(space.settings(point))]
    if len(distinct(np.array([centre, *found]))) < _FEW + len(points) // 10:
        seed = int(rng.integers(2**62))
        found += list(space.points(space.region.near(space.settings(centre), _FEW, seed)))
    return np.array(found)


# Shares of the budget.
_ALL_UNTIL, _HALF_UNTIL = 0.4, 0.65


class Branches:
    """Without conditions there is one branch, which holds everything."""

    def __init__(self, space: Space) -> None:
        self._space = space
        roots = [factor for factor in space.factors if not factor.when]
        selector = max(roots, key=lambda root: len(_dependants(space.factors, root.name)))
        self._name, dependants = selector.name, _dependants(space.factors, selector.name)
        self.column = space.columns[selector.name] if dependants else None
        # A small switch among many common factors deserves few trials of its own.
        self._weight = min(1.0, 1.5 * len(dependants) / len(space.factors))
        self._sets = [values for f in dependants for n, values in f.when if n == selector.name]
        if dependants and not is_ordered(selector):
            self._sets = [(level,) for level in selector.levels]

    def of(self, points: np.ndarray) -> np.ndarray:
        """A number for each point's branch. Values of a number share one if they act alike."""
        met = [self._space.takes(points, self._name, values) for values in self._sets]
        if not met:
            return np.zeros(len(points), dtype=int)
        return np.unique(np.column_stack(met), axis=0, return_inverse=True)[1].ravel()

    def reserved(
        self, centres: np.ndarray, count: int, progress: float, rng: np.random.Generator
    ) -> np.ndarray:
        """The branch for each of `count` trials, or -1 where all compete.

        `centres` has each branch's incumbent, the best first. All branches get trials at first,
        then the better half, and then none. The more factors a branch has, the more it gets.
        """
        sizes = (~np.isnan(centres)).sum(axis=1) - 1.0
        if progress >= _ALL_UNTIL:
            sizes[max(2, math.ceil(len(sizes) / 2)) :] = 0
        share = self._weight * (progress < _HALF_UNTIL and len(centres) > 1)
        if not share * sizes.sum():
            return np.full(count, -1)
        bounds = share * sizes.cumsum() / sizes.sum()
        chosen = np.searchsorted(bounds, (rng.permutation(count) + rng.random()) / count)
        return np.where(chosen < len(sizes), chosen, -1)


def _dependants(factors: Sequence[Factor], name: str) -> list[Factor]:
    names = {name}
    while more := {f.name for f in factors if names & dict(f.when).keys()} - names:
        names |= more
    return [factor for factor in factors if factor.name in names - {name}]
