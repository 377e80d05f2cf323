"""The vibration damping optimisation of the paper's section 5."""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined
from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Array, Problem
from taguchi_app.planning.solvers.operators import populate, transfer, transfer_target
from taguchi_app.planning.solvers.solver import PAPER, Solver, number, one_of
from taguchi_app.planning.solvers.state import (
    MIN_IMPROVEMENT,
    SearchState,
    copy,
    evaluate,
    needs_restart,
    next_generation,
    random_index,
    uniform,
)

# The probability of a swap, and equally of an insertion. The other moves are transfers.
_REORDER_CHANCE = {"all": 0.1, "paper": 0.5}


@dataclass
class VibrationDamping(Solver):
    """A local search that accepts a worse move with probability 1 − exp(−A²/2).

    At step S = 1, 2, … the amplitude is A = a0·exp(−gamma·S/2). Under a budget, a search that has
    stagnated restarts from a new chromosome.

    Attributes:
        sub_it: The number of moves at each amplitude.
        gamma: The damping coefficient.
        a0: The initial amplitude.
        moves: "paper" for only swaps and insertions, or "all" for transfers too.
    """

    title = "vibration damping optimisation"
    citation = f"{PAPER}, section 5"

    sub_it: int = number(20, 1, 1_000_000, whole=True)
    gamma: float = number(0.05, 0, 100)
    a0: float = number(6, 0, 1_000)
    moves: str = one_of(*_REORDER_CHANCE)

    def search(self, problem: Problem, tables: Tables, state: SearchState) -> None:
        pair = np.zeros((2, *state.best.shape))
        chance = _REORDER_CHANCE[self.moves]
        _vibrate(tables, state, pair, np.zeros(1), self.sub_it, self.gamma, self.a0, chance)


@entry_point
def _vibrate(
    tables: Tables,
    state: SearchState,
    pair: Array,
    costs: Array,
    sub_it: int,
    gamma: float,
    a0: float,
    reorder_chance: float,
) -> None:
    tables, state = by_reference(tables), by_reference(state)
    counters = state.counters[0]
    current = pair[0]
    neighbour = pair[1]
    current_cost = np.inf
    step = 0
    while True:
        if needs_restart(state):
            populate(tables, state, pair, costs, len(costs))
            current = pair[0]
            neighbour = pair[1]
            current_cost = costs[0]
            step = 0
        if not next_generation(state):
            return
        step += 1
        amplitude = a0 * math.exp(-gamma * step / 2)
        accept_worse = 1 - math.exp(-amplitude * amplitude / 2)
        for _ in range(sub_it):
            copy(current, neighbour)
            _move(state, neighbour, reorder_chance)
            cost = evaluate(tables, state, neighbour)
            if cost <= current_cost or uniform(state) < accept_worse:
                if abs(cost - current_cost) > MIN_IMPROVEMENT * cost:
                    counters.last_improvement = (
                        counters.evaluations
                    )  # An uphill move also delays a restart.
                current, neighbour = neighbour, current
                current_cost = cost


@inlined
def _move(state: SearchState, genes: Array, reorder_chance: float) -> None:
    items, periods = genes.shape
    item = random_index(state, items)
    source = random_index(state, periods)
    draw = uniform(state)
    if draw >= 2 * reorder_chance:
        share = uniform(state)
        transfer(state, genes, item, source, share * share * share)
        return
    target = transfer_target(state, source, periods)
    if draw < reorder_chance:
        genes[item, source], genes[item, target] = genes[item, target], genes[item, source]
    else:
        step = 1 if target > source else -1
        for t in range(source, target, step):
            genes[item, t], genes[item, t + step] = genes[item, t + step], genes[item, t]
