"""Placing work on a stage's machines and labour, and costing the result."""

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.tables import EPSILON, OVERTIME, REGULAR, StageTables, Tables


@inlined
def request(stage: StageTables, t: int, item: int, amount: float) -> None:
    """Add `amount` to what period t must supply of an item, filling its covered part first."""
    cell = stage.cells[t, item]
    covered = min(amount, cell.cover - cell.covered)
    cell.covered += covered
    cell.excess += amount - covered


@kernel
def clear(stage: StageTables) -> None:
    """Reset a stage's requests, production, purchases and setups."""
    for t in range(len(stage.periods)):
        for item in range(len(stage.items)):
            cell = stage.cells[t, item]
            cell.covered = cell.excess = cell.bought = 0.0
            cell.setup = 0
            stage.made[t, REGULAR, item] = stage.made[t, OVERTIME, item] = 0.0


@inlined
def fit(stage: StageTables, t: int, shift: int, item: int, amount: float) -> float:
    """Return how much of `amount` fits in the shift's free hours."""
    for resource in range(stage.usage.shape[1]):
        usage = stage.usage[item, resource]
        free_hours = stage.free_hours[t, shift, resource]
        if usage * amount > free_hours:
            amount = free_hours / usage
    return amount


@inlined
def is_full(stage: StageTables, t: int, shift: int, item: int) -> bool:
    """Return whether the shift has no hours left for this item."""
    for resource in range(stage.usage.shape[1]):
        if stage.usage[item, resource] * EPSILON > stage.free_hours[t, shift, resource]:
            return True
    return False


@inlined
def add(stage: StageTables, t: int, shift: int, item: int, amount: float) -> None:
    """Add production to a shift, and use up its hours. A negative `amount` removes it."""
    stage.made[t, shift, item] += amount
    for resource in range(stage.usage.shape[1]):
        left = stage.free_hours[t, shift, resource] - amount * stage.usage[item, resource]
        stage.free_hours[t, shift, resource] = max(left, 0.0)


@inlined
def move(stage: StageTables, t: int, item: int, to_shift: int, amount: float) -> float:
    """Move up to `amount` from the other shift, and return how much moved."""
    amount = fit(stage, t, to_shift, item, min(amount, stage.made[t, 1 - to_shift, item]))
    add(stage, t, to_shift, item, amount)
    add(stage, t, 1 - to_shift, item, -amount)
    return amount


@inlined
def fit_both_shifts(stage: StageTables, t: int, item: int, amount: float) -> float:
    """Estimate how much of `amount` a new lot could make, after the time for its setup."""
    for resource in range(stage.usage.shape[1]):
        free_hours = (
            stage.free_hours[t, REGULAR, resource] + stage.free_hours[t, OVERTIME, resource]
        )
        free_hours -= stage.setup_time[item, resource]
        if stage.usage[item, resource] * amount > free_hours:
            amount = free_hours / stage.usage[item, resource] if free_hours > 0 else 0.0
    return amount


@inlined
def make(stage: StageTables, t: int, shift: int, item: int, amount: float) -> float:
    """Make as much of `amount` as fits, with a setup if needed, and return the amount made."""
    if amount <= EPSILON or is_full(stage, t, shift, item):
        return 0.0
    if not stage.cells[t, item].setup and not set_up(stage, t, item):
        return 0.0
    amount = fit(stage, t, shift, item, amount)
    add(stage, t, shift, item, amount)
    return amount


@inlined
def set_up(stage: StageTables, t: int, item: int) -> bool:
    """Set up an item if that leaves time to make any of it, and return whether it did."""
    if fit_both_shifts(stage, t, item, 1.0) <= EPSILON:
        return False
    machines = stage.machines.shape[1]
    for machine in range(machines):
        # A setup uses regular time even for an overtime lot, so other work may have to move.
        lacking = stage.setup_time[item, machine] - stage.free_hours[t, REGULAR, machine]
        if lacking > EPSILON and not _free_regular_time(stage, t, machine, lacking):
            return False
    for machine in range(machines):
        left = stage.free_hours[t, REGULAR, machine] - stage.setup_time[item, machine]
        stage.free_hours[t, REGULAR, machine] = max(left, 0.0)
    stage.cells[t, item].setup = 1
    return True


@kernel
def _free_regular_time(stage: StageTables, t: int, machine: int, hours: float) -> bool:
    """Move work to overtime to free `hours` of a machine, and return whether that worked."""
    for item in range(len(stage.items)):
        usage = stage.usage[item, machine]
        if usage > 0 and stage.made[t, REGULAR, item] > 0:
            hours -= usage * move(stage, t, item, OVERTIME, hours / usage)
            if hours <= EPSILON:
                return True
    return False


@inlined
def output(stage: StageTables, t: int, item: int) -> float:
    """Return the amount of an item that both shifts make in period t."""
    return stage.made[t, REGULAR, item] + stage.made[t, OVERTIME, item]


@inlined
def component_need(tables: Tables, t: int, component: int) -> float:
    """Return the amount of a component that the products made in period t need."""
    need = 0.0
    for product in range(len(tables.products.items)):
        need += tables.bill_of_materials[product, component] * output(tables.products, t, product)
    return need


@kernel
def item_costs(stage: StageTables) -> float:
    """Compute each item's stock over the horizon, and return its per-unit and setup costs.

    On entry, a cell's `stock` holds any supply that is neither made nor bought.
    """
    cost = 0.0
    for item in range(len(stage.items)):
        stock = 0.0
        for t in range(len(stage.periods)):
            cell = stage.cells[t, item]
            made = output(stage, t, item)
            if made <= 0:
                cell.setup = 0
            stock += cell.stock + made + cell.bought - cell.requirement
            cell.stock = stock
            cost += (
                stage.made[t, REGULAR, item] * stage.unit_cost[t, REGULAR, item]
                + stage.made[t, OVERTIME, item] * stage.unit_cost[t, OVERTIME, item]
                + cell.bought * cell.buy_cost
                + cell.setup * cell.setup_cost
                + max(stock * cell.holding_cost, -stock * cell.backorder_cost)
            )
    return cost
