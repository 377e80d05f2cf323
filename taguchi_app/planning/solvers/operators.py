"""Operators on chromosomes that more than one search uses."""

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.tables import TINY, Tables
from taguchi_app.planning.problem import Array
from taguchi_app.planning.solvers.state import Ledger, below, evaluate, uniform

_WHOLE_GENES = 36
_WINDOW_ITEMS, _WINDOW_PERIODS = 2, 4
_REACH = 15
_COPY_CHANCE, _TRADE_CHANCE = 0.05, 0.2


@inlined
def random_gene(ledger: Ledger, item: int) -> float:
    return uniform(ledger) * ledger.gene_limits[item]


@kernel
def populate(tables: Tables, ledger: Ledger, members: Array, costs: Array, count: int) -> None:
    """Fill the first `count` members with random chromosomes, and evaluate them.

    Each row is scaled to its product's net demand, since a transfer never changes a row's sum.
    """
    for member in range(count):
        for item in range(members.shape[1]):
            drawn = TINY
            for t in range(members.shape[2]):
                members[member, item, t] = random_gene(ledger, item)
                drawn += members[member, item, t]
            for t in range(members.shape[2]):
                members[member, item, t] *= tables.products.items[item].total / drawn
        costs[member] = evaluate(tables, ledger, members[member])


@inlined
def window(ledger: Ledger) -> tuple[int, int, int, int]:
    """The first and end item, and the first and end period, that one variation may touch.

    That is all of a chromosome of the paper's sizes. In a larger one, a gain in one place would
    drown in the harm done in all the others.
    """
    items, periods = ledger.best.shape
    if items * periods <= _WHOLE_GENES:
        return 0, items, 0, periods
    rows, columns = min(items, _WINDOW_ITEMS), min(periods, _WINDOW_PERIODS)
    # A window may hang over the edge, so that the genes there get their share of the changes.
    item = below(ledger, items + rows - 1) - rows + 1 if rows < items else 0
    t = below(ledger, periods + columns - 1) - columns + 1 if columns < periods else 0
    return max(item, 0), min(item + rows, items), max(t, 0), min(t + columns, periods)


@inlined
def other_period(ledger: Ledger, t: int, periods: int) -> int:
    """Any period within reach but t, unless there is no other."""
    first = max(t - _REACH, 0)
    count = min(t + _REACH + 1, periods) - first
    return first + (t - first + 1 + below(ledger, count - 1)) % count


@inlined
def transfer_target(ledger: Ledger, t: int, periods: int) -> int:
    """Another period: half the time a neighbour, since stock is seldom worth carrying far."""
    if uniform(ledger) < 0.5:
        return other_period(ledger, t, periods)
    later = t == 0 or (t < periods - 1 and uniform(ledger) < 0.5)
    return min(t + 1, periods - 1) if later else t - 1


@inlined
def transfer(ledger: Ledger, genes: Array, item: int, source: int, share: float) -> None:
    """Move a share of one period's supply to another (the paper's equation 33).

    Now and then another product moves as much the other way, which is how products trade places
    on full machines. And now and then the source keeps its share: carrying stock through the dead
    zone takes genes that add up to more than the demand.
    """
    items, periods = genes.shape
    target, spin = transfer_target(ledger, source, periods), uniform(ledger)
    amount = share * genes[item, source]
    genes[item, target] += amount
    if spin >= _COPY_CHANCE:
        genes[item, source] -= amount
    if spin >= 1 - _TRADE_CHANCE and items > 1:
        other = (item + 1 + below(ledger, items - 1)) % items
        amount = min(amount, genes[other, target])
        genes[other, target] -= amount
        genes[other, source] += amount
