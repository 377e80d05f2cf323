"""The design for an experiment, allowing for its conditions and constraints.

A conditional factor is nested in the levels of another, and so is active in only some of an
array's runs. That branch may be too small to estimate its effect, and another array is needed.
"""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

import numpy as np

from orthogonal_arrays import catalogue
from taguchi_app.core.constraints import Region
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.wording import count, quoted, settings, some
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.layout import Design, build_design

_PERMUTATIONS_TRIED = 30
# A larger array may have up to this many times the runs of the smallest.
_MAX_GROWTH = 9
_MAX_RUNS_SEARCHED = 256
_MAX_ROWS_NAMED = 12


def design_for(experiment: Experiment) -> Design:
    """Return the design of a classic study or a worksheet. Refuse one that breaks a constraint."""
    design = _build(experiment, experiment.array, experiment.dummy_levels)
    if any(factor.when for factor in experiment.factors):
        chosen = next(filter(_is_estimable, _alternatives(experiment, design)), design)
        distinct = _without_repeats(chosen)
        design = replace(distinct, notes=tuple(_notes(design, chosen, distinct)))
    _check_constraints(design, experiment.region)
    return design


def _build(experiment: Experiment, array: str | None, dummy_levels: bool) -> Design:
    return build_design(
        experiment.factors,
        array=array,
        interactions=experiment.interactions,
        dummy_levels=dummy_levels,
    )


def _alternatives(experiment: Experiment, smallest: Design) -> Iterator[Design]:
    """Yield the designs to try: other columns of the same array, and then larger arrays."""
    yield smallest
    if smallest.runs > _MAX_RUNS_SEARCHED:
        return
    yield from _column_permutations(smallest)
    if experiment.array:
        return
    max_runs = min(_MAX_GROWTH * smallest.runs, _MAX_RUNS_SEARCHED)
    larger_arrays = [array for array in catalogue() if smallest.runs < array.runs <= max_runs]
    # Dummy levels that were not asked for are the last resort, but better than unknown effects.
    for dummy_levels in dict.fromkeys([experiment.dummy_levels, True]):
        for array in larger_arrays:
            try:
                larger = _build(experiment, array.name, dummy_levels)
            except InputError:
                continue
            yield larger
            yield from _column_permutations(larger)


def _column_permutations(design: Design) -> Iterator[Design]:
    """Yield designs in which factors with equally many levels have swapped columns at random.

    The factors of an interaction keep their columns. The seed is fixed, since a stored study
    must get the same design again.
    """
    names = [factor.name for factor in design.factors]
    fixed = {name for pair in design.interactions for name in pair}
    # Factors swap only within a group, and each fixed factor has a group to itself.
    groups = [
        (len(factor.levels), position if factor.name in fixed else -1)
        for position, factor in enumerate(design.factors)
    ]
    positions = range(len(names))
    grouped = sorted(positions, key=groups.__getitem__)
    generator = Random(0)
    for _ in range(_PERMUTATIONS_TRIED):
        shuffled = sorted(positions, key=lambda position: (groups[position], generator.random()))
        source_of = dict(zip(grouped, shuffled, strict=True))
        sources = [source_of[position] for position in positions]
        columns = {
            name: design.columns[names[source]]
            for name, source in zip(names, sources, strict=True)
            if name in design.columns
        }
        yield replace(design, rows=design.rows[:, sources], columns=columns)


def _is_estimable(design: Design) -> bool:
    """Whether every level is tried while its factor is active, and no main effects are aliased."""
    return not _untried_levels(design) and _has_full_rank(_model_matrix(design))


def _untried_levels(design: Design) -> dict[str, list[Level]]:
    """Return the levels that no run tries, for each factor that has any."""
    runs = design.settings()
    untried = {}
    for factor in design.factors:
        tried = [run[factor.name] for run in runs if factor.name in run]
        missing = [level for level in factor.levels if level not in tried]
        if missing:
            untried[factor.name] = missing
    return untried


def _model_matrix(design: Design) -> np.ndarray:
    """Return a constant column and each factor's contrasts, which are 0 where it is inactive."""
    runs = design.settings()
    columns = [np.ones((design.runs, 1))]
    for factor, indices in zip(design.factors, design.rows.T, strict=True):
        indicators = np.eye(len(factor.levels))[indices]
        indicators[[factor.name not in run for run in runs]] = 0
        columns.append(indicators[:, 1:] - indicators[:, :1])
    return np.hstack(columns)


def _has_full_rank(matrix: np.ndarray) -> bool:
    return bool(np.linalg.matrix_rank(matrix) == matrix.shape[1])


def _without_repeats(design: Design) -> Design:
    """Drop the rows that differ from an earlier one only in inactive factors."""
    first_rows: dict[str, int] = {}
    for row, run in enumerate(design.settings()):
        first_rows.setdefault(repr(run), row)
    return replace(design, rows=design.rows[list(first_rows.values())])


def _notes(smallest: Design, chosen: Design, design: Design) -> Iterator[str]:
    """Yield remarks on `design`, which is the `chosen` one without its repeated rows."""
    if chosen.runs > smallest.runs:
        yield (
            f"{smallest.array_name} would hold the factors, but has too few runs in a branch to "
            f"tell the effects of its factors apart. {chosen.array_name} has enough."
        )
    repeats = chosen.runs - design.runs
    if repeats:
        yield (
            f"Left out {repeats} of the {chosen.runs} rows of {chosen.array_name}, for differing "
            "from another only in inactive factors."
        )
    for name, levels in _untried_levels(design).items():
        yield f"No run with {name} active tries {quoted(levels)}. Name a larger `array`."
    matrix = _model_matrix(design)
    if not _has_full_rank(matrix):
        yield (
            "A branch has too few runs to tell the effects of its factors apart. Name a larger "
            "`array`, or give `trials`, a budget for adaptive rounds."
        )
    elif matrix.shape[1] == design.runs:
        yield "The design is saturated: no degrees of freedom are left for error."
    yield (
        "A conditional factor is judged only on the runs where it is active, so the design is "
        "not orthogonal. An interaction that is not asked for can distort any effect."
    )


def _check_constraints(design: Design, region: Region) -> None:
    """Refuse a design in which any run breaks a constraint, and list those runs."""
    if not region.constraints:
        return
    broken = {}
    for row, run in enumerate(design.settings(), start=1):
        constraints = region.broken(run)
        if constraints:
            constraint = constraints[0]
            involved = {name: level for name, level in run.items() if name in constraint.names}
            broken[row] = f"  row {row}: {settings(involved)} breaks {constraint.text}"
    if not broken:
        return
    lines = list(broken.values())[:_MAX_ROWS_NAMED]
    further_rows = list(broken)[_MAX_ROWS_NAMED:]
    if further_rows:
        lines.append(f"  and so do rows {some(further_rows, 30)}")
    opening = (
        f"The array {design.array_name} breaks the constraints in {len(broken)} of its "
        f"{count(design.runs, 'row')}, and would lose its balance without them:"
    )
    hints = [
        "The alternatives are to:",
        "- give `trials`, a budget for adaptive rounds, which keep to the constraints;",
        "- get allowed runs to make by hand from `suggest`;",
        "- choose levels of which every combination is allowed;",
        "- or vary a ratio or a difference in place of one of these factors.",
    ]
    raise InputError("\n".join([opening, *lines, *hints]))
