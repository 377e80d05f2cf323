"""What the pattern of values in a table's columns says about them.

The functions here tell whether a column repeats like a factor, whether two are orthogonal, and
whether several form a design. A column is given as codes, which number its distinct values from 0.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement

import numpy as np
import pandas as pd

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.tables.cells import folded, parse_number
from taguchi_app.tables.table import Sheet

_MAX_LIKELY_LEVELS = 32
_MAX_USUAL_LEVELS = 6
_MAX_LOST_RUNS = 2
# The search for lost runs tries every way to add them to two columns' table of counts.
_MAX_CELLS_SEARCHED = 36


# Single columns


def column_codes(table: Sheet, name: str) -> Codes:
    """Return a column's codes, treating 1 and 1.0, or "Dry" and "dry", as one value.

    Bad cells raise no error, since they matter only if the column turns out to be used.
    """
    texts = table.texts(name)
    values: dict[str, object] = {}
    for text in set(texts):
        number = parse_number(text)
        values[text] = number.value(".") if number else folded(text)
    if len(set(values.values())) == 1:
        # Spellings such as "a" and "A" are two levels if nothing else varies and they are balanced.
        exact = encode(texts)
        if is_even(exact):
            return exact
    return encode(values[text] for text in texts)


def joint(columns: Sequence[Codes]) -> Codes:
    """Return one code for each combination of the columns' values, in order of first appearance."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = pd.factorize(codes * (column.max() + 1) + column)[0]
    return codes


def distinct(codes: Codes) -> int:
    """Return the number of different values."""
    return len(np.unique(codes))


def first_rows(codes: Codes) -> Codes:
    """Return the row in which each code first appears."""
    return np.unique(codes, return_index=True)[1]


def is_even(codes: Codes) -> bool:
    """Whether there are several values, which are all repeated equally often."""
    counts = np.bincount(codes)
    return len(counts) > 1 and counts.min() == counts.max() > 1


def is_even_but_for(codes: Codes, lost: int) -> bool:
    """Whether `lost` more rows would make all values equally frequent."""
    counts = np.bincount(codes)
    return bool(counts.max() > 1 and counts.max() * len(counts) == len(codes) + lost)


def is_scattered(codes: Codes) -> bool:
    """Whether the values repeat too little to be the levels of a factor."""
    counts = np.bincount(codes)
    if len(counts) > _MAX_LIKELY_LEVELS:
        return not is_even(codes)
    has_too_many_values = len(counts) > _MAX_USUAL_LEVELS and len(counts) > 0.6 * len(codes)
    is_mostly_unique = 2 * np.count_nonzero(counts == 1) > len(codes)
    return bool(has_too_many_values or is_mostly_unique)


# One column against others


def nearly_determines(labels: Codes, codes: Codes) -> bool:
    """Whether rows with the same label have the same code, apart from a few typos."""
    pairs = Counter(zip(labels.tolist(), codes.tolist(), strict=True))
    # For each label, the number of rows that have its most common code.
    agreeing = {label: count for (label, _), count in reversed(pairs.most_common())}
    return sum(agreeing.values()) > 0.8 * len(labels)


def are_orthogonal(first: Codes, second: Codes) -> bool:
    """Whether each pair of values occurs in proportion to the frequencies of the two.

    Unlike equal counts, this also holds for a column with dummy levels.
    """
    first_counts, second_counts = np.bincount(first), np.bincount(second)
    if np.count_nonzero(first_counts) * np.count_nonzero(second_counts) > len(first):
        return False
    cells = len(first_counts) * len(second_counts)
    pair_counts = np.bincount(first * len(second_counts) + second, minlength=cells)
    return bool((pair_counts * len(first) == np.outer(first_counts, second_counts).ravel()).all())


def are_crossed(first: Codes, second: Codes) -> bool:
    """Whether every value of one column occurs with every value of the other."""
    return distinct(joint([first, second])) == distinct(first) * distinct(second)


def fits(codes: Codes, others: Sequence[Codes]) -> bool:
    """Whether a column is orthogonal to most of the others, some of which may have typos."""
    orthogonal = [other for other in others if are_orthogonal(codes, other)]
    return 2 * len(orthogonal) > len(others)


def repairs(codes: Codes, others: Sequence[Codes], rows: Iterable[int]) -> list[tuple[int, int]]:
    """Return each change of one cell in `rows`, as (row, code), after which the column `fits`."""
    changes = []
    for row in rows:
        for code in range(codes.max() + 1):
            changed = codes.copy()
            changed[row] = code
            counts = np.bincount(changed)
            counts = counts[counts > 0]
            # A cheap test first: in an array, every count is a multiple of the smallest.
            is_plausible = len(counts) > 1 and not (counts % counts.min()).any()
            if is_plausible and code != codes[row] and fits(changed, others):
                changes.append((row, code))
    return changes


# Whole designs


def is_array(columns: Sequence[Codes], lost: int = 0) -> bool:
    """Whether each pair of columns is orthogonal, or could be with `lost` more runs."""
    return all(_could_be_orthogonal(*pair, lost) for pair in combinations(columns, 2))


def is_fraction(columns: Sequence[Codes]) -> bool:
    """Whether at most half of the runs of the full factorial occur."""
    full_factorial = np.prod([distinct(codes) for codes in columns], dtype=float)
    return bool(2 * distinct(joint(columns)) <= full_factorial)


def misfits(columns: Mapping[str, Codes]) -> list[str]:
    """Return the few columns without which the others form an array, perhaps with lost runs."""
    for lost in range(_MAX_LOST_RUNS + 1):
        removed = _columns_to_remove(columns, lost)
        if not removed:
            return []
        rest = [codes for name, codes in columns.items() if name not in removed]
        # Two columns can be orthogonal by chance, unless their levels are also equally frequent.
        is_convincing = len(rest) > 2 or (
            len(rest) == 2 and all(is_even_but_for(codes, lost) for codes in rest)
        )
        if is_convincing and len(removed) <= len(rest):
            if lost and _is_part_of_array(list(columns.values())):
                return []
            return removed
    return []


def is_response_surface(table: Sheet, factors: Sequence[str]) -> bool:
    """Whether the rows are a central composite or Box-Behnken design, or corners and a centre.

    Up to two of the factors may be categories.
    """
    coded = [_centred_codes(table, name) for name in factors]
    numeric = [codes for codes in coded if codes is not None]
    dimensions = len(numeric)
    if dimensions < 2 or dimensions < len(factors) - 2:
        return False
    points, counts = np.unique(np.column_stack(numeric), axis=0, return_counts=True)
    # The number of factors away from their middle: 0 at the centre, 1 on an axis, all at a corner.
    off_centre = np.count_nonzero(points, axis=1)
    if 0 not in off_centre:
        return False
    point_types = set(off_centre.tolist()) - {0}

    if point_types == {1, dimensions}:
        has_axial_points = np.count_nonzero(off_centre == 1) >= 2 * dimensions - 1
        # Two factors at three levels are a full factorial, unless the centre is run more often.
        is_full_factorial = dimensions == 2 and np.abs(points).max() == 1
        repeats_centre = (
            len(factors) == 2 and counts[off_centre == 0][0] > counts[off_centre > 0].max()
        )
        return bool(has_axial_points and (repeats_centre or not is_full_factorial))

    # Corners, or the edge midpoints of a Box-Behnken design, are uncorrelated. One may be lost.
    products = points.T @ points
    is_uncorrelated = (np.abs(products - np.diag(np.diag(products))) <= 1).all()
    min_points = 5 if point_types == {dimensions} else 12
    return bool(len(point_types) == 1 and is_uncorrelated and len(points) >= min_points)


def _could_be_orthogonal(first: Codes, second: Codes, lost: int) -> bool:
    if not lost:
        return are_orthogonal(first, second)
    first = np.unique(first, return_inverse=True)[1]
    second = np.unique(second, return_inverse=True)[1]
    shape = (first.max() + 1, second.max() + 1)
    cells = int(np.prod(shape))
    runs = len(first) + lost
    if cells > min(runs, _MAX_CELLS_SEARCHED):
        return False
    counts = np.bincount(first * shape[1] + second, minlength=cells)
    # One table of counts for each way to add the lost runs.
    added = np.array(list(combinations_with_replacement(range(cells), lost)))
    tables = (counts + np.eye(cells, dtype=int)[added].sum(axis=1)).reshape(-1, *shape)
    expected = tables.sum(axis=2, keepdims=True) * tables.sum(axis=1, keepdims=True)
    return bool((tables * runs == expected).all(axis=(1, 2)).any())


def _columns_to_remove(columns: Mapping[str, Codes], lost: int) -> list[str]:
    """Remove the column in the most non-orthogonal pairs until there are none. Later ones lose."""
    clashes = [
        (first, second)
        for first, second in combinations(columns, 2)
        if not _could_be_orthogonal(columns[first], columns[second], lost)
    ]
    removed = []
    while clashes:
        counts = Counter(name for pair in clashes for name in pair)
        worst = max(reversed(list(columns)), key=counts.__getitem__)
        removed.append(worst)
        clashes = [pair for pair in clashes if worst not in pair]
    return removed


def _is_part_of_array(columns: Sequence[Codes]) -> bool:
    """Whether the rows could be two thirds or more of an array without dummy levels."""
    # For each pair of columns: its number of level combinations, and the highest count of one.
    pairs = [
        (distinct(first) * distinct(second), int(np.bincount(joint([first, second])).max()))
        for first, second in combinations(columns, 2)
    ]
    rows = len(columns[0])
    for runs in range(rows, rows * 3 // 2 + 1):
        if all(runs % cells == 0 and highest * cells <= runs for cells, highest in pairs):
            return True
    return False


def _centred_codes(table: Sheet, name: str) -> Codes | None:
    """Return codes around 0 for a column of three numbers, or five that are symmetric."""
    texts = table.texts(name)
    if len(set(texts)) > 10:
        return None
    numbers = {}
    for text in set(texts):
        number = parse_number(text)
        if number is None:
            return None
        numbers[text] = float(number.value("."))
    levels, codes = np.unique([numbers[text] for text in texts], return_inverse=True)
    if len(levels) not in (3, 5):
        return None
    # Axial levels are rounded, so they are only nearly symmetric. Three levels need not be at all.
    asymmetry = np.ptp(levels + levels[::-1]) / np.ptp(levels)
    if len(levels) == 5 and not asymmetry < 0.1:
        return None
    return codes - len(levels) // 2
