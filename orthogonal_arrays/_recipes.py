"""Finding a construction for a mix of levels in a given number of runs.

Each rule reduces the question to smaller ones. Nothing is built until a whole recipe is known,
which keeps the search to milliseconds. Stored studies depend on getting the same rows again, so
tests pin the outcome: a new rule must not change a design that can be made today.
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

Recipe = Callable[[], np.ndarray]
"""Builds an array with at least the columns asked for, in any order."""

_TABLES: list[tuple[int, Levels, Recipe]] = [
    *((starter.runs, starter.levels, starter.develop) for starter in STARTERS),
    (64, (8,) * 6 + (4,) * 7, partial(regrouped_l64, 1)),
    (64, (8,) * 3 + (4,) * 14, partial(regrouped_l64, 2)),
]


def can_build(runs: int, levels: Iterable[int]) -> bool:
    return _recipe(runs, _mix(levels)) is not None


def fewest_runs(levels: Levels, most: int) -> int | None:
    return next((runs for runs in possible_runs(levels, (), most) if can_build(runs, levels)), None)


def build(runs: int, levels: Sequence[int]) -> np.ndarray:
    """The array that `can_build` promised, with its columns in the order of `levels`."""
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
    repeats, left = divmod(runs, math.prod(mix))
    if not left:
        yield lambda: factorial(*mix, repeats)[:, : len(mix) or 1]


def _linear(runs: int, mix: Levels) -> Iterator[Recipe]:
    order = mix[0]
    if order == mix[-1] and is_prime_power(order) and is_power(runs, order):
        yield partial(_spread_columns, order, exponent(runs, order), len(mix))


def _spread_columns(order: int, power: int, count: int) -> np.ndarray:
    """The basic columns come first, so no run repeats; then those that combine an odd number of
    them, which for two levels keeps every factor clear of two-factor interactions."""
    vectors = points(order, power)
    weights = np.count_nonzero(vectors[:, None] // order ** np.arange(power) % order, axis=1)
    ranking = np.lexsort((-weights, weights % 2 == 0, weights > 1))
    return linear(order, power, np.sort(vectors[ranking[:count]]))


def _fraction(runs: int, mix: Levels) -> Iterator[Recipe]:
    """The 1/m of the full factorial whose levels add up to a multiple of m."""
    share, left = divmod(math.prod(mix), runs)
    summed = [at for at, count in enumerate(mix) if share and count % share == 0]

    def fraction() -> np.ndarray:
        rows = factorial(*mix)
        return rows[rows[:, summed].sum(axis=1) % share == 0]

    if not left and len(summed) >= 3:
        yield fraction


def _hadamard(runs: int, mix: Levels) -> Iterator[Recipe]:
    def normalised() -> np.ndarray:
        matrix = widest_scheme(runs, 2).build()
        return matrix[:, 1:] ^ matrix[:, :1]

    if mix[0] == 2 and widest_scheme(runs, 2).width > len(mix):
        yield normalised


def _schemes(runs: int, mix: Levels) -> Iterator[Recipe]:
    """A difference scheme takes what it can, and the rest goes into the scheme's row number."""
    for order in divisors(runs):
        if runs % order**2 == 0 and is_prime_power(order):
            groups, rest = _pack([order] * widest_scheme(runs // order, order).width, mix)
            if rest != mix and can_build(runs // order, rest):
                yield partial(_from_scheme, runs, order, [group for group in groups if group], rest)


def _from_scheme(runs: int, order: int, groups: list[Levels], rest: Levels) -> np.ndarray:
    rows = expand(factorial(runs // order), order, len(groups))
    return _replace(rows, [rest, *groups])


def _tables(runs: int, mix: Levels) -> Iterator[Recipe]:
    """A stored or regrouped array whose columns have room for the whole mix."""
    for table_runs, levels, table in _TABLES:
        if table_runs == runs:
            groups, rest = _pack(levels, mix)
            if not rest:
                yield partial(_from_table, table, groups)


def _from_table(table: Recipe, groups: list[Levels]) -> np.ndarray:
    return _replace(table(), groups)


def _growths(runs: int, mix: Levels) -> Iterator[Recipe]:
    """One column of a smaller array grows from m to p·m levels, as the runs grow p-fold."""
    for count in dict.fromkeys(mix):
        for prime in dict.fromkeys(prime_factors(count)):
            if prime < count and prime in mix:
                yield from _growth(runs // prime, mix, count // prime, prime)


def _growth(runs: int, mix: Levels, seed: int, prime: int) -> Iterator[Recipe]:
    wanted = range(1, math.ceil(mix.count(prime) / (prime - 1)) + 1)
    width = bisect_left(wanted, True, key=lambda k: not can_build(runs, [seed, *[prime] * k]))
    rest = list((Counter(mix) - Counter([seed * prime, *[prime] * width * (prime - 1)])).elements())
    if width and can_build(runs, [seed, *rest]):
        yield lambda: _grow(
            build(runs, [seed, *rest]), build(runs, [seed, *[prime] * width]), prime
        )


def _grow(kept: np.ndarray, shifted: np.ndarray, prime: int) -> np.ndarray:
    """Both arrays start with the column a. With a new digit x, it becomes (a, x), and each other
    column b of `shifted` becomes b + x, b + 2x, and so on."""
    kept, shifted = (rows[rows[:, 0].argsort(kind="stable")] for rows in (kept, shifted))
    (kept, x), (shifted, _) = cross(kept, factorial(prime)), cross(shifted, factorial(prime))
    moved = [(shifted[:, 1:] + step * x) % prime for step in range(1, prime)]
    return np.hstack([kept[:, :1] * prime + x, kept[:, 1:], *moved])


def _products(runs: int, mix: Levels) -> Iterator[Recipe]:
    """Each level count splits as a·b between two arrays, where a or b may be 1."""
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
        more_left, more_right = (part,) * times, (mix[0] // part,) * times
        yield from _splits(mix[times:], left_runs, right_runs, left + more_left, right + more_right)


def _product(left_runs: int, left: Levels, right_runs: int, right: Levels) -> np.ndarray:
    return multiply_levels(build(left_runs, left), build(right_runs, right))


def _pack(columns: Sequence[int], mix: Levels) -> tuple[list[Levels], Levels]:
    """Share `mix` among columns with these level counts; also return what finds no room.

    A column takes one factor of its own size, or else a group that fits an array of that many runs.
    """
    waiting = Counter(mix)
    groups: list[Levels] = [()] * len(columns)
    for at, size in enumerate(columns):
        if waiting[size]:
            waiting[size] -= 1
            groups[at] = (size,)
    for at in sorted(range(len(columns)), key=columns.__getitem__):
        if not groups[at]:
            for count in reversed(divisors(columns[at])):
                while waiting[count] and _recipe(columns[at], (*groups[at], count)):
                    waiting[count] -= 1
                    groups[at] += (count,)
    return groups, _mix(waiting.elements())


def _replace(rows: np.ndarray, groups: Sequence[Levels]) -> np.ndarray:
    """Replace each column's levels by the runs of an array for its group."""
    columns = zip(rows.T, groups, strict=True)
    return np.hstack([build(int(col.max()) + 1, group)[col] for col, group in columns if group])


_RULES = (_factorial, _linear, _fraction, _hadamard, _schemes, _tables, _growths, _products)
