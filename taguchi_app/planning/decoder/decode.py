"""x"""

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined, kernel
from taguchi_app.planning.decoder.capacity import item_costs
from taguchi_app.planning.decoder.components import plan_components
from taguchi_app.planning.decoder.maintenance import open_periods, plan_maintenance
from taguchi_app.planning.decoder.products import (
    ask_for_supply,
    buy_products,
    make_if_cheaper,
    place_excess,
)
from taguchi_app.planning.decoder.tables import (
    OVERTIME,
    REGULAR,
    TINY,
    UNREPAIRED,
    StageTables,
    Tables,
)
from taguchi_app.planning.decoder.workforce import plan_workforce
from taguchi_app.planning.plan import Plan, ReturnsPlan, StagePlan
from taguchi_app.planning.problem import Array

# A bound keeps decoding linear in time.
_MOST_REVERSALS = 64


@entry_point
def decode(tables: Tables, genes: Array, supply: Array) -> float:
    """Build the plan for `genes` in `tables` and return its cost. `supply` is scratch space."""
    shared = by_reference(tables)
    balance(shared, genes, supply)
    return plan_for(shared, supply)


@kernel
def plan_for(tables: Tables, supply: Array) -> float:
    """Build the plan for a balanced `supply`, which it may overwrite, and return its cost.

    If demand cannot be met, return `UNREPAIRED` or more, growing with the shortage.
    """
    cost = short = 0.0
    for attempt in range(len(tables.urgencies)):
        is_last = attempt == len(tables.urgencies) - 1
        if is_last:
            spare_the_machines(tables, supply)
        cost = ask_for_supply(tables, supply, is_last)
        plan_maintenance(tables.products, tables.urgencies[attempt])
        cost += open_periods(tables.products)
        short = place_excess(tables, is_last)
        if short == 0:
            break
    if short > 0:
        cost, short = _try_reversals(tables, supply, short)
    if short > 0:
        return UNREPAIRED * (1 + short)
    make_if_cheaper(tables)
    cost += plan_workforce(tables.products)
    buy_products(tables)
    return cost + item_costs(tables.products) + plan_components(tables)


@inlined
def _try_reversals(tables: Tables, supply: Array, short: float) -> tuple[float, float]:
    """Reverse one maintenance or setup at a time, and keep what shortens the shortage."""
    stage = tables.products
    decisions = min(stage.machines.size + stage.cells.size, _MOST_REVERSALS)
    cost = np.inf
    for decision in range(decisions):
        _reverse(stage, decision)
        cost = ask_for_supply(tables, supply, True) + open_periods(stage)
        left = place_excess(tables, True) if cost < np.inf else np.inf
        if left < short:
            short = left
        else:
            _reverse(stage, decision)
        if short == 0:
            break
    for t in range(len(stage.periods)):
        for item in range(len(stage.items)):
            stage.cells[t, item].barred = 0
    return cost, short


@inlined
def _reverse(stage: StageTables, decision: int) -> None:
    periods = len(stage.periods)
    column, t = divmod(decision, periods)
    machines = stage.machines.shape[1]
    if column < machines:
        stage.machines[t, column].maintained ^= 1
    else:
        stage.cells[t, column - machines].barred ^= 1


def decoded_plan(tables: Tables) -> Plan:
    """The plan that the last successful `decode` left in `tables`."""
    returns = tables.returns
    return Plan(
        _stage_plan(tables.components),
        _stage_plan(tables.products),
        ReturnsPlan(*(_tidy(returns[key].T) for key in ("remanufactured", "disposed", "stock"))),
        _tidy(tables.components.items["advance"]),
    )


def _stage_plan(stage: StageTables) -> StagePlan:
    stock, workers = stage.cells["stock"].T, stage.periods["workers"]
    change = np.diff(workers, prepend=stage.initial_workers)
    return StagePlan(
        regular=_tidy(stage.made[:, REGULAR].T),
        overtime=_tidy(stage.made[:, OVERTIME].T),
        subcontract=_tidy(stage.cells["bought"].T),
        inventory=_tidy(stock),
        backorder=_tidy(-stock),
        setup=_tidy(stage.cells["setup"].T),
        maintenance=_tidy(stage.machines["maintained"].T),
        workers=workers.copy(),
        hired=np.maximum(change, 0.0),
        laid_off=np.maximum(0.0 - change, 0.0),
    )


def _tidy(values: Array) -> Array:
    """The positive part, without the dust of rounding."""
    return np.where(values > TINY / 10, values, 0.0)


@kernel
def balance(tables: Tables, genes: Array, supply: Array) -> None:
    """Set `supply` from `genes`, so that each product's total is its net demand.

    Any stock or backlog that the genes ask for shrinks by the dead zone. Good plans end most
    periods with neither, which a real-valued search would otherwise never hit exactly. Larger
    genes make up for it, so every plan stays within reach.
    """
    stage = tables.products
    items, periods = genes.shape
    for item in range(items):
        zone = tables.dead_zone[item]
        left = stage.items[item].total
        stock = stage.items[item].initial_stock
        for t in range(periods):
            demand = stage.cells[t, item].taken
            asked = stock + genes[item, t] - demand
            kept = asked - min(max(asked, -zone), zone)
            amount = min(max(kept + demand - stock, 0.0), left) if t < periods - 1 else left
            supply[item, t] = amount
            left -= amount
            stock += amount - demand


@kernel
def spare_the_machines(tables: Tables, supply: Array) -> None:
    """Move supply into every period that has subcontracting or returns left to use."""
    items, periods = supply.shape
    for item in range(items):
        made = unused = 0.0
        for t in range(periods):
            beyond = supply[item, t] - _without_machines(tables, t, item)
            made += max(beyond, 0.0)
            unused += max(-beyond, 0.0)
        moved = min(made, unused)
        if moved > 0:
            for t in range(periods):
                beyond = supply[item, t] - _without_machines(tables, t, item)
                supply[item, t] -= beyond * moved / (made if beyond > 0 else unused)


@inlined
def _without_machines(tables: Tables, t: int, item: int) -> float:
    return tables.products.cells[t, item].cover + tables.returns[t, item].most_remanufactured
