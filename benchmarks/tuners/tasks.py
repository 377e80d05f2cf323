"""The algorithms to be tuned, their factors, and the split into two halves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from benchmarks.tuners.algorithms import (
    combinatorial,
    continuous,
    fitting,
    learning,
    permutations,
    samplers,
)
from benchmarks.tuners.portfolios import bandits, cuts, functions, knapsacks, regression, tours
from benchmarks.tuners.specs import log, span
from taguchi_app.core.factors import Factor, Settings, parse_factors

_DEVELOPMENT = "de pso es sa walksat sgd bandit aco spsa network cliff-walk"
_HELD_ASIDE = "greedy tabu harmony cross-entropy hamiltonian boosting factorisation ga hs vdo"
GROUPS = {
    "plain, development": tuple(_DEVELOPMENT.split()),
    "plain, held aside": tuple(_HELD_ASIDE.split()),
    "portfolios, development": ("tours", "functions", "regression"),
    "portfolios, held aside": ("cuts", "knapsacks", "bandits"),
}


@dataclass(frozen=True)
class Task:
    """`loss(settings, instance, seed)` runs one trial. `spec` is a study's `[factors]`.

    With `unseen`, a pick is scored on as many instances again, which no tuner has met.
    """

    spec: dict
    loss: Callable[[Settings, int, int], float]
    instance_count: int = 1
    unseen: bool = False
    budgets: tuple[int, ...] = (30, 60, 125, 400)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        return parse_factors(self.spec)


def _task(algorithm, *, idle=0, instance_count=1, **spec) -> Task:
    """Wrap an algorithm that takes its factors in order, and a category as its position.

    The task gets `idle` more factors, which have no effect.
    """

    def loss(settings, instance, seed):
        values = [
            spec[name].index(settings[name]) if isinstance(settings[name], str) else settings[name]
            for name in spec
        ]
        leading = (instance, seed) if instance_count > 1 else (seed,)
        return float(algorithm(*leading, *values))

    idlers = {f"idle{i}": span(0.0, 1.0) if i % 3 else ["a", "b", "c"] for i in range(1, idle + 1)}
    return Task(spec | idlers, loss, instance_count)


_cities = cache(combinatorial.cities)
_formula = cache(combinatorial.formula)
_flow_shop = cache(permutations.flow_shop)
_assignment = cache(permutations.assignment)


def _annealing(instance, seed, *values):
    distances = _cities(36 + 4 * instance, instance)
    return 100 * (combinatorial.annealing(distances, seed, *values, 8000) - 1)


def _ant_colony(instance, seed, *values):
    return 100 * (combinatorial.ant_colony(_cities(26 + 2 * instance, instance), seed, *values) - 1)


def _walksat(seed, *values):
    return combinatorial.walksat(*_formula(200, 860, 0), seed, *values)


def _iterated_greedy(instance, seed, *values):
    return permutations.iterated_greedy(_flow_shop(18 + 2 * instance, 8, instance), seed, *values)


def _tabu_assignment(seed, *values):
    return permutations.tabu_assignment(*_assignment(18, 0), seed, *values)


TASKS = {
    "de": _task(
        continuous.differential_evolution,
        size=log(5, 100),
        weight=span(0.1, 1.2),
        crossover=span(0.0, 1.0),
        base=["random", "best", "current-to-best"],
    ),
    "pso": _task(
        continuous.particle_swarm,
        size=log(4, 100),
        inertia=span(0.0, 1.0),
        cognitive=span(0.0, 3.0),
        social=span(0.1, 3.0),
        top_speed=log(0.05, 10.0),
        ring=[False, True],
    ),
    "es": _task(
        continuous.evolution_strategy,
        idle=8,
        offspring=log(4, 100),
        parent_share=span(0.05, 0.9),
        first_step=log(0.001, 10.0),
        learning_rate=log(0.02, 2.0),
    ),
    "sa": _task(
        _annealing,
        instance_count=3,
        heat=log(0.001, 10.0),
        cooling=log(1e-5, 1.0),
        plateau=[1, 10, 100, 1000, 4000],
        move=["reverse", "swap", "either"],
    ),
    "walksat": _task(
        _walksat,
        noise=span(0.0, 0.8),
        tabu=span(0, 20),
        make_weight=span(0.0, 2.0),
        age_weight=span(0.0, 2.0),
    ),
    "sgd": _task(
        learning.momentum_sgd,
        rate=log(0.001, 10.0),
        momentum=span(0.0, 0.99),
        batch=[1, 2, 4, 8, 16, 32, 64],
        decay=log(0.1, 100.0),
        nesterov=[False, True],
    ),
    "bandit": _task(
        learning.bandit,
        explore=log(0.001, 0.5),
        step_size=log(0.01, 1.0),
        optimism=span(-2.0, 8.0),
        bonus=log(0.05, 20.0),
        average=[False, True],
    ),
    "aco": _task(
        _ant_colony,
        instance_count=3,
        ants=log(2, 60),
        alpha=span(0.0, 3.0),
        beta=span(0.0, 8.0),
        evaporation=span(0.01, 0.9),
        greed=span(0.0, 1.0),
        elitist=[False, True],
    ),
    "spsa": _task(
        continuous.spsa,
        idle=3,
        gain=log(1e-6, 0.01),
        gain_decay=span(0.0, 1.0),
        stability=log(1.0, 1000.0),
        probe=log(0.005, 1.0),
        probe_decay=span(0.0, 0.5),
    ),
    "network": _task(
        learning.adam_network,
        rate=log(1e-4, 3.0),
        forget1=log(0.01, 1.0),
        forget2=log(1e-4, 0.3),
        spread=log(0.01, 3.0),
        width=log(2, 24),
        batch=[2, 4, 8, 16, 32, 64],
        activation=["relu", "softsign", "absolute"],
        shrink=log(1e-5, 0.3),
        anneal=[False, True],
    ),
    "cliff-walk": _task(
        learning.cliff_walk,
        step_size=log(0.01, 1.0),
        horizon=log(2.0, 200.0),
        explore=log(0.005, 1.0),
        decay=log(0.1, 100.0),
        start_value=span(-1.0, 2.0),
        rule=["q-learning", "sarsa", "expected-sarsa"],
    ),
    "greedy": _task(
        _iterated_greedy,
        instance_count=3,
        removed=span(1, 14),
        heat=log(1e-4, 1.0),
        polish=span(0, 30),
        adjacent=[False, True],
    ),
    "tabu": _task(
        _tabu_assignment,
        sample=log(3, 300),
        tenure=log(1, 100),
        patience=log(2, 200),
        kick=span(0, 12),
        aspiration=[False, True],
    ),
    "harmony": _task(
        samplers.harmony_search,
        memory=log(1, 60),
        recall=span(0.5, 1.0),
        adjust=span(0.0, 1.0),
        bandwidth=log(0.01, 20.0),
        narrowing=log(0.001, 1.0),
    ),
    "cross-entropy": _task(
        samplers.cross_entropy,
        size=log(6, 200),
        elite_share=span(0.05, 0.6),
        smoothing=span(0.1, 1.0),
        first_spread=log(0.1, 30.0),
        extra=log(1e-4, 1.0),
        mirrored=[False, True],
    ),
    "hamiltonian": _task(
        samplers.hamiltonian,
        stride=log(0.005, 0.5),
        leaps=log(1, 100),
        jitter=span(0.0, 0.9),
        persistence=span(0.0, 0.99),
    ),
    "boosting": _task(
        fitting.boosting,
        idle=2,
        rate=log(0.01, 1.5),
        row_share=span(0.2, 1.0),
        column_share=span(0.1, 1.0),
        least_leaf=log(1, 40),
        ridge=log(0.1, 100.0),
    ),
    "factorisation": _task(
        fitting.factorisation,
        rank=span(1, 10),
        rate=log(0.002, 0.5),
        shrink=log(1e-4, 0.5),
        spread=log(0.001, 2.0),
        decay=log(0.1, 100.0),
        shuffled=[False, True],
    ),
} | {
    module.__name__.rpartition(".")[2]: Task(module.SPEC, module.loss, 30, True, (400, 1000))
    for module in (tours, functions, regression, cuts, knapsacks, bandits)
}
