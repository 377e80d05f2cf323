"""Splitting each product's supply among remanufacturing, the two shifts and subcontracting."""

import numpy as np

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.capacity import (
    add,
    clear,
    component_need,
    fit_both_shifts,
    is_full,
    make,
    output,
    request,
    set_up,
)
from taguchi_app.planning.decoder.tables import (
    CHEAPEST,
    EPSILON,
    FULLEST,
    OVERTIME,
    REGULAR,
    StageTables,
    Tables,
)
from taguchi_app.planning.problem import Array

# The bound keeps decoding time linear in the size of the problem.
_MAX_STEPS = 64


@kernel
def allocate_returns(tables: Tables, supply: Array, is_short: bool) -> float:
    """Remanufacture, dispose of or hold the returns, and request the rest of the supply.

    Returns the cost of the returns. With `is_short`, as much as possible is remanufactured.
    """
    clear(tables.products)
    cost = 0.0
    for item in range(len(supply)):
        stock = 0.0
        for t in range(len(tables.returns)):
            record = tables.returns[t, item]
            stock += record.arrivals
            spare = stock if is_short else max(stock - record.keep_from_remanufacture, 0.0)
            record.remanufactured = min(spare, record.remanufacture_limit, supply[item, t])
            stock -= record.remanufactured
            keep = record.keep_when_short if is_short else record.keep_from_disposal
            record.disposed = min(max(stock - keep, 0.0), record.disposal_limit)
            stock -= record.disposed
            record.stock = stock
            cost += (
                record.remanufactured * record.remanufacture_cost
                + record.disposed * record.disposal_cost
                + stock * record.holding_cost
            )
            request(tables.products, t, item, supply[item, t] - record.remanufactured)
    return cost


@kernel
def place_excess(tables: Tables, is_short: bool) -> float:
    """Make what cannot be bought, in other periods if needed. Return the units left unmade."""
    stage = tables.products
    periods, items = stage.cells.shape
    rule = FULLEST if is_short else CHEAPEST
    for item in range(items):
        stage.items[item].carried = 0.0
    shortage = 0.0
    # Go backwards first, because holding is usually cheaper than a backorder, and then forwards.
    for step in range(2 * periods):
        backwards = step < periods
        t = periods - 1 - step if backwards else step - periods
        may_wait = backwards and t > 0
        if backwards:
            _make_excess(tables, t, rule, may_wait)
        if shortage > 0:
            for item in range(items):
                request(stage, t, item, stage.items[item].carried)
            _make_excess(tables, t, rule, may_wait)
        shortage = 0.0
        for item in range(items):
            cell = stage.cells[t, item]
            stage.items[item].carried = cell.excess if cell.excess > EPSILON else 0.0
            shortage += stage.items[item].carried
            cell.excess = 0.0
        if step >= periods - 1 and shortage == 0:
            break
    return shortage


@kernel
def _make_excess(tables: Tables, t: int, rule: int, may_wait: bool) -> None:
    """Make period t's excess. With `may_wait`, a lot below `min_lot` is left to period t − 1."""
    stage = tables.products
    for item in range(len(stage.items)):
        cell = stage.cells[t, item]
        is_lot = cell.excess > (cell.min_lot if may_wait else EPSILON)
        if is_lot and not cell.setup and not cell.setup_forbidden:
            set_up(stage, t, item)
    # Filling a shift with one product can block a machine that the others need only briefly.
    if _fill_shifts(tables, t, rule) and len(stage.items) > 1 and _share_shifts(stage, t, rule):
        _fill_shifts(tables, t, rule)


@inlined
def _fill_shifts(tables: Tables, t: int, rule: int) -> bool:
    """Assign products to the shifts in turn, and return whether any excess is left."""
    stage = tables.products
    for rank in range(tables.shift_order.shape[2]):
        choice = tables.shift_order[rule, t, rank]
        item = choice >> 1
        shift = choice & 1
        cell = stage.cells[t, item]
        if cell.setup and cell.excess > EPSILON:
            cell.excess -= make(stage, t, shift, item, cell.excess)
    left_over = False
    for item in range(len(stage.items)):
        left_over |= stage.cells[t, item].setup and stage.cells[t, item].excess > EPSILON
    return left_over


@kernel
def _share_shifts(stage: StageTables, t: int, rule: int) -> bool:
    """Split all products between the shifts in one proportion, if more then fits."""
    made = wanted = 0.0
    for item in range(len(stage.items)):
        made += output(stage, t, item)
        wanted += _lot(stage, t, item)
    regular = min(_share_of_lots(stage, t, REGULAR), 1.0)
    overtime = min(_share_of_lots(stage, t, OVERTIME), 1 - regular)
    if (regular + overtime) * wanted < (made if rule == FULLEST else wanted - EPSILON):
        return False
    for item in range(len(stage.items)):
        stage.cells[t, item].excess += output(stage, t, item)
        for shift in range(2):
            add(stage, t, shift, item, -stage.made[t, shift, item])
    for item in range(len(stage.items)):
        lot = _lot(stage, t, item)
        add(stage, t, REGULAR, item, regular * lot)
        add(stage, t, OVERTIME, item, overtime * lot)
        stage.cells[t, item].excess -= (regular + overtime) * lot
    return True


@inlined
def _lot(stage: StageTables, t: int, item: int) -> float:
    cell = stage.cells[t, item]
    return output(stage, t, item) + cell.setup * max(cell.excess, 0.0)


@inlined
def _share_of_lots(stage: StageTables, t: int, shift: int) -> float:
    """Return the share of the period's lots that the shift could make if it were empty."""
    share = 1.0
    for resource in range(stage.usage.shape[1]):
        free_hours = stage.free_hours[t, shift, resource]
        load = 0.0
        for item in range(len(stage.items)):
            free_hours += stage.usage[item, resource] * stage.made[t, shift, item]
            load += stage.usage[item, resource] * _lot(stage, t, item)
        if share * load > free_hours:
            share = free_hours / load
    return share


@kernel
def make_if_cheaper(tables: Tables) -> None:
    """Make what could be bought, wherever that is cheaper including its components."""
    stage = tables.products
    first = _use_up_stock(tables)
    t = -1
    load = 0.0
    for rank in range(len(stage.options)):
        option = stage.options[rank]
        if option.period < first:
            continue
        if option.period != t:
            t = option.period
            load = 0.0
            for item in range(len(stage.items)):
                load += tables.component_hours[t, item] * output(stage, t, item)
        item = option.item
        cell = stage.cells[t, item]
        hours = tables.component_hours[t, item]
        amount = cell.covered
        if hours > 0:
            amount = min(amount, (option.allowance - load) / hours)
        if amount <= EPSILON:
            continue
        if cell.setup or option.gain * fit_both_shifts(stage, t, item, amount) > cell.setup_cost:
            amount = make(stage, t, option.source, item, amount)
            cell.covered -= amount
            load += hours * amount


@inlined
def buy_products(tables: Tables) -> None:
    """Buy the covered amounts that were not made, and record the other supply in `stock`."""
    stage = tables.products
    for item in range(len(stage.items)):
        for t in range(len(stage.periods)):
            cell = stage.cells[t, item]
            cell.bought = cell.covered
            cell.stock = tables.returns[t, item].remanufactured
        stage.cells[0, item].stock += stage.items[item].initial_stock


@kernel
def _use_up_stock(tables: Tables) -> int:
    """Make products where that pays by using up the components' opening stock.

    A unit taken from stock must be replaced in the period when the stock runs out. It therefore
    costs
    that period's marginal price, less the holding cost until then. If the stock outlasts the
    horizon,
    that cost is negative, and it may pay to make products beyond demand.

    Returns the first period that starts without any opening stock.
    """
    periods = len(tables.products.periods)
    components = len(tables.components.items)
    lasts = False
    for component in range(components):
        stock = tables.components.items[component].initial_stock
        lasts |= stock > component_need(tables, 0, component)
    if not lasts:
        return 0
    _draw_on_stock(tables)
    t = 0
    while t < min(_last_to_run_out(tables), periods):
        for _ in range(_MAX_STEPS):
            if not _make_best_lot(tables, t, t + 1, False):
                break
        t += 1
    for _ in range(_MAX_STEPS):
        if _last_to_run_out(tables) < periods or not _make_best_lot(tables, 0, periods, True):
            break
    return t


@inlined
def _last_to_run_out(tables: Tables) -> int:
    last = 0
    for component in range(len(tables.components.items)):
        last = max(last, tables.components.items[component].runs_out)
    return last


@inlined
def _draw_on_stock(tables: Tables) -> None:
    """Find when each opening stock runs out, and the component hours needed after that."""
    uses = tables.uses
    for t in range(len(uses)):
        uses[t].load = 0.0
    for component in range(len(tables.components.items)):
        item = tables.components.items[component]
        stock = max(item.initial_stock, 0.0)
        item.runs_out = 0
        item.spare = stock
        for t in range(len(uses) - 1):
            need = component_need(tables, t, component)
            uses[t].load += max(need - stock, 0.0) * tables.use_prices[t, component].hours
            stock = max(stock - need, 0.0)
            if stock > EPSILON:
                item.runs_out = t + 1
                item.spare = stock


@kernel
def _make_best_lot(tables: Tables, first: int, end: int, is_surplus: bool) -> bool:
    """Make the lot that saves most in periods first..end−1, as far as its price applies.

    Returns whether anything was made. With `is_surplus`, the lot is beyond demand.
    """
    stage = tables.products
    t = 0
    best = -1
    best_shift = 0
    best_gain = 0.0
    best_amount = 0.0
    for period in range(first, end):
        for item in range(len(stage.items)):
            cell = stage.cells[period, item]
            wanted = np.inf if is_surplus else cell.covered
            if wanted <= EPSILON:
                continue
            price, most = _price_of_components(tables, period, item)
            worth = -cell.held_to_the_end if is_surplus else cell.buy_cost
            most = min(most, wanted)
            for shift in range(2):
                gain = worth - price - stage.making_cost[period, shift, item]
                if gain <= best_gain or is_full(stage, period, shift, item):
                    continue
                if (
                    cell.setup
                    or gain * fit_both_shifts(stage, period, item, most) > cell.setup_cost
                ):
                    t = period
                    best = item
                    best_shift = shift
                    best_gain = gain
                    best_amount = most
    if best < 0:
        return False
    amount = make(stage, t, best_shift, best, best_amount)
    if not is_surplus:
        stage.cells[t, best].covered -= amount
    for component in range(len(tables.components.items)):
        stock = tables.components.items[component]
        taken = amount * tables.bill_of_materials[best, component]
        replaced_in = max(stock.runs_out, t)
        tables.uses[replaced_in].load += taken * tables.use_prices[replaced_in, component].hours
        stock.spare -= taken
        while stock.runs_out > t and stock.spare <= EPSILON:
            stock.runs_out -= 1
            stock.spare += component_need(tables, stock.runs_out, component)
    return amount > EPSILON


@inlined
def _price_of_components(tables: Tables, t: int, item: int) -> tuple[float, float]:
    """Return the cost of one more unit's components, and for how many units it applies."""
    stocks = tables.components.items
    uses = tables.uses
    prices = tables.use_prices
    for component in range(len(stocks)):
        uses[max(stocks[component].runs_out, t)].added = 0.0
    for component in range(len(stocks)):
        replaced_in = max(stocks[component].runs_out, t)
        per_product = tables.bill_of_materials[item, component]
        uses[replaced_in].added += per_product * prices[replaced_in, component].hours
    price = 0.0
    most = np.inf
    for component in range(len(stocks)):
        per_product = tables.bill_of_materials[item, component]
        if per_product == 0:
            continue
        replaced_in = max(stocks[component].runs_out, t)
        tier = 0
        use = uses[replaced_in]
        record = prices[replaced_in, component]
        while use.allowance[tier] <= use.load + EPSILON:
            tier += 1
        price += per_product * (record.price[tier] - record.held + prices[t, component].held)
        if use.added > 0:
            most = min(most, (use.allowance[tier] - use.load) / use.added)
        if replaced_in > t:
            most = min(most, stocks[component].spare / per_product)
    return price, most
