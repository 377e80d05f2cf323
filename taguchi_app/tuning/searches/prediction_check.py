"""The check of whether the predicted best did, on fresh seeds, what the design predicted for it.

The confirmation runs later than the design, and the machine may have drifted in between. The
array's best runs are repeated beside the predicted best, and so serve as controls for that drift.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.confirmation import judge
from taguchi_app.analysis.error_estimates import ResidualError
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.readings import Run, summarize_run
from taguchi_app.analysis.records import Confirmation, Interval
from taguchi_app.analysis.result import AnalysisRecord, decisive_check, evidence_of, seed_margin_of
from taguchi_app.analysis.seeds import run_by_seed_error, shared_seeds
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.searches.classic_report import PredictionCheck
from taguchi_app.tuning.session import readings_of_trials
from taguchi_app.tuning.study import Study


def check_prediction(
    study: Study,
    analysis: AnalysisRecord,
    design_trials: Sequence[Trial],
    predicted_trials: Sequence[Trial],
    controls: Mapping[int, Sequence[Trial]],
) -> PredictionCheck | None:
    """Compare the predicted best's confirmation with its prediction, if both are defined.

    Args:
        study: The study.
        analysis: The analysis of the array.
        design_trials: The array's trials.
        predicted_trials: The confirmation trials of the predicted best.
        controls: The confirmation trials of the array's runs, by their number in the array.
    """
    readings = [trial.reading for trial in predicted_trials]
    quantity, check = decisive_check(analysis, analysis.confirm(readings))
    if check.observed is None or check.predicted is None:
        return None
    if check.high is not None:
        # The design's seeds shifted all its runs alike, and the fresh seeds add a shift of their
        # own, so the interval is widened by both.
        both_phases = math.sqrt(1 + study.replicates / study.confirmation_seeds)
        seed_margin = seed_margin_of(analysis, quantity) * both_phases
        margin = math.hypot(check.high - check.predicted, seed_margin)
        held = abs(check.observed - check.predicted) <= margin
        check = replace(
            check, low=check.predicted - margin, high=check.predicted + margin, held=held
        )
    check = _adjusted_for_drift(study, analysis, quantity, check, predicted_trials, controls)
    if check.verdict == "confirmed" and fails_more(predicted_trials, design_trials):
        check = replace(check, verdict="inconclusive", note="Some of its fresh trials failed.")
    return PredictionCheck(**vars(check), quantity=quantity)


def _adjusted_for_drift(
    study: Study,
    analysis: AnalysisRecord,
    quantity: str,
    check: Confirmation,
    predicted_trials: Sequence[Trial],
    controls: Mapping[int, Sequence[Trial]],
) -> Confirmation:
    """Judge the result again, after subtracting how far the controls moved since the design."""
    if check.selected is None or check.observed is None:
        return check
    moves = {}
    for run, trials in controls.items():
        repeated = _quantity_of(study, trials, quantity)
        if repeated is not None:
            moves[run] = repeated - getattr(analysis.runs[run - 1], quantity)
    # The predicted best may be one of the controls, and must count only once.
    by_run = {trials[0].run: trials for trials in (predicted_trials, *controls.values())}
    fresh_trials = [trial for trials in by_run.values() for trial in trials]
    evidence = evidence_of(analysis, quantity)
    error = _run_error(study, analysis, evidence, quantity, fresh_trials)
    if not moves or error is None:
        return check

    # The controls were selected for looking best, so they regress to the mean even without drift.
    selection_bias = statistics.fmean(_normal_score(analysis, quantity, run) for run in moves)
    scale = evidence.fit.model.scale
    drift = statistics.fmean(moves.values()) + selection_bias * error.variance**0.5 * scale
    relative_variance = study.replicates / study.confirmation_seeds * (1 + 1 / len(moves))
    relative_variance += 1 / len(analysis.runs)
    least_gain = error.margin(analysis.confidence) * math.sqrt(relative_variance)
    expected = Interval(check.predicted, selected=check.selected)
    verdict = judge(check.observed - drift, expected, evidence.fit, least_gain, "").verdict

    reason = "runs of the array that were repeated beside it had moved too."
    if verdict == check.verdict:
        return check
    if verdict == "confirmed":
        if evidence.shifts is None:
            # One seed cannot show the array's seed variance, so the controls may only add doubt.
            return check
        return replace(check, verdict=verdict, note=f"That allows for a shift: {reason}")
    if check.verdict == "inconclusive":
        return check
    return replace(check, verdict="inconclusive", note=f"That may be a shift over time: {reason}")


def _quantity_of(study: Study, trials: Sequence[Trial], quantity: str) -> float | None:
    """Return the trials' mean or S/N ratio, as the analysis computes it for a run."""
    readings = np.array([trial.reading for trial in trials])
    summary, _ = summarize_run(Run("", {}), readings, None, study.goal)
    value: float | None = getattr(summary, quantity)
    return value


def _run_error(
    study: Study,
    analysis: AnalysisRecord,
    evidence: Evidence,
    quantity: str,
    fresh: Sequence[Trial],
) -> ResidualError | None:
    """Estimate the error of one run of the design, in the unit of its fit.

    The fresh trials give one estimate, and the array's seeds another. If a factor matters, the
    smaller is used, since the array's poor runs may scatter far more than its good ones. Otherwise
    the array may show nothing but noise, and the larger is used.
    """
    seeds = shared_seeds(readings_of_trials(study, fresh), study.goal)
    if seeds is None or quantity not in seeds.shifts:
        return None
    seed_ratio = study.confirmation_seeds / study.replicates
    shifts = seeds.shifts[quantity] * math.sqrt(seed_ratio) / evidence.fit.model.scale
    errors = [run_by_seed_error(shifts).at_least(evidence.least_variance)]
    if evidence.shifts is not None:
        errors.append(run_by_seed_error(evidence.shifts).at_least(evidence.least_variance))
    if analysis.conclusions.matters:
        return min(errors, key=lambda error: error.margin(analysis.confidence))
    return max(errors, key=lambda error: error.variance)


def _normal_score(analysis: AnalysisRecord, quantity: str, run: int) -> float:
    """Return how many standard deviations from the mean a run of this rank lies by chance.

    This is Blom's approximation for rank r of n: Φ⁻¹((r − 3/8) / (n + 1/4)).
    """
    values = [getattr(summary, quantity) for summary in analysis.runs]
    value = values[run - 1]
    rank = sum(other < value for other in values) + (values.count(value) + 1) / 2
    return statistics.NormalDist().inv_cdf((rank - 0.375) / (len(values) + 0.25))
