"""Which terms matter."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.intervals import holm
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.nesting import average_rows
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import Findings, Method, Side, TermTest
from taguchi_app.analysis.terms import Codes, Layout, Term
from taguchi_app.core.factors import Factor, Settings, is_number
from taguchi_app.core.numerics import Floats


def find(
    evidence: Evidence,
    candidates: Sequence[Term],
    confidence: float,
    p_seeds: Mapping[str, float] | None = None,
    time_ranks: Codes | None = None,
) -> Findings:
    """Test `candidates`. `p_seeds` stands in for the test across seeds of a derived quantity.

    `time_ranks` are the runs' places in time, where that order is not random.
    """
    alpha = round(1 - confidence, 12)
    squares = {term: square for term, square in evidence.squares.items() if term in candidates}
    if p_seeds is None and evidence.seeds:
        errors = {term: evidence.seed_error(term) for term in squares}
        p_seeds = {t.name: error.p_value(*squares[t]) for t, error in errors.items() if error}
    run_errors = {term: evidence.run_error(term) for term in squares}
    p_runs = {term: error.p_value(*squares[term]) for term, error in run_errors.items() if error}
    method = _method(evidence, bool(p_runs), p_seeds)
    p: dict[Term, float] = {}
    if method in ("residual", "smallest effects"):
        p = {term: max(found, (p_seeds or {}).get(term.name, 0)) for term, found in p_runs.items()}
    elif method == "seeds":
        p = {term: (p_seeds or {})[term.name] for term in squares}
    aliases = {}
    sizes = {term: ss / df for term, (ss, df) in squares.items() if p.get(term, 1) < alpha}
    if len(sizes) > 2:
        for term, (ss, alias) in beyond_interactions(
            evidence.fit.regression.fit(sizes), sizes
        ).items():
            if (error := run_errors[term]) and (
                left := error.p_value(ss, squares[term][1])
            ) >= alpha:
                p[term], aliases[term] = left, alias
    adjusted = dict(zip(p, holm(list(p.values())), strict=True))
    tests = [
        TermTest(
            term.name,
            _share(evidence, term),
            p.get(term),
            adjusted.get(term),
            p_runs.get(term),
            (p_seeds or {}).get(term.name),
            aliases.get(term),
        )
        for term in sorted(squares, key=lambda term: -squares[term][0])
    ]
    tests.sort(key=lambda test: -test.share)
    matters = tuple(test.term for test in tests if test.p is not None and test.p < alpha)
    net = bool(evidence.fit.error_df) or evidence.shifts is not None
    drifting: tuple[str, ...] = ()
    if time_ranks is not None:
        passed = [term for term in squares if term.name in matters]
        drifting = like_drift(evidence, passed, time_ranks, alpha)
    return Findings(matters, method, tuple(tests), net, drifting)


def at_edge(factors: Sequence[Factor], best: Settings, matters: Sequence[str]) -> dict[str, Side]:
    """`factors` have the levels that were tried, in any order."""
    sides: dict[str, Side] = {}
    for factor in factors:
        numbers = list(filter(is_number, factor.levels))
        if factor.name in matters and factor.name in best and len(numbers) == len(factor.levels):
            if best[factor.name] == min(numbers):
                sides[factor.name] = "lower"
            elif best[factor.name] == max(numbers):
                sides[factor.name] = "higher"
    return sides


def level_margins(evidence: Evidence, term: Term, confidence: float) -> tuple[float, ...] | None:
    """How far each level's average may be off, apart from luck that moves all levels alike."""
    if term not in evidence.squares:
        return None
    errors = [evidence.seed_error(term), evidence.run_error(term)]
    if errors[0] and evidence.uses_smallest:
        del errors[1]
    margins = [error.margin((1 + confidence) / 2) for error in errors if error]
    if not margins:
        return None
    fit = evidence.fit
    return tuple(
        max(margins) * math.sqrt(fit.leverage(row)) * fit.regression.scale
        for row in average_rows(fit, term)
    )


def _method(evidence: Evidence, has_error: bool, p_seeds: Mapping[str, float] | None) -> Method:
    if p_seeds is not None and not p_seeds and evidence.squares:
        return "too few seeds"
    if has_error:
        return "smallest effects" if evidence.uses_smallest else "residual"
    # A lone factor has nothing to be confused with, and a program has no set-up.
    return "seeds" if p_seeds and len(evidence.fit.terms) == 1 else "no error"


def _share(evidence: Evidence, term: Term) -> float:
    ss, df = evidence.squares[term]
    across_seeds = evidence.seed_error(term)
    chance = df * max(evidence.fit.error_ms or 0, across_seeds.variance if across_seeds else 0)
    return 100 * max(ss - chance, 0) / (evidence.fit.regression.total or 1)


_MOST_PARENTS = 5
# A real interaction is only roughly a product, so a small part that is left proves nothing.
_LEAST_LEFT = 0.2
_NEGLIGIBLE = 1e-12


def beyond_interactions(fit: Fit, sizes: Mapping[Term, float]) -> dict[Term, tuple[float, str]]:
    """The SS that each term keeps beside the likeliest interaction, and that interaction's name.

    Factors that multiply, or that add on another scale, interact by the product of their effects.
    Each product of two or three larger main effects is tried as one more term of `fit`.
    """
    codes, values = fit.regression.layout.codes, fit.regression.scaled_values
    mains = sorted((t for t in sizes if len(t.factors) == 1), key=lambda term: -sizes[term])
    effects = {t: fit.table(t)[t.cells(codes)] for t in mains[:_MOST_PARENTS]}
    modelled = [set(term.factors) for term in fit.terms]
    kept: dict[Term, tuple[float, str]] = {}
    for parents in (group for size in (2, 3) for group in itertools.combinations(effects, size)):
        smaller = [t for t in sizes if t not in parents and sizes[t] <= sizes[parents[-1]]]
        if not smaller or {parent.factors[0] for parent in parents} in modelled:
            continue
        product = np.prod([effects[t] / (np.abs(effects[t]).max() or 1) for t in parents], axis=0)
        rest = fit.unexplained(product)
        apart, agreement = float(rest @ rest), float(rest @ values)
        name = ":".join(term.name for term in sorted(parents, key=lambda term: term.factors))
        for term in smaller:
            own, shadow = fit.contrasts(term) @ values, fit.contrasts(term) @ product
            if (overlap := float(shadow @ shadow)) < _NEGLIGIBLE:
                continue
            ss = float(own @ own) - (float(own @ shadow) + agreement) ** 2 / (overlap + apart)
            ss += agreement**2 / apart if apart > _NEGLIGIBLE else 0
            ss = ss if ss > _LEAST_LEFT * (own @ own) else 0.0
            kept[term] = min(kept.get(term, (ss, name)), (ss, name))
    return kept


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
