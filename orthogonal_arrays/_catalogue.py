"""The standard arrays, and looking an array up by name."""

from collections.abc import Callable
from functools import cache

import numpy as np

from orthogonal_arrays._array import (
    ArrayError,
    Levels,
    OrthogonalArray,
    check_columns,
    degrees_of_freedom,
    format_mix,
    format_name,
    is_balanced,
    parse_name,
    run_multiple,
)
from orthogonal_arrays._columns import build_least_confounded
from orthogonal_arrays._constructions import (
    cross,
    expand,
    factorial,
    linear,
    paley,
    standard_form,
    take,
)
from orthogonal_arrays._fields import is_prime_power, prime_factors
from orthogonal_arrays._recipes import build, can_build

# The first standard array with one of these run counts is named by its runs alone, as "L9".
PLAIN_RUNS = (4, 8, 9, 12, 16, 18, 25, 27)


def _l12() -> np.ndarray:
    """Return Paley's matrix of 12 rows, in Taguchi's order."""
    rows = [0, 9, 8, 11, 7, 3, 4, 1, 10, 6, 2, 5]
    columns = [1, 2, 3, 10, 7, 9, 11, 6, 5, 4, 8]
    return paley(11)[np.ix_(rows, columns)]


def _l18() -> np.ndarray:
    return expand(factorial(2, 3), 3)


def _merged(large: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Apply Taguchi's column merging: `large`, then the columns of `rows` orthogonal to it."""
    kept = [
        column
        for column in rows.T
        if all(is_balanced(np.column_stack([column, merged])) for merged in large.T)
    ]
    return np.column_stack([large, *kept])


def _merge_first(count: int, order: int, power: int) -> np.ndarray:
    return _merged(factorial(count, order)[:, :1], linear(order, power))


def _l16_mix(fours: int) -> np.ndarray:
    return _merged(linear(4, 2)[:, :fours], linear(2, 4))


# Among arrays of equal runs, the first that holds the factors is chosen.
_BUILDERS: dict[str, Callable[[], np.ndarray]] = {
    "L4(2^3)": lambda: linear(2, 2),
    "L8(2^7)": lambda: linear(2, 3),
    "L8(2^4 4^1)": lambda: _merge_first(4, 2, 3),
    "L9(3^4)": lambda: linear(3, 2),
    "L12(2^11)": _l12,
    "L12(2^4 3^1)": lambda: standard_form(build(12, [3, 2, 2, 2, 2])),
    "L12(2^2 6^1)": lambda: expand(factorial(6), 2),
    "L16(2^15)": lambda: linear(2, 4),
    "L16(4^5)": lambda: linear(4, 2),
    "L16(2^12 4^1)": lambda: _l16_mix(1),
    "L16(2^9 4^2)": lambda: _l16_mix(2),
    "L16(2^6 4^3)": lambda: _l16_mix(3),
    "L16(2^3 4^4)": lambda: _l16_mix(4),
    "L16(2^8 8^1)": lambda: _merge_first(8, 2, 4),
    "L18(2^1 3^7)": _l18,
    "L18(3^6 6^1)": lambda: expand(factorial(6), 3),
    "L20(2^19)": lambda: standard_form(build(20, [2] * 19)),
    "L24(2^23)": lambda: standard_form(build(24, [2] * 23)),
    "L25(5^6)": lambda: linear(5, 2),
    "L27(3^13)": lambda: linear(3, 3),
    "L27(3^9 9^1)": lambda: _merge_first(9, 3, 3),
    "L32(2^31)": lambda: linear(2, 5),
    "L32(2^1 4^9)": lambda: expand(factorial(2, 4), 4),
    "L32(4^8 8^1)": lambda: expand(factorial(8), 4),
    "L36(2^11 3^12)": lambda: standard_form(expand(_l12(), 3)),
    "L36(2^3 3^13)": lambda: standard_form(expand(np.hstack(cross(linear(2, 2), factorial(3))), 3)),
    "L49(7^8)": lambda: linear(7, 2),
    "L50(2^1 5^11)": lambda: standard_form(expand(factorial(2, 5), 5)),
    "L54(2^1 3^25)": lambda: standard_form(expand(_l18(), 3)),
    "L64(2^63)": lambda: linear(2, 6),
    "L64(4^21)": lambda: linear(4, 3),
    "L64(8^9)": lambda: linear(8, 2),
    "L81(3^40)": lambda: linear(3, 4),
    "L81(9^10)": lambda: linear(9, 2),
    "L125(5^31)": lambda: linear(5, 3),
}
_SHAPES = {name: parse_name(name) for name in _BUILDERS}
STANDARD_RUNS = sorted({runs for runs, _ in _SHAPES.values()})


def _names_with(runs: int) -> list[str]:
    return [name for name, (own_runs, _) in _SHAPES.items() if own_runs == runs]


@cache
def _standard(name: str) -> OrthogonalArray:
    runs, _ = _SHAPES[name]
    is_plain = runs in PLAIN_RUNS and name == _names_with(runs)[0]
    return OrthogonalArray(f"L{runs}" if is_plain else name, _BUILDERS[name]())


def catalogue() -> tuple[OrthogonalArray, ...]:
    """Return the standard arrays, in order of runs. `lookup` and `select` construct many more."""
    return tuple(map(_standard, _BUILDERS))


def standard_arrays(runs: int) -> list[OrthogonalArray]:
    """Return the standard arrays that have this many runs."""
    return list(map(_standard, _names_with(runs)))


def lookup(name: str) -> OrthogonalArray:
    """Return an array by its name. Any mix that can be constructed in the stated runs has one.

    Args:
        name: Such as "L9", "L16(4^5)" or "L24(2^6 3^1 4^1)". A name without levels means the
            catalogue's first array with those runs, or else the one with the most columns.
    """
    runs, levels = parse_name(name)
    for standard in _names_with(runs):
        if not levels or _SHAPES[standard] == (runs, tuple(sorted(levels))):
            return _standard(standard)
    levels = levels or _saturating_levels(runs)
    if not can_build(runs, levels):
        raise ArrayError(_why_not(runs, levels))
    return construct(runs, levels)


def construct(runs: int, levels: Levels) -> OrthogonalArray:
    """Construct an array with exactly these columns, in ascending order of levels."""
    rows = build_least_confounded(runs, tuple(sorted(levels, reverse=True)))
    return OrthogonalArray(format_name(runs, levels), standard_form(take(rows, sorted(levels))))


def _saturating_levels(runs: int) -> Levels:
    prime = prime_factors(runs)[0]
    if runs == prime or (not is_prime_power(runs) and runs % 4):
        near = sorted(sorted(STANDARD_RUNS, key=lambda other: abs(other - runs))[:2])
        raise ArrayError(
            f"There is no standard L{runs}; the nearest are L{near[0]} and L{near[1]}. Other "
            "arrays are named with their levels, as in 'L45(3^3 5^1)'."
        )
    columns = (runs - 1) // (prime - 1)
    check_columns(columns)
    return (prime,) * columns


def _why_not(runs: int, levels: Levels) -> str:
    name = format_name(runs, levels)
    if runs % run_multiple(levels):
        return (
            f"There is no {name}: to balance every pair of columns, the runs must be a multiple "
            f"of {run_multiple(levels):,}."
        )
    if degrees_of_freedom(levels) >= runs:
        return (
            f"There is no {name}: {format_mix(levels)} has {degrees_of_freedom(levels)} degrees "
            f"of freedom, and {runs} runs give {runs - 1}."
        )
    return f"No construction of {name} is available."
