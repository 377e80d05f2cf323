"""Measures the overhead of running a trial and storing it durably, beside Optuna on SQLite.

The target takes no time. "Running" is the time from the first trial to the last. Our "whole call"
adds starting the worker, the analysis and the report, and Optuna's adds creating its database.

    python -m benchmarks.overhead [TRIALS ...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

FACTORS = {name: [1, 2, 3, 4, 5] for name in "abcd"}


def objective(a: float, b: float, c: float, d: float, seed: int = 0) -> float:
    return (a - 2) ** 2 + (b - 3) ** 2 + c + d + seed % 100 / 100


def taguchi_costs(trials: int, folder: str) -> tuple[int, float, float, float]:
    """Return the number of trials, the seconds in all and while running, and the peak MB."""
    import matplotlib.figure  # noqa: F401  (imports are left out on both sides)
    import statsmodels.regression.linear_model  # noqa: F401

    from benchmarks.studies import PhaseTimer
    from taguchi_app.tuning.run import StudyPlan
    from taguchi_app.tuning.running.runner import RunOptions
    from taguchi_app.tuning.study_file import build_study
    from taguchi_app.tuning.targets.prepared import prepare_target

    started = time.perf_counter()
    timer = PhaseTimer()
    keys = {"factors": FACTORS, "replicates": trials // 25, "confirmation_replicates": 1}
    study = build_study(keys, Path(folder), objective)
    options = RunOptions(out=Path(folder), jobs=1, progress=timer)
    count = len(StudyPlan(study, prepare_target(study)).run(options, "").trials)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return count, time.perf_counter() - started, timer.seconds, megabytes


def optuna_seconds(trials: int, folder: str) -> tuple[float, float]:
    """Return the seconds of the whole study and of its trials, with Optuna's default sampler."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    started = time.perf_counter()
    sampler = optuna.samplers.TPESampler(seed=1)
    study = optuna.create_study(storage=f"sqlite:///{folder}/optuna.db", sampler=sampler)
    ready = time.perf_counter()
    study.optimize(lambda t: objective(*(t.suggest_int(name, 1, 5) for name in FACTORS)), trials)
    return time.perf_counter() - started, time.perf_counter() - ready


def in_new_process(function: Callable[[int, str], Any], trials: int) -> Any:
    context = multiprocessing.get_context("spawn")
    # Beside the checkout, since a temporary folder may be in memory, where a sync costs nothing.
    with ProcessPoolExecutor(1, context) as pool, tempfile.TemporaryDirectory(dir=".") as folder:
        return pool.submit(function, trials, str(Path(folder).resolve())).result()


def main() -> None:
    print("| Trials | Tuner | ms a trial, running | ms a trial, whole call | Peak MB |")
    print("| ---: | --- | ---: | ---: | ---: |")
    for trials in map(int, sys.argv[1:] or (125, 1250, 10_000, 100_000)):
        count, whole, running, megabytes = in_new_process(taguchi_costs, trials)
        costs = f"{1000 * running / count:.2f} | {1000 * whole / count:.2f}"
        print(f"| {trials:,} | taguchi-app | {costs} | {megabytes:.0f} |", flush=True)
        if trials <= 1250:
            whole, running = in_new_process(optuna_seconds, trials)
            costs = f"{1000 * running / trials:.2f} | {1000 * whole / trials:.2f}"
            print(f"| {trials:,} | Optuna | {costs} | |", flush=True)


if __name__ == "__main__":
    main()
