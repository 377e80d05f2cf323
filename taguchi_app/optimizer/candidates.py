"""The candidates that a round chooses from, and how its trials are shared between branches."""

import math
from collections.abc import Sequence

import numpy as np

from taguchi_app.core.factors import Factor, Level, Settings
from taguchi_app.optimizer.space import Space, is_ordered, point_keys

_FIRST_RADIUS = 0.45
_LAST_RADIUS = 0.25
# Each box is (a multiple of the radius, its share of the candidates), from local to global.
_BOXES = ((0.1, 0.1), (0.4, 0.3), (1.0, 0.3), (2.5, 0.3))
_BISECTIONS = 4
_MIN_CANDIDATES = 30
_BOUND_CHANCE = 0.3  # that a number which is drawn anew goes to an end of its range

# The shares of the budget until which all branches, and then the better half, have reserved trials.
_ALL_BRANCHES_UNTIL = 0.4
_BETTER_HALF_UNTIL = 0.65


def candidates_around(
    space: Space,
    centre: np.ndarray,
    count: int,
    progress: float,
    rng: np.random.Generator,
    fixed_column: int | None = None,
) -> np.ndarray:
    """Return distinct allowed points from Latin hypercubes in nested boxes around `centre`.

    Args:
        space: The space to search.
        centre: The incumbent's point.
        count: About how many points.
        progress: The share of the budget that is spent. The boxes shrink as it goes from 0 to 1.
        rng: The source of random numbers.
        fixed_column: The column of a factor that keeps the centre's value, if it is a category.
    """
    radius = _FIRST_RADIUS * (_LAST_RADIUS / _FIRST_RADIUS) ** progress
    boxes = [
        space.around(centre, min(multiple * radius, 1), round(share * count), rng)
        for multiple, share in _BOXES
    ]
    coordinates = np.vstack([centre, *boxes])
    if fixed_column is not None and not space.ordered[fixed_column]:
        coordinates[:, fixed_column] = centre[fixed_column]
    points = space.snapped(coordinates)
    if space.region.constraints:
        points = _within_constraints(space, centre, points, rng)
    return distinct(points)


def candidates_anywhere(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return distinct allowed points from the whole space, enough to choose `count` from."""
    seed = int(rng.integers(2**62))
    if space.region.constraints:
        return distinct(space.points(space.region.sample(2 * count, seed)))
    no_centre = np.full(len(space.axes), np.nan)
    boxes = [space.around(no_centre, 1.0, count, rng) for _ in range(4)]
    return distinct(space.snapped(np.vstack(boxes)))


def candidates_near(
    space: Space,
    centres: np.ndarray,
    count: int,
    radii: tuple[float, float],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return up to `count` distinct allowed points near and between the `centres`.

    Each takes a step, of a length between the two `radii`, along some or all of the numeric axes.
    Some start between two centres, and some have a factor drawn anew or put at an end of its range.
    """
    shape = count, len(space.axes)
    anywhere = space.around(np.full(shape[1], np.nan), 1.0, count, rng)
    first, second = centres[rng.integers(len(centres), size=(2, count))]
    first = np.where(np.isnan(first), anywhere, first)
    towards = np.where(rng.random((count, 1)) < 0.3, rng.uniform(-0.25, 1, (count, 1)), 0)
    moves = towards * np.nan_to_num(second - first)
    lengths = radii[0] * (radii[1] / radii[0]) ** rng.random((count, 1))
    is_moved = rng.random(shape) < rng.uniform(1 / shape[1], 1, (count, 1))
    moves += is_moved * lengths * rng.standard_normal(shape)
    is_redrawn = rng.random(shape) < 0.4 / shape[1]
    is_at_end = space.ordered & (rng.random(shape) < _BOUND_CHANCE)
    redrawn = np.where(is_at_end, anywhere.round(), anywhere)
    points = distinct(space.snapped(np.where(is_redrawn, redrawn, first + space.ordered * moves)))
    if space.region.constraints:
        return points[[space.region.allows(space.settings(point)) for point in points]]
    return points


def farthest(candidates: np.ndarray, known: np.ndarray) -> int:
    """Return the row of the candidate that is farthest from those `known`, also along each axis."""
    gaps = np.abs(np.nan_to_num(candidates, nan=-9)[:, None] - np.nan_to_num(known, nan=-9))
    gaps = np.minimum(gaps, 1)  # another category, or an inactive factor, is a whole range away
    along_axes = gaps.min(axis=1).mean(axis=1) + 1e-3
    return int((np.linalg.norm(gaps, axis=2).min(axis=1) * along_axes).round(9).argmax())


def admitted_settings(space: Space, points: np.ndarray, rng: np.random.Generator) -> list[Settings]:
    """Return the settings of each point, or random ones where those are not allowed."""
    proposals = [space.settings(point) for point in points]
    # A point holds about 16 digits of a value, and a constraint or a condition may need more.
    for position, settings in enumerate(proposals):
        if not space.admits(settings):
            proposals[position] = space.region.sample(1, int(rng.integers(2**62)))[0]
    return proposals


def distinct(points: np.ndarray) -> np.ndarray:
    row_by_key = {key: row for row, key in enumerate(point_keys(points))}
    return points[list(row_by_key.values())]


def _within_constraints(
    space: Space, centre: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Keep the allowed points, and add some from the constraints' boundary."""

    def are_allowed(rows: np.ndarray) -> np.ndarray:
        return np.array([space.region.allows(space.settings(point)) for point in rows])

    is_allowed = are_allowed(points)
    kept = list(points[is_allowed])
    # The best settings often lie on the boundary, so bisect from the centre to forbidden points.
    outside = rng.permutation(points[~is_allowed])[: len(points) // 3]
    if len(outside):
        inside = np.where(space.ordered & ~np.isnan(outside + centre), centre, outside)
        for _ in range(_BISECTIONS):
            middle = space.snapped((inside + outside) / 2)
            is_inside = are_allowed(middle)
            inside[is_inside] = middle[is_inside]
            outside[~is_inside] = middle[~is_inside]
        kept += [point for point in inside if space.admits(space.settings(point))]
    # Boxes miss a thin region, such as that of an equality, but a random walk stays within it.
    if len(distinct(np.array([centre, *kept]))) < _MIN_CANDIDATES + len(points) // 10:
        seed = int(rng.integers(2**62))
        nearby = space.region.near(space.settings(centre), _MIN_CANDIDATES, seed)
        kept += list(space.points(nearby))
    return np.array(kept)


class Branches:
    """The values of the selector: the factor on which most others depend, such as an algorithm.

    A branch that is poor untuned may be the best when tuned, so each has trials reserved for it
    at first. Without conditions there is one branch.

    Attributes:
        column: The selector's column in the space, or None without conditions.
    """

    def __init__(self, space: Space) -> None:
        unconditional = [factor for factor in space.factors if not factor.when]
        selector = max(unconditional, key=lambda f: len(_dependants(space.factors, f.name)))
        dependants = _dependants(space.factors, selector.name)
        self.column = space.columns[selector.name] if dependants else None
        self._space = space
        self._selector = selector.name
        # A switch with few dependants among many common factors needs few reserved trials.
        self._reserved_share = min(1.0, 1.5 * len(dependants) / len(space.factors))
        # Each category is a branch. Numbers share one if they meet the same conditions.
        if dependants and not is_ordered(selector):
            self._value_sets: list[Sequence[Level]] = [(level,) for level in selector.levels]
        else:
            conditions = [dict(factor.when) for factor in dependants]
            self._value_sets = [when[selector.name] for when in conditions if selector.name in when]

    def branch_of(self, points: np.ndarray) -> np.ndarray:
        """Return a number for each point's branch."""
        if not self._value_sets:
            return np.zeros(len(points), dtype=int)
        memberships = [
            self._space.has_value(points, self._selector, values) for values in self._value_sets
        ]
        _, branches = np.unique(np.column_stack(memberships), axis=0, return_inverse=True)
        return branches.ravel()

    def reserve(
        self, incumbents: np.ndarray, count: int, progress: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the branch for each of `count` trials, or -1 where all branches compete.

        All branches get trials at first, then the better half, and then none. Each gets them in
        proportion to its number of factors. `incumbents` has a point for each, the best first.
        """
        sizes = (~np.isnan(incumbents)).sum(axis=1) - 1.0
        if progress >= _ALL_BRANCHES_UNTIL:
            sizes[max(2, math.ceil(len(sizes) / 2)) :] = 0
        if progress >= _BETTER_HALF_UNTIL or len(incumbents) == 1 or not sizes.sum():
            return np.full(count, -1)
        bounds = self._reserved_share * sizes.cumsum() / sizes.sum()
        branches = np.searchsorted(bounds, (rng.permutation(count) + rng.random()) / count)
        return np.where(branches < len(sizes), branches, -1)


def _dependants(factors: Sequence[Factor], name: str) -> list[Factor]:
    """Return the factors whose conditions lead to the factor `name`, directly or through others."""
    names = {name}
    while True:
        dependants = [factor for factor in factors if names & dict(factor.when).keys()]
        reached = {name, *(factor.name for factor in dependants)}
        if reached == names:
            return dependants
        names = reached
