"""A design: factors assigned to the columns of an orthogonal array."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orthogonal_arrays import ArrayError, Selection, select
from orthogonal_arrays._array import degrees_of_freedom
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, active_settings
from taguchi_app.core.front_end import study_key
from taguchi_app.designs.confounding import Confounding, can_list, find_confounding
from taguchi_app.designs.terms import Pair, parse_interactions

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Design:
    """An orthogonal array with a factor assigned to some of its columns.

    Attributes:
        array_name: The array, such as "L18".
        factors: The factors.
        columns: Each factor's column of the array, counted from 1. One with one level has none.
        rows: For each run and factor, an index into the factor's levels. It means nothing in a
            run where the factor is inactive.
        interactions: The interactions that were kept clear of the factors and of each other.
        notes: Remarks on the design, for the user.
    """

    array_name: str
    factors: tuple[Factor, ...]
    columns: Mapping[str, int]
    rows: np.ndarray
    interactions: tuple[Pair, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.rows)

    @cached_property
    def confounding(self) -> tuple[Confounding, ...]:
        """What is confounded with what. This is not worked out for conditional factors."""
        if any(factor.when for factor in self.factors):
            return ()
        varied = [not factor.is_fixed for factor in self.factors]
        names = [factor.name for factor in self.factors if not factor.is_fixed]
        return find_confounding(self.rows[:, varied], names, self.interactions)

    def settings(self) -> list[Settings]:
        """Return the levels of the active factors in each run."""
        runs = []
        for row in self.rows.tolist():
            levels = {
                factor.name: factor.levels[index]
                for factor, index in zip(self.factors, row, strict=True)
            }
            runs.append(active_settings(self.factors, levels))
        return runs


@dataclass(frozen=True)
class _ArrayRequest:
    """The arguments of `select`: each factor's number of levels, and interactions by position."""

    levels: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...] = ()
    array: str | None = None
    dummy_levels: bool = False

    def select(self) -> Selection:
        return select(
            self.levels, interactions=self.pairs, array=self.array, dummy_levels=self.dummy_levels
        )


def build_design(
    factors: Sequence[Factor],
    *,
    array: str | None = None,
    interactions: Sequence[str | tuple[str, str]] = (),
    dummy_levels: bool = False,
) -> Design:
    """Assign factors to the columns of an orthogonal array, without regard to their conditions.

    Args:
        factors: The factors.
        array: The array's name. By default, the smallest strictly orthogonal one that fits.
        interactions: Those to keep clear of the factors and of each other.
        dummy_levels: Whether a factor may repeat levels to fill a column that has more.
    """
    varied = [factor for factor in factors if not factor.is_fixed]
    if len(varied) < len(factors):
        if not varied:
            raise InputError(
                "Every factor has one level, so nothing varies. Give one of them more."
            )
        for pair in parse_interactions(interactions, [factor.name for factor in factors]):
            if not set(pair) <= {factor.name for factor in varied}:
                raise InputError(
                    f"The interaction of {pair[0]!r} and {pair[1]!r} needs two levels or more of "
                    "each. Add a level, or leave the interaction out."
                )
        design = build_design(
            varied, array=array, interactions=interactions, dummy_levels=dummy_levels
        )
        rows = np.zeros((design.runs, len(factors)), dtype=design.rows.dtype)
        rows[:, [not factor.is_fixed for factor in factors]] = design.rows
        return replace(design, factors=tuple(factors), rows=rows)
    names = [factor.name for factor in factors]
    pairs = parse_interactions(interactions, names)
    request = _ArrayRequest(
        levels=tuple(len(factor.levels) for factor in factors),
        pairs=tuple((names.index(first), names.index(second)) for first, second in pairs),
        array=array,
        dummy_levels=dummy_levels,
    )
    try:
        selection = request.select()
    except ArrayError as error:
        hint = _nearest_design_hint(request)
        raise InputError(f"{error} {hint}" if hint else str(error)) from None
    _log.debug("Laid %d factors out on %s", len(names), selection.array.name)
    rows = selection.rows
    rows.setflags(write=False)
    notes = (
        *_dummy_notes(factors, selection),
        *_saving_notes(request, selection),
        *_shape_notes(request, rows),
    )
    columns = dict(zip(names, selection.columns, strict=True))
    return Design(selection.array.name, tuple(factors), columns, rows, pairs, notes)


def _nearest_design_hint(request: _ArrayRequest) -> str | None:
    """Return a sentence on the smallest change that makes a refused request possible."""
    any_array = replace(request, array=None)
    alternatives = [
        replace(request, dummy_levels=True),
        any_array,
        replace(any_array, dummy_levels=True),
    ]
    for pairs in (request.pairs, ()):
        for max_levels in (max(request.levels, default=2), 5, 3, 2):
            levels = tuple(min(count, max_levels) for count in request.levels)
            alternatives.append(replace(any_array, levels=levels, pairs=pairs))

    for position, alternative in enumerate(alternatives):
        if alternative == request or alternative in alternatives[:position]:
            continue
        try:
            selection = alternative.select()
        except ArrayError:
            continue
        changes = []
        if alternative.array != request.array:
            changes.append("leave `array` out")
        if alternative.dummy_levels != request.dummy_levels:
            changes.append(f"set {study_key('dummy_levels', True)}")
        if alternative.pairs != request.pairs:
            changes.append("ask for no interactions")
        if alternative.levels != request.levels:
            changes.append(f"give no factor over {max(alternative.levels)} levels")
        return f"The nearest design that works is {selection.array.name}: {' and '.join(changes)}."
    return None


def _dummy_notes(factors: Sequence[Factor], selection: Selection) -> Iterator[str]:
    for position in selection.dummies:
        factor = factors[position]
        counts = np.bincount(selection.rows[:, position])
        repeated = [repr(factor.levels[level]) for level in np.flatnonzero(counts > counts.min())]
        yield (
            f"Dummy levels: {factor.name} is at {', '.join(repeated)} in {counts.max()} runs"
            f"{' each' if len(repeated) > 1 else ''}, and at any other level in {counts.min()}. "
            "The levels listed first are the ones repeated."
        )


def _saving_notes(request: _ArrayRequest, selection: Selection) -> Iterator[str]:
    if request.array is None and not request.dummy_levels:
        smaller = replace(request, dummy_levels=True).select()
        saved = selection.runs - smaller.runs
        if saved:
            yield (
                f"Dummy levels would save {saved} of the {selection.runs} runs, in "
                f"{smaller.array.name}. Set {study_key('dummy_levels', True)} to allow them."
            )


def _shape_notes(request: _ArrayRequest, rows: np.ndarray) -> Iterator[str]:
    levels = request.levels
    distinct = len(np.unique(rows, axis=0))
    if len(levels) > 1 and distinct == math.prod(levels):
        yield "The design is a full factorial: it holds every combination of levels."
    if distinct < len(rows):
        yield f"The {len(rows)} runs hold {distinct} different settings, so some repeat."
    if degrees_of_freedom(levels, request.pairs) == len(rows) - 1:
        yield (
            "The design is saturated: no degrees of freedom are left for error, so F tests need "
            "repeated readings or pooling."
        )
    if not can_list(rows):
        yield "The design is too large to list what is confounded."
