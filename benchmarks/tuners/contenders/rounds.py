"""Adaptive rounds, through the optimizer: `tune` would spend longer on storing and reporting."""

from dataclasses import replace

from benchmarks.tuners.sampling import tuning_seed
from taguchi_app.core.constraints import Region
from taguchi_app.core.goals import parse_goal
from taguchi_app.optimizer.optimizer import Optimizer


def picks(task, budgets, repetition):
    return {("rounds", budget): search(task, budget, repetition) for budget in budgets}


def search(task, trials, repetition):
    optimizer = Optimizer(
        Region(task.factors),
        parse_goal("smaller", None),
        seed=repetition,
        budget=trials,
        instance_count=task.instance_count,
    )
    while planned := optimizer.ask():
        spent = len(optimizer.history)
        optimizer.tell([_run(task, trial, repetition, trials, spent) for trial in planned])
    return optimizer.best


def _run(task, trial, *labels):
    seed = tuning_seed("rounds", *labels, trial.instance, trial.replicate)
    return replace(trial, seed=seed).with_result(task.loss(trial.settings, trial.instance, seed))
