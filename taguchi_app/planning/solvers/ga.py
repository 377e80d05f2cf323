"""The genetic algorithm."""

import math
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.planning.compiled import by_reference, entry_point, inlined
from taguchi_app.planning.decoder.tables import Indices, Tables
from taguchi_app.planning.problem import Array, Problem
from taguchi_app.planning.solvers.operators import populate, transfer, window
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

_LEAST_SHARE = 0.1
_SAME_COST = 1e-9


@dataclass
class GeneticAlgorithm(Solver):
    """Breed pc·npop children and pm·npop mutants a generation; the best npop of all survive."""

    title = "genetic algorithm"
    citation = f"{PAPER}, section 3"

    npop: int = number(100, 2, 10_000, whole=True)
    pc: float = number(0.45, 0, 1)
    pm: float = number(0.5, 0, 1)
    mu: float = number(0.026, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pc == self.pm == 0:
            raise InputError("With pc and pm both 0, ga breeds nothing. Raise one of them.")

    def search(self, problem: Problem, tables: Tables, ledger: Ledger) -> None:
        npop = self.npop
        children, mutants = (math.ceil(round(share * npop, 9)) for share in (self.pc, self.pm))
        size = npop + children + mutants
        members = np.zeros((size, *ledger.best.shape))
        _evolve(tables, ledger, members, np.zeros(size), np.arange(size), npop, children, self.mu)


@entry_point
def _evolve(
    tables: Tables,
    ledger: Ledger,
    members: Array,
    costs: Array,
    ranking: Indices,
    npop: int,
    children: int,
    mu: float,
) -> None:
    """`ranking[:npop]` indexes the population; offspring overwrite the members after them."""
    tables, ledger = by_reference(tables), by_reference(ledger)
    while True:
        if must_start(ledger):
            for place in range(len(ranking)):
                ranking[place] = place
            populate(tables, ledger, members, costs, npop)
            _rank(costs, ranking, npop, 1, npop)
        if not next_generation(ledger):
            return
        for place in range(npop, len(ranking)):
            genes = members[ranking[place]]
            copy(members[ranking[_tournament(ledger, npop)]], genes)
            if place < npop + children:
                _cross(ledger, genes, members[ranking[_tournament(ledger, npop)]])
            else:
                _mutate(ledger, genes, mu)
            costs[ranking[place]] = evaluate(tables, ledger, genes)
        _rank(costs, ranking, npop, npop, len(ranking))


@inlined
def _tournament(ledger: Ledger, npop: int) -> int:
    return min(below(ledger, npop), below(ledger, npop))


@inlined
def _cross(ledger: Ledger, genes: Array, mate: Array) -> None:
    """One-point or two-point crossover, with even odds, cut afresh in each row.

    A cut falls anywhere along the row, and the gene that it falls in is a blend of the parents',
    which may pass either by as much as they differ. That is the only way for this search to make
    a small change, and without the overshoot it could never leave its population's range.
    """
    items, periods = genes.shape
    two_point = uniform(ledger) < 0.5
    for item in range(items):
        cut = uniform(ledger) * periods
        other = uniform(ledger) * periods if two_point else periods
        start, end = min(cut, other), max(cut, other)
        for t in range(int(start), math.ceil(end)):
            share = min(end, t + 1) - max(start, t)
            if share < 1:
                share = 3 * share - 1
            genes[item, t] = max(0.0, genes[item, t] + share * (mate[item, t] - genes[item, t]))


@inlined
def _mutate(ledger: Ledger, genes: Array, mu: float) -> None:
    """One transfer in each row, and one more from each gene with probability mu."""
    first_item, end_item, first, end = window(ledger)
    for item in range(first_item, end_item):
        certain = first + below(ledger, end - first)
        for t in range(first, end):
            for _ in range((t == certain) + (uniform(ledger) < mu)):
                share = _LEAST_SHARE ** uniform(ledger)
                transfer(ledger, genes, item, t, share)


@inlined
def _rank(costs: Array, ranking: Indices, npop: int, first: int, end: int) -> None:
    """Insert `ranking[first:end]` among the best npop, which are in order of cost.

    Offspring that cost the same as a member are dropped, or copies would soon fill the population.
    """
    for place in range(first, end):
        member, last = ranking[place], min(place, npop - 1)
        slot = min(place, npop)
        while slot > 0 and costs[ranking[slot - 1]] > costs[member]:
            slot -= 1
        is_copy = slot > 0 and costs[member] <= costs[ranking[slot - 1]] * (1 + _SAME_COST)
        if slot > last or (is_copy and place >= npop):
            continue
        ranking[place] = ranking[last]
        for later in range(last, slot, -1):
            ranking[later] = ranking[later - 1]
        ranking[slot] = member
