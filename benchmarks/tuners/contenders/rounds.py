"""Adaptive rounds, through their planner: `tune` would spend longer on storing and reporting."""

from benchmarks.tuners.sampling import tuning_seed
from taguchi_app.core.constraints import Region
from taguchi_app.optimizer.first_round import allowed_runs, first_array
from taguchi_app.optimizer.history import KnownResult
from taguchi_app.optimizer.optimizer import PlannerMemory, Proposal, RoundPlanner


def picks(task, budgets, repetition):
    return {("rounds", budget): search(task, budget, repetition) for budget in budgets}


def search(task, trials, repetition):
    region, memory, spent = Region(task.factors), PlannerMemory(), 0
    planner = RoundPlanner(region, task.instance_count, repetition)
    runs = allowed_runs(region, first_array(task.factors, trials, repetition), repetition)
    proposals = [Proposal(settings, planner.instances[0], 1) for settings in runs]
    while True:
        planner.experience.add(_measure(task, one, repetition, trials, spent) for one in proposals)
        spent += len(proposals)
        if spent == trials:
            return planner.best(spent, memory)
        planned = planner.plan(spent, trials, memory)
        proposals, memory = planned.proposals, planned.memory


def _measure(task, proposal, *labels):
    settings, instance = proposal.settings, proposal.instance
    seed = tuning_seed("rounds", *labels, instance, proposal.replicate)
    return KnownResult(settings, task.loss(settings, instance, seed), instance, seed)
