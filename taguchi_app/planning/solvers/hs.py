"""Harmony search."""

from dataclasses import dataclass

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined
from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Array, Problem
from taguchi_app.planning.solvers.operators import populate, random_gene, window
from taguchi_app.planning.solvers.solver import PAPER, Solver, number
from taguchi_app.planning.solvers.state import (
    Ledger,
    below,
    copy,
    evaluate,
    must_start,
    next_generation,
    uniform,
)

_BANDWIDTH_UNIT = 0.1


@dataclass
class HarmonySearch(Solver):
    """Improvise one harmony at a time; it replaces the worst of the hms in memory if no worse."""

    title = "harmony search"
    citation = f"{PAPER}, section 4"

    hms: int = number(10, 1, 10_000, whole=True)
    hmcr: float = number(0.85, 0, 1)
    par: float = number(0.2, 0, 1)
    bw: float = number(0.5, 0, 10)

    def search(self, problem: Problem, tables: Tables, ledger: Ledger) -> None:
        memory, harmony = np.zeros((self.hms, *ledger.best.shape)), np.zeros_like(ledger.best)
        _play(tables, ledger, memory, np.zeros(self.hms), harmony, self.hmcr, self.par, self.bw)


@entry_point
def _play(
    tables: Tables,
    ledger: Ledger,
    memory: Array,
    costs: Array,
    harmony: Array,
    hmcr: float,
    par: float,
    bw: float,
) -> None:
    tables, ledger = by_reference(tables), by_reference(ledger)
    while True:
        if must_start(ledger):
            populate(tables, ledger, memory, costs, len(memory))
        if not next_generation(ledger):
            return
        worst = _worst(costs)
        for _ in range(len(memory)):
            _improvise(ledger, memory, harmony, hmcr, par, bw)
            cost = evaluate(tables, ledger, harmony)
            if cost <= costs[worst]:
                copy(harmony, memory[worst])
                costs[worst] = cost
                worst = _worst(costs)


@inlined
def _improvise(
    ledger: Ledger, memory: Array, harmony: Array, hmcr: float, par: float, bw: float
) -> None:
    first_item, end_item, first, end = window(ledger)
    if (end_item - first_item) * (end - first) < harmony.size:
        copy(ledger.best, harmony)
    for item in range(first_item, end_item):
        for t in range(first, end):
            if uniform(ledger) < hmcr:
                gene = memory[below(ledger, len(memory)), item, t]
                if uniform(ledger) < par:
                    reach = bw * _BANDWIDTH_UNIT * ledger.gene_limits[item]
                    gene += reach * (2 * uniform(ledger) - 1)
                harmony[item, t] = max(gene, 0.0)
            else:
                harmony[item, t] = random_gene(ledger, item)


@inlined
def _worst(costs: Array) -> int:
    worst = 0
    for member in range(1, len(costs)):
        if costs[member] > costs[worst]:
            worst = member
    return worst
