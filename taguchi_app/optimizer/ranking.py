"""The loss of a trial, and the ranking of settings by their trials.

Everything that looks for the best settings so far does so through `trial_losses` and `rank`.
"""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.numerics import Floats
from taguchi_app.core.trials import Phase, Trial

SIGNAL = "signal"  # the key in a trial's `details` of its signal level, for a dynamic goal
_MAX_OUTLIER_PENALTY = 3

Scoring = Callable[[Floats], Floats]  # turns the losses on one instance into comparable scores


def trial_losses(goal: Goal, trials: Sequence[Trial]) -> Floats:
    """Return each trial's loss: smaller is better, and NaN means that it has no reading.

    A failure that has been scored has the loss of its penalty. If the goal judges variation, the
    trials must all have the same settings.
    """
    return goal.losses([_reading(trial) for trial in trials])


def _reading(trial: Trial) -> float:
    """Return the trial's reading if it has been scored, and otherwise its value or NaN."""
    if not math.isnan(trial.reading):
        return trial.reading
    value = trial.value
    return math.nan if value is None else value


@dataclass(frozen=True, eq=False)
class Standing:
    """How one setting did in its trials."""

    goal: Goal
    trials: Sequence[Trial]

    @property
    def settings(self) -> Settings:
        return self.trials[0].settings

    @cached_property
    def failed(self) -> int:
        """The number of trials that failed."""
        return sum(trial.failed for trial in self.trials)

    @property
    def mean(self) -> float:
        """The mean reading."""
        return statistics.fmean(map(_reading, self._with_readings))

    @cached_property
    def sn(self) -> float | None:
        """The S/N ratio, or None if it is undefined."""
        return self.goal.signal_to_noise(*self.readings_and_signal()).value

    def readings_and_signal(self) -> tuple[list[float], list[float] | None]:
        """Return the readings, and the signal level of each if the goal needs one."""
        readings = [_reading(trial) for trial in self._with_readings]
        if not self.goal.needs_signal:
            return readings, None
        return readings, [trial.details[SIGNAL] for trial in self._with_readings]

    def loss(self, by_sn: bool | None = None) -> float | None:
        """Return the mean loss or the negative S/N ratio, or None if that is undefined.

        By default the S/N ratio is used only for a goal that cannot judge single trials.
        """
        if by_sn is None:
            by_sn = self.goal.needs_whole_runs
        if not self._with_readings:
            return None
        if by_sn:
            return None if self.sn is None else -self.sn
        return statistics.fmean(trial_losses(self.goal, self._with_readings).tolist())

    @cached_property
    def _with_readings(self) -> list[Trial]:
        return [trial for trial in self.trials if not math.isnan(_reading(trial))]


def standings_of(goal: Goal, trials: Iterable[Trial]) -> list[Standing]:
    """Group the trials by their settings, in order of first appearance."""
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(repr(trial.settings), []).append(trial)
    return [Standing(goal, group) for group in groups.values()]


def rank(
    standings: Sequence[Standing],
    *,
    by_sn: bool | None = None,
    within_instances: Scoring | None = None,
    fails_more: Callable[[Sequence[Trial], Sequence[Trial]], bool] | None = None,
    digits: int | None = None,
) -> list[Standing]:
    """Sort by the share of failed trials, and then by loss, with the best first.

    Ties keep their order. Settings without a loss are left out.

    Args:
        standings: The settings to rank.
        by_sn: Whether the loss is the negative S/N ratio, as in `Standing.loss`.
        within_instances: Use the mean of these scores in place of the loss, so that settings
            which met different instances can be compared.
        fails_more: A test of one setting's trials against those of the most reliable. If given,
            failures put a setting last only where it is true.
        digits: Losses that agree to so many decimals are a tie.
    """
    if within_instances is None:
        losses = [standing.loss(by_sn) for standing in standings]
    else:
        losses = _mean_scores(standings, within_instances)
    most_reliable = min(standings, key=_failure_share, default=None)

    keys = {}
    for standing, loss in zip(standings, losses, strict=True):
        if loss is None:
            continue
        failure_share = _failure_share(standing)
        if fails_more and most_reliable and not fails_more(standing.trials, most_reliable.trials):
            failure_share = 0.0
        keys[standing] = (failure_share, loss if digits is None else round(loss, digits))
    return sorted(keys, key=keys.__getitem__)


def _failure_share(standing: Standing) -> float:
    return standing.failed / len(standing.trials)


def _mean_scores(standings: Sequence[Standing], scoring: Scoring) -> list[float | None]:
    """Return each setting's mean score, over those of its trials that have a loss."""
    if not standings:
        return []
    trials = [trial for standing in standings for trial in standing.trials]
    losses = trial_losses(standings[0].goal, trials)
    instances = np.array([trial.instance for trial in trials])
    has_loss = ~np.isnan(losses)
    scores = np.full(len(trials), np.nan)
    scores[has_loss] = scores_by_instance(losses[has_loss], instances[has_loss], scoring)

    means: list[float | None] = []
    start = 0
    for standing in standings:
        end = start + len(standing.trials)
        known = [score for score in scores[start:end].tolist() if not math.isnan(score)]
        means.append(statistics.fmean(known) if known else None)
        start = end
    return means


def best_tried(goal: Goal, ended: Iterable[Trial]) -> Settings | None:
    """Return the best settings of any set of trials, however unbalanced, ignoring the validation.

    It needs no model. Of settings that tie, those with the most trials win.
    """
    trials = [trial for trial in ended if trial.phase != Phase.VALIDATION]
    # An instance on which nothing has worked says nothing about the settings that met it.
    solved = {trial.instance for trial in trials if trial.succeeded}
    standings = standings_of(goal, (trial for trial in trials if trial.instance in solved))
    standings.sort(key=lambda standing: -len(standing.trials))
    if len(solved) > 1 and not goal.needs_whole_runs:
        ranked = rank(standings, within_instances=percentile_ranks)
    else:
        ranked = rank(standings)
    return ranked[0].settings if ranked else None


def mean_result(settings: Settings | None, ended: Iterable[Trial]) -> float | None:
    """Return the mean value of the trials with these settings, without failures or validation."""
    values = [
        trial.value
        for trial in ended
        if trial.value is not None
        and trial.phase != Phase.VALIDATION
        and trial.settings == settings
    ]
    return statistics.fmean(values) if values else None


def scores_by_instance(losses: Floats, instances: np.ndarray, scoring: Scoring) -> Floats:
    """Score each loss among those of its own instance, since instances differ in scale."""
    scores = np.empty(len(losses))
    for instance in np.unique(instances):
        members = instances == instance
        scores[members] = scoring(losses[members])
    return scores


def percentile_ranks(losses: Floats) -> Floats:
    """Return (r − ½) / n for the loss of rank r among n. Tied losses get their mean rank."""
    _, group_of, sizes = np.unique(losses, return_inverse=True, return_counts=True)
    ranks: Floats = ((np.cumsum(sizes) - sizes / 2) / len(losses))[group_of]
    return ranks


def normal_scores(losses: Floats, penalize_outliers: bool = False) -> Floats:
    """Return scores that ignore the losses' origin and scale. A failure (infinity) ranks last.

    A score is Φ⁻¹ of the percentile rank. Ranks hide how far ahead the best results are, so in
    the better half the score is averaged with −d, where d is the lead over the median, scaled to
    a root mean square of 1 in that half.

    With `penalize_outliers`, a loss in the worse half also gets min(ln(1 − d/3), 3) added.
    """
    from scipy.special import ndtri  # slow to import, and `status` ranks trials without it

    scores: Floats = ndtri(percentile_ranks(losses))
    median = np.sort(losses)[len(losses) // 2]
    better = losses < median
    if not (np.isfinite(median) and better.any()):
        return scores
    leads = median / 2 - losses / 2  # halved, so that the difference cannot overflow
    with np.errstate(over="ignore"):
        if leads.max() > 0:  # halving can erase a lead of the smallest float
            leads /= leads.max()
            leads /= np.sqrt(np.mean(leads[better] ** 2))
    scores[better] = (scores[better] - leads[better]) / 2
    if penalize_outliers:
        scores[~better] += np.minimum(np.log1p(-leads[~better] / 3), _MAX_OUTLIER_PENALTY)
    return scores
