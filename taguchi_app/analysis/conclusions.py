"""Which terms matter: those that pass every test that the experiment calls for."""

import math
from collections.abc import Mapping, Sequence

from taguchi_app.analysis.aliasing import beyond_interactions
from taguchi_app.analysis.drift import like_drift
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.intervals import holm
from taguchi_app.analysis.nesting import average_rows
from taguchi_app.analysis.parts import Findings, Method, Side, TermTest
from taguchi_app.analysis.terms import Codes, Term
from taguchi_app.core.factors import Factor, Settings, is_number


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
