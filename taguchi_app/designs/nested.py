"""A study's array, where conditions nest some factors in others and constraints forbid rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random

import numpy as np

from orthogonal_arrays import catalogue
from taguchi_app.core.constraints import Region
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level
from taguchi_app.core.wording import count, quoted, settings, some
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.layout import Design, build_design

_PLACEMENTS = 30
_MOST_GROWTH = 9
_MOST_RUNS_SEARCHED = 256
_MOST_ROWS_NAMED = 12


def design_for(keys: Experiment) -> Design:
    """The design of a classic study or a worksheet. No row of it breaks a constraint."""
    design = _laid_out(keys, keys.array, keys.dummy_levels)
    if any(factor.when for factor in keys.factors):
        whole = next(filter(_separates, _alternatives(keys, design)), design)
        distinct = _without_repeats(whole)
        design = replace(distinct, notes=tuple(_notes(design, whole, distinct)))
    _refuse_broken_rows(design, keys.region)
    return design


def _laid_out(keys: Experiment, array: str | None, dummy_levels: bool) -> Design:
    return build_design(
        keys.factors, array=array, interactions=keys.interactions, dummy_levels=dummy_levels
    )


def _alternatives(keys: Experiment, first: Design) -> Iterator[Design]:
    """Other columns of the same array, and then larger arrays unless the study names one.

    A branch has only some of the rows, which may be too few for the factors nested in it.
    """
    yield first
    if first.runs > _MOST_RUNS_SEARCHED:
        return
    yield from _placements(first)
    most = 0 if keys.array else min(_MOST_GROWTH * first.runs, _MOST_RUNS_SEARCHED)
    # Dummy levels that were not asked for come last, and still beat effects that stay unknown.
    for dummy_levels in dict.fromkeys([keys.dummy_levels, True]):
        for array in (array for array in catalogue() if first.runs < array.runs <= most):
            with suppress(InputError):
                yield (larger := _laid_out(keys, array.name, dummy_levels))
                yield from _placements(larger)


def _placements(design: Design) -> Iterator[Design]:
    """Factors with as many levels swap columns, but for those of an interaction."""
    names, rng = [factor.name for factor in design.factors], Random(0)
    fixed = {name for pair in design.interactions for name in pair}
    kinds = [
        (len(factor.levels), at if factor.name in fixed else -1)
        for at, factor in enumerate(design.factors)
    ]
    places = sorted(range(len(names)), key=kinds.__getitem__)
    for _ in range(_PLACEMENTS):
        drawn = sorted(range(len(names)), key=lambda at: (kinds[at], rng.random()))
        order = [source for _, source in sorted(zip(places, drawn, strict=True))]
        columns = {name: design.columns[names[at]] for name, at in zip(names, order, strict=True)}
        yield replace(design, rows=design.rows[:, order], columns=columns)


def _separates(design: Design) -> bool:
    """Whether every level is tried while active, and every factor's effect can be estimated."""
    return not any(_untried(design)) and not _lost_df(design)


def _untried(design: Design) -> Iterator[tuple[Factor, list[Level]]]:
    runs = design.settings()
    for factor in design.factors:
        tried = [run[factor.name] for run in runs if factor.name in run]
        if missed := [level for level in factor.levels if level not in tried]:
            yield factor, missed


def _effect_columns(design: Design) -> np.ndarray:
    """A constant, and each factor's contrasts, which are zero where it is inactive."""
    runs, columns = design.settings(), [np.ones((design.runs, 1))]
    for factor, indices in zip(design.factors, design.rows.T, strict=True):
        marks = np.eye(len(factor.levels))[indices] * [[factor.name in run] for run in runs]
        columns.append(marks[:, 1:] - marks[:, :1])
    return np.hstack(columns)


def _lost_df(design: Design) -> int:
    columns = _effect_columns(design)
    return int(columns.shape[1] - np.linalg.matrix_rank(columns))


def _without_repeats(design: Design) -> Design:
    firsts: dict[str, int] = {}
    for row, run in enumerate(design.settings()):
        firsts.setdefault(repr(run), row)
    return replace(design, rows=design.rows[list(firsts.values())])


def _notes(first: Design, whole: Design, design: Design) -> Iterator[str]:
    if whole.runs > first.runs:
        yield (
            f"{first.array_name} would hold the factors, but has too few runs in a branch to tell "
            f"the effects of its factors apart. {whole.array_name} has enough."
        )
    if repeats := whole.runs - design.runs:
        yield (
            f"Left out {repeats} of the {whole.runs} rows of {whole.array_name}, for differing "
            "from another only in inactive factors."
        )
    for factor, missed in _untried(design):
        yield f"No run with {factor.name} active tries {quoted(missed)}. Name a larger `array`."
    if _lost_df(design):
        yield (
            "A branch has too few runs to tell the effects of its factors apart. Name a larger "
            "`array`, or give `trials`, a budget for adaptive rounds."
        )
    elif _effect_columns(design).shape[1] == design.runs:
        yield "The design is saturated: no degrees of freedom are left for error."
    yield (
        "A conditional factor is judged only on the runs where it is active, so the design is "
        "not orthogonal. An interaction that is not asked for can distort any effect."
    )


def _refuse_broken_rows(design: Design, region: Region) -> None:
    broken = {
        row: (run, faults[0])
        for row, run in enumerate(design.settings() if region.constraints else (), 1)
        if (faults := region.broken(run))
    }
    if not broken:
        return
    lines = [
        f"  row {row}: {settings({n: run[n] for n in run if n in fault.names})} breaks {fault.text}"
        for row, (run, fault) in list(broken.items())[:_MOST_ROWS_NAMED]
    ]
    if rest := list(broken)[_MOST_ROWS_NAMED:]:
        lines.append(f"  and so do rows {some(rest, 30)}")
    opening = (
        f"The array {design.array_name} breaks the constraints in {len(broken)} of its "
        f"{count(design.runs, 'row')}, and would lose its balance without them:"
    )
    cures = [
        "The alternatives are to:",
        "- give `trials`, a budget for adaptive rounds, which keep to the constraints;",
        "- get allowed runs to make by hand from `suggest`;",
        "- choose levels of which every combination is allowed;",
        "- or vary a ratio or a difference in place of one of these factors.",
    ]
    raise InputError("\n".join([opening, *lines, *cures]))
