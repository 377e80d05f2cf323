"""Operators on chromosomes that more than one search uses."""

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.tables import EPSILON, Tables
from taguchi_app.planning.problem import Array
from taguchi_app.planning.solvers.state import SearchState, evaluate, random_index, uniform

_MAX_UNWINDOWED_GENES = 36
_WINDOW_ITEMS, _WINDOW_PERIODS = 2, 4
_MAX_DISTANCE = 15
_COPY_CHANCE = 0.05
_TRADE_CHANCE = 0.2


@inlined
def random_gene(state: SearchState, item: int) -> float:
    """Draw a gene uniformly from its product's range."""
    return uniform(state) * state.gene_limits[item]


@kernel
def populate(tables: Tables, state: SearchState, members: Array, costs: Array, count: int) -> None:
    """Fill the first `count` members with random chromosomes, and evaluate them.

    Each row is scaled to its product's net demand, because most transfers preserve a row's sum.
    """
    for member in range(count):
        for item in range(members.shape[1]):
            drawn = EPSILON
            for t in range(members.shape[2]):
                members[member, item, t] = random_gene(state, item)
                drawn += members[member, item, t]
            for t in range(members.shape[2]):
                members[member, item, t] *= tables.products.items[item].total / drawn
        costs[member] = evaluate(tables, state, members[member])


@inlined
def window(state: SearchState) -> tuple[int, int, int, int]:
    """Choose the items and periods that one variation may change, as two half-open ranges.

    At the paper's sizes this is the whole chromosome. In a larger one, a gain in one place would be
    outweighed by the losses in all the others.
    """
    items, periods = state.best.shape
    if items * periods <= _MAX_UNWINDOWED_GENES:
        return 0, items, 0, periods
    rows = min(items, _WINDOW_ITEMS)
    columns = min(periods, _WINDOW_PERIODS)
    # A window may overhang the edge, so that genes there are changed as often as the others.
    item = random_index(state, items + rows - 1) - rows + 1 if rows < items else 0
    t = random_index(state, periods + columns - 1) - columns + 1 if columns < periods else 0
    return max(item, 0), min(item + rows, items), max(t, 0), min(t + columns, periods)


@inlined
def _other_period(state: SearchState, t: int, periods: int) -> int:
    """Draw a period other than t within `_MAX_DISTANCE`, or t if there is no other."""
    first = max(t - _MAX_DISTANCE, 0)
    count = min(t + _MAX_DISTANCE + 1, periods) - first
    return first + (t - first + 1 + random_index(state, count - 1)) % count


@inlined
def transfer_target(state: SearchState, t: int, periods: int) -> int:
    """Draw another period. Half the time it is adjacent, as stock seldom pays for long."""
    if uniform(state) < 0.5:
        return _other_period(state, t, periods)
    later = t == 0 or (t < periods - 1 and uniform(state) < 0.5)
    return min(t + 1, periods - 1) if later else t - 1


@inlined
def transfer(state: SearchState, genes: Array, item: int, source: int, share: float) -> None:
    """Move a share of one period's supply to another (the paper's equation 33).

    Sometimes another product moves the same amount the other way, so that products can trade places
    on
    full machines. Sometimes the source keeps its share, because carrying stock through the dead
    zone
    takes genes that add up to more than the demand.
    """
    items, periods = genes.shape
    target = transfer_target(state, source, periods)
    draw = uniform(state)
    amount = share * genes[item, source]
    genes[item, target] += amount
    if draw >= _COPY_CHANCE:
        genes[item, source] -= amount
    if draw >= 1 - _TRADE_CHANCE and items > 1:
        other = (item + 1 + random_index(state, items - 1)) % items
        amount = min(amount, genes[other, target])
        genes[other, target] -= amount
        genes[other, source] += amount
