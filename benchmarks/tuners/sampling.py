"""Random settings and seeds, and the score of a pick on seeds that no tuner has met."""

import itertools
import zlib
from collections.abc import Callable

import numpy as np

from benchmarks.tuners.tasks import Task
from taguchi_app.core.factors import Settings, active_settings

SCORING_SEEDS = 240
_FIRST_SCORING_SEED = 2**30


def generator(*labels: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def tuning_seed(*labels: object) -> int:
    return int(generator(*labels).integers(_FIRST_SCORING_SEED))


def trial_runner(task: Task, *labels: object) -> Callable[[Settings], float]:
    """Return a function that runs one trial, with a new seed and the next instance each time."""
    rng, turns = generator(*labels), itertools.cycle(range(task.instance_count))
    return lambda settings: task.loss(settings, next(turns), int(rng.integers(_FIRST_SCORING_SEED)))


def settings_at(task: Task, shares: np.ndarray) -> Settings:
    """Return the settings that lie these shares of the way along each range or list."""
    pairs = zip(task.factors, shares.tolist(), strict=True)
    return active_settings(task.factors, {factor.name: factor.at(share) for factor, share in pairs})


def score(task: Task, settings: Settings, count: int, *labels: object) -> float:
    """Return the mean loss on `count` fresh seeds, spread evenly over the instances."""
    rng, total = generator(*labels), task.instance_count
    seeds = rng.integers(_FIRST_SCORING_SEED, 2**31, count).tolist()
    first_instance = total if task.unseen else 0
    instances = np.resize(first_instance + rng.permutation(total), count).tolist()
    return float(np.mean(list(map(task.loss, [settings] * count, instances, seeds))))
