"""Choosing the array, and its columns, for a list of factors."""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from orthogonal_arrays._array import (
    MAX_RUNS,
    ArrayError,
    Levels,
    OrthogonalArray,
    Pairs,
    check_columns,
    clear_sets,
    degrees_of_freedom,
    format_mix,
    is_balanced,
    parse_levels,
    parse_name,
    possible_runs,
)
from orthogonal_arrays._catalogue import (
    PLAIN_RUNS,
    STANDARD_RUNS,
    construct,
    lookup,
    standard_arrays,
)
from orthogonal_arrays._columns import choose_columns, fitting_sizes
from orthogonal_arrays._constructions import standard_form
from orthogonal_arrays._fields import is_prime_power
from orthogonal_arrays._interactions import build_clear
from orthogonal_arrays._recipes import can_build, fewest_runs

_MAX_INTERACTIONS = 300


@dataclass(frozen=True, eq=False)
class Selection:
    """Factors placed on the columns of an array.

    Attributes:
        array: The array.
        columns: Each factor's column, counted from 1.
        levels: Each factor's number of levels.
    """

    array: OrthogonalArray
    columns: tuple[int, ...]
    levels: Levels

    @property
    def runs(self) -> int:
        """The number of rows."""
        return self.array.runs

    @property
    def rows(self) -> np.ndarray:
        """One row per run and one column per factor. In a larger column, levels wrap around."""
        return self.array.rows[:, np.array(self.columns) - 1] % self.levels

    @property
    def dummies(self) -> tuple[int, ...]:
        """The positions of the factors with dummy levels, whose first levels occur more often."""
        sizes = self.array.levels
        placed = enumerate(zip(self.columns, self.levels, strict=True))
        return tuple(index for index, (column, count) in placed if sizes[column - 1] % count)


def select(
    levels: str | Iterable[int],
    *,
    interactions: Iterable[tuple[int, int]] = (),
    array: str | None = None,
    dummy_levels: bool = False,
) -> Selection:
    """Place factors in the smallest array that can be constructed, or in the one named `array`.

    Args:
        levels: Each factor's number of levels, or text such as "2^4 3^1".
        interactions: Pairs of positions in `levels`, counted from 0. Each stays orthogonal to every
            factor and to the other pairs.
        array: The name of the array to use, as for `lookup`.
        dummy_levels: Let a factor repeat levels in a larger column, where that saves runs.
    """
    counts = _read_levels(levels)
    pairs = _read_pairs(interactions, len(counts))
    selection: Selection | None
    if array is not None:
        selection = _in_named(array, counts, pairs, dummy_levels)
    else:
        selection = _smallest_allowed(counts, pairs, dummy_levels)
    if selection is None:
        clear = " with these interactions clear" if pairs else ""
        raise ArrayError(
            f"No array of at most {MAX_RUNS:,} runs is available for the levels "
            f"{format_mix(counts)}{clear}."
        )
    _check(selection, pairs)
    return selection


def _check(selection: Selection, pairs: Pairs) -> None:
    """Verify by counting that every level occurs and that every interaction is clear."""
    placed = selection.array.rows[:, np.array(selection.columns) - 1]
    groups = clear_sets(len(selection.levels), pairs)
    complete = (placed.max(axis=0) + 1 >= selection.levels).all()
    if not (complete and all(is_balanced(placed[:, list(group)]) for group in groups)):
        raise AssertionError(f"the placement in {selection.array.name} failed its check")


def _read_levels(levels: str | Iterable[int]) -> Levels:
    try:
        counts = (
            parse_levels(levels) if isinstance(levels, str) else tuple(map(operator.index, levels))
        )
    except TypeError:
        counts = ()
    if not counts or min(counts) < 2:
        raise ArrayError("Give each factor's number of levels, 2 or more, as in [2, 3, 3].")
    check_columns(len(counts))
    if max(counts) > MAX_RUNS:
        raise ArrayError(f"A factor has at most {MAX_RUNS:,} levels, not {max(counts):,}.")
    return counts


def _read_pairs(interactions: Iterable[tuple[int, int]], count: int) -> Pairs:
    try:
        pairs = {(operator.index(min(a, b)), operator.index(max(a, b))) for a, b in interactions}
    except (TypeError, ValueError):
        pairs = {(0, 0)}
    if not all(0 <= a < b < count for a, b in pairs):
        raise ArrayError(f"An interaction is a pair of different positions from 0 to {count - 1}.")
    if len(pairs) > _MAX_INTERACTIONS:
        raise ArrayError(f"At most {_MAX_INTERACTIONS} interactions can be kept clear.")
    return tuple(sorted(pairs))


def _place(array: OrthogonalArray, levels: Levels, sizes: Levels, pairs: Pairs) -> Selection | None:
    columns = choose_columns(array, sizes, pairs)
    return Selection(array, tuple(index + 1 for index in columns), levels) if columns else None


def _fit(
    arrays: Iterable[OrthogonalArray], levels: Levels, pairs: Pairs, dummies: bool
) -> Selection | None:
    """Return the placement in one of `arrays` that needs the fewest dummy levels."""
    sized = ((array, fitting_sizes(array, levels, dummies)) for array in arrays)
    placements = (_place(array, levels, sizes, pairs) for array, sizes in sized if sizes)
    return min(filter(None, placements), key=lambda selection: len(selection.dummies), default=None)


def _smallest(levels: Levels, pairs: Pairs, most: int) -> Selection | None:
    """Find the smallest array without dummy levels. A standard array wins a tie."""
    rows = build_clear(levels, pairs, most) if pairs else None
    for runs in possible_runs(levels, pairs, most if rows is None else len(rows)):
        for array in standard_arrays(runs):
            if selection := _place(array, levels, levels, pairs):
                return selection
        if not pairs and can_build(runs, levels):
            return _in_order(construct(runs, levels), levels)
    if rows is None:
        return None
    # `lookup` could not rebuild this array from its levels, so its name says so.
    custom = "" if len(rows) == math.prod(levels) else ", custom"
    rows = standard_form(rows[:, np.argsort(levels, kind="stable")])
    return _in_order(OrthogonalArray(f"L{len(rows)}({format_mix(levels)}{custom})", rows), levels)


def _in_order(array: OrthogonalArray, levels: Levels) -> Selection:
    """Place factors on an array that has exactly their columns, in ascending order of levels."""
    columns = np.argsort(levels, kind="stable").argsort() + 1
    return Selection(array, tuple(columns.tolist()), levels)


def _fewest_runs(levels: Levels, pairs: Pairs, most: int) -> int | None:
    if pairs:
        selection = _smallest(levels, pairs, most)
        return selection.runs if selection else None
    return fewest_runs(levels, most)


def _smallest_allowed(levels: Levels, pairs: Pairs, dummies: bool) -> Selection | None:
    if dummies:
        strict = _fewest_runs(levels, pairs, MAX_RUNS)
        if selection := _with_dummies(levels, pairs, strict - 1 if strict else MAX_RUNS):
            return selection
    return _smallest(levels, pairs, MAX_RUNS)


def _with_dummies(levels: Levels, pairs: Pairs, most: int) -> Selection | None:
    """Find the smallest array if dummy levels are allowed. A standard array wins a tie."""
    standard = None
    for runs in STANDARD_RUNS:
        if runs > most:
            break
        standard = _fit(standard_arrays(runs), levels, pairs, True)
        if standard:
            most = runs - 1
            break
    best = None
    candidates = dict.fromkeys(_rounded_up(levels))
    bounds = {sizes: possible_runs(sizes, pairs).start for sizes in candidates}
    for sizes in sorted(bounds, key=lambda sizes: (bounds[sizes], sum(sizes))):
        if bounds[sizes] > most:
            continue
        fewest = _fewest_runs(sizes, pairs, most)
        if fewest:
            best = sizes
            most = fewest - 1
    if best is None:
        return standard
    selection = _smallest(_restore_levels(best, levels, pairs, most + 1), pairs, most + 1)
    return Selection(selection.array, selection.columns, levels) if selection else standard


def _rounded_up(levels: Levels) -> Iterator[Levels]:
    """Yield each way to round the level counts up to at most three column sizes."""
    largest = max(levels)
    prime_power = next(filter(is_prime_power, itertools.count(largest)))
    for top in dict.fromkeys((largest, prime_power, largest + largest % 2)):
        smaller = range(min(levels), min(top, 10))
        for count in range(3):
            for sizes in itertools.combinations(smaller, count):
                yield tuple(next(s for s in (*sizes, top) if s >= wanted) for wanted in levels)


def _restore_levels(sizes: Levels, levels: Levels, pairs: Pairs, runs: int) -> Levels:
    """Reduce column sizes to the factors' own level counts, wherever that adds no runs."""
    stuck = set()
    for index, count in enumerate(levels):
        if sizes[index] != count and count not in stuck:
            lower = (*sizes[:index], count, *sizes[index + 1 :])
            if _fewest_runs(lower, pairs, runs):
                sizes = lower
            else:
                stuck.add(count)
    return sizes


def _in_named(name: str, levels: Levels, pairs: Pairs, dummies: bool) -> Selection:
    runs, stated = parse_name(name)
    if not stated and runs not in PLAIN_RUNS:
        # A name such as "L36" stands for every array with those runs.
        for allowed in dict.fromkeys((False, dummies)):
            selection = _smallest_allowed(levels, pairs, allowed)
            if selection and selection.runs == runs:
                return selection
        arrays = standard_arrays(runs)
        if can_build(runs, levels):
            arrays.append(construct(runs, levels))
        if selection := _fit(arrays, levels, pairs, dummies):
            return selection
    array = lookup(name)
    if selection := _fit([array], levels, pairs, dummies):
        return selection
    raise ArrayError(_why_not(array, levels, pairs, dummies))


def _why_not(array: OrthogonalArray, levels: Levels, pairs: Pairs, dummies: bool) -> str:
    if not fitting_sizes(array, levels, dummies):
        return (
            f"{array.name} has the columns {format_mix(array.levels)}, which cannot hold factors "
            f"with the levels {format_mix(levels)}."
        )
    needed = degrees_of_freedom(levels, pairs)
    if needed >= array.runs:
        return (
            f"The factors and interactions have {needed} degrees of freedom, and {array.name} "
            f"gives {array.runs - 1}."
        )
    return (
        f"No columns of {array.name} were found that keep every interaction clear of the factors "
        "and of the other interactions."
    )
