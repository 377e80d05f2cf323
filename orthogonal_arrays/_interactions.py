"""Constructing arrays in which chosen two-factor interactions stay clear.

In a regular array this is a search for what Taguchi's linear graphs provide. A column is a vector
over GF(q), written as a number in base q. A factor with q^d levels takes d vectors and their span,
and the interaction of two factors falls on the sums of their vectors. Other mixes of levels are
assembled from regular arrays.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from orthogonal_arrays._array import Levels, Pairs, degrees_of_freedom, possible_runs
from orthogonal_arrays._constructions import cross, factorial, linear, multiply_levels, points
from orthogonal_arrays._fields import exponent, field, prime_factors
from orthogonal_arrays._recipes import build, fewest_runs

# A limit in steps and not in seconds, so that every machine gives the same design.
_MAX_STEPS = 4000
Vectors = tuple[tuple[int, ...], ...]


def build_clear(levels: Levels, pairs: Pairs, most: int) -> np.ndarray | None:
    """Build the smallest array found in which the interactions `pairs` are clear.

    It has one column per factor. None is returned if none has at most `most` runs.
    """
    if not pairs:
        runs = fewest_runs(levels, most)
        return build(runs, levels) if runs else None
    counts = possible_runs(levels, pairs, most)
    best = None
    for method in (_regular, _merged, _merged_as_one, _crossed):
        limit = most if best is None else len(best) - 1
        if not counts or counts[0] > limit:
            continue
        rows = method(levels, pairs, limit)
        if rows is not None:
            best = rows
    return best


def _regular(levels: Levels, pairs: Pairs, most: int) -> np.ndarray | None:
    """Multiply regular arrays, one for each prime that divides a level count."""
    rows = np.zeros((1, len(levels)), dtype=int)
    for prime in sorted({prime for count in levels for prime in prime_factors(count)}):
        part = _regular_part(levels, pairs, prime, most // len(rows))
        if part is None:
            return None
        rows = multiply_levels(rows, part)
    return rows


def _regular_part(levels: Levels, pairs: Pairs, prime: int, most: int) -> np.ndarray | None:
    dimensions = tuple(exponent(count, prime) for count in levels)
    pairs = tuple((a, b) for a, b in pairs if dimensions[a] and dimensions[b])
    counts = possible_runs(tuple(prime**d for d in dimensions), pairs, most)
    for power in range(1, most.bit_length()):
        if prime**power not in counts:
            continue
        vectors = allocate(prime, power, dimensions, pairs)
        if vectors:
            digits = (
                linear(prime, power, basis) @ prime ** np.arange(len(basis)) for basis in vectors
            )
            return np.column_stack(list(digits))
    return None


def _merged(levels: Levels, pairs: Pairs, most: int) -> np.ndarray | None:
    """Give each connected set of interacting factors one shared column of many levels."""
    groups = [[factor] for factor in range(len(levels))]
    for pair in pairs:
        linked = [group for group in groups if set(group) & set(pair)]
        groups = [group for group in groups if group not in linked]
        groups.append(sorted(factor for group in linked for factor in group))
    return _in_groups(levels, pairs, most, groups)


def _merged_as_one(levels: Levels, pairs: Pairs, most: int) -> np.ndarray | None:
    """Give all interacting factors together one shared column of many levels."""
    linked = sorted({factor for pair in pairs for factor in pair})
    alone = [[factor] for factor in range(len(levels)) if factor not in linked]
    return _in_groups(levels, pairs, most, [linked, *alone])


def _in_groups(
    levels: Levels, pairs: Pairs, most: int, groups: list[list[int]]
) -> np.ndarray | None:
    if len(groups) == 1:
        return None
    parts = []
    for group in groups:
        part = _subset(levels, pairs, most // 2, group)
        if part is None:
            return None
        parts.append(part)
    outer = build_clear(tuple(map(len, parts)), (), most)
    if outer is None:
        return None
    rows = np.hstack([part[column] for part, column in zip(parts, outer.T, strict=True)])
    return rows[:, np.argsort(np.concatenate(groups))]


def _crossed(levels: Levels, pairs: Pairs, most: int) -> np.ndarray | None:
    """Cross the factor that has the most interactions with an array for the others."""
    hub = max(range(len(levels)), key=lambda factor: sum(factor in pair for pair in pairs))
    others = [factor for factor in range(len(levels)) if factor != hub]
    rest = _subset(levels, pairs, most // levels[hub], others)
    if rest is None:
        return None
    return np.hstack(cross(factorial(levels[hub]), rest))[:, np.argsort([hub, *others])]


def _subset(levels: Levels, pairs: Pairs, most: int, factors: Sequence[int]) -> np.ndarray | None:
    inside = [pair for pair in pairs if set(pair) <= set(factors)]
    renumbered = tuple((factors.index(a), factors.index(b)) for a, b in inside)
    return build_clear(tuple(levels[factor] for factor in factors), renumbered, most)


class _State(NamedTuple):
    """A partial assignment of vectors to factors.

    Attributes:
        vectors: Each factor's basis vectors so far.
        spans: All the vectors that each factor's basis spans.
        taken: A mask of the vectors that a factor or an interaction uses.
        main: A mask of the vectors that a factor uses.
        rank: The dimension of the space that all the factors span.
    """

    vectors: Vectors
    spans: tuple[np.ndarray, ...]
    taken: np.ndarray
    main: np.ndarray
    rank: int


@lru_cache(maxsize=1000)
def allocate(order: int, power: int, dimensions: Levels, pairs: Pairs) -> Vectors | None:
    """Assign vectors to factors by depth-first search, so that no two terms share one.

    Args:
        order: The size q of the field.
        power: The array has q^power runs.
        dimensions: For each factor, the d for which it has q^d levels.
        pairs: The interactions to keep clear.

    Returns:
        Each factor's basis vectors, or None if the search finds no assignment.
    """
    if degrees_of_freedom(tuple(order**d for d in dimensions), pairs) >= order**power:
        return None
    space = _Space(order, power)
    partners = [
        [a + b - factor for a, b in pairs if factor in (a, b)] for factor in range(len(dimensions))
    ]
    turns = [
        factor
        for factor in _placement_order(dimensions, partners)
        for _ in range(dimensions[factor])
    ]
    stack = [iter([space.empty(len(dimensions))])]
    for _ in range(_MAX_STEPS):
        state = None
        while stack and state is None:
            state = next(stack[-1], None)
            if state is None:
                stack.pop()
        if state is None:
            break
        if len(stack) > len(turns):
            return state.vectors
        factor = turns[len(stack) - 1]
        stack.append(space.placements(state, factor, partners[factor]))
    return None


def _placement_order(dimensions: Levels, partners: list[list[int]]) -> list[int]:
    """Order the factors from the most constrained, so that dead ends show early."""
    placed: list[int] = []
    waiting = list(range(len(dimensions)))
    known: Counter[int] = Counter()

    def constraints(factor: int) -> tuple[bool, int, int, int]:
        return bool(partners[factor]), dimensions[factor], known[factor], len(partners[factor])

    while waiting:
        placed.append(max(waiting, key=constraints))
        waiting.remove(placed[-1])
        known.update(partners[placed[-1]])
    return placed


class _Space:
    """The vector space GF(order)^power, in which `allocate` searches."""

    def __init__(self, order: int, power: int) -> None:
        self.order = order
        self.power = power
        self.points = points(order, power)
        self.places = order ** np.arange(power)
        self.digits = np.arange(order**power)[:, None] // self.places % order
        self.multiples = field(order).multiply[1:, self.digits] @ self.places

    def empty(self, factors: int) -> _State:
        nothing = np.zeros(len(self.digits), dtype=bool)
        taken = nothing.copy()
        taken[0] = True
        return _State(((),) * factors, (np.zeros(1, dtype=int),) * factors, taken, nothing, 0)

    def sums(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if self.order % 2 == 0:
            return first[:, None] ^ second
        return field(self.order).add[self.digits[first, None], self.digits[second]] @ self.places

    def placements(self, state: _State, factor: int, partners: list[int]) -> Iterator[_State]:
        """Yield each state with one more vector for `factor`, the least confounded first."""
        span = state.spans[factor]
        others = np.concatenate([[0], *(state.spans[partner][1:] for partner in partners)])
        offsets = self.sums(span, others).ravel()
        # All vectors outside the current span are equivalent, so try only the first of them.
        candidates = self.points[self.points <= self.order**state.rank]
        candidates = candidates[~state.taken[candidates]]
        claimed = self.sums(candidates, offsets)
        free = ~state.taken[claimed].any(axis=1)
        candidates = candidates[free]
        claimed = claimed[free]
        aliases = state.main[self.sums(candidates, np.flatnonzero(state.main))].sum(axis=1)
        is_new = candidates == self.order**state.rank
        for index in np.lexsort((aliases, ~is_new)):
            taken = state.taken.copy()
            taken[self.multiples[:, claimed[index]]] = True
            if taken.sum() - state.taken.sum() == len(offsets) * (self.order - 1):
                yield self._with(state, factor, int(candidates[index]), taken)

    def _with(self, state: _State, factor: int, vector: int, taken: np.ndarray) -> _State:
        added = self.sums(self.multiples[:, vector], state.spans[factor]).ravel()
        vectors = list(state.vectors)
        spans = list(state.spans)
        main = state.main.copy()
        vectors[factor] += (vector,)
        spans[factor] = np.concatenate([spans[factor], added])
        main[added] = True
        rank = state.rank + 1 if vector == self.order**state.rank else state.rank
        return _State(tuple(vectors), tuple(spans), taken, main, rank)
