"""x"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.decode import balance, plan_for
from taguchi_app.planning.decoder.tables import Indices, Records, Tables
from taguchi_app.planning.problem import Array

NEVER = 2**62
_STATE = np.dtype(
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
        ("start_cost", "f8"),  # the best since the search last started
        ("last_headway", "i8"),
    ]
)
# The trace keeps one point for each 5% growth in evaluations; 1,024 of them outlast any budget.
_TRACE_GROWTH = 1.05
_TRACE_POINTS = 1024
# A gain smaller than this share of the cost does not reset the stall count.
_REAL_GAIN = 1e-9
# Under a budget, a search starts afresh when so many evaluations have not gained this share.
_PATIENCE_PER_GENE = 100
HEADWAY = 1e-5
# Many chromosomes are repaired to the same supply, so recent costs are kept by a hash of it.
_KNOWN = np.dtype([("hash", "u8"), ("cost", "f8")])
_KNOWN_BITS = 12


class Ledger(NamedTuple):
    state: Records  # one record
    best: Array
    scratch: Array
    trace: Array
    checkpoints: Indices  # the evaluations at which the trace is exact
    gene_limits: Array
    known: Records


def open_ledger(
    gene_limits: Array,
    periods: int,
    seed: int,
    budget: int,
    stall_limit: int | None,
    checkpoints: Sequence[int] = (),
) -> Ledger:
    """With a `stall_limit`, a search that stalls ends. Without one, it starts again."""
    state = np.zeros(1, _STATE)
    state["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    state["budget"], state["stall_limit"] = budget, stall_limit or NEVER
    state["patience"] = NEVER if stall_limit else _PATIENCE_PER_GENE * len(gene_limits) * periods
    state["best_cost"] = state["generation_cost"] = state["start_cost"] = np.inf
    blank = np.zeros((len(gene_limits), periods))
    trace, known = np.zeros((_TRACE_POINTS, 2)), np.zeros(2**_KNOWN_BITS, _KNOWN)
    return Ledger(
        state, blank, blank.copy(), trace, np.array(checkpoints, np.intp), gene_limits, known
    )


@inlined
def uniform(ledger: Ledger) -> float:
    """The next number in [0, 1), by SplitMix64: a seed's stream outlives library upgrades."""
    state = ledger.state[0]
    state.random += np.uint64(0x9E3779B97F4A7C15)
    return np.int64(_scramble(state.random) >> np.uint64(11)) * 2.0**-53


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def below(ledger: Ledger, count: int) -> int:
    return int(uniform(ledger) * count)


@inlined
def copy(source: Array, target: Array) -> None:
    for item in range(source.shape[0]):
        for t in range(source.shape[1]):
            target[item, t] = source[item, t]


@kernel
def evaluate(tables: Tables, ledger: Ledger, genes: Array) -> float:
    """Spend one evaluation. Past the budget, spend none and return infinity."""
    state = ledger.state[0]
    if state.evaluations >= state.budget:
        return np.inf
    state.evaluations += 1
    cost = _cost(tables, ledger, genes)
    if cost < state.start_cost * (1 - HEADWAY):
        state.start_cost, state.last_headway = cost, state.evaluations
    if cost < state.best_cost:
        state.best_cost = cost
        copy(genes, ledger.best)
        if state.evaluations >= state.next_point:
            state.next_point = state.evaluations * _TRACE_GROWTH
            for checkpoint in range(len(ledger.checkpoints)):
                if state.evaluations <= ledger.checkpoints[checkpoint] < state.next_point:
                    state.next_point = ledger.checkpoints[checkpoint] + 0.5
            state.points += 1
        ledger.trace[state.points - 1, 0] = state.evaluations
        ledger.trace[state.points - 1, 1] = cost
    return cost


@inlined
def _cost(tables: Tables, ledger: Ledger, genes: Array) -> float:
    supply, key = ledger.scratch, np.uint64(1)
    balance(tables, genes, supply)
    for item in range(supply.shape[0]):
        for t in range(supply.shape[1]):
            key = _scramble(key + np.float64(supply[item, t]).view(np.uint64))
    known = ledger.known[key >> np.uint64(64 - _KNOWN_BITS)]
    if known.hash != key:
        known.hash, known.cost = key, plan_for(tables, supply)
    return known.cost


@inlined
def must_start(ledger: Ledger) -> bool:
    """Whether to draw new chromosomes: at first, and when the search has come to rest."""
    state = ledger.state[0]
    if state.evaluations and state.evaluations - state.last_headway < state.patience:
        return False
    state.start_cost, state.last_headway = np.inf, state.evaluations
    return True


@inlined
def next_generation(ledger: Ledger) -> bool:
    """Close a generation, and tell whether another may start."""
    state = ledger.state[0]
    if state.best_cost < state.generation_cost * (1 - _REAL_GAIN):
        state.generation_cost, state.stalled = state.best_cost, 0
    else:
        state.stalled += 1
    return state.evaluations < state.budget and state.stalled < state.stall_limit
