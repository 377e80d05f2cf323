"""Search for the best of one response within a limit on another, and see whether the pick keeps it.

python -m benchmarks.fronts.limits [--development] [--seeds N]
"""

import argparse
import itertools
import warnings

import numpy as np
import optuna
import pandas as pd

from benchmarks.fronts import problems
from taguchi_app import tune

TRIALS = 100
SIZES = (1, 2, 5, 10, 20, 50)
SIZED_NOISE = 0.15  # the standard deviation of a value's logarithm


def run(name: str, world: str, seed: int) -> list[dict]:
    """The limit on f2 is halfway along the front, and the regret is in f1's way to the reference.

    In the world "sized", an instance of size s gives s·exp(2·f), times a skewed noise with mean 1.
    """
    problem, random = problems.load(name), np.random.default_rng(seed)
    limit = problem.front[:, 1].max() / 2
    best = problem.front[problem.front[:, 1] <= limit, 0].min()

    def measure(settings: dict[str, float], size: float | None = None) -> np.ndarray:
        exact = problem.exact(settings)
        if size is None:
            return exact + random.normal(0, problems.NOISE if world == "noisy" else 0, 2)
        noise = random.normal(-(SIZED_NOISE**2) / 2, SIZED_NOISE, 2)
        return size * np.exp(2 * np.minimum(exact, 10) + noise)

    picks = {"rounds": pick_in_rounds(problem.bounds, measure, limit, world == "sized", seed)}
    if world != "sized":
        picks["TPE"] = pick_by_tpe(problem.bounds, measure, limit, seed)
    rows = []
    for tuner, pick in picks.items():
        first, second = problem.exact(pick)
        kept = second <= limit
        regret = 100 * (first - best) if kept else np.nan
        rows.append({"world": world, "tuner": tuner, "kept": 100.0 * kept, "regret": regret})
    return rows


def pick_in_rounds(bounds, measure, limit: float, is_sized: bool, seed: int) -> dict:
    def plain(seed, **settings):
        return dict(zip(("f1", "f2"), measure(settings), strict=True))

    def sized(seed, instance, **settings):
        return dict(zip(("f1", "f2"), measure(settings, instance), strict=True))

    at_most = np.mean(SIZES) * np.exp(2 * limit) if is_sized else limit
    return tune(
        sized if is_sized else plain,
        {name: {"low": low, "high": high} for name, (low, high) in bounds.items()},
        responses={"f1": "smaller", "f2": {"at_most": float(at_most)}},
        trials=TRIALS,
        seed=seed,
        isolate=False,
        **({"instances": SIZES} if is_sized else {}),
    ).params


def pick_by_tpe(bounds, measure, limit: float, seed: int) -> dict:
    """Optuna's pick is its best trial that measured within the limit, or else the nearest."""

    def objective(trial: optuna.Trial) -> float:
        first, second = measure({name: trial.suggest_float(name, *bounds[name]) for name in bounds})
        trial.set_user_attr("excess", second - limit)
        return first

    sampler = optuna.samplers.TPESampler(
        seed=seed, multivariate=True, constraints_func=lambda trial: [trial.user_attrs["excess"]]
    )
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=TRIALS)
    return min(study.trials, key=lambda t: (max(t.user_attrs["excess"], 0), t.value)).params


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    names = problems.DEVELOPMENT if options.development else problems.HELD_ASIDE
    cases = itertools.product(names, ("exact", "noisy", "sized"), range(1, options.seeds + 1))
    results = pd.DataFrame(row for case in cases for row in run(*case))
    print("Percent of picks that truly keep the limit, and the regret of those")
    figures = {"kept": ["size", "mean"], "regret": ["median", "mean"]}
    print(results.groupby(["world", "tuner"]).agg(figures).round(1))


if __name__ == "__main__":
    main()
