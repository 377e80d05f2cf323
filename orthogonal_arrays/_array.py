"""The array type, its names and limits, and the balance check that every array passes."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MAX_RUNS = 10_000
MAX_COLUMNS = 255

Levels = tuple[int, ...]
Pairs = tuple[tuple[int, int], ...]
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = str.maketrans(_SUPERSCRIPTS + "₀₁₂₃₄₅₆₇₈₉", "0123456789" * 2)


class ArrayError(ValueError):
    """The array does not exist, or a table is not orthogonal. The message says why."""


@dataclass(frozen=True, eq=False)
class OrthogonalArray:
    """An orthogonal array of strength two, which is verified when it is created.

    Attributes:
        name: Such as "L9" or "L16(4^5)".
        rows: A read-only matrix with one row per run. Levels count from 0.
    """

    name: str
    rows: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", _as_level_codes(self.rows))
        verify(self.rows)
        self.rows.setflags(write=False)

    @property
    def runs(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @property
    def levels(self) -> Levels:
        """The number of levels in each column."""
        return levels_of(self.rows)

    def interaction_columns(self, first: int, second: int) -> tuple[int, ...]:
        """Return the columns that are wholly or partly confounded with an interaction.

        Args:
            first: A column, counted from 1 as in printed tables.
            second: The column that it interacts with.
        """
        numbers = range(1, self.rows.shape[1] + 1)
        if first == second or first not in numbers or second not in numbers:
            raise ArrayError(f"Name two different columns of {self.name}, 1 to {numbers[-1]}.")
        pair = self.rows[:, first - 1] * self.levels[second - 1] + self.rows[:, second - 1]
        touched = np.flatnonzero(_unbalanced_with(pair, self.rows)) + 1
        return tuple(column for column in touched.tolist() if column not in (first, second))


def levels_of(rows: np.ndarray) -> Levels:
    """Return the number of levels in each column."""
    return tuple((rows.max(axis=0) + 1).tolist())


def is_balanced(rows: np.ndarray) -> bool:
    """Return whether every combination of the columns' levels occurs equally often."""
    levels = levels_of(rows)
    cells = math.prod(levels)
    if len(rows) % cells:
        return False
    counts = np.bincount(np.ravel_multi_index(tuple(rows.T), levels), minlength=cells)
    return bool((counts == len(rows) // cells).all())


def verify(rows: ArrayLike) -> None:
    """Raise `ArrayError` unless each pair of columns holds each pair of levels equally often.

    Args:
        rows: One row per run and one column per factor. The levels may have any labels.
    """
    table = _as_level_codes(rows)
    for index, column in enumerate(table.T):
        if not column.any() or not is_balanced(column[:, None]):
            raise ArrayError(f"Column {index + 1} must hold two or more levels equally often.")
    for first, column in enumerate(table.T[:-1]):
        uneven = _unbalanced_with(column, table[:, first + 1 :])
        if uneven.any():
            raise ArrayError(
                f"Columns {first + 1} and {first + 2 + uneven.argmax()} do not hold every pair of "
                "levels equally often."
            )


def _unbalanced_with(column: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return, for each column of `others`, whether it is not orthogonal to `column`."""
    count = column.max() + 1
    runs = len(column)
    cells = count * (others.max(axis=0) + 1)
    uneven = runs % cells > 0
    cells = cells[~uneven]
    starts = np.cumsum(cells) - cells
    codes = others[:, ~uneven] * count + column[:, None] + starts
    counts = np.bincount(codes.ravel(), minlength=cells.sum())
    uneven[~uneven] = np.maximum.reduceat(counts, starts) != runs // cells
    return uneven


def _as_level_codes(rows: ArrayLike) -> np.ndarray:
    """Replace each column's labels by the numbers 0, 1, ..., in sorted order."""
    try:
        table = np.asarray(rows)
        if table.ndim == 2 and table.size:
            return np.column_stack([np.unique(col, return_inverse=True)[1] for col in table.T])
    except (TypeError, ValueError):
        pass
    raise ArrayError("An array is a table of numbers or of text, with rows of equal length.")


def clear_sets(count: int, pairs: Pairs) -> set[frozenset[int]]:
    """Return the sets of three or four factors that must be balanced to keep `pairs` clear.

    An interaction is clear if it is orthogonal to every factor and to every other listed
    interaction.
    """
    terms: Sequence[tuple[int, ...]] = [*pairs, *((factor,) for factor in range(count))]
    unions = (frozenset(pair + term) for pair, term in itertools.product(pairs, terms))
    return {union for union in unions if len(union) > 2}


def degrees_of_freedom(levels: Levels, pairs: Pairs = ()) -> int:
    """Return the degrees of freedom of the main effects and the interactions `pairs`."""
    return sum(levels) - len(levels) + sum((levels[a] - 1) * (levels[b] - 1) for a, b in pairs)


def run_multiple(levels: Sequence[int]) -> int:
    """Return the number that must divide the runs for every two columns to be balanced."""
    kinds = set(levels)
    repeated = (count * count for count in kinds if levels.count(count) > 1)
    return math.lcm(*kinds, *repeated, *(a * b for a, b in itertools.combinations(kinds, 2)))


def possible_runs(levels: Levels, pairs: Pairs = (), most: int = MAX_RUNS) -> range:
    """Return the run counts up to `most` that divisibility and degrees of freedom allow."""
    sizes = {
        math.prod(levels[index] for index in group) for group in clear_sets(len(levels), pairs)
    }
    step = math.lcm(run_multiple(levels), *sizes)
    return range((degrees_of_freedom(levels, pairs) // step + 1) * step, most + 1, step)


def format_mix(levels: Iterable[int]) -> str:
    """Format level counts as "2^1 3^7"."""
    return " ".join(f"{count}^{times}" for count, times in sorted(Counter(levels).items()))


def format_name(runs: int, levels: Iterable[int]) -> str:
    """Format an array's name as "L18(2^1 3^7)"."""
    return f"L{runs}({format_mix(levels)})"


def parse_levels(text: str) -> Levels:
    """Parse a mix of levels into each factor's number of levels, in the order given.

    Args:
        text: Such as "2^4 3^1", "2**4 x 3", "2⁴ 3¹" or "2,2,2,2,3".
    """
    plain = re.sub(f"[{_SUPERSCRIPTS}]+", r"^\g<0> ", text).translate(_DIGITS).replace("**", "^")
    plain = re.sub(r" ?\^ ?", "^", " ".join(plain.split()))
    levels: list[int] = []
    for part in re.split(r"[ ,xX×*·]+", plain.strip()):
        match = re.fullmatch(r"([0-9]{1,9})(?:\^([1-9][0-9]{0,8}))?", part)
        if not match or not 2 <= int(match[1]) <= MAX_RUNS:
            raise ArrayError(
                f"Cannot read the levels {text!r}. Write them as in '2^4 3^1': four factors "
                f"with 2 levels and one with 3. A factor has 2 to {MAX_RUNS:,} levels."
            )
        times = int(match[2] or 1)
        check_columns(len(levels) + times)
        levels += [int(match[1])] * times
    return tuple(levels)


def parse_name(name: str) -> tuple[int, Levels]:
    """Parse an array's name into its runs and levels. A name like "L9" gives no levels."""
    pattern = r"L[ _]?([0-9₀-₉]{1,9}) ?(?:\((.+)\))?"
    match = None
    if isinstance(name, str):
        match = re.fullmatch(pattern, " ".join(name.split()), re.IGNORECASE)
    if not match:
        raise ArrayError(f"{name!r} does not name an array. Write it as in 'L9' or 'L16(4^5)'.")
    runs = int(match[1].translate(_DIGITS))
    if not 2 <= runs <= MAX_RUNS:
        raise ArrayError(f"An array has 2 to {MAX_RUNS:,} runs, not {runs:,}.")
    return runs, parse_levels(match[2]) if match[2] else ()


def check_columns(count: int) -> None:
    """Raise `ArrayError` if there are more factors than an array may have."""
    if count > MAX_COLUMNS:
        raise ArrayError(f"An array holds at most {MAX_COLUMNS} factors, not {count:,}.")
