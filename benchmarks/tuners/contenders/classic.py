"""The classic study: four fifths of the budget on one array, and the rest on its race."""

from benchmarks.tuners.sampling import tuning_seed
from taguchi_app import tune
from taguchi_app.optimizer.first_round import VERSION_1_LEVEL_CAPS, first_array

_MOST_RACED = 4
_LEAST = 125  # Fewer trials leave no room for the array and the race.


def picks(task, budgets, repetition):
    return {
        ("classic", budget): _study(task, budget, repetition)
        for budget in budgets
        if budget >= _LEAST
    }


def _study(task, budget, repetition):
    def objective(seed, instance, **settings):
        return task.loss(settings, instance, tuning_seed(seed))

    # As many levels as fit, since five for every factor may not.
    design = first_array(task.factors, budget, repetition, level_caps=VERSION_1_LEVEL_CAPS)
    each = budget // task.instance_count
    replicates = max(1, each * 4 // 5 // design.runs)
    result = tune(
        objective,
        {factor.name: list(factor.levels) for factor in design.factors},
        instances=range(task.instance_count),
        dummy_levels=True,
        replicates=replicates,
        confirmation_replicates=(each - replicates * design.runs) // _MOST_RACED,
        seed=tuning_seed("classic", budget, repetition),
        isolate=False,
    )
    assert len(result.trials) <= budget
    return result.params
