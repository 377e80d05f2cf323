"""Vibration damping optimisation."""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined
from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Array, Problem
from taguchi_app.planning.solvers.operators import populate, transfer, transfer_target
from taguchi_app.planning.solvers.solver import PAPER, Solver, number, one_of
from taguchi_app.planning.solvers.state import (
    HEADWAY,
    Ledger,
    below,
    copy,
    evaluate,
    must_start,
    next_generation,
    uniform,
)

# The roulette wheel: the chance of a swap, and equally of an insertion. The rest is transfers.
_REORDER_CHANCE = {"all": 0.1, "paper": 0.5}


@dataclass
class VibrationDamping(Solver):
    """Make sub_it moves at each amplitude A = a0·exp(−gamma·S/2), for S = 1, 2, …

    A worse move is accepted with probability 1 − exp(−A²/2). A search that has come to rest
    starts again from a new chromosome, since it could only waste the rest of its budget.
    """

    title = "vibration damping optimisation"
    citation = f"{PAPER}, section 5"

    sub_it: int = number(20, 1, 1_000_000, whole=True)
    gamma: float = number(0.05, 0, 100)
    a0: float = number(6, 0, 1_000)
    moves: str = one_of(*_REORDER_CHANCE)

    def search(self, problem: Problem, tables: Tables, ledger: Ledger) -> None:
        pair, chance = np.zeros((2, *ledger.best.shape)), _REORDER_CHANCE[self.moves]
        _vibrate(tables, ledger, pair, np.zeros(1), self.sub_it, self.gamma, self.a0, chance)


@entry_point
def _vibrate(
    tables: Tables,
    ledger: Ledger,
    pair: Array,
    costs: Array,
    sub_it: int,
    gamma: float,
    a0: float,
    reorder_chance: float,
) -> None:
    tables, ledger = by_reference(tables), by_reference(ledger)
    state = ledger.state[0]
    current, neighbour, current_cost = pair[0], pair[1], np.inf
    step = 0
    while True:
        if must_start(ledger):
            populate(tables, ledger, pair, costs, len(costs))
            current, neighbour, current_cost = pair[0], pair[1], costs[0]
            step = 0
        if not next_generation(ledger):
            return
        step += 1
        amplitude = a0 * math.exp(-gamma * step / 2)
        accept_worse = 1 - math.exp(-amplitude * amplitude / 2)
        for _ in range(sub_it):
            copy(current, neighbour)
            _move(ledger, neighbour, reorder_chance)
            cost = evaluate(tables, ledger, neighbour)
            if cost <= current_cost or uniform(ledger) < accept_worse:
                if abs(cost - current_cost) > HEADWAY * cost:
                    state.last_headway = state.evaluations  # It is not at rest, even uphill.
                current, neighbour, current_cost = neighbour, current, cost


@inlined
def _move(ledger: Ledger, genes: Array, reorder_chance: float) -> None:
    items, periods = genes.shape
    item, source = below(ledger, items), below(ledger, periods)
    spin = uniform(ledger)
    if spin >= 2 * reorder_chance:
        share = uniform(ledger)
        transfer(ledger, genes, item, source, share * share * share)
        return
    target = transfer_target(ledger, source, periods)
    if spin < reorder_chance:
        genes[item, source], genes[item, target] = genes[item, target], genes[item, source]
    else:
        step = 1 if target > source else -1
        for t in range(source, target, step):
            genes[item, t], genes[item, t + step] = genes[item, t + step], genes[item, t]
