"""The analysis by levels, from readings to a result."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from taguchi_app.analysis import cautions, optimum
from taguchi_app.analysis.anova import analyze_variance, lenth
from taguchi_app.analysis.conclusions import at_edge, find, level_margins, time_ranks
from taguchi_app.analysis.effects import interaction_tables, response_table
from taguchi_app.analysis.evidence import Evidence, gather_evidence
from taguchi_app.analysis.level_model import (
    Fitted,
    Interactions,
    block_name,
    fit_experiment,
    level_models,
)
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.nesting import nesting_cautions
from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.readings import Readings, summarize_runs
from taguchi_app.analysis.records import Conclusions, Effect, Residuals, RunSummary
from taguchi_app.analysis.result import Analysis
from taguchi_app.analysis.rounding import rounding_errors
from taguchi_app.analysis.seeds import shared_seeds
from taguchi_app.analysis.terms import Codes
from taguchi_app.analysis.two_step import two_step
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_finite_number
from taguchi_app.core.goals import Goal, SignalToNoise
from taguchi_app.core.goals.larger import Larger
from taguchi_app.core.goals.smaller import Smaller

_DEFAULT_GOAL = Smaller()


def analyze_readings(
    readings: Readings,
    *,
    goal: Goal = _DEFAULT_GOAL,
    interactions: Interactions = (),
    pool: str | Iterable[str] = (),
    confidence: float = 0.95,
    ln_s: bool = False,
) -> Analysis:
    """Analyse one response. `pool` names terms to move into the error, or is "auto"."""
    if goal.needs_signal and readings.signal is None:
        raise InputError(
            f"The goal {goal.name!r} needs a signal. Say which column holds its values."
        )
    runs, undefined = summarize_runs(readings, goal)
    warnings = _explain(undefined, goal)
    fitted = fit_experiment(readings, runs, interactions, pool, ln_s)
    return _conclude(readings, goal, runs, fitted, confidence, warnings)


def analyze_scores(
    scores: Readings,
    interactions: Interactions,
    pool: str | Iterable[str],
    confidence: float,
    p_seeds: Mapping[str, float] | None = None,
) -> Analysis:
    """Analyse scores to be maximised as they stand, with no S/N.

    `p_seeds` has the terms' tests across seeds, if the runs that were scored shared any.
    """
    goal = Larger()
    runs = tuple(dataclasses.replace(run, sn=None) for run in summarize_runs(scores, goal)[0])
    fitted = fit_experiment(scores, runs, interactions, pool)
    return _conclude(scores, goal, runs, fitted, confidence, [], p_seeds)


def _explain(undefined: Mapping[SignalToNoise, Sequence[int | str]], goal: Goal) -> list[str]:
    """Warnings for an undefined S/N, or a refusal where the means cannot stand in for it."""
    warnings = list(cautions.undefined_sn(undefined))
    if not warnings:
        return []
    if goal.of_variation:
        raise InputError(
            f"{' '.join(warnings)} The goal {goal.name!r} cannot choose levels without it."
        )
    return [*warnings, "There are no S/N tables, and the best levels come from the means."]


def _conclude(
    readings: Readings,
    goal: Goal,
    runs: tuple[RunSummary, ...],
    fitted: Fitted,
    confidence: float,
    warnings: list[str],
    p_seeds: Mapping[str, float] | None = None,
) -> Analysis:
    if not is_finite_number(confidence) or not 0 < confidence < 1:
        raise InputError(f"The confidence is {confidence!r}. Use a number such as 0.95.")
    layout, model, fits = fitted.layout, fitted.model, fitted.fits
    basis: Literal["sn", "mean"] = "sn" if "sn" in fits else "mean"
    codes = _best_codes(fits[basis], basis, goal)
    best = layout.settings(codes)
    run_size = float(np.median([run.n for run in runs if run.n]))
    seeds = shared_seeds(readings, goal)
    rounding = rounding_errors(readings, goal, seeds)
    evidence = {
        name: gather_evidence(name, fit.regression, model, seeds, rounding.get(name, 0.0))
        for name, fit in fitted.run_fits.items()
    }
    ranks = time_ranks(readings, layout)
    findings = {
        name: find(one, model.kept, confidence, p_seeds, ranks) for name, one in evidence.items()
    }
    matters = findings[basis].matters
    predictor = Predictor(
        layout, fitted.run_fits, evidence, codes, goal, float(confidence), run_size
    )
    screened = {
        name: found
        for name, fit in fitted.run_fits.items()
        if (found := lenth(fit.regression, fitted.terms, confidence))
    }
    return Analysis(
        response=readings.response,
        goal=goal.name,
        target=goal.target,
        reference=goal.reference,
        confidence=float(confidence),
        balanced=fitted.balanced,
        runs=runs,
        effects={
            name: _effects(fitted, name, evidence.get(name), confidence) for name in fitted.values
        },
        interactions={name: interaction_tables(layout, v) for name, v in fitted.values.items()},
        anova={
            name: analyze_variance(fit, model.pooled_in(fit), block_name(readings))
            for name, fit in fits.items()
        },
        residuals={name: _residuals(fit, runs) for name, fit in fits.items() if fit.error_ss},
        lenth=screened,
        conclusions=Conclusions(
            matters=matters,
            quantity=basis,
            seed_groups=seeds.groups if seeds else None,
            findings=findings,
            at_edge=at_edge(layout.factors, best, matters),
        ),
        best=best,
        best_basis=basis,
        prediction=predictor.predict(best),
        two_step=two_step(predictor, fitted.terms, best, findings) if goal.has_two_steps else None,
        warnings=(
            *warnings,
            *cautions.gaps(readings, runs, layout),
            *nesting_cautions(layout),
            *cautions.structure(model, fits["mean"].regression.fit(model.kept), fitted.balanced),
            *cautions.choice(fits[basis], basis, codes),
            *cautions.error_estimates(model, fits),
        ),
        _predictor=predictor,
        _readings=readings,
        models=level_models(fitted),
    )


def _effects(
    fitted: Fitted, quantity: str, evidence: Evidence | None, confidence: float
) -> dict[str, Effect]:
    adjust_by = None
    if not fitted.balanced and quantity in fitted.run_fits:
        adjust_by = fitted.run_fits[quantity].regression.fit(fitted.model.kept)
    values, resolution = fitted.values[quantity], fitted.resolutions[quantity]
    margins = {t.name: level_margins(evidence, t, confidence) for t in fitted.terms if evidence}
    return response_table(fitted.layout, values, resolution, adjust_by, margins)


def _best_codes(fit: Fit, basis: str, goal: Goal) -> Codes:
    if basis == "sn":
        return optimum.highest(fit)
    if goal.target is not None:
        return optimum.nearest(fit, goal.target)
    return optimum.highest(fit, goal.direction)


def _residuals(fit: Fit, runs: Sequence[RunSummary]) -> Residuals:
    labels = [run.run for run in runs if run.n]
    return Residuals(
        tuple(labels[run] for run in fit.regression.runs.tolist()),
        tuple((fit.regression.values - fit.residuals).tolist()),
        tuple(fit.residuals.tolist()),
    )
