"""Whether the predicted best did, on fresh seeds, what the design predicted for it.

The confirmation runs later than the design, and the machine may have changed in between. The
array's best runs are repeated beside the predicted best, and so serve as controls for that.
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
from taguchi_app.analysis.result import Analysis, decisive_check, evidence_of, seed_margin_of
from taguchi_app.analysis.seeds import own_error, shared_seeds
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.searches.classic_report import PredictionCheck
from taguchi_app.tuning.session import readings_of_trials
from taguchi_app.tuning.study import Study


def check_prediction(
    study: Study,
    analysis: Analysis,
    design: Sequence[Trial],
    fresh: Sequence[Trial],
    controls: Mapping[int, Sequence[Trial]],
) -> PredictionCheck | None:
    """`fresh` are the trials of the predicted best, and `controls` those of the array's runs."""
    quantity, check = decisive_check(analysis, analysis.confirm([e.reading for e in fresh]))
    if check.observed is None or check.predicted is None:
        return None
    if check.high is not None:
        # The design had its luck, and the confirmation has its own.
        both = math.sqrt(1 + study.replicates / study.confirmation_seeds)
        margin = math.hypot(check.high - check.predicted, seed_margin_of(analysis, quantity) * both)
        held = abs(check.observed - check.predicted) <= margin
        check = replace(
            check, low=check.predicted - margin, high=check.predicted + margin, held=held
        )
    check = _allowing_for_time(study, analysis, quantity, check, fresh, controls)
    if check.verdict == "confirmed" and fails_more(fresh, design):
        check = replace(check, verdict="inconclusive", note="Some of its fresh trials failed.")
    return PredictionCheck(**vars(check), quantity=quantity)


def _allowing_for_time(
    study: Study,
    analysis: Analysis,
    quantity: str,
    check: Confirmation,
    fresh: Sequence[Trial],
    controls: Mapping[int, Sequence[Trial]],
) -> Confirmation:
    """Judge the result again, less what the controls have moved by since the design."""
    if check.selected is None or check.observed is None:
        return check
    repeats = {run: _figure(study, trials, quantity) for run, trials in controls.items()}
    moves = {
        run: figure - getattr(analysis.runs[run - 1], quantity)
        for run, figure in repeats.items()
        if figure is not None
    }
    evidence = evidence_of(analysis, quantity)
    # The predicted best may be one of the controls.
    groups = {trials[0].run: trials for trials in (fresh, *controls.values())}
    error = _run_error(study, evidence, quantity, [e for own in groups.values() for e in own])
    if not moves or error is None:
        return check
    if evidence.shifts is not None:
        # Unless a factor matters, the array may show nothing but noise, and more than there is now.
        errors = [error, own_error(evidence.shifts).at_least(evidence.least_variance)]
        if analysis.conclusions.matters:
            error = min(errors, key=lambda one: one.margin(analysis.confidence))
        else:
            error = max(errors, key=lambda one: one.variance)
    fit = evidence.fit
    # The controls were picked for looking best, so they fall back even if nothing has changed.
    luck = statistics.fmean(_normal_score(analysis, quantity, run) for run in moves)
    shift = statistics.fmean(moves.values()) + luck * error.variance**0.5 * fit.regression.scale
    spread = study.replicates / study.confirmation_seeds * (1 + 1 / len(moves))
    least_gain = error.margin(analysis.confidence) * math.sqrt(spread + 1 / len(analysis.runs))
    expected = Interval(check.predicted, selected=check.selected)
    adjusted = judge(check.observed - shift, expected, fit, least_gain, "").verdict
    if adjusted == check.verdict:
        return check
    moved = "runs of the array that were repeated beside it had moved too."
    if adjusted == "confirmed":
        if evidence.shifts is None:
            # One seed cannot show the array's luck, so the controls may only add doubt.
            return check
        return replace(check, verdict=adjusted, note=f"That allows for a shift: {moved}")
    if check.verdict == "inconclusive":
        return check
    return replace(check, verdict="inconclusive", note=f"That may be a shift over time: {moved}")


def _figure(study: Study, trials: Sequence[Trial], quantity: str) -> float | None:
    readings = np.array([entry.reading for entry in trials])
    return getattr(summarize_run(Run("", {}), readings, None, study.goal)[0], quantity)


def _run_error(
    study: Study, evidence: Evidence, quantity: str, repeated: Sequence[Trial]
) -> ResidualError | None:
    """Of one run of the design, in its fit's unit.

    It comes from the fresh trials, since the array's poor runs may scatter far more than these.
    """
    seeds = shared_seeds(readings_of_trials(study, repeated), study.goal)
    if seeds is None or quantity not in seeds.shifts:
        return None
    more_seeds = study.confirmation_seeds / study.replicates
    shifts = seeds.shifts[quantity] * math.sqrt(more_seeds) / evidence.fit.regression.scale
    return own_error(shifts).at_least(evidence.least_variance)


def _normal_score(analysis: Analysis, quantity: str, run: int) -> float:
    """How many standard deviations from the average a run of this rank lies by chance (Blom)."""
    figures = [getattr(one, quantity) for one in analysis.runs]
    own = figures[run - 1]
    rank = sum(figure < own for figure in figures) + (figures.count(own) + 1) / 2
    return statistics.NormalDist().inv_cdf((rank - 0.375) / (len(figures) + 0.25))
