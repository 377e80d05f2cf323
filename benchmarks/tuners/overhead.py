"""The tuners' own CPU time, on an objective that costs next to nothing."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tuners.contenders import rounds, tpe
from benchmarks.tuners.tasks import Task
from taguchi_app.optimizer.gaussian_process import Kernel, Observations


def measurements() -> Iterator[str]:
    with threadpool_limits(1):
        for name, search, count, trials in (
            ("TPE in memory", tpe.search, 6, 1_250),
            ("rounds", rounds.search, 6, 1_250),
            ("rounds", rounds.search, 6, 10_000),
            ("rounds", rounds.search, 20, 1_250),
            ("rounds", rounds.search, 20, 10_000),
        ):
            each = _milliseconds(search, _bowl(count), trials, 0) / trials
            yield f"{name}, {count} factors, {trials:,} trials: {each:.1f} ms a trial"
        for count in (6, 20):
            yield _one_fit(count)


def _milliseconds(work, *arguments) -> float:
    started = time.process_time()
    work(*arguments)
    return 1000 * (time.process_time() - started)


def _bowl(count: int) -> Task:
    rng = np.random.default_rng(0)
    return Task(
        {f"x{i}": {"low": 0.0, "high": 1.0} for i in range(count)},
        lambda settings, *_: sum((x - 0.3) ** 2 for x in settings.values()) + rng.normal(0, 0.05),
    )


def _one_fit(count: int) -> str:
    """Our kernel beside the nearest in scikit-learn, which is the Matérn part and the noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    rng = np.random.default_rng(0)
    points = rng.random((250, count))
    scores = np.sin(5 * points[:, 0]) + points[:, 1] * points[:, 2] + rng.normal(0, 0.4, 250)
    ours = Kernel(np.ones(count, dtype=bool), count)
    theirs = GaussianProcessRegressor(1.0 * Matern(np.ones(count), nu=2.5) + WhiteKernel(0.2))
    with warnings.catch_warnings(action="ignore"):
        times = (
            _milliseconds(
                ours.fit, Observations(points, scores, np.zeros(250), np.arange(250)), rng
            ),
            _milliseconds(theirs.fit, points, scores),
        )
    return "One fit to 250 trials of {} factors: ours {:.0f} ms, scikit-learn {:.0f} ms".format(
        count, *times
    )
