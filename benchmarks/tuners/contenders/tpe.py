"""Optuna's TPE with its defaults, alone and with the last fifth re-running its top five."""

import numpy as np
import optuna

from benchmarks.tuners.sampling import trial_runner
from taguchi_app.core.factors import is_active, is_number

_FINALISTS = 5


def picks(task, budgets, repetition):
    # TPE does not know its budget, so a shorter search is the start of the longest one.
    tried, losses = search(task, max(budgets), repetition)
    chosen = {}
    for budget in budgets:
        chosen["tpe", budget] = tried[np.argmin(losses[:budget])]
        spare = budget // 5
        chosen["tpe-reruns", budget] = _race(
            task, tried, losses[: budget - spare], spare, repetition
        )
    return chosen


def search(task, trials, repetition):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=repetition))
    run, tried, losses = trial_runner(task, "tpe", repetition), [], []
    for _ in range(trials):
        trial = study.ask()
        tried.append({})
        for factor in task.factors:
            if is_active(factor, tried[-1]):
                tried[-1][factor.name] = _suggest(trial, factor)
        losses.append(run(tried[-1]))
        study.tell(trial, losses[-1])
    return tried, losses


def _suggest(trial, factor):
    if span := factor.range:
        suggest = trial.suggest_int if span.whole else trial.suggest_float
        return suggest(factor.name, span.low, span.high, log=span.log)
    if all(map(is_number, factor.levels)):
        # By position, so that TPE knows their order, as the rounds do.
        return sorted(factor.levels)[trial.suggest_int(factor.name, 0, len(factor.levels) - 1)]
    return trial.suggest_categorical(factor.name, factor.levels)


def _race(task, tried, losses, spare, repetition):
    """Return the best of five different settings, each re-run on the same instances and seeds."""
    ranked = {repr(tried[i]): tried[i] for i in np.argsort(losses, kind="stable")}

    def total(settings):
        run = trial_runner(task, "tpe race", repetition)
        return sum(run(settings) for _ in range(spare // _FINALISTS))

    return min(list(ranked.values())[:_FINALISTS], key=total)
