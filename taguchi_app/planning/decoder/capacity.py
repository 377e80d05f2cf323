"""x"""

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.tables import OVERTIME, REGULAR, TINY, StageTables, Tables


@inlined
def want(stage: StageTables, t: int, item: int, amount: float) -> None:
    """Ask for `amount` more of an item in period t."""
    cell = stage.cells[t, item]
    covered = min(amount, cell.cover - cell.covered)
    cell.covered += covered
    cell.excess += amount - covered


@kernel
def clear(stage: StageTables) -> None:
    for t in range(len(stage.periods)):
        for item in range(len(stage.items)):
            cell = stage.cells[t, item]
            cell.covered = cell.excess = cell.bought = 0.0
            cell.setup = 0
            stage.made[t, REGULAR, item] = stage.made[t, OVERTIME, item] = 0.0


@inlined
def fit(stage: StageTables, t: int, shift: int, item: int, amount: float) -> float:
    """How much of `amount` the shift has room for."""
    for resource in range(stage.usage.shape[1]):
        usage, room = stage.usage[item, resource], stage.room[t, shift, resource]
        if usage * amount > room:
            amount = room / usage
    return amount


@inlined
def is_full(stage: StageTables, t: int, shift: int, item: int) -> bool:
    for resource in range(stage.usage.shape[1]):
        if stage.usage[item, resource] * TINY > stage.room[t, shift, resource]:
            return True
    return False


@inlined
def add(stage: StageTables, t: int, shift: int, item: int, amount: float) -> None:
    stage.made[t, shift, item] += amount
    for resource in range(stage.usage.shape[1]):
        left = stage.room[t, shift, resource] - amount * stage.usage[item, resource]
        stage.room[t, shift, resource] = max(left, 0.0)


@inlined
def move(stage: StageTables, t: int, item: int, to_shift: int, amount: float) -> float:
    """Move up to `amount` from the other shift, and return how much moved."""
    amount = fit(stage, t, to_shift, item, min(amount, stage.made[t, 1 - to_shift, item]))
    add(stage, t, to_shift, item, amount)
    add(stage, t, 1 - to_shift, item, -amount)
    return amount


@inlined
def fit_both_shifts(stage: StageTables, t: int, item: int, amount: float) -> float:
    """About how much of `amount` a new lot could make, once its setup has taken its time."""
    for resource in range(stage.usage.shape[1]):
        room = stage.room[t, REGULAR, resource] + stage.room[t, OVERTIME, resource]
        room -= stage.setup_time[item, resource]
        if stage.usage[item, resource] * amount > room:
            amount = room / stage.usage[item, resource] if room > 0 else 0.0
    return amount


@inlined
def make(stage: StageTables, t: int, shift: int, item: int, amount: float) -> float:
    """Make as much of `amount` as fits, setting up if need be, and return how much that is."""
    if amount <= TINY or is_full(stage, t, shift, item):
        return 0.0
    if not stage.cells[t, item].setup and not set_up(stage, t, item):
        return 0.0
    amount = fit(stage, t, shift, item, amount)
    add(stage, t, shift, item, amount)
    return amount


@inlined
def set_up(stage: StageTables, t: int, item: int) -> bool:
    """Take a setup's time, if that leaves room to make anything."""
    if fit_both_shifts(stage, t, item, 1.0) <= TINY:
        return False
    machines = stage.machines.shape[1]
    for machine in range(machines):
        # A setup takes regular time even for an overtime lot, so other work may have to give way.
        lacking = stage.setup_time[item, machine] - stage.room[t, REGULAR, machine]
        if lacking > TINY and not _free_regular_time(stage, t, machine, lacking):
            return False
    for machine in range(machines):
        left = stage.room[t, REGULAR, machine] - stage.setup_time[item, machine]
        stage.room[t, REGULAR, machine] = max(left, 0.0)
    stage.cells[t, item].setup = 1
    return True


@kernel
def _free_regular_time(stage: StageTables, t: int, machine: int, hours: float) -> bool:
    for item in range(len(stage.items)):
        usage = stage.usage[item, machine]
        if usage > 0 and stage.made[t, REGULAR, item] > 0:
            hours -= usage * move(stage, t, item, OVERTIME, hours / usage)
            if hours <= TINY:
                return True
    return False


@inlined
def output(stage: StageTables, t: int, item: int) -> float:
    return stage.made[t, REGULAR, item] + stage.made[t, OVERTIME, item]


@inlined
def component_need(tables: Tables, t: int, component: int) -> float:
    """For the products made in period t."""
    need = 0.0
    for product in range(len(tables.products.items)):
        need += tables.bill_of_materials[product, component] * output(tables.products, t, product)
    return need


@kernel
def item_costs(stage: StageTables) -> float:
    """Run each item's stock through the horizon, and cost all that is counted in units.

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
            stock += cell.stock + made + cell.bought - cell.taken
            cell.stock = stock
            cost += (
                stage.made[t, REGULAR, item] * stage.unit_cost[t, REGULAR, item]
                + stage.made[t, OVERTIME, item] * stage.unit_cost[t, OVERTIME, item]
                + cell.bought * cell.buy_cost
                + cell.setup * cell.setup_cost
                + max(stock * cell.holding_cost, -stock * cell.backorder_cost)
            )
    return cost
