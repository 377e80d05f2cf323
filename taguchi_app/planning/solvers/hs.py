"""The harmony search of the paper's section 4."""

from dataclasses import dataclass

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined
from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Array, Problem
from taguchi_app.planning.solvers.operators import populate, random_gene, window
from taguchi_app.planning.solvers.solver import PAPER, Solver, number
from taguchi_app.planning.solvers.state import (
    SearchState,
    copy,
    evaluate,
    needs_restart,
    next_generation,
    random_index,
    uniform,
)

_BANDWIDTH_UNIT = 0.1


@dataclass
class HarmonySearch(Solver):
    """Each new harmony replaces the worst one in memory, unless it is worse still.

    Attributes:
        hms: The number of harmonies in memory.
        hmcr: A gene's probability of coming from memory.
        par: The probability that such a gene is then adjusted.
        bw: The largest adjustment, in tenths of the gene's range.
    """

    title = "harmony search"
    citation = f"{PAPER}, section 4"

    hms: int = number(10, 1, 10_000, whole=True)
    hmcr: float = number(0.85, 0, 1)
    par: float = number(0.2, 0, 1)
    bw: float = number(0.5, 0, 10)

    def search(self, problem: Problem, tables: Tables, state: SearchState) -> None:
        memory = np.zeros((self.hms, *state.best.shape))
        harmony = np.zeros_like(state.best)
        _play(tables, state, memory, np.zeros(self.hms), harmony, self.hmcr, self.par, self.bw)


@entry_point
def _play(
    tables: Tables,
    state: SearchState,
    memory: Array,
    costs: Array,
    harmony: Array,
    hmcr: float,
    par: float,
    bw: float,
) -> None:
    tables, state = by_reference(tables), by_reference(state)
    while True:
        if needs_restart(state):
            populate(tables, state, memory, costs, len(memory))
        if not next_generation(state):
            return
        worst = _worst(costs)
        for _ in range(len(memory)):
            _improvise(state, memory, harmony, hmcr, par, bw)
            cost = evaluate(tables, state, harmony)
            if cost <= costs[worst]:
                copy(harmony, memory[worst])
                costs[worst] = cost
                worst = _worst(costs)


@inlined
def _improvise(
    state: SearchState, memory: Array, harmony: Array, hmcr: float, par: float, bw: float
) -> None:
    first_item, end_item, first, end = window(state)
    if (end_item - first_item) * (end - first) < harmony.size:
        copy(state.best, harmony)
    for item in range(first_item, end_item):
        for t in range(first, end):
            if uniform(state) < hmcr:
                gene = memory[random_index(state, len(memory)), item, t]
                if uniform(state) < par:
                    reach = bw * _BANDWIDTH_UNIT * state.gene_limits[item]
                    gene += reach * (2 * uniform(state) - 1)
                harmony[item, t] = max(gene, 0.0)
            else:
                harmony[item, t] = random_gene(state, item)


@inlined
def _worst(costs: Array) -> int:
    worst = 0
    for member in range(1, len(costs)):
        if costs[member] > costs[worst]:
            worst = member
    return worst
