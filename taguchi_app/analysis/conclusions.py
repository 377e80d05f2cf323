"""Which terms matter: those that pass every test that the experiment calls for.

A term is tested against the other runs, across seeds if the runs shared them, and against the
interactions of larger effects. If the runs are not in a random order, a term that passes is also
checked for confounding with a drift over time. docs/formulas.md describes each test.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.intervals import holm
from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import LevelFit, cell_effects
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import Findings, Method, Side, TermTest
from taguchi_app.analysis.terms import Codes, LevelTerm
from taguchi_app.core.factors import Factor, Settings, is_number
from taguchi_app.core.numerics import Floats

_NEGLIGIBLE = 1e-12

# Only the interactions among this many of the largest main effects are tried as aliases.
_MOST_PARENTS = 5
# A real interaction is only roughly a product of effects, so a term that keeps less than this
# share of its sum of squares beside one counts as explained by it.
_LEAST_SHARE_BESIDE_ALIAS = 0.2

# The time constants of a warming up, as shares of the experiment's duration.
_WARMING_TIMES = (0.05, 0.15, 0.4)
_MOST_STEP_TIMES = 30
# A drift must explain at least the rest of a term's sum of squares. A slight correlation with
# time would make any modest effect insignificant, without explaining it.
_MOST_SHARE_BESIDE_DRIFT = 0.5
# A drift may leave this multiple of the observed residual, since noise can cancel some of it.
_RESIDUAL_ALLOWANCE = 2


def find_significant_terms(
    evidence: Evidence,
    candidates: Sequence[LevelTerm],
    confidence: float,
    p_seeds: Mapping[str, float] | None = None,
    time_ranks: Codes | None = None,
) -> Findings:
    """Test the terms of one quantity.

    Args:
        evidence: The quantity's fit and errors.
        candidates: The terms to test.
        confidence: A term matters if its p is below 1 − confidence.
        p_seeds: Replaces the test across seeds, for a quantity that is derived from others.
        time_ranks: Each run's place in time, if that order is not random.
    """
    alpha = round(1 - confidence, 12)
    squares = {term: square for term, square in evidence.squares.items() if term in candidates}
    if p_seeds is None and evidence.seeds:
        p_seeds = _p_across_seeds(evidence, list(squares))
    run_errors = {term: evidence.run_error(term) for term in squares}
    p_runs = {
        term: error.p_value(squares[term].ss, squares[term].df)
        for term, error in run_errors.items()
        if error is not None
    }
    method = _method(evidence, bool(p_runs), p_seeds)
    p_seeds = p_seeds or {}

    p_values: dict[LevelTerm, float] = {}
    if method in ("residual", "smallest effects"):
        p_values = {term: max(p, p_seeds.get(term.name, 0)) for term, p in p_runs.items()}
    elif method == "seeds":
        p_values = {term: p_seeds[term.name] for term in squares}

    aliases = {}
    significant = [term for term in squares if p_values.get(term, 1) < alpha]
    for term, remainder in _beside_interactions(evidence, significant).items():
        error = run_errors[term]
        if error is None:
            continue
        p = error.p_value(remainder.ss, squares[term].df)
        if p >= alpha:
            p_values[term] = p
            aliases[term] = remainder.alias

    p_holm = dict(zip(p_values, holm(list(p_values.values())), strict=True))
    shares = {term: _share(evidence, term) for term in squares}
    tests = tuple(
        TermTest(
            term=term.name,
            share=shares[term],
            p=p_values.get(term),
            p_holm=p_holm.get(term),
            p_runs=p_runs.get(term),
            p_seeds=p_seeds.get(term.name),
            alias=aliases.get(term),
        )
        for term in sorted(squares, key=lambda term: (-shares[term], -squares[term].ss))
    )
    matters = tuple(test.term for test in tests if test.p is not None and test.p < alpha)
    like_drift: tuple[str, ...] = ()
    if time_ranks is not None and matters:
        passed = [term for term in squares if term.name in matters]
        like_drift = _confounded_with_drift(evidence, passed, time_ranks, alpha)
    net_of_error = evidence.fit.error.df > 0 or evidence.shifts is not None
    return Findings(matters, method, tests, net_of_error, like_drift)


def at_edge(factors: Sequence[Factor], best: Settings, matters: Sequence[str]) -> dict[str, Side]:
    """Return the numeric factors that matter and are best at their lowest or highest level."""
    sides: dict[str, Side] = {}
    for factor in factors:
        if factor.name not in matters or factor.name not in best:
            continue
        numbers = [level for level in factor.levels if is_number(level)]
        if len(numbers) < len(factor.levels):
            continue
        if best[factor.name] == min(numbers):
            sides[factor.name] = "lower"
        elif best[factor.name] == max(numbers):
            sides[factor.name] = "higher"
    return sides


def _p_across_seeds(evidence: Evidence, terms: Sequence[LevelTerm]) -> dict[str, float]:
    """Test each term against its interaction with the seeds. Too few seeds give no entries."""
    p_values = {}
    for term in terms:
        error = evidence.seed_error(term)
        if error is not None:
            square = evidence.squares[term]
            p_values[term.name] = error.p_value(square.ss, square.df)
    return p_values


def _method(evidence: Evidence, has_run_error: bool, p_seeds: Mapping[str, float] | None) -> Method:
    if p_seeds is not None and not p_seeds and evidence.squares:
        return "too few seeds"
    if has_run_error:
        return "smallest effects" if evidence.uses_smallest else "residual"
    # The seeds suffice for a single factor: it has no interactions, and a program no set-up error.
    if p_seeds and len(evidence.fit.terms) == 1:
        return "seeds"
    return "no error"


def _share(evidence: Evidence, term: LevelTerm) -> float:
    """Return 100·(SS − df·MS)/SS_total, where MS is the larger of the two errors' variances."""
    square = evidence.squares[term]
    variance = evidence.fit.error.ms or 0.0
    seed_error = evidence.seed_error(term)
    if seed_error is not None:
        variance = max(variance, seed_error.variance)
    return 100 * max(square.ss - square.df * variance, 0) / (evidence.fit.model.total.ss or 1)


# Aliasing with interactions that are not in the model


class _Remainder(NamedTuple):
    """The sum of squares that a term keeps once the interaction `alias` is in the model."""

    ss: float
    alias: str


def _beside_interactions(
    evidence: Evidence, terms: Sequence[LevelTerm]
) -> dict[LevelTerm, _Remainder]:
    """For each term, find the interaction of larger effects that explains most of it.

    Factors that multiply, or that add on another scale, interact by the product of their effects.
    So each product of two or three main effects is tried as one more column beside `terms`.
    """
    if len(terms) < 3:
        return {}
    model = evidence.fit.model
    fit = model.fit(terms)
    sizes = {term: evidence.squares[term].ss / evidence.squares[term].df for term in terms}
    main_effects = [term for term in terms if len(term.factors) == 1]
    main_effects.sort(key=lambda term: -sizes[term])
    effects = {}
    for term in main_effects[:_MOST_PARENTS]:
        effect = cell_effects(fit, term)[term.cells(model.points)]
        effects[term] = effect / (np.abs(effect).max() or 1)
    modelled = [set(term.factors) for term in terms]

    remainders: dict[LevelTerm, _Remainder] = {}
    for parents in [*itertools.combinations(effects, 2), *itertools.combinations(effects, 3)]:
        smaller = [t for t in terms if t not in parents and sizes[t] <= sizes[parents[-1]]]
        if not smaller or {parent.factors[0] for parent in parents} in modelled:
            continue
        product = np.prod([effects[parent] for parent in parents], axis=0)
        product_residuals = fit.residuals_of(product)
        alias = ":".join(term.name for term in sorted(parents, key=lambda term: term.factors))
        for term in smaller:
            ss = _ss_beside_column(fit, term, product, product_residuals)
            if ss is not None:
                remainder = _Remainder(ss, alias)
                remainders[term] = min(remainders.get(term, remainder), remainder)
    return remainders


def _ss_beside_column(
    fit: LevelFit, term: LevelTerm, column: Floats, column_residuals: Floats
) -> float | None:
    """Return the term's extra sum of squares if `column` were added to the fit.

    That is its present one, plus what the column explains with the term in the model, less what
    the column explains without it. Returns None if the column is orthogonal to the term.
    """
    values = fit.model.scaled_values
    effect = fit.contrasts(term) @ values
    overlap = fit.contrasts(term) @ column
    overlap_ss = float(overlap @ overlap)
    if overlap_ss < _NEGLIGIBLE:
        return None
    term_ss = float(effect @ effect)
    residual_ss = float(column_residuals @ column_residuals)
    residual_product = float(column_residuals @ values)
    ss = term_ss - (float(effect @ overlap) + residual_product) ** 2 / (overlap_ss + residual_ss)
    if residual_ss > _NEGLIGIBLE:
        ss += residual_product**2 / residual_ss
    return ss if ss > _LEAST_SHARE_BESIDE_ALIAS * term_ss else 0.0


# Confounding with a drift over time


def time_ranks(readings: Readings, layout: Layout) -> Codes | None:
    """Return each run's place in time, from 0, or None if the order looks random.

    It is not random if some factor changes its level at most half as often as it would by chance.
    """
    if readings.interleaved:
        return None
    positions = np.flatnonzero(~np.isnan(readings.values))
    _, runs = np.unique(readings.run_index[positions], return_inverse=True)
    mean_positions = np.bincount(runs, positions) / np.bincount(runs)
    order = np.argsort(mean_positions, kind="stable")
    for levels in layout.codes[order].T:
        _, counts = np.unique(levels, return_counts=True)
        expected_changes = levels.size - (counts**2).sum() / levels.size
        if counts.size > 1 and np.count_nonzero(np.diff(levels)) <= expected_changes / 2:
            return np.argsort(order)
    return None


def _confounded_with_drift(
    evidence: Evidence, terms: Sequence[LevelTerm], ranks: Codes, alpha: float
) -> tuple[str, ...]:
    """Return the terms that fail their test once a trend, a warming up or a step is removed."""
    model = evidence.fit.model
    shapes = _drift_shapes(ranks)
    limits = _largest_drifts(model.fit(terms), shapes)
    names = []
    for term in terms:
        contrasts = evidence.contrasts(term)
        effect = contrasts @ model.scaled_values
        # For each shape, the multiple of it that explains most of the effect.
        overlaps = shapes @ contrasts.T
        sizes = overlaps @ effect / (overlaps**2).sum(axis=1).clip(_NEGLIGIBLE)
        remainders = effect - sizes.clip(-limits, limits)[:, None] * overlaps
        remaining_ss = float((remainders**2).sum(axis=1).min())
        if remaining_ss >= _MOST_SHARE_BESIDE_DRIFT * (effect @ effect):
            continue
        error = evidence.run_error(term)
        if error is None or error.p_value(remaining_ss, effect.size) >= alpha:
            names.append(term.name)
    return tuple(names)


def _drift_shapes(ranks: Codes) -> Floats:
    """Return a row for each way in which time could act on the runs, centred and of length 1."""
    time = (ranks + 0.5) / ranks.size
    warmings = [np.exp(-time / constant) for constant in _WARMING_TIMES]
    step_times = np.linspace(0, 1, min(ranks.size, _MOST_STEP_TIMES) + 1)[1:-1]
    steps = [time > step_time for step_time in step_times]
    shapes = np.array([time, *warmings, *steps], dtype=float)
    shapes -= shapes.mean(axis=1, keepdims=True)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def _largest_drifts(fit: LevelFit, shapes: Floats) -> Floats:
    """Return the largest multiple of each shape that the data is consistent with.

    A drift cannot exceed all the variation, or leave far more residual than `fit` has.
    """
    values = fit.model.scaled_values
    shape_residuals = np.array([np.linalg.norm(fit.residuals_of(shape)) for shape in shapes])
    allowed_residual = _RESIDUAL_ALLOWANCE * np.linalg.norm(fit.residuals_of(values)) + 1e-9
    return np.minimum(np.linalg.norm(values), allowed_residual / shape_residuals.clip(_NEGLIGIBLE))
