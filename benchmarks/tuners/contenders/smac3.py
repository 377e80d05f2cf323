"""SMAC3's facade for algorithm configuration, which decides for itself what to re-run."""

import tempfile
from pathlib import Path

from ConfigSpace import Categorical, ConfigurationSpace, Float, Integer
from smac import AlgorithmConfigurationFacade, Scenario
from smac.runhistory import TrialValue

from benchmarks.tuners.sampling import tuning_seed
from taguchi_app.core.factors import is_number


def picks(task, budgets, repetition):
    space = ConfigurationSpace(seed=repetition)
    space.add([_parameter(factor) for factor in task.factors])
    instances = {str(i): [float(i)] for i in range(task.instance_count)}
    budget = 125  # It takes nearly a minute of its own for 400 trials.
    instance_options = {}
    if len(instances) > 1:
        instance_options = {"instances": list(instances), "instance_features": instances}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            space,
            n_trials=budget,
            seed=repetition,
            output_directory=Path(folder),
            **instance_options,
        )
        smac = AlgorithmConfigurationFacade(
            scenario, lambda config, seed, instance=None: 0.0, logging_level=40
        )
        for _ in range(budget):
            trial = smac.ask()
            seed = tuning_seed("smac", repetition, trial.instance, trial.seed)
            loss = task.loss(_settings(task, trial.config), int(trial.instance or 0), seed)
            smac.tell(trial, TrialValue(loss), save=False)
        return {("smac", budget): _settings(task, smac.intensifier.get_incumbent())}


def _parameter(factor):
    if span := factor.range:
        return (Integer if span.whole else Float)(factor.name, (span.low, span.high), log=span.log)
    if all(map(is_number, factor.levels)):
        return Integer(factor.name, (0, len(factor.levels) - 1))
    return Categorical(factor.name, list(range(len(factor.levels))))


def _settings(task, config):
    return {
        factor.name: type(factor.range.at(0))(config[factor.name])
        if factor.range
        else factor.levels[int(config[factor.name])]
        for factor in task.factors
    }
