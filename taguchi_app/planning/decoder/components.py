"""Sourcing the components that the planned products need.

This step cannot fail, because components can be bought in advance without limit.
"""

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.capacity import (
    add,
    clear,
    component_need,
    fit,
    fit_both_shifts,
    is_full,
    item_costs,
    make,
    output,
    request,
)
from taguchi_app.planning.decoder.maintenance import apply_maintenance, plan_maintenance
from taguchi_app.planning.decoder.tables import (
    ADVANCE,
    BUY,
    EPSILON,
    OVERTIME,
    REGULAR,
    Indices,
    Records,
    StageTables,
    Tables,
)
from taguchi_app.planning.decoder.workforce import plan_workforce
from taguchi_app.planning.problem import Array

_LOOKAHEAD = 12
_NEGLIGIBLE = 1e-9


@kernel
def plan_components(tables: Tables) -> float:
    """Plan the components' stage, and return its cost."""
    stage = tables.components
    clear(stage)
    _explode(tables)
    plan_maintenance(stage, 0.0)
    cost = apply_maintenance(stage)
    for rank in range(len(stage.options)):
        option = stage.options[rank]
        cell = stage.cells[option.due, option.item]
        wanted = cell.excess if option.is_excess else cell.covered
        if wanted > EPSILON:
            supplied = _use_option(stage, option, wanted)
            if option.is_excess:
                cell.excess -= supplied
            else:
                cell.covered -= supplied
    for t in range(len(stage.periods)):
        if len(stage.labels):
            _improve_mix(stage, t, stage.making_cost)
        else:
            _trade_shifts(tables, t)
    cost += plan_workforce(stage)
    if len(stage.labels):
        for t in range(len(stage.periods)):
            _use_paid_workers(stage, t)
    cost += _buy_the_rest(stage)
    return cost + item_costs(stage)


@inlined
def _explode(tables: Tables) -> None:
    """Explode the bill of materials into each period's need, net of the opening stock."""
    stage = tables.components
    periods = len(stage.periods)
    for item in range(len(stage.items)):
        stock = stage.items[item].initial_stock
        for t in range(tables.lead_time):
            stock -= component_need(tables, t, item)
        stage.items[item].advance = max(-stock, 0.0)
        stage.items[item].last_lot = -1
        stock = max(stock, 0.0)
        for t in range(periods):
            cell = stage.cells[t, item]
            cell.stock = stock if t == 0 else 0.0
            used_in = t + tables.lead_time
            cell.requirement = component_need(tables, used_in, item) if used_in < periods else 0.0
            from_stock = min(stock, cell.requirement)
            stock -= from_stock
            request(stage, t, item, cell.requirement - from_stock)


@inlined
def _use_option(stage: StageTables, option: Records, wanted: float) -> float:
    """Supply as much of `wanted` as is worthwhile by this option, and return the amount."""
    t = option.period
    item = option.item
    cell = stage.cells[t, item]
    if option.source == BUY:
        amount = max(min(wanted, cell.buy_limit - cell.bought - cell.covered), 0.0)
        cell.bought += amount
        return amount
    if is_full(stage, t, option.source, item):
        return 0.0
    if not cell.setup:
        if _cheaper_in_last_lot(stage, option, wanted):
            return _extend_last_lot(stage, item, wanted)
        if not _pays_for_setup(stage, option, wanted):
            return 0.0
        stage.items[item].last_lot = t
    return make(stage, t, option.source, item, wanted)


@inlined
def _cheaper_in_last_lot(stage: StageTables, option: Records, wanted: float) -> bool:
    """Return whether enlarging the item's previous lot is cheaper than a new setup."""
    t = option.period
    item = option.item
    last = stage.items[item].last_lot
    if not 0 <= last < t:
        return False
    holding = stage.cells[t, item].held_so_far - stage.cells[last, item].held_so_far
    extra = holding + stage.unit_cost[last, REGULAR, item] - stage.unit_cost[t, option.source, item]
    if extra >= option.gain or extra * wanted >= stage.cells[t, item].setup_cost:
        return False
    return (
        fit(stage, last, REGULAR, item, wanted) + fit(stage, last, OVERTIME, item, wanted) >= wanted
    )


@kernel
def _extend_last_lot(stage: StageTables, item: int, wanted: float) -> float:
    made = 0.0
    for shift in range(2):
        made += make(stage, stage.items[item].last_lot, shift, item, wanted - made)
    return made


@inlined
def _pays_for_setup(stage: StageTables, option: Records, wanted: float) -> bool:
    """Return whether a new lot saves its setup cost, on this and the following periods."""
    t = option.period
    item = option.item
    cell = stage.cells[t, item]
    capacity = fit_both_shifts(stage, t, item, 1e30)
    saved = option.gain * min(wanted, capacity)
    capacity -= wanted
    for due in range(option.due, min(option.due + _LOOKAHEAD, len(stage.periods))):
        if saved > cell.setup_cost or capacity <= 0:
            break
        later = stage.cells[due, item]
        holding = later.held_so_far - cell.held_so_far
        if due > option.due:
            saved += max(later.excess_gain - holding, 0.0) * min(later.excess, capacity)
            capacity -= min(later.excess, capacity)
        if due > option.due or option.is_excess:
            saved += max(later.covered_gain - holding, 0.0) * min(later.covered, capacity)
            capacity -= later.covered
    return saved > cell.setup_cost


@inlined
def _use_paid_workers(stage: StageTables, t: int) -> None:
    """Re-optimise the mix for a trimmed workforce, whose wages are already paid."""
    period = stage.periods[t]
    if period.workers < period.needed_workers:
        unhired = (period.max_workers - period.workers) * stage.hours_per_worker
        for shift in range(2):
            hours = unhired * (period.overtime_share if shift == OVERTIME else 1.0)
            stage.free_hours[t, shift, -1] = max(stage.free_hours[t, shift, -1] - hours, 0.0)
        _improve_mix(stage, t, stage.unit_cost)


@inlined
def _trade_shifts(tables: Tables, t: int) -> None:
    """Reassign regular time from the items that save least by it to those that save most."""
    stage = tables.components
    low = 0
    high = len(stage.items) - 1
    while low < high:
        giver = tables.premium_order[t, low]
        taker = tables.premium_order[t, high]
        giver_hours = stage.cells[t, giver].hours
        taker_hours = stage.cells[t, taker].hours
        offered = stage.made[t, REGULAR, giver] * giver_hours
        asked = stage.made[t, OVERTIME, taker] * taker_hours
        hours = min(offered, asked)
        if hours > EPSILON:
            given = hours / giver_hours
            taken = hours / taker_hours
            share = _share_that_fits(stage, t, giver, given, taker, taken)
            add(stage, t, REGULAR, giver, -share * given)
            add(stage, t, OVERTIME, taker, -share * taken)
            add(stage, t, OVERTIME, giver, share * given)
            add(stage, t, REGULAR, taker, share * taken)
        if offered <= asked:
            low += 1
        else:
            high -= 1


@inlined
def _share_that_fits(
    stage: StageTables, t: int, giver: int, given: float, taker: int, taken: float
) -> float:
    share = 1.0
    for resource in range(stage.usage.shape[1]):
        more_regular = taken * stage.usage[taker, resource] - given * stage.usage[giver, resource]
        free_hours = stage.free_hours[t, REGULAR if more_regular > 0 else OVERTIME, resource]
        if share * abs(more_regular) > free_hours + EPSILON:
            share = free_hours / abs(more_regular)
    return share


@inlined
def _buy_the_rest(stage: StageTables) -> float:
    """Buy what was not made, in advance if need be. Return the cost of advance purchases."""
    cost = 0.0
    for item in range(len(stage.items)):
        first = stage.cells[0, item]
        for t in range(len(stage.periods)):
            cell = stage.cells[t, item]
            cell.bought += cell.covered
            if cell.excess_period == ADVANCE:
                stage.items[item].advance += cell.excess
                first.stock += cell.excess
            else:
                stage.cells[cell.excess_period, item].bought += cell.excess
        cost += stage.items[item].advance * first.buy_cost
    return cost


@kernel
def _improve_mix(stage: StageTables, t: int, cost: Array) -> None:
    """Reallocate period t's shifts by a linear program, if that saves more.

    Ranking by the saving per bottleneck hour is optimal with one bottleneck. It is not with two,
    such
    as machines in regular time and labour in overtime. Whatever is not made is bought.
    """
    items, resources = stage.usage.shape
    tableau = stage.tableau
    labels = stage.labels
    rows = tableau.shape[0] - 1
    columns = tableau.shape[1] - 1
    saving = _fill_tableau(stage, t, cost)
    if saving < 0 or not _maximise(tableau, labels):
        return
    for item in range(items):
        is_made = False
        for row in range(rows):
            is_made |= labels[columns + row] >> 2 == item and tableau[row, columns] > EPSILON
        saving += (is_made - stage.cells[t, item].setup) * stage.cells[t, item].setup_cost
    if tableau[rows, columns] <= saving * (1 + _NEGLIGIBLE):
        return

    for item in range(items):
        cell = stage.cells[t, item]
        cell.covered, cell.excess = _unmade_split(stage, t, item)
        for shift in range(2):
            add(stage, t, shift, item, -stage.made[t, shift, item])
        if not cell.setup and cell.covered + cell.excess > EPSILON:
            cell.setup = 1
            for resource in range(resources):
                stage.free_hours[t, REGULAR, resource] -= stage.setup_time[item, resource]
    for resource in range(resources):
        stage.free_hours[t, REGULAR, resource] = max(stage.free_hours[t, REGULAR, resource], 0.0)
    for row in range(rows):
        column = labels[columns + row]
        if column < columns and tableau[row, columns] > EPSILON:
            item = column >> 2
            is_excess = column & 2
            shift = column & 1
            cell = stage.cells[t, item]
            amount = min(tableau[row, columns], cell.excess if is_excess else cell.covered)
            amount = fit(stage, t, shift, item, amount)
            add(stage, t, shift, item, amount)
            if is_excess:
                cell.excess -= amount
            else:
                cell.covered -= amount


@inlined
def _unmade_split(stage: StageTables, t: int, item: int) -> tuple[float, float]:
    """Return the covered and the excess amount that would be bought if none were made."""
    cell = stage.cells[t, item]
    total = output(stage, t, item) + cell.covered + cell.excess
    covered = min(total, max(cell.cover - cell.bought, 0.0))
    return covered, total - covered


@inlined
def _fill_tableau(stage: StageTables, t: int, cost: Array) -> float:
    """Fill in the tableau. Return the current mix's saving, or −1 if the setups do not fit.

    Column 4·item + 2·is_excess + shift is an amount to make. The rows are each shift's resources,
    then
    each item's covered and excess amounts, and last the negated savings.
    """
    items, resources = stage.usage.shape
    tableau = stage.tableau
    rows = tableau.shape[0] - 1
    columns = tableau.shape[1] - 1
    for row in range(rows + 1):
        for column in range(columns + 1):
            tableau[row, column] = 0.0
    for row in range(2 * resources):
        tableau[row, columns] = stage.free_hours[t, row & 1, row >> 1]
    saving = 0.0
    for item in range(items):
        cell = stage.cells[t, item]
        covered, excess = _unmade_split(stage, t, item)
        made = output(stage, t, item)
        saving += min(made, excess) * cell.excess_price + max(made - excess, 0.0) * cell.buy_cost
        for shift in range(2):
            saving -= stage.made[t, shift, item] * cost[t, shift, item]
        for row in range(2 * resources):
            shift = row & 1
            resource = row >> 1
            usage = stage.usage[item, resource]
            tableau[row, 4 * item + shift] = tableau[row, 4 * item + 2 + shift] = usage
            tableau[row, columns] += usage * stage.made[t, shift, item]
            if shift == REGULAR and not cell.setup and covered + excess > EPSILON:
                tableau[row, columns] -= stage.setup_time[item, resource]
        for is_excess in range(2):
            row = 2 * (resources + item) + is_excess
            tableau[row, columns] = amount = excess if is_excess else covered
            price = cell.excess_price if is_excess else cell.buy_cost
            for shift in range(2):
                column = 4 * item + 2 * is_excess + shift
                tableau[row, column] = 1.0
                if amount > EPSILON:
                    tableau[rows, column] = cost[t, shift, item] - price
    for row in range(2 * resources):
        if tableau[row, columns] < 0:
            return -1.0
    return max(saving, 0.0)


@kernel
def _maximise(tableau: Array, labels: Indices) -> bool:
    """Run the simplex method from the origin, and return whether it reached the optimum.

    `labels` receives the variable of each column, and then of each row.
    """
    rows = tableau.shape[0] - 1
    columns = tableau.shape[1] - 1
    for label in range(rows + columns):
        labels[label] = label
    for _ in range(rows + columns):
        entering = 0
        leaving = -1
        min_ratio = 0.0
        for column in range(columns):
            if tableau[rows, column] < tableau[rows, entering]:
                entering = column
        if tableau[rows, entering] > -_NEGLIGIBLE:
            return True
        for row in range(rows):
            rate = tableau[row, entering]
            if rate > _NEGLIGIBLE and (leaving < 0 or tableau[row, columns] < min_ratio * rate):
                leaving = row
                min_ratio = tableau[row, columns] / rate
        if leaving < 0:
            break
        scale = 1 / tableau[leaving, entering]
        tableau[leaving, entering] = 1.0
        for column in range(columns + 1):
            tableau[leaving, column] *= scale
        for row in range(rows + 1):
            rate = tableau[row, entering]
            if row != leaving and rate != 0:
                tableau[row, entering] = 0.0
                for column in range(columns + 1):
                    tableau[row, column] -= rate * tableau[leaving, column]
        labels[entering], labels[columns + leaving] = labels[columns + leaving], labels[entering]
    return False
