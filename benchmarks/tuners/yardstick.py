"""The two ends of a task's regret scale: the median random settings, and the best known."""

import numpy as np

from benchmarks.tuners.sampling import SCORING_SEEDS, generator, score, settings_at
from benchmarks.tuners.tasks import Task
from taguchi_app.core.factors import Settings

_SEARCHES = 3
_GENERATIONS = 14
_POPULATION = 60
_ELITE = 10
_FINALISTS = 8


def median_random(task: Task) -> float:
    shares = generator("median").random((400, len(task.factors)))
    count = max(12, task.instance_count)
    return float(np.median([score(task, settings_at(task, row), count, *row) for row in shares]))


def long_searches(task: Task) -> list[Settings]:
    """Return picks of the cross-entropy method, on 5,760 trials each and independent of any tuner.

    In a portfolio, each is held to one algorithm.
    """
    return [_cross_entropy(task, search) for search in range(_SEARCHES)]


def finalists(scored: list[tuple[Settings, float]]) -> list[Settings]:
    ranked = {repr(settings): settings for settings, _ in sorted(scored, key=lambda pair: pair[1])}
    return list(ranked.values())[:_FINALISTS]


def best_known(task: Task, candidates: list[Settings]) -> float:
    """Return the best candidate's score, measured again to remove the selection bias."""
    winner = min(candidates, key=lambda s: score(task, s, 3 * SCORING_SEEDS, "final"))
    return score(task, winner, 12 * SCORING_SEEDS, "best known")


def _cross_entropy(task: Task, search: int) -> Settings:
    rng = generator("cross-entropy", search)
    shares = rng.random((_POPULATION, len(task.factors)))
    for generation in range(_GENERATIONS):
        if task.unseen:
            shares[:, 0] = (search + 0.5) / _SEARCHES
        count = 3 * (1 + generation // 4)
        scores = [score(task, settings_at(task, row), count, search, generation) for row in shares]
        elite = shares[np.argsort(scores)[:_ELITE]]
        spread = 1.2 * elite.std(0) + 0.02
        shares = np.clip(rng.normal(elite.mean(0), spread, shares.shape), 0, 1)
    return settings_at(task, elite.mean(0))
