"""Response tables and interaction tables: the averages of one quantity at each level."""

import math

import numpy as np

from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import FittedExperiment, LevelFit, cell_rows
from taguchi_app.analysis.records import Effect, InteractionTable
from taguchi_app.analysis.terms import LevelTerm
from taguchi_app.core.numerics import Floats


def response_table(
    fitted: FittedExperiment, quantity: str, evidence: Evidence | None, confidence: float
) -> dict[str, Effect]:
    """Return each factor's level averages, with their range (delta) and its rank.

    A factor that is active in no run is left out. `evidence` is None for a quantity that is not
    tested, which then gets neither margins nor adjusted averages.
    """
    layout = fitted.layout
    model = fitted.run_fits[quantity].model
    averages = {
        term: _averages(layout, term, model.values)
        for factor, term in zip(layout.factors, layout.main_effects, strict=True)
        if factor.levels
    }
    deltas = np.array([np.ptp(values) for values in averages.values()])
    deltas[deltas <= model.resolution] = 0

    table = {}
    for term, delta in zip(averages, deltas, strict=True):
        factor = layout.factors[term.factors[0]]
        adjusted = None
        margins = None
        if evidence is not None:
            margins = _margins(layout, evidence, term, confidence)
            if not fitted.balanced:
                adjusted = _adjusted_averages(layout, model.fit(fitted.selection.kept), term)
        table[factor.name] = Effect(
            levels=factor.levels,
            values=tuple(averages[term].tolist()),
            delta=float(delta),
            rank=1 + int(np.count_nonzero(deltas > delta + model.resolution)),
            counts=tuple(layout.counts(term)[: len(factor.levels)].tolist()),
            adjusted=adjusted,
            margins=margins,
        )
    return table


def interaction_tables(layout: Layout, values: Floats) -> dict[str, InteractionTable]:
    """Return the averages at each pair of levels, for each requested interaction."""
    tables = {}
    for term in layout.interactions:
        if not all(term.compared_levels):  # The factors are never active together.
            continue
        rows = []
        for row in _averages(layout, term, values).tolist():
            rows.append(tuple(None if math.isnan(value) else value for value in row))
        first, second = (layout.factors[position] for position in term.factors)
        tables[term.name] = InteractionTable(
            first.name, second.name, first.levels, second.levels, tuple(rows)
        )
    return tables


def _averages(layout: Layout, term: LevelTerm, values: Floats) -> Floats:
    """Average the runs in each cell where the term's factors are active. An empty cell is NaN."""
    counts = layout.counts(term)
    # Subtracting a value first keeps equal values exactly equal at any offset.
    sums = np.bincount(term.cells(layout.codes), values - values[0], counts.size)
    averages = values[0] + sums.reshape(term.shape) / np.where(counts, counts, np.nan)
    active_cells = tuple(slice(len(layout.factors[position].levels)) for position in term.factors)
    return np.asarray(averages[active_cells])


def _adjusted_averages(layout: Layout, fit: LevelFit, term: LevelTerm) -> tuple[float, ...] | None:
    """Return a factor's least-squares means, or None if they are not estimable."""
    if term not in fit.terms:
        return None
    rows = _level_rows(layout, fit, term)
    if not fit.determines(rows):
        return None
    return tuple(fit.predictions(rows).tolist())


def _margins(
    layout: Layout, evidence: Evidence, term: LevelTerm, confidence: float
) -> tuple[float, ...] | None:
    """Return the half-width of the confidence interval of each level's average.

    It leaves out the effect of the seeds that is common to all levels.
    """
    if term not in evidence.squares:
        return None
    seed_error = evidence.seed_error(term)
    run_error = None
    if seed_error is None or not evidence.uses_smallest:
        run_error = evidence.run_error(term)
    errors = [error for error in (seed_error, run_error) if error is not None]
    if not errors:
        return None
    fit = evidence.fit
    margin = max(error.margin((1 + confidence) / 2) for error in errors)
    leverages = fit.leverage(_level_rows(layout, fit, term))
    return tuple((margin * np.sqrt(leverages) * fit.model.scale).tolist())


def _level_rows(layout: Layout, fit: LevelFit, term: LevelTerm) -> Floats:
    """Return the model row for the average at each level of a factor.

    For a nested factor, the factors above it are averaged over the runs in which it is active.
    """
    rows = cell_rows(fit, term)
    position = term.factors[0]
    factor = layout.factors[position]
    if not factor.when:
        return rows
    active_runs = layout.codes[layout.codes[:, position] < len(factor.levels)]
    ancestors = layout.ancestors(position)
    for other in fit.terms:
        if set(other.factors) <= ancestors:
            rows[:, fit.spans[other]] = other.columns(active_runs).mean(axis=0)
    return rows[: len(factor.levels)]
