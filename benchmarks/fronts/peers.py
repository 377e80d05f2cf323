"""Optuna's samplers for several objectives."""

from collections.abc import Callable, Sequence

import optuna

SAMPLERS = {
    "GP": lambda seed: optuna.samplers.GPSampler(seed=seed),
    "TPE": lambda seed: optuna.samplers.TPESampler(seed=seed, multivariate=True),
    # The default population of 50 would leave 100 trials only two generations.
    "NSGA-II": lambda seed: optuna.samplers.NSGAIISampler(seed=seed, population_size=16),
    "random": lambda seed: optuna.samplers.RandomSampler(seed=seed),
}


def search(
    sampler: str,
    bounds: dict[str, tuple[float, float]],
    measure: Callable[[dict[str, float]], Sequence[float]],
    trials: int,
    seed: int,
) -> tuple[list[dict], list[dict]]:
    """Return the settings that the study reports as its front, and all that it tried."""

    def objective(trial: optuna.Trial) -> list[float]:
        settings = {name: trial.suggest_float(name, *ends) for name, ends in bounds.items()}
        return list(measure(settings))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=SAMPLERS[sampler](seed))
    study.optimize(objective, n_trials=trials)
    return [trial.params for trial in study.best_trials], [trial.params for trial in study.trials]
