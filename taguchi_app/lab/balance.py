"""What the pattern of values in some columns says about them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement

import numpy as np
import pandas as pd

from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.tables.cells import folded, parse_number
from taguchi_app.tables.table import Sheet

_MOST_LIKELY_LEVELS = 32
_MOST_USUAL_LEVELS = 6


def column_codes(table: Sheet, name: str) -> Codes:
    """Tolerant of bad cells, which matter only once the column turns out to be used."""
    texts = table.texts(name)
    keys: dict[str, object] = {}
    for text in set(texts):
        number = parse_number(text)
        keys[text] = number.value(".") if number else folded(text)
    if len(set(keys.values())) == 1 and is_even(exact := encode(texts)):
        return exact
    return encode(keys[text] for text in texts)


def joint(columns: Sequence[Codes]) -> Codes:
    """One code for each combination of the columns' values, in the order in which they are met."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = pd.factorize(codes * (column.max() + 1) + column)[0]
    return codes


def distinct(codes: Codes) -> int:
    return len(np.unique(codes))


def is_even(codes: Codes) -> bool:
    """Whether there are several values, each repeated equally often."""
    counts = np.bincount(codes)
    return len(counts) > 1 and counts.min() == counts.max() > 1


def is_scattered(codes: Codes) -> bool:
    """Whether values recur too little to be the levels of a factor."""
    counts = np.bincount(codes)
    if len(counts) > _MOST_LIKELY_LEVELS:
        return not is_even(codes)
    is_too_fine = len(counts) > _MOST_USUAL_LEVELS and len(counts) > 0.6 * len(codes)
    return is_too_fine or 2 * int((counts == 1).sum()) > len(codes)


def nearly_determines(labels: Codes, codes: Codes) -> bool:
    """Whether rows with one label share one code, but for a few slips."""
    pairs = Counter(zip(labels.tolist(), codes.tolist(), strict=True))
    agreeing = {label: count for (label, _), count in reversed(pairs.most_common())}
    return sum(agreeing.values()) > 0.8 * len(labels)


def are_orthogonal(first: Codes, second: Codes) -> bool:
    """Whether each pair of values occurs in proportion, which also holds with dummy levels."""
    rows, columns = np.bincount(first), np.bincount(second)
    if np.count_nonzero(rows) * np.count_nonzero(columns) > len(first):
        return False
    pairs = np.bincount(first * len(columns) + second, minlength=len(rows) * len(columns))
    return bool((pairs * len(first) == np.outer(rows, columns).ravel()).all())


def fits(codes: Codes, others: Sequence[Codes]) -> bool:
    """Whether a column is orthogonal to most others, of which some may have typos of their own."""
    return 2 * sum(are_orthogonal(codes, other) for other in others) > len(others)


def are_crossed(first: Codes, second: Codes) -> bool:
    """Whether every value of one meets every value of the other."""
    return distinct(joint([first, second])) == distinct(first) * distinct(second)


def repairs(codes: Codes, others: Sequence[Codes], rows: Iterable[int]) -> list[tuple[int, int]]:
    """Each (row, code) such that this one change makes a column fit the others."""
    found = []
    for row in rows:
        for code in range(codes.max() + 1):
            changed = codes.copy()
            changed[row] = code
            counts = np.bincount(changed)
            counts = counts[counts > 0]
            # A cheap test first: in an array, every count is a multiple of the least.
            plausible = len(counts) > 1 and not (counts % counts.min()).any()
            if plausible and code != codes[row] and fits(changed, others):
                found.append((row, code))
    return found


MOST_LOST = 2

_MOST_CELLS_SEARCHED = 36


def is_array(columns: Sequence[Codes], lost: int = 0) -> bool:
    """Whether each pair of columns would be orthogonal, had `lost` more runs been made."""
    return all(could_balance(*pair, lost) for pair in combinations(columns, 2))


def could_balance(first: Codes, second: Codes, lost: int) -> bool:
    if not lost:
        return are_orthogonal(first, second)
    first, second = (np.unique(codes, return_inverse=True)[1] for codes in (first, second))
    shape = first.max() + 1, second.max() + 1
    cells, runs = int(np.prod(shape)), len(first) + lost
    if cells > min(runs, _MOST_CELLS_SEARCHED):
        return False
    added = np.array(list(combinations_with_replacement(range(cells), lost)))
    counts = np.bincount(first * shape[1] + second, minlength=cells)
    tables = (counts + np.eye(cells, dtype=int)[added].sum(axis=1)).reshape(-1, *shape)
    expected = tables.sum(axis=2, keepdims=True) * tables.sum(axis=1, keepdims=True)
    return bool((tables * runs == expected).all(axis=(1, 2)).any())


def misfits(columns: Mapping[str, Codes]) -> list[str]:
    """The few columns without which the others form an array, perhaps with lost runs."""
    for lost in range(MOST_LOST + 1):
        clashes = [
            pair
            for pair in combinations(columns, 2)
            if not could_balance(columns[pair[0]], columns[pair[1]], lost)
        ]
        out = []
        while clashes:
            out.append(
                worst := max(
                    reversed(list(columns)), key=lambda n: sum(n in pair for pair in clashes)
                )
            )
            clashes = [pair for pair in clashes if worst not in pair]
        if not out:
            return []
        rest = [codes for name, codes in columns.items() if name not in out]
        # Two columns can be orthogonal by chance, unless their levels are also equally frequent.
        telling = len(rest) > 2 or (len(rest) == 2 and all(is_even_but_for(c, lost) for c in rest))
        if telling and len(out) <= len(rest):
            return [] if lost and _is_part_of_array(list(columns.values())) else out
    return []


def _is_part_of_array(columns: Sequence[Codes]) -> bool:
    """Whether the rows could be two thirds or more of an array without dummy levels."""
    pairs = [
        (distinct(a) * distinct(b), int(np.bincount(joint([a, b])).max()))
        for a, b in combinations(columns, 2)
    ]
    rows = len(columns[0])
    return any(
        all(runs % cells == 0 and most * cells <= runs for cells, most in pairs)
        for runs in range(rows, rows * 3 // 2 + 1)
    )


def is_even_but_for(codes: Codes, lost: int) -> bool:
    counts = np.bincount(codes)
    return bool(counts.max() > 1 and counts.max() * len(counts) == len(codes) + lost)


def is_fraction(columns: Sequence[Codes]) -> bool:
    """Whether at most half of the combinations of levels occur."""
    combinations_ = np.prod([distinct(codes) for codes in columns], dtype=float)
    return bool(2 * distinct(joint(columns)) <= combinations_)


def is_response_surface(table: Sheet, factors: Sequence[str]) -> bool:
    """Whether the rows are a central composite or Box-Behnken design, or corners and a centre."""
    offsets = {name: signs for name in factors if (signs := _sides(table, name)) is not None}
    if len(offsets) < 2 or len(offsets) < len(factors) - 2:
        return False
    rows = np.column_stack(list(offsets.values()))
    points, counts = np.unique(rows, axis=0, return_counts=True)
    moved, size = np.count_nonzero(points, axis=1), len(offsets)
    kinds = set(moved.tolist()) - {0}
    if 0 not in moved:
        return False
    if kinds == {1, size}:
        # Three levels of two factors are a full factorial, unless the centre is made more often.
        is_grid = size == 2 and np.abs(points).max() == 1
        stands_out = len(factors) == 2 and counts[moved == 0][0] > counts[moved > 0].max()
        return bool((moved == 1).sum() >= 2 * size - 1 and (stands_out or not is_grid))
    # The corners or edges are uncorrelated, but for one that was lost.
    products = points.T @ points
    uncorrelated = (np.abs(products - np.diag(np.diag(products))) <= 1).all()
    return bool(len(kinds) == 1 and uncorrelated and len(points) > (4 if kinds == {size} else 11))


def _sides(table: Sheet, name: str) -> Codes | None:
    """-2 to 2 for a column of three or five numbers that lie evenly about the middle one."""
    texts = table.texts(name)
    if len(set(texts)) > 10:
        return None
    parsed = {text: number.value(".") for text in set(texts) if (number := parse_number(text))}
    if len(parsed) < len(set(texts)):
        return None
    levels, codes = np.unique([float(parsed[text]) for text in texts], return_inverse=True)
    if len(levels) not in (3, 5):
        return None
    # Axial levels are rounded; three levels may be any low, middle and high.
    skew = np.ptp(levels + levels[::-1]) / np.ptp(levels)
    return codes - len(levels) // 2 if len(levels) == 3 or skew < 0.1 else None
