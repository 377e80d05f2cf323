"""Choosing columns of an array: to keep interactions clear, or else to minimise confounding."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from orthogonal_arrays._array import (
    Levels,
    OrthogonalArray,
    Pairs,
    clear_sets,
    degrees_of_freedom,
    is_balanced,
    levels_of,
)
from orthogonal_arrays._constructions import linear, points
from orthogonal_arrays._fields import exponent, is_power, is_prime_power
from orthogonal_arrays._interactions import allocate
from orthogonal_arrays._recipes import build, can_build

_MOST_STEPS = 3000


def fitting_sizes(array: OrthogonalArray, levels: Levels, dummies: bool) -> Levels | None:
    """The level count of each factor's column, or None if the array has too few that fit.

    A factor fits a column of its own size, or of a multiple; with `dummies`, any larger one.
    """
    free, sizes = sorted(array.levels), [0] * len(levels)
    by_size = sorted(range(len(levels)), key=lambda factor: -levels[factor])
    for exact in (True, False):
        for factor in (factor for factor in by_size if not sizes[factor]):
            count = levels[factor]
            larger = [size for size in free if size > count and (dummies or size % count == 0)]
            if exact and count in free:
                sizes[factor] = count
            elif not exact and larger:
                sizes[factor] = min(larger, key=lambda size: size % count > 0)
            else:
                continue
            free.remove(sizes[factor])
    return tuple(sizes) if all(sizes) else None


def choose_columns(array: OrthogonalArray, levels: Levels, pairs: Pairs) -> list[int] | None:
    """A column from 0 for each factor, of exactly its size, that leaves `pairs` clear."""
    if any(levels.count(count) > array.levels.count(count) for count in set(levels)):
        return None
    if degrees_of_freedom(levels, pairs) >= array.runs:
        return None
    if not pairs:
        return least_confounded(array.rows, levels)[0]
    if not _is_linear(array):
        return _search(array, levels, pairs)
    order, power = levels[0], exponent(array.runs, levels[0])
    vectors = allocate(order, power, (1,) * len(levels), pairs)
    if vectors is None:
        return None
    return np.searchsorted(points(order, power), [vector for (vector,) in vectors]).tolist()


def _is_linear(array: OrthogonalArray) -> bool:
    order = array.levels[0]
    return (
        is_prime_power(order)
        and is_power(array.runs, order)
        and array.levels == (order,) * ((array.runs - 1) // (order - 1))
        and np.array_equal(array.rows, linear(order, exponent(array.runs, order)))
    )


def _search(array: OrthogonalArray, levels: Levels, pairs: Pairs) -> list[int] | None:
    """Backtrack over the columns of any array, testing each choice by counting."""
    turns = list(dict.fromkeys([*(at for pair in pairs for at in pair), *range(len(levels))]))
    checks: list[list[list[int]]] = [[] for _ in turns]
    for group in clear_sets(len(levels), pairs):
        positions = sorted(map(turns.index, group))
        checks[positions[-1]].append(positions[:-1])
    sizes, steps = array.levels, iter(range(_MOST_STEPS))

    @cache
    def balanced(columns: frozenset[int]) -> bool:
        return is_balanced(array.rows[:, list(columns)])

    def options(chosen: list[int], turn: int) -> list[int]:
        groups = [[chosen[at] for at in group] for group in checks[turn]]
        return [
            column
            for column, size in enumerate(sizes)
            if size == levels[turns[turn]]
            and column not in chosen
            and all(balanced(frozenset([*group, column])) for group in groups)
        ]

    def completions(chosen: list[int]) -> Iterator[list[int]]:
        if len(chosen) == len(turns):
            yield chosen
        elif next(steps, None) is not None:
            found = options(chosen, len(chosen))
            # Factors in no interaction compete for the same columns, so their order is immaterial.
            for column in found if len(chosen) < interacting else found[:1]:
                yield from completions([*chosen, column])

    interacting = len({at for pair in pairs for at in pair})
    chosen = next(completions([]), None)
    return chosen and [chosen[turns.index(factor)] for factor in range(len(levels))]


_MOST_KERNEL_ENTRIES = 4_000_000
_SPARE_COLUMNS = (0, 4, 16)


def least_confounded(rows: np.ndarray, levels: Levels) -> tuple[list[int], float]:
    """A column from 0 for each factor, and their confounding with two-factor interactions.

    Each factor in turn takes the column that adds least. Ties go by the confounding with
    three-factor interactions, and then to the first column. The factors then get the chosen
    columns from left to right, as in a printed table.
    """
    sizes = np.array(levels_of(rows))
    if not _can_compare(*rows.shape):
        rows = rows[:0]  # Every column then ties.
    kernels = (rows[:, None] == rows).reshape(-1, len(sizes)) * sizes - 1.0
    singles, doubles, triples = np.zeros((3, len(kernels)))
    chosen: list[int] = []
    for count in levels:
        ranking = np.lexsort((triples @ kernels, doubles @ kernels)).tolist()
        chosen.append(next(at for at in ranking if sizes[at] == count and at not in chosen))
        kernel = kernels[:, chosen[-1]]
        triples += doubles * kernel
        doubles += singles * kernel
        singles += kernel
    in_order = iter(sorted(chosen, key=lambda at: (sizes[at], at)))
    placed = dict(zip(np.argsort(levels, kind="stable").tolist(), in_order, strict=True))
    return [placed[factor] for factor in range(len(levels))], float(triples.sum())


def build_least_confounded(runs: int, levels: Levels) -> np.ndarray:
    """Build with spare columns and keep the best, since the first ones may even repeat runs."""
    spares = [spare for spare in _SPARE_COLUMNS if _can_compare(runs, len(levels) + spare)]
    mixes = dict.fromkeys(_widened(runs, levels, spare) for spare in spares)
    if len(mixes) < 2:
        return build(runs, levels)
    options = []
    for mix in mixes:
        rows = build(runs, mix)
        columns, confounding = least_confounded(rows, levels)
        repeats = runs - len(np.unique(rows[:, columns], axis=0))
        options.append(((repeats, confounding), rows[:, columns]))
    return min(options, key=lambda option: option[0])[1]


def _can_compare(runs: int, columns: int) -> bool:
    return runs * runs * columns <= _MOST_KERNEL_ENTRIES


def _widened(runs: int, levels: Levels, spare: int) -> Levels:
    wider, kinds = list(levels), sorted(set(levels), reverse=True)
    while kinds and len(wider) < len(levels) + spare:
        count = kinds.pop(0)
        if can_build(runs, [*wider, count]):
            wider.append(count)
            kinds.append(count)
    return tuple(wider)
