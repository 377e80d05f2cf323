"""Choosing the array, and its columns, for a list of factors."""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from orthogonal_arrays._array import (
    MOST_RUNS,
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
from orthogonal_arrays._constructions import tidy
from orthogonal_arrays._fields import is_prime_power
from orthogonal_arrays._interactions import build_clear
from orthogonal_arrays._recipes import can_build, fewest_runs

_MOST_INTERACTIONS = 300


@dataclass(frozen=True, eq=False)
class Selection:
    """Factors with `levels` levels each, on `columns` of `array`, which count from 1."""

    array: OrthogonalArray
    columns: tuple[int, ...]
    levels: Levels

    @property
    def runs(self) -> int:
        """The number of rows."""
        return self.array.runs

    @property
    def rows(self) -> np.ndarray:
        """A row a run and a column a factor. A larger column starts the levels over again."""
        return self.array.rows[:, np.array(self.columns) - 1] % self.levels

    @property
    def dummies(self) -> tuple[int, ...]:
        """The positions of the factors whose first levels occur more often than the rest."""
        sizes = self.array.levels
        placed = enumerate(zip(self.columns, self.levels, strict=True))
        return tuple(at for at, (column, count) in placed if sizes[column - 1] % count)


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
    if array is not None:
        selection = _in_named(array, counts, pairs, dummy_levels)
    elif found := _smallest_allowed(counts, pairs, dummy_levels):
        selection = found
    else:
        clear = " with these interactions clear" if pairs else ""
        raise ArrayError(
            f"No array of at most {MOST_RUNS:,} runs is available for the levels "
            f"{format_mix(counts)}{clear}."
        )
    _check(selection, pairs)
    return selection


def _check(selection: Selection, pairs: Pairs) -> None:
    """The array verified its own pairs of columns. Count what the placement adds to that."""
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
    if max(counts) > MOST_RUNS:
        raise ArrayError(f"A factor has at most {MOST_RUNS:,} levels, not {max(counts):,}.")
    return counts


def _read_pairs(interactions: Iterable[tuple[int, int]], count: int) -> Pairs:
    try:
        pairs = {(operator.index(min(a, b)), operator.index(max(a, b))) for a, b in interactions}
    except (TypeError, ValueError):
        pairs = {(0, 0)}
    if not all(0 <= a < b < count for a, b in pairs):
        raise ArrayError(f"An interaction is a pair of different positions from 0 to {count - 1}.")
    if len(pairs) > _MOST_INTERACTIONS:
        raise ArrayError(f"At most {_MOST_INTERACTIONS} interactions can be kept clear.")
    return tuple(sorted(pairs))


def _place(array: OrthogonalArray, levels: Levels, sizes: Levels, pairs: Pairs) -> Selection | None:
    columns = choose_columns(array, sizes, pairs)
    return Selection(array, tuple(at + 1 for at in columns), levels) if columns else None


def _fit(
    arrays: Iterable[OrthogonalArray], levels: Levels, pairs: Pairs, dummies: bool
) -> Selection | None:
    """The placement with the fewest dummy levels, where larger columns may be used."""
    sized = ((array, fitting_sizes(array, levels, dummies)) for array in arrays)
    found = (_place(array, levels, sizes, pairs) for array, sizes in sized if sizes)
    return min(filter(None, found), key=lambda selection: len(selection.dummies), default=None)


def _smallest(levels: Levels, pairs: Pairs, most: int) -> Selection | None:
    """A standard array wins over a constructed one of as many runs."""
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
    rows = tidy(rows[:, np.argsort(levels, kind="stable")])
    return _in_order(OrthogonalArray(f"L{len(rows)}({format_mix(levels)}{custom})", rows), levels)


def _in_order(array: OrthogonalArray, levels: Levels) -> Selection:
    """The selection from an array that has just the factors' columns, by rising levels."""
    columns = np.argsort(levels, kind="stable").argsort() + 1
    return Selection(array, tuple(columns.tolist()), levels)


def _fewest_runs(levels: Levels, pairs: Pairs, most: int) -> int | None:
    if pairs:
        found = _smallest(levels, pairs, most)
        return found.runs if found else None
    return fewest_runs(levels, most)


def _smallest_allowed(levels: Levels, pairs: Pairs, dummies: bool) -> Selection | None:
    if dummies:
        strict = _fewest_runs(levels, pairs, MOST_RUNS)
        if found := _with_dummies(levels, pairs, strict - 1 if strict else MOST_RUNS):
            return found
    return _smallest(levels, pairs, MOST_RUNS)


def _with_dummies(levels: Levels, pairs: Pairs, most: int) -> Selection | None:
    standard = None
    for runs in STANDARD_RUNS:
        if runs <= most and (standard := _fit(standard_arrays(runs), levels, pairs, True)):
            most = runs - 1
            break
    best = None
    bounds = {sizes: possible_runs(sizes, pairs).start for sizes in dict.fromkeys(_raised(levels))}
    for sizes in sorted(bounds, key=lambda sizes: (bounds[sizes], sum(sizes))):
        if bounds[sizes] <= most and (fewest := _fewest_runs(sizes, pairs, most)):
            best, most = sizes, fewest - 1
    found = best and _smallest(_lowered(best, levels, pairs, most + 1), pairs, most + 1)
    return Selection(found.array, found.columns, levels) if found else standard


def _raised(levels: Levels) -> Iterator[Levels]:
    """Each way to round the level counts up to at most three column sizes."""
    largest = max(levels)
    prime_power = next(filter(is_prime_power, itertools.count(largest)))
    for top in dict.fromkeys((largest, prime_power, largest + largest % 2)):
        smaller = range(min(levels), min(top, 10))
        for count in range(3):
            for sizes in itertools.combinations(smaller, count):
                yield tuple(next(s for s in (*sizes, top) if s >= own) for own in levels)


def _lowered(sizes: Levels, levels: Levels, pairs: Pairs, runs: int) -> Levels:
    """Give factors their own levels back, wherever that costs no runs."""
    stuck = set()
    for at, count in enumerate(levels):
        if sizes[at] != count and count not in stuck:
            lower = (*sizes[:at], count, *sizes[at + 1 :])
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
            if (found := _smallest_allowed(levels, pairs, allowed)) and found.runs == runs:
                return found
        arrays = standard_arrays(runs)
        arrays += [construct(runs, levels)] if can_build(runs, levels) else []
        if found := _fit(arrays, levels, pairs, dummies):
            return found
    array = lookup(name)
    if found := _fit([array], levels, pairs, dummies):
        return found
    raise ArrayError(_why_not(array, levels, pairs, dummies))


def _why_not(array: OrthogonalArray, levels: Levels, pairs: Pairs, dummies: bool) -> str:
    if not fitting_sizes(array, levels, dummies):
        return (
            f"{array.name} has the columns {format_mix(array.levels)}, which cannot hold factors "
            f"with the levels {format_mix(levels)}."
        )
    if (needed := degrees_of_freedom(levels, pairs)) >= array.runs:
        return (
            f"The factors and interactions have {needed} degrees of freedom, and {array.name} "
            f"gives {array.runs - 1}."
        )
    return (
        f"No columns of {array.name} were found that keep every interaction clear of the factors "
        "and of the other interactions."
    )
