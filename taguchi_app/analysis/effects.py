"""Response tables and interaction tables: the averages of one quantity by level."""

from collections.abc import Mapping

import numpy as np

from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.nesting import average_rows
from taguchi_app.analysis.records import Effect, InteractionTable
from taguchi_app.analysis.terms import Layout, Term
from taguchi_app.core.numerics import Floats


def response_table(
    layout: Layout,
    values: Floats,
    resolution: float,
    adjust_by: Fit | None,
    margins: Mapping[str, tuple[float, ...] | None],
) -> dict[str, Effect]:
    """Each factor's averages. Deltas that differ by less than `resolution` are tied.

    A factor that no run had active has none.
    """
    factors = [factor for factor in layout.factors if factor.levels]
    mains = [layout.requested[layout.names.index(factor.name)] for factor in factors]
    averages = [_averages(layout, term, values) for term in mains]
    deltas = np.array([np.ptp(average) for average in averages])
    deltas[deltas <= resolution] = 0
    return {
        factor.name: Effect(
            factor.levels,
            tuple(average.tolist()),
            float(delta),
            1 + int((deltas > delta + resolution).sum()),
            tuple(layout.counts(term)[: len(factor.levels)].tolist()),
            _adjusted(adjust_by, term),
            margins.get(term.name),
        )
        for factor, term, average, delta in zip(factors, mains, averages, deltas, strict=True)
    }


def interaction_tables(layout: Layout, values: Floats) -> dict[str, InteractionTable]:
    tables = {}
    for term in layout.requested[len(layout.factors) :]:
        first, second = (layout.factors[position] for position in term.factors)
        if not all(term.spanned):
            continue
        cells = tuple(
            tuple(None if np.isnan(value) else value for value in row)
            for row in _averages(layout, term, values).tolist()
        )
        tables[term.name] = InteractionTable(
            first.name, second.name, first.levels, second.levels, cells
        )
    return tables


def _averages(layout: Layout, term: Term, values: Floats) -> Floats:
    """NaN marks a cell without runs."""
    counts = layout.counts(term)
    sums = np.bincount(term.cells(layout.codes), values - values[0], counts.size)
    averages = values[0] + sums.reshape(term.shape) / np.where(counts, counts, np.nan)
    return np.asarray(averages[tuple(slice(len(layout.factors[at].levels)) for at in term.factors)])


def _adjusted(fit: Fit | None, term: Term) -> tuple[float, ...] | None:
    if fit is None or term not in fit.terms:
        return None
    rows = average_rows(fit, term)
    return tuple(map(fit.estimate, rows)) if fit.determines(rows) else None
