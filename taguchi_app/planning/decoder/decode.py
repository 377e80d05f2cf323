"""Decoding a chromosome: repairing it, building its plan step by step, and costing the plan."""

import numpy as np

from taguchi_app.planning.compiled import by_reference, entry_point, inlined, kernel
from taguchi_app.planning.decoder.capacity import item_costs
from taguchi_app.planning.decoder.components import plan_components
from taguchi_app.planning.decoder.maintenance import apply_maintenance, plan_maintenance
from taguchi_app.planning.decoder.products import (
    allocate_returns,
    buy_products,
    make_if_cheaper,
    place_excess,
)
from taguchi_app.planning.decoder.tables import (
    EPSILON,
    INFEASIBLE_COST,
    OVERTIME,
    REGULAR,
    StageTables,
    Tables,
)
from taguchi_app.planning.decoder.workforce import plan_workforce
from taguchi_app.planning.plan import Plan, ReturnsPlan, StagePlan
from taguchi_app.planning.problem import Array

# The bound keeps decoding time linear in the size of the problem.
_MAX_FLIPS = 64


@entry_point
def decode(tables: Tables, genes: Array, supply: Array) -> float:
    """Build the plan for `genes` in `tables` and return its cost. `supply` is scratch space."""
    shared = by_reference(tables)
    repair(shared, genes, supply)
    return build_plan(shared, supply)


@kernel
def build_plan(tables: Tables, supply: Array) -> float:
    """Build the plan for a repaired `supply`, which may be overwritten, and return its cost.

    Each attempt to meet demand puts a higher price on capacity. If none succeeds, the result is at
    least `INFEASIBLE_COST`, and grows with the shortage.
    """
    cost = shortage = 0.0
    for attempt in range(len(tables.capacity_prices)):
        is_last = attempt == len(tables.capacity_prices) - 1
        if is_last:
            _relieve_machines(tables, supply)
        cost = allocate_returns(tables, supply, is_last)
        plan_maintenance(tables.products, tables.capacity_prices[attempt])
        cost += apply_maintenance(tables.products)
        shortage = place_excess(tables, is_last)
        if shortage == 0:
            break
    if shortage > 0:
        cost, shortage = _try_flips(tables, supply, shortage)
    if shortage > 0:
        return INFEASIBLE_COST * (1 + shortage)
    make_if_cheaper(tables)
    cost += plan_workforce(tables.products)
    buy_products(tables)
    return cost + item_costs(tables.products) + plan_components(tables)


@inlined
def _try_flips(tables: Tables, supply: Array, shortage: float) -> tuple[float, float]:
    """Flip one maintenance or setup decision at a time, keeping each that cuts the shortage."""
    stage = tables.products
    decisions = min(stage.machines.size + stage.cells.size, _MAX_FLIPS)
    cost = np.inf
    for decision in range(decisions):
        _flip(stage, decision)
        cost = allocate_returns(tables, supply, True) + apply_maintenance(stage)
        left = place_excess(tables, True) if cost < np.inf else np.inf
        if left < shortage:
            shortage = left
        else:
            _flip(stage, decision)
        if shortage == 0:
            break
    for t in range(len(stage.periods)):
        for item in range(len(stage.items)):
            stage.cells[t, item].setup_forbidden = 0
    return cost, shortage


@inlined
def _flip(stage: StageTables, decision: int) -> None:
    periods = len(stage.periods)
    column, t = divmod(decision, periods)
    machines = stage.machines.shape[1]
    if column < machines:
        stage.machines[t, column].maintained ^= 1
    else:
        stage.cells[t, column - machines].setup_forbidden ^= 1


def decoded_plan(tables: Tables) -> Plan:
    """Return the plan that the last successful `decode` left in `tables`."""
    returns = tables.returns
    return Plan(
        _stage_plan(tables.components),
        _stage_plan(tables.products),
        ReturnsPlan(
            *(_positive_part(returns[key].T) for key in ("remanufactured", "disposed", "stock"))
        ),
        _positive_part(tables.components.items["advance"]),
    )


def _stage_plan(stage: StageTables) -> StagePlan:
    stock = stage.cells["stock"].T
    workers = stage.periods["workers"]
    change = np.diff(workers, prepend=stage.initial_workers)
    return StagePlan(
        regular=_positive_part(stage.made[:, REGULAR].T),
        overtime=_positive_part(stage.made[:, OVERTIME].T),
        subcontract=_positive_part(stage.cells["bought"].T),
        inventory=_positive_part(stock),
        backorder=_positive_part(-stock),
        setup=_positive_part(stage.cells["setup"].T),
        maintenance=_positive_part(stage.machines["maintained"].T),
        workers=workers.copy(),
        hired=np.maximum(change, 0.0),
        laid_off=np.maximum(0.0 - change, 0.0),
    )


def _positive_part(values: Array) -> Array:
    """Set negative values and rounding error to zero."""
    return np.where(values > EPSILON / 10, values, 0.0)


@kernel
def repair(tables: Tables, genes: Array, supply: Array) -> None:
    """Set `supply` from `genes`, so that each product's total equals its net demand.

    Any stock or backlog that the genes imply is reduced by the dead zone. Good plans end most
    periods
    with neither, which a real-valued search would otherwise never hit exactly. Larger genes
    compensate
    for the dead zone, so every plan can still be reached.
    """
    stage = tables.products
    items, periods = genes.shape
    for item in range(items):
        zone = tables.dead_zone[item]
        left = stage.items[item].total
        stock = stage.items[item].initial_stock
        for t in range(periods):
            demand = stage.cells[t, item].requirement
            asked = stock + genes[item, t] - demand
            kept = asked - min(max(asked, -zone), zone)
            amount = min(max(kept + demand - stock, 0.0), left) if t < periods - 1 else left
            supply[item, t] = amount
            left -= amount
            stock += amount - demand


@kernel
def _relieve_machines(tables: Tables, supply: Array) -> None:
    """Move supply into the periods that have unused subcontracting or returns."""
    items, periods = supply.shape
    for item in range(items):
        made = unused = 0.0
        for t in range(periods):
            beyond = supply[item, t] - _supply_without_machines(tables, t, item)
            made += max(beyond, 0.0)
            unused += max(-beyond, 0.0)
        moved = min(made, unused)
        if moved > 0:
            for t in range(periods):
                beyond = supply[item, t] - _supply_without_machines(tables, t, item)
                supply[item, t] -= beyond * moved / (made if beyond > 0 else unused)


@inlined
def _supply_without_machines(tables: Tables, t: int, item: int) -> float:
    return tables.products.cells[t, item].cover + tables.returns[t, item].max_remanufactured
