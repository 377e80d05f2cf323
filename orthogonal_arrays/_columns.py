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

_MAX_STEPS = 3000
_MAX_KERNEL_ENTRIES = 4_000_000
_SPARE_COLUMNS = (0, 4, 16)


def fitting_sizes(array: OrthogonalArray, levels: Levels, dummies: bool) -> Levels | None:
    """Return the level count of a column for each factor, or None if too few columns fit.

    A factor fits a column whose level count is a multiple of its own, or with `dummies` any larger
    one.
    """
    free = sorted(array.levels)
    sizes = [0] * len(levels)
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
    """Choose a column of exactly each factor's size, so that `pairs` stay clear.

    Columns count from 0. None is returned if no such choice is found.
    """
    if any(levels.count(count) > array.levels.count(count) for count in set(levels)):
        return None
    if degrees_of_freedom(levels, pairs) >= array.runs:
        return None
    if not pairs:
        return _least_confounded(array.rows, levels)[0]
    if not _is_linear(array):
        return _search(array, levels, pairs)
    order = levels[0]
    power = exponent(array.runs, order)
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
    """Choose columns of a non-regular array by backtracking, testing balance by counting."""
    factor_order = list(
        dict.fromkeys([*(index for pair in pairs for index in pair), *range(len(levels))])
    )
    checks: list[list[list[int]]] = [[] for _ in factor_order]
    for group in clear_sets(len(levels), pairs):
        positions = sorted(map(factor_order.index, group))
        checks[positions[-1]].append(positions[:-1])
    sizes = array.levels
    steps = iter(range(_MAX_STEPS))

    @cache
    def balanced(columns: frozenset[int]) -> bool:
        return is_balanced(array.rows[:, list(columns)])

    def options(chosen: list[int], step: int) -> list[int]:
        groups = [[chosen[index] for index in group] for group in checks[step]]
        return [
            column
            for column, size in enumerate(sizes)
            if size == levels[factor_order[step]]
            and column not in chosen
            and all(balanced(frozenset([*group, column])) for group in groups)
        ]

    def completions(chosen: list[int]) -> Iterator[list[int]]:
        if len(chosen) == len(factor_order):
            yield chosen
        elif next(steps, None) is not None:
            candidates = options(chosen, len(chosen))
            # Factors without interactions are interchangeable, so try only their first option.
            for column in candidates if len(chosen) < interacting else candidates[:1]:
                yield from completions([*chosen, column])

    interacting = len({index for pair in pairs for index in pair})
    chosen = next(completions([]), None)
    if chosen is None:
        return None
    return [chosen[factor_order.index(factor)] for factor in range(len(levels))]


def _least_confounded(rows: np.ndarray, levels: Levels) -> tuple[list[int], float]:
    """Greedily choose the columns that are least confounded with two-factor interactions.

    Each factor in turn takes the column that adds the least confounding. Ties are broken by the
    confounding with three-factor interactions, and then by position. The factors then receive the
    chosen columns from left to right, as in a printed table.

    Confounding is Xu and Wu's generalised word length, times the runs squared so that it is an
    integer
    and every machine breaks ties alike. It is a sum, over pairs of runs, of products of kernels.
    The
    kernel of a column with s levels is s − 1 where the two runs agree, and −1 where they differ.

    Returns:
        A column, counted from 0, for each factor, and the confounding of that choice.
    """
    sizes = np.array(levels_of(rows))
    if not _can_compare(*rows.shape):
        rows = rows[:0]  # Every column then ties.
    kernels = (rows[:, None] == rows).reshape(-1, len(sizes)) * sizes - 1.0
    singles, doubles, triples = np.zeros((3, len(kernels)))
    chosen: list[int] = []
    for count in levels:
        ranking = np.lexsort((triples @ kernels, doubles @ kernels)).tolist()
        chosen.append(
            next(index for index in ranking if sizes[index] == count and index not in chosen)
        )
        kernel = kernels[:, chosen[-1]]
        triples += doubles * kernel
        doubles += singles * kernel
        singles += kernel
    in_order = iter(sorted(chosen, key=lambda index: (sizes[index], index)))
    placed = dict(zip(np.argsort(levels, kind="stable").tolist(), in_order, strict=True))
    return [placed[factor] for factor in range(len(levels))], float(triples.sum())


def build_least_confounded(runs: int, levels: Levels) -> np.ndarray:
    """Build an array with spare columns, and keep the least confounded ones.

    The first columns of a construction can be a poor choice, and may even repeat runs.
    """
    spares = [spare for spare in _SPARE_COLUMNS if _can_compare(runs, len(levels) + spare)]
    mixes = dict.fromkeys(_widened(runs, levels, spare) for spare in spares)
    if len(mixes) < 2:
        return build(runs, levels)
    options = []
    for mix in mixes:
        rows = build(runs, mix)
        columns, confounding = _least_confounded(rows, levels)
        repeats = runs - len(np.unique(rows[:, columns], axis=0))
        options.append(((repeats, confounding), rows[:, columns]))
    return min(options, key=lambda option: option[0])[1]


def _can_compare(runs: int, columns: int) -> bool:
    return runs * runs * columns <= _MAX_KERNEL_ENTRIES


def _widened(runs: int, levels: Levels, spare: int) -> Levels:
    """Add up to `spare` columns to a mix, as far as the runs allow."""
    wider = list(levels)
    kinds = sorted(set(levels), reverse=True)
    while kinds and len(wider) < len(levels) + spare:
        count = kinds.pop(0)
        if can_build(runs, [*wider, count]):
            wider.append(count)
            kinds.append(count)
    return tuple(wider)
