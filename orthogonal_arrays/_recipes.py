"""Finding a construction for a mix of levels in a given number of runs.

Each of `_RULES` yields recipes, often by reducing the problem to smaller ones. Nothing is built
until a complete recipe is known, which keeps the search to milliseconds. Stored studies depend on
getting the same rows again, so a new rule must not change an existing design. Tests pin them.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from orthogonal_arrays._array import Levels, degrees_of_freedom, possible_runs, run_multiple
from orthogonal_arrays._constructions import (
    cross,
    expand,
    factorial,
    linear,
    multiply_levels,
    points,
    regrouped_l64,
    take,
    widest_scheme,
)
from orthogonal_arrays._fields import divisors, exponent, is_power, is_prime_power, prime_factors
from orthogonal_arrays._generators import STARTERS

# Builds an array that has at least the requested columns, in any order.
Recipe = Callable[[], np.ndarray]

_TABLES: list[tuple[int, Levels, Recipe]] = [
    *((starter.runs, starter.levels, starter.develop) for starter in STARTERS),
    (64, (8,) * 6 + (4,) * 7, partial(regrouped_l64, 1)),
    (64, (8,) * 3 + (4,) * 14, partial(regrouped_l64, 2)),
]


def can_build(runs: int, levels: Iterable[int]) -> bool:
    """Return whether some rule constructs these levels in exactly `runs` runs."""
    return _recipe(runs, _mix(levels)) is not None


def fewest_runs(levels: Levels, most: int) -> int | None:
    """Return the fewest runs, up to `most`, in which these levels can be constructed."""
    return next((runs for runs in possible_runs(levels, (), most) if can_build(runs, levels)), None)


def build(runs: int, levels: Sequence[int]) -> np.ndarray:
    """Build an array for which `can_build` is true, with columns in the order of `levels`."""
    recipe = _recipe(runs, _mix(levels))
    assert recipe is not None
    return take(recipe(), levels)


def _mix(levels: Iterable[int]) -> Levels:
    return tuple(sorted((count for count in levels if count > 1), reverse=True))


def _may_exist(runs: int, mix: Levels) -> bool:
    return degrees_of_freedom(mix) < runs and runs % run_multiple(mix) == 0


@lru_cache(maxsize=100_000)
def _recipe(runs: int, mix: Levels) -> Recipe | None:
    if not _may_exist(runs, mix):
        return None
    return next((recipe for rule in _RULES for recipe in rule(runs, mix)), None)


def _factorial(runs: int, mix: Levels) -> Iterator[Recipe]:
    repeats, remainder = divmod(runs, math.prod(mix))
    if not remainder:
        yield lambda: factorial(*mix, repeats)[:, : len(mix) or 1]


def _linear(runs: int, mix: Levels) -> Iterator[Recipe]:
    order = mix[0]
    if order == mix[-1] and is_prime_power(order) and is_power(runs, order):
        yield partial(_spread_columns, order, exponent(runs, order), len(mix))


def _spread_columns(order: int, power: int, count: int) -> np.ndarray:
    """Choose `count` columns of a regular array so as to limit confounding.

    The basic columns come first, so that no run repeats. Then come those that combine an odd number
    of
    basic columns, which with two levels keeps every factor clear of two-factor interactions.
    """
    vectors = points(order, power)
    weights = np.count_nonzero(vectors[:, None] // order ** np.arange(power) % order, axis=1)
    ranking = np.lexsort((-weights, weights % 2 == 0, weights > 1))
    return linear(order, power, np.sort(vectors[ranking[:count]]))


def _fraction(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Take the 1/m fraction of the full factorial whose levels sum to a multiple of m."""
    denominator, remainder = divmod(math.prod(mix), runs)
    summed = [index for index, count in enumerate(mix) if denominator and count % denominator == 0]

    def fraction() -> np.ndarray:
        rows = factorial(*mix)
        return rows[rows[:, summed].sum(axis=1) % denominator == 0]

    if not remainder and len(summed) >= 3:
        yield fraction


def _hadamard(runs: int, mix: Levels) -> Iterator[Recipe]:
    def normalised() -> np.ndarray:
        matrix = widest_scheme(runs, 2).build()
        return matrix[:, 1:] ^ matrix[:, :1]

    if mix[0] == 2 and widest_scheme(runs, 2).width > len(mix):
        yield normalised


def _schemes(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Put as many factors as possible in a difference scheme, and the rest in its row index."""
    for order in divisors(runs):
        if runs % order**2 == 0 and is_prime_power(order):
            groups, rest = _pack([order] * widest_scheme(runs // order, order).width, mix)
            if rest != mix and can_build(runs // order, rest):
                yield partial(_from_scheme, runs, order, [group for group in groups if group], rest)


def _from_scheme(runs: int, order: int, groups: list[Levels], rest: Levels) -> np.ndarray:
    rows = expand(factorial(runs // order), order, len(groups))
    return _replace(rows, [rest, *groups])


def _tables(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Use a stored or regrouped array whose columns can hold the whole mix."""
    for table_runs, levels, table in _TABLES:
        if table_runs == runs:
            groups, rest = _pack(levels, mix)
            if not rest:
                yield partial(_from_table, table, groups)


def _from_table(table: Recipe, groups: list[Levels]) -> np.ndarray:
    return _replace(table(), groups)


def _growths(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Grow one column of a smaller array from m to p·m levels, with p times the runs."""
    for count in dict.fromkeys(mix):
        for prime in dict.fromkeys(prime_factors(count)):
            if prime < count and prime in mix:
                yield from _growth(runs // prime, mix, count // prime, prime)


def _growth(runs: int, mix: Levels, base_levels: int, prime: int) -> Iterator[Recipe]:
    wanted = range(1, math.ceil(mix.count(prime) / (prime - 1)) + 1)
    width = bisect_left(
        wanted, True, key=lambda k: not can_build(runs, [base_levels, *[prime] * k])
    )
    produced = [base_levels * prime] + [prime] * (width * (prime - 1))
    rest = list((Counter(mix) - Counter(produced)).elements())
    if width and can_build(runs, [base_levels, *rest]):
        yield lambda: _grow(
            build(runs, [base_levels, *rest]), build(runs, [base_levels, *[prime] * width]), prime
        )


def _grow(kept: np.ndarray, shifted: np.ndarray, prime: int) -> np.ndarray:
    """Extend two arrays that start with the same column a by a new digit x.

    Column a becomes (a, x), and each other column b of `shifted` becomes b + x, b + 2x, and so on.
    """
    kept, shifted = (rows[rows[:, 0].argsort(kind="stable")] for rows in (kept, shifted))
    kept, x = cross(kept, factorial(prime))
    shifted, _ = cross(shifted, factorial(prime))
    moved = [(shifted[:, 1:] + step * x) % prime for step in range(1, prime)]
    return np.hstack([kept[:, :1] * prime + x, kept[:, 1:], *moved])


def _products(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Multiply two arrays, splitting each level count as a·b. Either part may be 1."""
    for small in divisors(runs)[1 : (len(divisors(runs)) + 1) // 2]:
        for left, right in _splits(mix, small, runs // small, (), ()):
            if can_build(small, left) and can_build(runs // small, right):
                yield partial(_product, small, left, runs // small, right)


def _splits(
    mix: Levels, left_runs: int, right_runs: int, left: Levels, right: Levels
) -> Iterator[tuple[Levels, Levels]]:
    if not (_may_exist(left_runs, left) and _may_exist(right_runs, right)):
        return
    if not mix:
        yield left, right
        return
    times = mix.count(mix[0])
    for part in divisors(mix[0]):
        more_left = (part,) * times
        more_right = (mix[0] // part,) * times
        yield from _splits(mix[times:], left_runs, right_runs, left + more_left, right + more_right)


def _product(left_runs: int, left: Levels, right_runs: int, right: Levels) -> np.ndarray:
    return multiply_levels(build(left_runs, left), build(right_runs, right))


def _pack(columns: Sequence[int], mix: Levels) -> tuple[list[Levels], Levels]:
    """Distribute the factors of `mix` over columns with the given level counts.

    A column takes one factor of its own size, or else a group that fits an array of that many runs.

    Returns:
        Each column's group of factors, and the factors that did not fit.
    """
    waiting = Counter(mix)
    groups: list[Levels] = [()] * len(columns)
    for index, size in enumerate(columns):
        if waiting[size]:
            waiting[size] -= 1
            groups[index] = (size,)
    for index in sorted(range(len(columns)), key=columns.__getitem__):
        if not groups[index]:
            for count in reversed(divisors(columns[index])):
                while waiting[count] and _recipe(columns[index], (*groups[index], count)):
                    waiting[count] -= 1
                    groups[index] += (count,)
    return groups, _mix(waiting.elements())


def _replace(rows: np.ndarray, groups: Sequence[Levels]) -> np.ndarray:
    """Replace each column's levels by the runs of an array for its group."""
    columns = zip(rows.T, groups, strict=True)
    return np.hstack([build(int(col.max()) + 1, group)[col] for col, group in columns if group])


_RULES = (_factorial, _linear, _fraction, _hadamard, _schemes, _tables, _growths, _products)
