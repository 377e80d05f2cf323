"""The loss of a trial, and the ranking of settings by their trials.

Everything that looks for the best settings so far does so through `trial_losses` and `rank`, or
through `rank_on_responses` if there are several responses.
"""

import math
import statistics
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.standard import Larger
from taguchi_app.core.grades import Method, grade, limit_excess
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Phase, Trial

SIGNAL = "signal"  # the key in a trial's `details` of its signal level, for a dynamic goal
_MAX_OUTLIER_PENALTY = 3
_GRADE_DIGITS = 12  # grades that differ only by rounding errors are a tie

Scoring = Callable[[Floats], Floats]  # turns the losses on one instance into comparable scores
FailsMore = Callable[[Sequence[Trial], Sequence[Trial]], bool]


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
    fails_more: FailsMore | None = None,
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
    shares = _failure_shares(standings, fails_more)
    keys = {
        standing: (share, loss if digits is None else round(loss, digits))
        for standing, share, loss in zip(standings, shares, losses, strict=True)
        if loss is not None
    }
    return sorted(keys, key=keys.__getitem__)


def _failure_shares(standings: Sequence[Standing], fails_more: FailsMore | None) -> list[float]:
    """Return each setting's share of failed trials, or 0 where `fails_more` excuses them."""
    if not (fails_more and standings):
        return [_failure_share(standing) for standing in standings]
    most_reliable = min(standings, key=_failure_share)
    return [
        _failure_share(standing) if fails_more(standing.trials, most_reliable.trials) else 0.0
        for standing in standings
    ]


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


@dataclass(frozen=True, eq=False)
class Graded:
    """How one setting did on several responses.

    Attributes:
        standings: Its standing on each response, in their order.
        means: Each response's mean over the trials that worked, in its own units, or NaN.
        excess: How far those are from keeping the limits, as in `limit_excess`.
        grade: Its combined grade, from 0 to 1.
    """

    standings: Sequence[Standing]
    means: Floats
    excess: float
    grade: float

    @property
    def settings(self) -> Settings:
        return self.standings[0].settings

    @property
    def keeps_limits(self) -> bool:
        return self.excess == 0


def has_front(responses: Sequence[Response]) -> bool:
    """Return whether there is more to weigh than one response without a limit."""
    return len(responses) > 1 or any(response.has_limit for response in responses)


def standings_on(responses: Sequence[Response], trials: Iterable[Trial]) -> list[list[Standing]]:
    """Group the trials by their settings, and return each group's standing on every response."""
    trials = list(trials)
    by_response = [
        standings_of(response.goal, (_as_measured(trial, response.name) for trial in trials))
        for response in responses
    ]
    return [list(standings) for standings in zip(*by_response, strict=True)]


def _as_measured(trial: Trial, name: str) -> Trial:
    """Return the trial as one of this response, unscored. A failure has failed on them all."""
    values = trial.values if trial.succeeded else {}
    return trial.with_fields(metric=name, values=values, response=None, reading=math.nan)


def rank_on_responses(
    responses: Sequence[Response],
    method: Method,
    candidates: Sequence[Sequence[Standing]],
    *,
    by_sn: Collection[str] = (),
    scale_from: Sequence[Sequence[Standing]] = (),
    across_instances: bool = False,
    fails_more: FailsMore | None = None,
) -> list[Graded]:
    """Sort by the share of failed trials, then by the limits, and then by grade, the best first.

    Of settings that break a limit, those nearest to keeping them all come first. Ties keep their
    order. Settings without a result for some objective are left out.

    Args:
        responses: The responses.
        method: How they are combined into a grade.
        candidates: For each setting, its standing on every response. If the trials are scored,
            their readings are graded. Limits, `low` and `high` always go by their own values.
        by_sn: The names of the responses to grade by S/N ratio, and not by their mean.
        scale_from: More settings, which are not ranked but share in setting the grade's scale.
            Among a few candidates alone, the least difference would count as the whole range.
        across_instances: Whether the settings met different instances, so that each value must
            be scaled to an average instance. The readings are then not used.
        fails_more: As in `rank`.
    """
    if not candidates:
        return []
    by_response = list(zip(*candidates, *scale_from, strict=True))
    if across_instances:
        by_response = [_on_average_instance(standings) for standings in by_response]
    means = np.array([[_mean_value(standing) for standing in row] for row in by_response])
    judged, values = [], []
    for response, standings in zip(responses, by_response, strict=True):
        if not response.is_objective:
            continue
        if response.name in by_sn and not _has_ends(response, method):
            judged.append(replace(response, goal=Larger(), low=None, high=None))
            values.append([standing.sn for standing in standings])
        else:
            judged.append(response)
            values.append([_graded_value(response, method, standing) for standing in standings])
    table = np.array(values, dtype=float)
    table[:, np.isnan(table).any(axis=0)] = np.nan
    if np.isnan(table).all() or np.isnan(means).all():
        return []
    _, grades = grade(judged, table, method)
    excesses = np.nan_to_num(limit_excess(responses, means), nan=np.inf)
    shares = _failure_shares([standings[0] for standings in candidates], fails_more)
    keys = {
        Graded(standings, means[:, column], float(excesses[column]), float(grades[column])): (
            shares[column],
            excesses[column],
            -round(grades[column], _GRADE_DIGITS),
        )
        for column, standings in enumerate(candidates)
        if not np.isnan(table[0, column])
    }
    return sorted(keys, key=keys.__getitem__)


def _has_ends(response: Response, method: Method) -> bool:
    """Whether the grade depends on a `low` or a `high`, which are in the response's own units."""
    return method is Method.DESIRABILITY and (response.low, response.high) != (None, None)


def _mean_value(standing: Standing) -> float:
    values = [trial.value for trial in standing.trials if trial.value is not None]
    return statistics.fmean(values) if values else math.nan


def _graded_value(response: Response, method: Method, standing: Standing) -> float | None:
    """Return what the grade judges: the mean, or for a target one at the mean distance from it."""
    goal = response.goal
    if goal.needs_whole_runs:
        return standing.sn
    if _has_ends(response, method):
        standing = Standing(
            goal, [trial.with_fields(reading=math.nan) for trial in standing.trials]
        )
    loss = standing.loss()
    if loss is None or goal.target is None:
        return None if loss is None else standing.mean
    return goal.target + math.copysign(loss, standing.mean - goal.target)


def _on_average_instance(standings: Sequence[Standing]) -> tuple[Standing, ...]:
    """Move each value by its instance's mean: in proportion if all have one sign, or else by it."""
    by_instance: dict[int, list[float]] = {}
    for standing in standings:
        for trial in standing.trials:
            if trial.value is not None:
                by_instance.setdefault(trial.instance, []).append(trial.value)
    levels = {instance: statistics.fmean(values) for instance, values in by_instance.items()}
    if len(levels) < 2:
        return tuple(standings)
    average = statistics.fmean(levels.values())
    signs = {np.sign(value) for values in by_instance.values() for value in values}
    is_proportional = not {-1, 1} <= signs and all(levels.values())

    def moved(trial: Trial) -> Trial:
        if trial.value is None:
            return trial.with_fields(reading=math.nan)
        level = levels[trial.instance]
        value = trial.value / level * average if is_proportional else trial.value - level + average
        return trial.with_fields(values={trial.metric: value}, reading=math.nan)

    return tuple(Standing(s.goal, [moved(trial) for trial in s.trials]) for s in standings)


def best_tried(
    goal: Goal,
    ended: Iterable[Trial],
    responses: Sequence[Response] = (),
    method: Method = Method.GREY,
) -> Settings | None:
    """Return the best settings of any set of trials, however unbalanced, ignoring the validation.

    It needs no model. Of settings that tie, those with the most trials win. With `responses`, it
    goes by them and by `method`, and not by `goal`.
    """
    trials = [trial for trial in ended if trial.phase != Phase.VALIDATION]
    # An instance on which nothing has worked says nothing about the settings that met it.
    solved = {trial.instance for trial in trials if trial.succeeded}
    trials = [trial for trial in trials if trial.instance in solved]
    if responses:
        candidates = standings_on(responses, trials)
        candidates.sort(key=lambda standings: -len(standings[0].trials))
        graded = rank_on_responses(responses, method, candidates, across_instances=True)
        return graded[0].settings if graded else None
    standings = standings_of(goal, trials)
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
