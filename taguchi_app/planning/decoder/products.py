"""x"""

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
    set_up,
    want,
)
from taguchi_app.planning.decoder.tables import (
    CHEAPEST,
    FULLEST,
    OVERTIME,
    REGULAR,
    TINY,
    StageTables,
    Tables,
)
from taguchi_app.planning.problem import Array

# A bound keeps decoding linear in time.
_MOST_STEPS = 64


@kernel
def ask_for_supply(tables: Tables, supply: Array, is_short: bool) -> float:
    """Remanufacture, dispose of or hold the returns, and want the rest. Return their cost."""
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
            want(tables.products, t, item, supply[item, t] - record.remanufactured)
    return cost


@kernel
def place_excess(tables: Tables, is_short: bool) -> float:
    """Make what cannot be bought, in other periods if need be. Return the units left over."""
    stage = tables.products
    periods, items = stage.cells.shape
    rule = FULLEST if is_short else CHEAPEST
    for item in range(items):
        stage.items[item].carried = 0.0
    short = 0.0
    # Backwards first, since holding is usually cheaper than a backorder; then forwards.
    for step in range(2 * periods):
        backwards = step < periods
        t = periods - 1 - step if backwards else step - periods
        may_wait = backwards and t > 0
        if backwards:
            _make_excess(tables, t, rule, may_wait)
        if short > 0:
            for item in range(items):
                want(stage, t, item, stage.items[item].carried)
            _make_excess(tables, t, rule, may_wait)
        short = 0.0
        for item in range(items):
            cell = stage.cells[t, item]
            stage.items[item].carried = cell.excess if cell.excess > TINY else 0.0
            short += stage.items[item].carried
            cell.excess = 0.0
        if step >= periods - 1 and short == 0:
            break
    return short


@kernel
def _make_excess(tables: Tables, t: int, rule: int, may_wait: bool) -> None:
    """With `may_wait`, a lot too small to be worth its setup is left for the period before."""
    stage = tables.products
    for item in range(len(stage.items)):
        cell = stage.cells[t, item]
        is_lot = cell.excess > (cell.least_lot if may_wait else TINY)
        if is_lot and not cell.setup and not cell.barred:
            set_up(stage, t, item)
    # Filling a shift with one product can block a machine that the others need little of.
    if _fill_shifts(tables, t, rule) and len(stage.items) > 1 and _share_shifts(stage, t, rule):
        _fill_shifts(tables, t, rule)


@inlined
def _fill_shifts(tables: Tables, t: int, rule: int) -> bool:
    """Let the products take the shifts in turn, and tell whether any is left over."""
    stage = tables.products
    for rank in range(tables.shift_order.shape[2]):
        choice = tables.shift_order[rule, t, rank]
        item, shift = choice >> 1, choice & 1
        cell = stage.cells[t, item]
        if cell.setup and cell.excess > TINY:
            cell.excess -= make(stage, t, shift, item, cell.excess)
    left_over = False
    for item in range(len(stage.items)):
        left_over |= stage.cells[t, item].setup and stage.cells[t, item].excess > TINY
    return left_over


@kernel
def _share_shifts(stage: StageTables, t: int, rule: int) -> bool:
    """Split every product between the shifts in the same proportion, if that fits more."""
    made = wanted = 0.0
    for item in range(len(stage.items)):
        made += output(stage, t, item)
        wanted += _lot(stage, t, item)
    regular = min(_share_of_lots(stage, t, REGULAR), 1.0)
    overtime = min(_share_of_lots(stage, t, OVERTIME), 1 - regular)
    if (regular + overtime) * wanted < (made if rule == FULLEST else wanted - TINY):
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
    """The share of all the period's lots that the shift could make, were it empty."""
    share = 1.0
    for resource in range(stage.usage.shape[1]):
        room, load = stage.room[t, shift, resource], 0.0
        for item in range(len(stage.items)):
            room += stage.usage[item, resource] * stage.made[t, shift, item]
            load += stage.usage[item, resource] * _lot(stage, t, item)
        if share * load > room:
            share = room / load
    return share


@kernel
def make_if_cheaper(tables: Tables) -> None:
    """Make what could be bought, wherever that is cheaper with its components counted."""
    stage = tables.products
    first, t, load = use_up_stock(tables), -1, 0.0
    for rank in range(len(stage.offers)):
        offer = stage.offers[rank]
        if offer.period < first:
            continue
        if offer.period != t:
            t, load = offer.period, 0.0
            for item in range(len(stage.items)):
                load += tables.component_hours[t, item] * output(stage, t, item)
        item = offer.item
        cell = stage.cells[t, item]
        hours = tables.component_hours[t, item]
        amount = cell.covered
        if hours > 0:
            amount = min(amount, (offer.allowance - load) / hours)
        if amount <= TINY:
            continue
        if cell.setup or offer.gain * fit_both_shifts(stage, t, item, amount) > cell.setup_cost:
            amount = make(stage, t, offer.source, item, amount)
            cell.covered -= amount
            load += hours * amount


@inlined
def buy_products(tables: Tables) -> None:
    stage = tables.products
    for item in range(len(stage.items)):
        for t in range(len(stage.periods)):
            cell = stage.cells[t, item]
            cell.bought = cell.covered
            cell.stock = tables.returns[t, item].remanufactured
        stage.cells[0, item].stock += stage.items[item].initial_stock


@kernel
def use_up_stock(tables: Tables) -> int:
    """Make what pays while any stock lasts. Return the first period that starts without any."""
    periods, components = len(tables.products.periods), len(tables.components.items)
    lasts = False
    for component in range(components):
        stock = tables.components.items[component].initial_stock
        lasts |= stock > component_need(tables, 0, component)
    if not lasts:
        return 0
    _draw_on_stock(tables)
    t = 0
    while t < min(_last_to_run_out(tables), periods):
        for _ in range(_MOST_STEPS):
            if not _make_the_best(tables, t, t + 1, False):
                break
        t += 1
    for _ in range(_MOST_STEPS):
        if _last_to_run_out(tables) < periods or not _make_the_best(tables, 0, periods, True):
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
    """Find when each stock runs out, and the component hours that each period then needs."""
    uses = tables.uses
    for t in range(len(uses)):
        uses[t].load = 0.0
    for component in range(len(tables.components.items)):
        item = tables.components.items[component]
        stock, item.runs_out = max(item.initial_stock, 0.0), 0
        item.spare = stock
        for t in range(len(uses) - 1):
            need = component_need(tables, t, component)
            uses[t].load += max(need - stock, 0.0) * tables.use_prices[t, component].hours
            stock = max(stock - need, 0.0)
            if stock > TINY:
                item.runs_out, item.spare = t + 1, stock


@kernel
def _make_the_best(tables: Tables, first: int, end: int, is_surplus: bool) -> bool:
    """Make what saves most in periods first..end−1, while its price holds. Tell if any does."""
    stage = tables.products
    t, best, best_shift, best_gain, best_amount = 0, -1, 0, 0.0, 0.0
    for period in range(first, end):
        for item in range(len(stage.items)):
            cell = stage.cells[period, item]
            wanted = np.inf if is_surplus else cell.covered
            if wanted <= TINY:
                continue
            price, most = _price_of_components(tables, period, item)
            worth, most = -cell.held_to_the_end if is_surplus else cell.buy_cost, min(most, wanted)
            for shift in range(2):
                gain = worth - price - stage.making_cost[period, shift, item]
                if gain <= best_gain or is_full(stage, period, shift, item):
                    continue
                if (
                    cell.setup
                    or gain * fit_both_shifts(stage, period, item, most) > cell.setup_cost
                ):
                    t, best, best_shift, best_gain, best_amount = period, item, shift, gain, most
    if best < 0:
        return False
    amount = make(stage, t, best_shift, best, best_amount)
    if not is_surplus:
        stage.cells[t, best].covered -= amount
    for component in range(len(tables.components.items)):
        stock = tables.components.items[component]
        taken, missed = amount * tables.bill_of_materials[best, component], max(stock.runs_out, t)
        tables.uses[missed].load += taken * tables.use_prices[missed, component].hours
        stock.spare -= taken
        while stock.runs_out > t and stock.spare <= TINY:
            stock.runs_out -= 1
            stock.spare += component_need(tables, stock.runs_out, component)
    return amount > TINY


@inlined
def _price_of_components(tables: Tables, t: int, item: int) -> tuple[float, float]:
    """What the components of one more unit cost in period t, and for how many units that holds."""
    stocks, uses, prices = tables.components.items, tables.uses, tables.use_prices
    for component in range(len(stocks)):
        uses[max(stocks[component].runs_out, t)].added = 0.0
    for component in range(len(stocks)):
        missed = max(stocks[component].runs_out, t)
        each = tables.bill_of_materials[item, component]
        uses[missed].added += each * prices[missed, component].hours
    price, most = 0.0, np.inf
    for component in range(len(stocks)):
        each = tables.bill_of_materials[item, component]
        if each == 0:
            continue
        missed, tier = max(stocks[component].runs_out, t), 0
        use, record = uses[missed], prices[missed, component]
        while use.allowance[tier] <= use.load + TINY:
            tier += 1
        price += each * (record.price[tier] - record.held + prices[t, component].held)
        if use.added > 0:
            most = min(most, (use.allowance[tier] - use.load) / use.added)
        if missed > t:
            most = min(most, stocks[component].spare / each)
    return price, most
