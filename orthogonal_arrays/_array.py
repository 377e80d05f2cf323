"""The array type, its names and limits, and the balance check that every array passes."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MOST_RUNS = 10_000
MOST_COLUMNS = 255

Levels = tuple[int, ...]
Pairs = tuple[tuple[int, int], ...]


class ArrayError(ValueError):
    """No such array, or a table that is not one. The message gives the reason."""


@dataclass(frozen=True, eq=False)
class OrthogonalArray:
    """`rows` is read-only, with a row a run and levels counted from 0."""

    name: str
    rows: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", _numbered(self.rows))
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
        """The columns that the interaction of two columns falls on, wholly or in part.

        Args:
            first: A column, counted from 1 as in printed tables.
            second: Another column.
        """
        numbers = range(1, self.rows.shape[1] + 1)
        if first == second or first not in numbers or second not in numbers:
            raise ArrayError(f"Name two different columns of {self.name}, 1 to {numbers[-1]}.")
        pair = self.rows[:, first - 1] * self.levels[second - 1] + self.rows[:, second - 1]
        touched = np.flatnonzero(_unbalanced_with(pair, self.rows)) + 1
        return tuple(column for column in touched.tolist() if column not in (first, second))


def levels_of(rows: np.ndarray) -> Levels:
    return tuple((rows.max(axis=0) + 1).tolist())


def is_balanced(rows: np.ndarray) -> bool:
    """Whether every combination of the columns' levels occurs equally often."""
    levels = levels_of(rows)
    cells = math.prod(levels)
    if len(rows) % cells:
        return False
    counts = np.bincount(np.ravel_multi_index(tuple(rows.T), levels), minlength=cells)
    return bool((counts == len(rows) // cells).all())


def verify(rows: ArrayLike) -> None:
    """Raise `ArrayError` unless each pair of columns holds each pair of levels equally often.

    Args:
        rows: A row a run and a column a factor. The levels may have any labels.
    """
    table = _numbered(rows)
    for at, column in enumerate(table.T):
        if not column.any() or not is_balanced(column[:, None]):
            raise ArrayError(f"Column {at + 1} must hold two or more levels equally often.")
    for first, column in enumerate(table.T[:-1]):
        uneven = _unbalanced_with(column, table[:, first + 1 :])
        if uneven.any():
            raise ArrayError(
                f"Columns {first + 1} and {first + 2 + uneven.argmax()} do not hold every pair of "
                "levels equally often."
            )


def _unbalanced_with(column: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of `others`, whether its pairs of levels with `column` occur unequally often."""
    count, runs = column.max() + 1, len(column)
    cells = count * (others.max(axis=0) + 1)
    uneven = runs % cells > 0
    cells = cells[~uneven]
    starts = np.cumsum(cells) - cells
    codes = others[:, ~uneven] * count + column[:, None] + starts
    counts = np.bincount(codes.ravel(), minlength=cells.sum())
    uneven[~uneven] = np.maximum.reduceat(counts, starts) != runs // cells
    return uneven


def _numbered(rows: ArrayLike) -> np.ndarray:
    try:
        table = np.asarray(rows)
        if table.ndim == 2 and table.size:
            return np.column_stack([np.unique(col, return_inverse=True)[1] for col in table.T])
    except (TypeError, ValueError):
        pass
    raise ArrayError("An array is a table of numbers or of text, with rows of equal length.")


def clear_sets(count: int, pairs: Pairs) -> set[frozenset[int]]:
    """The sets of three or four factors that must be balanced to keep `pairs` clear.

    An interaction is clear when it is orthogonal to every factor and every other pair.
    """
    terms: Sequence[tuple[int, ...]] = [*pairs, *((factor,) for factor in range(count))]
    unions = (frozenset(pair + term) for pair, term in itertools.product(pairs, terms))
    return {union for union in unions if len(union) > 2}


def degrees_of_freedom(levels: Levels, pairs: Pairs = ()) -> int:
    return sum(levels) - len(levels) + sum((levels[a] - 1) * (levels[b] - 1) for a, b in pairs)


def run_multiple(levels: Sequence[int]) -> int:
    """What the runs must be a multiple of, for every two columns to be balanced."""
    kinds = set(levels)
    repeated = (count * count for count in kinds if levels.count(count) > 1)
    return math.lcm(*kinds, *repeated, *(a * b for a, b in itertools.combinations(kinds, 2)))


def possible_runs(levels: Levels, pairs: Pairs = (), most: int = MOST_RUNS) -> range:
    """The run counts up to `most` that divisibility and the degrees of freedom allow."""
    sizes = {math.prod(levels[at] for at in group) for group in clear_sets(len(levels), pairs)}
    step = math.lcm(run_multiple(levels), *sizes)
    return range((degrees_of_freedom(levels, pairs) // step + 1) * step, most + 1, step)


_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = str.maketrans(_SUPERSCRIPTS + "₀₁₂₃₄₅₆₇₈₉", "0123456789" * 2)


def format_mix(levels: Iterable[int]) -> str:
    return " ".join(f"{count}^{times}" for count, times in sorted(Counter(levels).items()))


def format_name(runs: int, levels: Iterable[int]) -> str:
    return f"L{runs}({format_mix(levels)})"


def parse_levels(text: str) -> Levels:
    """Each factor's number of levels, in the order given.

    Args:
        text: Such as "2^4 3^1", "2**4 x 3", "2⁴ 3¹" or "2,2,2,2,3".
    """
    plain = re.sub(f"[{_SUPERSCRIPTS}]+", r"^\g<0> ", text).translate(_DIGITS).replace("**", "^")
    plain = re.sub(r" ?\^ ?", "^", " ".join(plain.split()))
    levels: list[int] = []
    for part in re.split(r"[ ,xX×*·]+", plain.strip()):
        match = re.fullmatch(r"([0-9]{1,9})(?:\^([1-9][0-9]{0,8}))?", part)
        if not match or not 2 <= int(match[1]) <= MOST_RUNS:
            raise ArrayError(
                f"Cannot read the levels {text!r}. Write them as in '2^4 3^1': four factors "
                f"with 2 levels and one with 3. A factor has 2 to {MOST_RUNS:,} levels."
            )
        times = int(match[2] or 1)
        check_columns(len(levels) + times)
        levels += [int(match[1])] * times
    return tuple(levels)


def parse_name(name: str) -> tuple[int, Levels]:
    """The runs and the levels in a name. A name such as "L9" states no levels."""
    pattern = r"L[ _]?([0-9₀-₉]{1,9}) ?(?:\((.+)\))?"
    match = isinstance(name, str) and re.fullmatch(pattern, " ".join(name.split()), re.IGNORECASE)
    if not match:
        raise ArrayError(f"{name!r} does not name an array. Write it as in 'L9' or 'L16(4^5)'.")
    runs = int(match[1].translate(_DIGITS))
    if not 2 <= runs <= MOST_RUNS:
        raise ArrayError(f"An array has 2 to {MOST_RUNS:,} runs, not {runs:,}.")
    return runs, parse_levels(match[2]) if match[2] else ()


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise ArrayError(f"An array holds at most {MOST_COLUMNS} factors, not {count:,}.")
