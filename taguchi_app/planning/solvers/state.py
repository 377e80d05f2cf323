"""The state that every search shares: random numbers, the budget, the best plan, and stopping."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.decode import build_plan, repair
from taguchi_app.planning.decoder.tables import Indices, Records, Tables
from taguchi_app.planning.problem import Array

UNLIMITED = 2**62
_COUNTERS = np.dtype(
    [
        ("random", "u8"),
        ("budget", "i8"),
        ("stall_limit", "i8"),
        ("evaluations", "i8"),
        ("stalled", "i8"),
        ("points", "i8"),
        ("next_point", "f8"),
        ("best_cost", "f8"),
        ("generation_cost", "f8"),
        ("patience", "i8"),
        ("start_cost", "f8"),  # the best cost since the last restart
        ("last_improvement", "i8"),
    ]
)
# The trace keeps one point per 5% growth in evaluations, so 1,024 are enough for any budget.
_TRACE_GROWTH = 1.05
_TRACE_POINTS = 1024
# A gain smaller than this share of the cost does not reset the stall count.
_MIN_STALL_GAIN = 1e-9
# Under a budget, a search restarts after this many evaluations per gene without a relative gain of
# MIN_IMPROVEMENT.
_PATIENCE_PER_GENE = 100
MIN_IMPROVEMENT = 1e-5
# Many chromosomes are repaired to the same supply, so recent costs are cached by its hash.
_CACHE_ENTRY = np.dtype([("hash", "u8"), ("cost", "f8")])
_CACHE_BITS = 12


class SearchState(NamedTuple):
    """The bookkeeping of one search. It holds only arrays, so that kernels can update it.

    Attributes:
        counters: A single `_COUNTERS` record, with the random state and the stopping rules.
        best: The best chromosome so far.
        scratch: Space for a repaired supply.
        trace: Rows of (evaluations, best cost so far).
        checkpoints: The evaluation counts at which the trace must be exact.
        gene_limits: The upper bound of each product's random genes.
        cost_cache: The costs of recent supplies.
    """

    counters: Records
    best: Array
    scratch: Array
    trace: Array
    checkpoints: Indices
    gene_limits: Array
    cost_cache: Records


def new_search_state(
    gene_limits: Array,
    periods: int,
    seed: int,
    budget: int,
    stall_limit: int | None,
    checkpoints: Sequence[int] = (),
) -> SearchState:
    """Create the state of a search that has not started.

    Args:
        gene_limits: The upper bound of each product's random genes.
        periods: The number of periods.
        seed: The seed of the random numbers.
        budget: The maximum number of evaluations.
        stall_limit: The search ends after this many generations without improvement. With None, a
            search that stalls restarts instead.
        checkpoints: The evaluation counts at which the trace must be exact.
    """
    counters = np.zeros(1, _COUNTERS)
    counters["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    counters["budget"] = budget
    counters["stall_limit"] = stall_limit or UNLIMITED
    counters["patience"] = (
        UNLIMITED if stall_limit else _PATIENCE_PER_GENE * len(gene_limits) * periods
    )
    counters["best_cost"] = counters["generation_cost"] = counters["start_cost"] = np.inf
    blank = np.zeros((len(gene_limits), periods))
    trace = np.zeros((_TRACE_POINTS, 2))
    cost_cache = np.zeros(2**_CACHE_BITS, _CACHE_ENTRY)
    return SearchState(
        counters,
        blank,
        blank.copy(),
        trace,
        np.array(checkpoints, np.intp),
        gene_limits,
        cost_cache,
    )


@inlined
def uniform(state: SearchState) -> float:
    """Draw from [0, 1) with SplitMix64, so that no library upgrade changes a seed's stream."""
    counters = state.counters[0]
    counters.random += np.uint64(0x9E3779B97F4A7C15)
    return np.int64(_scramble(counters.random) >> np.uint64(11)) * 2.0**-53


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def random_index(state: SearchState, count: int) -> int:
    """Draw an integer from 0 to count − 1."""
    return int(uniform(state) * count)


@inlined
def copy(source: Array, target: Array) -> None:
    for item in range(source.shape[0]):
        for t in range(source.shape[1]):
            target[item, t] = source[item, t]


@kernel
def evaluate(tables: Tables, state: SearchState, genes: Array) -> float:
    """Spend one evaluation and return the cost. Once the budget is spent, return infinity."""
    counters = state.counters[0]
    if counters.evaluations >= counters.budget:
        return np.inf
    counters.evaluations += 1
    cost = _cached_cost(tables, state, genes)
    if cost < counters.start_cost * (1 - MIN_IMPROVEMENT):
        counters.start_cost = cost
        counters.last_improvement = counters.evaluations
    if cost < counters.best_cost:
        counters.best_cost = cost
        copy(genes, state.best)
        if counters.evaluations >= counters.next_point:
            counters.next_point = counters.evaluations * _TRACE_GROWTH
            for checkpoint in range(len(state.checkpoints)):
                if counters.evaluations <= state.checkpoints[checkpoint] < counters.next_point:
                    counters.next_point = state.checkpoints[checkpoint] + 0.5
            counters.points += 1
        state.trace[counters.points - 1, 0] = counters.evaluations
        state.trace[counters.points - 1, 1] = cost
    return cost


@inlined
def _cached_cost(tables: Tables, state: SearchState, genes: Array) -> float:
    supply = state.scratch
    key = np.uint64(1)
    repair(tables, genes, supply)
    for item in range(supply.shape[0]):
        for t in range(supply.shape[1]):
            key = _scramble(key + np.float64(supply[item, t]).view(np.uint64))
    entry = state.cost_cache[key >> np.uint64(64 - _CACHE_BITS)]
    if entry.hash != key:
        entry.hash = key
        entry.cost = build_plan(tables, supply)
    return entry.cost


@inlined
def needs_restart(state: SearchState) -> bool:
    """Return whether to draw new chromosomes: at the start, and after stagnation."""
    counters = state.counters[0]
    if (
        counters.evaluations
        and counters.evaluations - counters.last_improvement < counters.patience
    ):
        return False
    counters.start_cost = np.inf
    counters.last_improvement = counters.evaluations
    return True


@inlined
def next_generation(state: SearchState) -> bool:
    """End a generation, and return whether another may start."""
    counters = state.counters[0]
    if counters.best_cost < counters.generation_cost * (1 - _MIN_STALL_GAIN):
        counters.generation_cost = counters.best_cost
        counters.stalled = 0
    else:
        counters.stalled += 1
    return counters.evaluations < counters.budget and counters.stalled < counters.stall_limit
