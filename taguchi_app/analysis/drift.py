"""Effects that a change over time could imitate, where the runs are not in a random order."""

from collections.abc import Sequence

import numpy as np

from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.regression import Fit
from taguchi_app.analysis.terms import Codes, Layout, Term
from taguchi_app.core.numerics import Floats

# The shares of the experiment after which a warming up has faded to 1/e.
_WARMING_TIMES = (0.05, 0.15, 0.4)
_MOST_STEPS = 30
# A small overlap with the clock tips any modest effect over, and explains none.
_MOST_LEFT = 0.5
_ROOM = 2  # since noise may hide some of a shape


def time_ranks(readings: Readings, layout: Layout) -> Codes | None:
    """Each run's place in time, from 0. None unless some factor's levels come in long stretches."""
    if readings.interleaved:
        return None
    positions = np.flatnonzero(~np.isnan(readings.values))
    runs = np.unique(readings.run_index[positions], return_inverse=True)[1]
    order = np.argsort(np.bincount(runs, positions) / np.bincount(runs), kind="stable")
    for levels in layout.codes[order].T:
        counts = np.unique(levels, return_counts=True)[1]
        changes_by_chance = levels.size - (counts**2).sum() / levels.size
        if np.count_nonzero(np.diff(levels)) <= changes_by_chance / 2 and counts.size > 1:
            return np.argsort(order)
    return None


def like_drift(
    evidence: Evidence, terms: Sequence[Term], ranks: Codes, alpha: float
) -> tuple[str, ...]:
    """The `terms` that no longer pass once a drift, a warming up or a step is taken out.

    None of those may be larger than the runs leave room for.
    """
    if not terms:
        return ()
    values = evidence.fit.regression.scaled_values
    shapes = _clock_shapes(ranks)
    largest = _largest_sizes(evidence.fit.regression.fit(terms), shapes)
    found = []
    for term in terms:
        error = evidence.run_error(term)
        contrasts = evidence.contrasts(term)
        effect, shadows = contrasts @ values, shapes @ contrasts.T
        sizes = shadows @ effect / (shadows**2).sum(axis=1).clip(1e-12)
        rests = effect - sizes.clip(-largest, largest)[:, None] * shadows
        left = float((rests**2).sum(axis=1).min())
        is_mostly_gone = left < _MOST_LEFT * (effect @ effect)
        if is_mostly_gone and (error is None or error.p_value(left, effect.size) >= alpha):
            found.append(term.name)
    return tuple(found)


def _largest_sizes(fit: Fit, shapes: Floats) -> Floats:
    """No shape exceeds all the variation, or shows far more outside `fit` than the runs do."""
    values = fit.regression.scaled_values
    outside = np.array([np.linalg.norm(fit.unexplained(shape)) for shape in shapes])
    room = _ROOM * np.linalg.norm(fit.unexplained(values)) + 1e-9
    return np.minimum(np.linalg.norm(values), room / outside.clip(1e-12))


def _clock_shapes(ranks: Codes) -> Floats:
    """A row for each way in which time could act, centred and of length 1."""
    time = (ranks + 0.5) / ranks.size
    moments = np.linspace(0, 1, min(ranks.size, _MOST_STEPS) + 1)[1:-1]
    warming = [np.exp(-time / span) for span in _WARMING_TIMES]
    shapes = np.array([time, *warming, *(time > moment for moment in moments)], dtype=float)
    shapes -= shapes.mean(axis=1, keepdims=True)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
