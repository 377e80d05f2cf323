"""Constructions of arrays, difference schemes and Hadamard matrices. Levels count from 0.

A difference scheme D(r, c, s) has r rows and c columns over GF(s), and the difference of any two
of its columns holds every element equally often. A Hadamard matrix is one with s = 2.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from orthogonal_arrays._array import levels_of
from orthogonal_arrays._fields import divisors, field, is_power, is_prime_power, prime_factors
from orthogonal_arrays._generators import SCHEMES, read_columns

# Field tables grow with the square of the order, so larger schemes are Kronecker sums.
_MAX_DIRECT_ROWS = 260


def factorial(*levels: int) -> np.ndarray:
    """Return the full factorial, with the first column changing slowest."""
    return np.indices(levels).reshape(len(levels), -1).T


def points(order: int, power: int) -> np.ndarray:
    """Return the vectors whose last non-zero coefficient is 1, as numbers in base `order`.

    In ascending order they are Taguchi's columns: x_j + Σ_{i<j} c_i·x_i, with c₁ changing fastest.
    """
    return np.concatenate([np.arange(order**j, 2 * order**j) for j in range(power)])


def linear(order: int, power: int, vectors: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
    """Evaluate linear forms over GF(order) at every point (x₁, …, x_power).

    Each of `vectors` gives one column. By default they are all of Taguchi's columns.
    """
    add, multiply, _ = field(order)
    codes = points(order, power) if vectors is None else np.array(vectors, dtype=int)
    rows = np.zeros((order**power, len(codes)), dtype=int)
    for place, x in enumerate(factorial(*[order] * power).T):
        rows = add[rows, multiply[x[:, None], codes // order**place % order]]
    return rows


def regrouped_l64(triples: int) -> np.ndarray:
    """Return L64(8^9) with each of its last `triples` of columns replaced by seven of 4 levels.

    Suitably scaled, any two columns of L64(8^9) add up to any third. One bit from a multiple of
    each
    of the two therefore makes a 4-level column that depends only on that triple.
    """
    rows = linear(8, 2)
    multiply = field(8).multiply
    kept = 9 - 3 * triples
    columns = list(rows.T[:kept])
    for a, b, c in rows.T[kept:].reshape(triples, 3, -1):
        scaled = itertools.product(multiply[:, a], multiply[:, b])
        first, second = next(pair for pair in scaled if np.array_equal(pair[0] ^ pair[1], c))
        columns.extend(multiply[1:, first] % 2 * 2 + multiply[1:, second] % 2)
    return np.column_stack(columns)


def expand(inner: np.ndarray, order: int, width: int | None = None) -> np.ndarray:
    """Repeat each run of `inner` `order` times, and append a developed difference scheme."""
    scheme = widest_scheme(len(inner), order).build()[:, :width]
    developed = field(order).add[scheme[:, None], np.arange(order)[:, None]]
    return np.hstack([inner.repeat(order, axis=0), developed.reshape(-1, scheme.shape[1])])


def cross(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Repeat the rows of two arrays, so that each run of one is paired with each of the other."""
    return first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))


def multiply_levels(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return MacNeish's product: the runs multiply, as do corresponding columns' levels."""
    left, right = cross(first, second)
    return left * levels_of(second) + right


def take(rows: np.ndarray, levels: Sequence[int]) -> np.ndarray:
    """Select the first unused column for each count in `levels`. A count of 1 gives zeros."""
    unused: dict[int, list[int]] = {}
    for column, count in enumerate(levels_of(rows)):
        unused.setdefault(count, []).append(column)
    taken = np.zeros((len(rows), len(levels)), dtype=int)
    for position, count in enumerate(levels):
        if count > 1:
            taken[:, position] = rows[:, unused[count].pop(0)]
    return taken


def standard_form(rows: np.ndarray) -> np.ndarray:
    """Relabel and sort an array as tables print it, with the first run at the first levels."""
    shifted = (rows - rows[np.lexsort(rows.T[::-1])[0]]) % levels_of(rows)
    return shifted[np.lexsort(shifted.T[::-1])]


class Scheme(NamedTuple):
    """A difference scheme with `width` columns, which is only built on request."""

    width: int
    build: Callable[[], np.ndarray]


@cache
def widest_scheme(rows: int, order: int) -> Scheme:
    """Return the scheme D(rows, c, order) with the most columns that can be constructed."""
    if rows % order:
        return Scheme(1, partial(np.zeros, (rows, 1), int))
    return max(_candidate_schemes(rows, order), key=lambda scheme: scheme.width)


def _candidate_schemes(rows: int, order: int) -> Iterator[Scheme]:
    if (rows, order) in SCHEMES:
        columns = SCHEMES[rows, order]
        yield Scheme(len(columns.split()), partial(read_columns, columns))
    if rows <= _MAX_DIRECT_ROWS:
        yield from (Scheme(rows, build) for build in _square_schemes(rows, order))
        for top in range(order, rows // 2 + 1, order):
            first = widest_scheme(top, order)
            second = widest_scheme(rows - top, order)
            yield Scheme(min(first.width, second.width), partial(_stacked, first, second))
    for part in divisors(rows)[1:-1]:
        first = widest_scheme(part, order)
        second = widest_scheme(rows // part, order)
        width = min(first.width * second.width, _MAX_DIRECT_ROWS)
        yield Scheme(width, partial(_kronecker_sum, first, second, order, width))


def _square_schemes(rows: int, order: int) -> Iterator[Callable[[], np.ndarray]]:
    # Reducing a field's elements modulo `order` keeps their low digits, so it preserves sums.
    prime = prime_factors(order)[0]
    if is_power(rows, prime):
        yield lambda: field(rows).multiply % order
    elif prime > 2 and rows % 2 == 0 and is_power(rows // 2, prime):
        yield lambda: _quadratic(rows // 2) % order
    elif order == 2 and rows % 4 == 0 and is_prime_power(rows - 1):
        yield partial(paley, rows - 1)
    elif order == 2 and rows % 8 == 4 and is_prime_power(rows // 2 - 1):
        yield partial(_paley_doubled, rows // 2 - 1)


def _stacked(first: Scheme, second: Scheme) -> np.ndarray:
    width = min(first.width, second.width)
    return np.vstack([first.build()[:, :width], second.build()[:, :width]])


def _kronecker_sum(first: Scheme, second: Scheme, order: int, width: int) -> np.ndarray:
    left, right = np.divmod(np.arange(width), second.width)
    sums = field(order).add[first.build()[:, None, left], second.build()[None, :, right]]
    return sums.reshape(-1, width)


def _non_squares(order: int) -> np.ndarray:
    return ~np.isin(np.arange(order), field(order).multiply.diagonal())


def paley(order: int) -> np.ndarray:
    """Return Paley's Hadamard matrix of order + 1 rows, in 0 and 1, for order = 3 mod 4."""
    return np.pad(_non_squares(order)[field(order).subtract] ^ 1, ((1, 0), (1, 0)))


def _paley_doubled(order: int) -> np.ndarray:
    """Return Paley's Hadamard matrix of 2(order + 1) rows, for order = 1 mod 4."""
    signs = np.pad(_non_squares(order)[field(order).subtract], ((1, 0), (1, 0))).astype(int)
    diagonal = np.eye(order + 1, dtype=int)
    return np.block([[signs, signs ^ diagonal], [signs ^ diagonal, signs ^ 1]])


def _quadratic(order: int) -> np.ndarray:
    """Return D(2q, 2q, q) for odd q, made of four blocks a·x² + b·x·y + c·y².

    Across the blocks, two columns differ by a quadratic in x. The upper and lower quadratics have
    the
    same extreme value and differ by a non-square factor k, so together they take every value twice.
    """
    add, multiply, subtract = field(order)
    x, y = np.indices((order, order))
    k = int(_non_squares(order).argmax())
    inverse = (multiply == 1).argmax(axis=1)
    quarter = inverse[4 % prime_factors(order)[0]]
    c = multiply[subtract[k, 1], quarter]

    def block(a: int, b: int, c: int) -> np.ndarray:
        in_x = add[multiply[a, multiply[x, x]], multiply[b, multiply[x, y]]]
        return add[in_x, multiply[c, multiply[y, y]]]

    return np.block(
        [[block(0, 1, 0), block(1, 1, 0)], [block(0, 1, multiply[c, inverse[k]]), block(k, k, c)]]
    )
