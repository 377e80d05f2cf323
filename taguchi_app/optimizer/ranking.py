"""The ranking."""

import math
import statistics
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.trials import Phase, Trial


def best_tried(goal: Goal, ended: Iterable[Trial]) -> Settings | None:
    """Those that failed least often, and then did best. Validation has no say."""
    trials = [(trial, trial.value) for trial in ended if trial.phase != Phase.VALIDATION]
    # An instance on which nothing has worked says nothing of the settings that met it.
    possible = {trial.instance for trial, value in trials if value is not None}
    trials = [(trial, value) for trial, value in trials if trial.instance in possible]
    figures = [math.nan if value is None else value for _, value in trials]
    if not goal.needs_whole_runs:
        figures = goal.losses(figures).tolist()
        if len(possible) > 1:
            figures = _places(figures, [trial.instance for trial, _ in trials])
    groups: dict[str, tuple[Settings, list[float]]] = {}
    for (trial, _), figure in zip(trials, figures, strict=True):
        groups.setdefault(repr(trial.settings), (trial.settings, []))[1].append(figure)
    ranked = []
    for settings, group in groups.values():
        if worked := [figure for figure in group if not math.isnan(figure)]:
            score = _less_sn(goal, worked) if goal.needs_whole_runs else statistics.fmean(worked)
            if score is not None:
                ranked.append(((1 - len(worked) / len(group), score, -len(group)), settings))
    return min(ranked, key=lambda entry: entry[0])[1] if ranked else None


def mean_result(settings: Settings | None, ended: Iterable[Trial]) -> float | None:
    """Of the target's own results with these settings, leaving out failures and validation."""
    values = [
        trial.value
        for trial in ended
        if trial.value is not None
        and trial.phase != Phase.VALIDATION
        and trial.settings == settings
    ]
    return statistics.fmean(values) if values else None


def _less_sn(goal: Goal, readings: list[float]) -> float | None:
    ratio = goal.signal_to_noise(readings).value
    return None if ratio is None else -ratio


def _places(losses: list[float], instances: list[int]) -> list[float]:
    """Each loss's place among those of its instance, from 0 to 1, since scales differ."""
    rivals = defaultdict(list)
    pairs = list(zip(losses, instances, strict=True))
    for loss, instance in sorted(pair for pair in pairs if not math.isnan(pair[0])):
        rivals[instance].append(loss)

    def place(loss: float, among: list[float]) -> float:
        return (bisect_left(among, loss) + bisect_right(among, loss)) / (2 * len(among))

    return [loss if math.isnan(loss) else place(loss, rivals[at]) for loss, at in pairs]


_WORST_SURCHARGE = 3


def scores_by_instance(
    losses: np.ndarray, instances: np.ndarray, severe: bool = False
) -> np.ndarray:
    """Each loss scored among those of its own instance. A failure (infinity) ranks last.

    If `severe`, a loss far behind the median pays a surcharge.
    """
    scores = np.empty(len(losses))
    for instance in np.unique(instances):
        members = instances == instance
        scores[members] = _scores(losses[members], severe)
    return scores


def _scores(losses: np.ndarray, severe: bool) -> np.ndarray:
    """Normal scores of the ranks; in the better half, averaged with the lead over the median."""
    _, tie, sizes = np.unique(losses, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(sizes) - sizes / 2) / len(losses))[tie]
    median = np.sort(losses)[len(losses) // 2]
    better = losses < median
    if np.isfinite(median) and better.any():
        # Ranks alone hide how far ahead the best results are, and that is what the user gains.
        leads = median / 2 - losses / 2  # Halved, so that no difference overflows.
        with np.errstate(over="ignore"):
            leads /= leads.max() or 1.0
            leads /= np.sqrt(np.mean(leads[better] ** 2)) or 1.0
        scores[better] = (scores[better] - leads[better]) / 2
        if severe:
            scores[~better] += np.minimum(np.log1p(-leads[~better] / 3), _WORST_SURCHARGE)
    return scores
