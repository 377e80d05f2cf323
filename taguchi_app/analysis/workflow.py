"""The analysis by levels, from the readings of one response to an `Analysis`.

The steps are: summarise each run (`readings`), fit the model (`level_model`), find the best levels
(`optimum`), test the terms (`conclusions`), predict (`prediction`), and make the tables
(`effects`, `anova`).
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from taguchi_app.analysis.anova import analyze_variance, lenth
from taguchi_app.analysis.conclusions import at_edge, find_significant_terms, time_ranks
from taguchi_app.analysis.effects import interaction_tables, response_table
from taguchi_app.analysis.evidence import Evidence, gather_evidence
from taguchi_app.analysis.level_model import (
    FittedExperiment,
    Interactions,
    LevelFit,
    block_name,
    fit_experiment,
    summarize_model,
)
from taguchi_app.analysis.limits import Limit, levels_within, limit_warnings
from taguchi_app.analysis.optimum import best_levels, levels_nearest_target
from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.readings import Readings, summarize_runs
from taguchi_app.analysis.records import Conclusions, Residuals, RunSummary
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.analysis.rounding import rounding_errors
from taguchi_app.analysis.seeds import SharedSeeds, shared_seeds
from taguchi_app.analysis.terms import Codes
from taguchi_app.analysis.two_step import two_step
from taguchi_app.analysis.warnings import analysis_warnings, undefined_sn_warnings
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_finite_number
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.standard import Larger, Smaller

_DEFAULT_GOAL = Smaller()


def analyze_readings(
    readings: Readings,
    *,
    goal: Goal = _DEFAULT_GOAL,
    interactions: Interactions = (),
    pool: str | Iterable[str] = (),
    confidence: float = 0.95,
    ln_s: bool = False,
) -> AnalysisRecord:
    """Analyse one response by the levels of its factors.

    Args:
        readings: The runs and their readings.
        goal: Defines the S/N ratio, and which direction is better.
        interactions: Pairs of factors to add to the model, as "A:B" or ("A", "B").
        pool: The terms to move into the error, or "auto" for the smallest.
        confidence: The level of all intervals and tests.
        ln_s: Whether to analyse the logarithm of each run's standard deviation too.
    """
    if goal.needs_signal and readings.signal is None:
        raise InputError(
            f"The goal {goal.name!r} needs a signal. Say which column holds its values."
        )
    runs, undefined = summarize_runs(readings, goal)
    warnings = undefined_sn_warnings(undefined)
    if warnings and goal.judges_variation:
        raise InputError(
            f"{' '.join(warnings)} The goal {goal.name!r} cannot choose levels without it."
        )
    if warnings:
        warnings.append("There are no S/N tables, and the best levels come from the means.")
    fitted = fit_experiment(readings, runs, interactions, pool, ln_s)
    return _build_analysis(readings, goal, runs, fitted, confidence, warnings)


def analyze_scores(
    scores: Readings,
    interactions: Interactions,
    pool: str | Iterable[str],
    confidence: float,
    p_seeds: Mapping[str, float] | None = None,
    limits: Sequence[Limit] = (),
) -> AnalysisRecord:
    """Analyse scores that are to be maximised as they stand, without an S/N ratio.

    Args:
        scores: One score for each run, such as the grade of several responses.
        interactions: As for `analyze_readings`.
        pool: As for `analyze_readings`.
        confidence: As for `analyze_readings`.
        p_seeds: Each term's p across seeds, if the scored runs shared their seeds.
        limits: What the best levels must keep, or else come nearest to.
    """
    goal = Larger()
    summaries, _ = summarize_runs(scores, goal)
    runs = tuple(dataclasses.replace(run, sn=None) for run in summaries)
    fitted = fit_experiment(scores, runs, interactions, pool)
    return _build_analysis(scores, goal, runs, fitted, confidence, [], p_seeds, limits)


def _build_analysis(
    readings: Readings,
    goal: Goal,
    runs: tuple[RunSummary, ...],
    fitted: FittedExperiment,
    confidence: float,
    warnings: Sequence[str],
    p_seeds: Mapping[str, float] | None = None,
    limits: Sequence[Limit] = (),
) -> AnalysisRecord:
    if not is_finite_number(confidence) or not 0 < confidence < 1:
        raise InputError(f"The confidence is {confidence!r}. Use a number such as 0.95.")
    layout = fitted.layout
    selection = fitted.selection
    tested_fits = fitted.tested_fits
    anova_fits = fitted.anova_fits

    basis: Literal["sn", "mean"] = "sn" if "sn" in tested_fits else "mean"
    free_codes = _best_codes(fitted, basis, goal)
    best_codes = levels_within(limits, layout, fitted.run_fits[basis], free_codes)
    best = layout.settings(best_codes)
    is_moved = bool((best_codes != free_codes).any())
    if is_moved:
        warnings = [*warnings, *limit_warnings(layout)]

    seeds = shared_seeds(readings, goal)
    evidence = _evidence(fitted, seeds, rounding_errors(readings, goal, seeds))
    ranks = time_ranks(readings, layout)
    findings = {
        quantity: find_significant_terms(
            evidence[quantity], selection.kept, confidence, p_seeds, ranks
        )
        for quantity in evidence
    }
    conclusions = Conclusions(
        matters=findings[basis].matters,
        quantity=basis,
        seed_groups=seeds.groups if seeds else None,
        findings=findings,
        # Where a limit binds, it also bars the way beyond the levels tried.
        at_edge={} if is_moved else at_edge(layout.factors, best, findings[basis].matters),
    )

    run_size = float(np.median([run.n for run in runs if run.n]))
    predictor = Predictor(
        layout, tested_fits, evidence, best_codes, goal, float(confidence), run_size
    )
    lenth_results = {}
    for quantity, fit in tested_fits.items():
        result = lenth(fit.model, fitted.terms, confidence)
        if result is not None:
            lenth_results[quantity] = result

    return AnalysisRecord(
        response=readings.response,
        goal=goal.name,
        target=goal.target,
        reference=goal.reference,
        confidence=float(confidence),
        balanced=fitted.balanced,
        runs=runs,
        effects={
            quantity: response_table(fitted, quantity, evidence.get(quantity), confidence)
            for quantity in fitted.run_fits
        },
        interactions={
            quantity: interaction_tables(layout, fit.model.values)
            for quantity, fit in fitted.run_fits.items()
        },
        anova={
            quantity: analyze_variance(layout, fit, selection.pooled_in(fit), block_name(readings))
            for quantity, fit in anova_fits.items()
        },
        residuals={
            quantity: _residuals(fit, runs) for quantity, fit in anova_fits.items() if fit.error.ss
        },
        lenth=lenth_results,
        conclusions=conclusions,
        best=best,
        best_basis=basis,
        prediction=predictor.predict(best),
        two_step=two_step(predictor, fitted.terms, best, findings) if goal.has_two_steps else None,
        warnings=(
            *warnings,
            *analysis_warnings(readings, runs, fitted, basis, best_codes, bool(limits)),
        ),
        _predictor=predictor,
        _readings=readings,
        models={
            quantity: summarize_model(layout, fit) for quantity, fit in fitted.run_fits.items()
        },
    )


def _best_codes(fitted: FittedExperiment, basis: str, goal: Goal) -> Codes:
    fit = fitted.run_fits[basis]
    if basis == "sn":
        return best_levels(fitted.layout, fit, direction=1)
    if goal.target is not None:
        return levels_nearest_target(fitted.layout, fit, goal.target)
    return best_levels(fitted.layout, fit, goal.direction)


def _evidence(
    fitted: FittedExperiment, seeds: SharedSeeds | None, rounding: Mapping[str, float]
) -> dict[str, Evidence]:
    return {
        quantity: gather_evidence(
            quantity, fit.model, fitted.selection, seeds, rounding.get(quantity, 0.0)
        )
        for quantity, fit in fitted.tested_fits.items()
    }


def _residuals(fit: LevelFit, runs: Sequence[RunSummary]) -> Residuals:
    labels = [run.run for run in runs if run.n]
    return Residuals(
        runs=tuple(labels[run] for run in fit.model.runs.tolist()),
        fitted=tuple((fit.model.values - fit.residuals).tolist()),
        residuals=tuple(fit.residuals.tolist()),
    )
