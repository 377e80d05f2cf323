"""The genetic algorithm of the paper's section 3."""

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
    SearchState,
    copy,
    evaluate,
    needs_restart,
    next_generation,
    random_index,
    uniform,
)

_MIN_SHARE = 0.1
_SAME_COST = 1e-9


@dataclass
class GeneticAlgorithm(Solver):
    """Each generation breeds children and mutants, and the best `npop` of all survive.

    Attributes:
        npop: The size of the population.
        pc: The children per generation, as a share of `npop`.
        pm: The mutants per generation, as a share of `npop`.
        mu: Each gene's probability of an extra transfer in a mutation.
    """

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

    def search(self, problem: Problem, tables: Tables, state: SearchState) -> None:
        npop = self.npop
        children, mutants = (math.ceil(round(share * npop, 9)) for share in (self.pc, self.pm))
        size = npop + children + mutants
        members = np.zeros((size, *state.best.shape))
        _evolve(tables, state, members, np.zeros(size), np.arange(size), npop, children, self.mu)


@entry_point
def _evolve(
    tables: Tables,
    state: SearchState,
    members: Array,
    costs: Array,
    ranking: Indices,
    npop: int,
    children: int,
    mu: float,
) -> None:
    """Run the search. `ranking[:npop]` indexes the population, and the rest its offspring."""
    tables, state = by_reference(tables), by_reference(state)
    while True:
        if needs_restart(state):
            for position in range(len(ranking)):
                ranking[position] = position
            populate(tables, state, members, costs, npop)
            _rank(costs, ranking, npop, 1, npop)
        if not next_generation(state):
            return
        for position in range(npop, len(ranking)):
            genes = members[ranking[position]]
            copy(members[ranking[_tournament(state, npop)]], genes)
            if position < npop + children:
                _cross(state, genes, members[ranking[_tournament(state, npop)]])
            else:
                _mutate(state, genes, mu)
            costs[ranking[position]] = evaluate(tables, state, genes)
        _rank(costs, ranking, npop, npop, len(ranking))


@inlined
def _tournament(state: SearchState, npop: int) -> int:
    """Return the rank of the better of two random members."""
    return min(random_index(state, npop), random_index(state, npop))


@inlined
def _cross(state: SearchState, genes: Array, mate: Array) -> None:
    """Apply one-point or two-point crossover, with equal probability and new cuts in each row.

    A cut may fall inside a gene. That gene blends the parents' values, and may overshoot either by
    as
    much as they differ. Blending is this search's only way to make a small change, and without the
    overshoot it could never leave its population's range.
    """
    items, periods = genes.shape
    two_point = uniform(state) < 0.5
    for item in range(items):
        cut = uniform(state) * periods
        other = uniform(state) * periods if two_point else periods
        start = min(cut, other)
        end = max(cut, other)
        for t in range(int(start), math.ceil(end)):
            share = min(end, t + 1) - max(start, t)
            if share < 1:
                share = 3 * share - 1
            genes[item, t] = max(0.0, genes[item, t] + share * (mate[item, t] - genes[item, t]))


@inlined
def _mutate(state: SearchState, genes: Array, mu: float) -> None:
    """Make one transfer in each row, and one more from each gene with probability mu."""
    first_item, end_item, first, end = window(state)
    for item in range(first_item, end_item):
        certain = first + random_index(state, end - first)
        for t in range(first, end):
            transfers = 1 if t == certain else 0
            if uniform(state) < mu:
                transfers += 1
            for _ in range(transfers):
                share = _MIN_SHARE ** uniform(state)
                transfer(state, genes, item, t, share)


@inlined
def _rank(costs: Array, ranking: Indices, npop: int, first: int, end: int) -> None:
    """Insert `ranking[first:end]` among the best npop, which are sorted by cost.

    Offspring that cost the same as a member are dropped, or copies would soon fill the population.
    """
    for position in range(first, end):
        member = ranking[position]
        last = min(position, npop - 1)
        slot = min(position, npop)
        while slot > 0 and costs[ranking[slot - 1]] > costs[member]:
            slot -= 1
        is_copy = slot > 0 and costs[member] <= costs[ranking[slot - 1]] * (1 + _SAME_COST)
        if slot > last or (is_copy and position >= npop):
            continue
        ranking[position] = ranking[last]
        for later in range(last, slot, -1):
            ranking[later] = ranking[later - 1]
        ranking[slot] = member
