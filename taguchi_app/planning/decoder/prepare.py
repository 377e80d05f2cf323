"""Preparing the decoder's tables for a problem: prices, and the order in which to try options.

This runs once per problem, in NumPy. Arrays are indexed by period first, as in the tables.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.planning.decoder.tables import (
    ADVANCE,
    BUY,
    CELL,
    EPSILON,
    ITEM,
    MACHINE,
    OPTION,
    OVERTIME,
    PERIOD,
    REGULAR,
    RETURN,
    USE,
    USE_PRICE,
    Indices,
    Records,
    StageTables,
    Tables,
)
from taguchi_app.planning.decoder.workforce import set_thresholds
from taguchi_app.planning.problem import Array, Problem, Returns, Stage

_DEAD_ZONE = 0.35
# The time of the mix's linear program grows with the cube of the number of components.
_MAX_MIXED = 12
# How many periods early or late a component may be made. The bound keeps decoding time linear.
_MAX_OFFSET = 6
# (value per unit, units) for each use of a stock of returns, the best first.
_Uses = list[tuple[float, float]]


def prepare(problem: Problem) -> Tables:
    """Build the tables for a problem.

    Decoding writes to them, so two searches that run at once each need their own.
    """
    products = _stage_tables(problem, problem.products)
    components = _stage_tables(problem, problem.components)
    demand = problem.net_demand.T
    lead = min(problem.lead_time, problem.periods)
    cells = products.cells
    cells["requirement"] = problem.demand.T
    products.items["total"] = demand.sum(axis=0)
    cells["cover"] = np.minimum(cells["buy_limit"], products.items["total"])

    # Bottlenecks and wages are estimated from the work of an average period.
    mix = np.maximum(demand.mean(axis=0) - cells["cover"].mean(axis=0), demand.mean(axis=0) / 10)
    components, uses, use_prices = _price_components(problem, components, mix, lead)
    per_product = problem.bill_of_materials.T
    allowances = uses["allowance"][:-1].T
    component_hours = use_prices["hours"][:-1] @ per_product
    tier_costs = use_prices["price"][:-1].transpose(2, 0, 1) @ per_product
    tiers = list(zip(tier_costs, allowances, strict=True))
    likely = _prices_with_stock(problem, use_prices)
    available = _resource_hours(problem, problem.products)
    load = mix @ products.usage
    cells["hours"] = products.usage.T[_bottleneck(available.sum(axis=1), load)]
    cost = products.making_cost[:] = _making_cost(products, mix)
    made = cost.min(axis=1) + likely[-1]
    cells["covered_gain"] = cells["buy_cost"] - products.unit_cost[:, REGULAR] - likely[-1]
    cells["excess_gain"] = cells["holding_cost"] + cells["backorder_cost"] + EPSILON
    cells["min_lot"] = _min_lot(products, demand)

    busy = (demand * component_hours).sum(axis=1)
    marginal = made
    for component_cost, allowance in zip(likely[-2::-1], allowances[-2::-1], strict=True):
        marginal = np.where(
            (busy < allowance)[:, None], cost.min(axis=1) + component_cost, marginal
        )
    worth = np.where(demand > cells["cover"], marginal, np.minimum(marginal, cells["buy_cost"]))
    return Tables(
        products=products._replace(options=_product_options(cells, cost, tiers)),
        components=components,
        returns=_returns_table(problem.returns, worth.T),
        bill_of_materials=problem.bill_of_materials.copy(),
        component_hours=np.ascontiguousarray(component_hours),
        uses=uses,
        use_prices=use_prices,
        shift_order=np.ascontiguousarray(_shift_order(products, available, load)),
        premium_order=_overtime_premium(components).argsort(axis=1, kind="stable").copy(),
        capacity_prices=_capacity_prices(products),
        lead_time=lead,
        dead_zone=_DEAD_ZONE * demand.mean(axis=0),
    )


def _min_lot(stage: StageTables, demand: Array) -> Array:
    """Return half the lot whose setup costs as much as holding it, or lasts as long as
    making it.
    """
    cells = stage.cells
    by_cost = cells["setup_cost"] / np.maximum(np.roll(cells["holding_cost"], 1, axis=0), EPSILON)
    by_time = stage.setup_time.max(axis=1) / np.maximum(cells["hours"], EPSILON)
    return np.clip(np.maximum(by_cost, by_time) / 2, EPSILON, demand.mean(axis=0) / 2 + EPSILON)


def _capacity_prices(stage: StageTables) -> Array:
    """Return three prices: zero, about the cost of moving a unit, and one that dwarfs all
    others.
    """
    at_stake = stage.machines["failure_cost"].max() + stage.machines["maintenance_cost"].max()
    unit = max(stage.items["total"].mean() / len(stage.periods), EPSILON)
    return np.array([0.0, stage.cells["excess_gain"].mean() / 2, 1e5 * (1 + at_stake) / unit])


def _price_components(
    problem: Problem, stage: StageTables, product_mix: Array, lead: int
) -> tuple[StageTables, Records, Records]:
    """Complete the components' tables, and price components by the period of their use.

    The price tiers run from making in regular time to buying without limit.
    """
    cells = stage.cells
    mix = product_mix @ problem.bill_of_materials
    available = _resource_hours(problem, problem.components)
    tightest = _bottleneck(available.sum(axis=1), mix @ stage.usage)
    hours = cells["hours"] = stage.usage.T[tightest]
    free_hours = np.take_along_axis(available, tightest[:, None, None], axis=2)[:, :, 0].cumsum(
        axis=1
    )
    cost = stage.making_cost[:] = _making_cost(stage, mix)
    _price_component_purchases(cells)
    cells["covered_gain"] = cells["buy_cost"] - stage.unit_cost[:, REGULAR]
    cells["excess_gain"] = cells["excess_price"] - stage.unit_cost[:, REGULAR]

    bought = np.where(cells["cover"] > 0, cells["buy_cost"], cells["excess_price"])
    made = [np.minimum(price, bought) for price in (cost[:, REGULAR], cost.max(axis=1))]
    covered = free_hours[:, OVERTIME] + (cells["cover"] * hours).sum(axis=1)
    periods, items = cells.shape
    uses = np.zeros(periods + 1, USE)
    prices = np.zeros((periods + 1, items), USE_PRICE)
    uses["allowance"] = np.inf
    prices["price"][:lead] = cells["buy_cost"][0, :, None]
    prices["held"][-1] = cells["held_to_the_end"][0]
    used = slice(lead, periods)
    kept = slice(periods - lead)
    uses["allowance"][used, :-1] = np.column_stack([free_hours, covered])[kept]
    prices["price"][used] = np.stack([*made, bought, cells["excess_price"]], axis=2)[kept]
    prices["hours"][used] = hours[kept]
    prices["held"][used] = cells["held_so_far"][kept]

    stage = stage._replace(options=_component_options(cells, cost))
    if items <= _MAX_MIXED and _has_different_load_ratios(stage.usage):
        rows = 2 * sum(stage.usage.shape)
        columns = 4 * items
        tableau = np.zeros((rows + 1, columns + 1))
        labels = np.zeros(rows + columns, np.intp)
        stage = stage._replace(tableau=tableau, labels=labels)
    return stage, uses, prices


def _has_different_load_ratios(usage: Array) -> bool:
    """Return whether the items use the resources in different proportions."""
    shares = usage / np.maximum(usage.sum(axis=1, keepdims=True), EPSILON)
    return bool(np.ptp(shares, axis=0).max() > 1e-9)


def _prices_with_stock(problem: Problem, prices: Records) -> Array:
    """Return the cost of a product's components if all demand were made, by tier and period.

    While the opening stock lasts, using a unit only brings a later purchase forward.
    """
    per_product = problem.bill_of_materials
    in_stock = problem.net_demand.T.cumsum(axis=0) @ per_product < problem.components.initial_stock
    missed = np.maximum(np.arange(problem.periods)[:, None], in_stock.sum(axis=0))
    then = np.take_along_axis(prices, missed, axis=0)
    price = then["price"] - (then["held"] - prices["held"][:-1])[:, :, None]
    return price.transpose(2, 0, 1) @ per_product.T


def _stage_tables(problem: Problem, stage: Stage) -> StageTables:
    items, machines = stage.machine_time.shape
    shares = np.column_stack([np.ones(problem.periods), stage.labour_overtime_share])
    hours = problem.hours_per_worker * shares
    tables = StageTables(
        cells=np.zeros((problem.periods, items), CELL),
        items=np.zeros(items, ITEM),
        machines=np.zeros((problem.periods, machines), MACHINE),
        periods=np.zeros(problem.periods, PERIOD),
        usage=np.column_stack([stage.machine_time, stage.labour_per_unit]).copy(),
        setup_time=np.column_stack([stage.setup_time, np.zeros(items)]).copy(),
        unit_cost=np.stack([stage.regular_cost.T, stage.overtime_cost.T], axis=1).copy(),
        making_cost=np.zeros((problem.periods, 2, items)),
        made=np.zeros((problem.periods, 2, items)),
        free_hours=np.zeros((problem.periods, 2, machines + 1)),
        options=np.zeros(0, OPTION),
        workers_per_hour=np.divide(1, hours, np.zeros_like(hours), where=hours > 0),
        savings=np.zeros((problem.periods, 3, 2)),
        steps=np.zeros((5 * problem.periods + 1, 2)),
        tableau=np.zeros((0, 0)),
        labels=np.zeros(0, np.intp),
        buys_without_limit=stage is problem.components,
        hours_per_worker=problem.hours_per_worker,
        initial_workers=stage.initial_workers,
    )
    tables.items["initial_stock"] = stage.initial_stock

    cells = tables.cells.T
    cells["buy_cost"] = stage.subcontract_cost
    cells["buy_limit"] = stage.subcontract_limit
    cells["holding_cost"] = stage.holding_cost
    cells["backorder_cost"] = stage.backorder_cost
    cells["setup_cost"] = stage.setup_cost.sum(axis=1)
    cells["held_so_far"] = stage.holding_cost.cumsum(axis=1) - stage.holding_cost
    cells["held_to_the_end"] = stage.holding_cost[:, ::-1].cumsum(axis=1)[:, ::-1]

    records = tables.machines.T
    for key in ("capacity", "maintenance_cost", "failure_cost"):
        records[key] = getattr(stage, key)
    records["failed_capacity"] = (1 - problem.failure_loss) * stage.capacity
    records["overtime_share"] = stage.machine_overtime_share
    records["next_maintenance_time"][:, :-1] = stage.maintenance_time[:, 1:]

    periods = tables.periods
    for key in ("hire_cost", "layoff_cost", "wage", "max_workers"):
        periods[key] = getattr(stage, key)
    periods["overtime_share"] = stage.labour_overtime_share
    set_thresholds(periods, tables.savings, tables.steps)
    workers = stage.initial_workers
    for period in periods:
        workers = min(max(workers, period["hire_up_to"]), period["lay_off_down_to"])
        period["idle_workers"] = workers
    return tables


def _resource_hours(problem: Problem, stage: Stage) -> Array:
    """Return the hours by period, shift and resource, if every machine is maintained."""
    labour = problem.hours_per_worker * stage.max_workers
    regular = stage.capacity.copy()
    regular[:, :-1] = np.maximum(regular[:, :-1] - stage.maintenance_time[:, 1:], 0.0)
    shifts = (
        np.vstack([regular, labour]),
        np.vstack(
            [stage.capacity * stage.machine_overtime_share, labour * stage.labour_overtime_share]
        ),
    )
    return np.stack(shifts).transpose(2, 0, 1)


def _bottleneck(hours: Array, load: Array) -> Indices:
    """Return the resource that fills first, given the `load` on each."""
    return (load / np.maximum(hours, EPSILON)).argmax(axis=-1)


def _making_cost(stage: StageTables, mix: Array) -> Array:
    """Return unit costs by period, shift and item, with wages where idle workers fall short."""
    periods = stage.periods
    labour = stage.usage[:, -1]
    hours = np.maximum(stage.hours_per_worker * (1 + periods["overtime_share"]), EPSILON)
    paid = mix @ labour > periods["idle_workers"] * hours
    return stage.unit_cost + (paid * periods["wage"] / hours)[:, None, None] * labour


def _price_component_purchases(cells: Records) -> None:
    """Find each period's cheapest unlimited purchase, and where a limited one is cheaper."""
    price = np.where(np.isinf(cells["buy_limit"]), cells["buy_cost"], np.inf)
    source = np.indices(price.shape)[0]
    limited = np.isinf(price[0])
    price[0] = cells["buy_cost"][0]
    source[0, limited] = ADVANCE
    early = [(t, t - 1, cells["holding_cost"][t - 1]) for t in range(1, len(cells))]
    late = [(t, t + 1, cells["backorder_cost"][t]) for t in range(len(cells) - 2, -1, -1)]
    for t, neighbour, carrying in early + late:
        better = price[neighbour] + carrying < price[t]
        price[t, better] = (price[neighbour] + carrying)[better]
        source[t, better] = source[neighbour, better]
    cells["excess_price"] = price
    cells["excess_period"] = source
    worthwhile = np.isfinite(cells["buy_limit"]) & (cells["buy_cost"] <= price)
    cells["cover"] = np.where(worthwhile, cells["buy_limit"], 0.0)


def _component_options(cells: Records, cost: Array) -> Records:
    """List every way to supply a component for less than buying it, in the order to try.

    Cheaper periods come first, and within a period the greatest saving per bottleneck hour. Ahead
    of
    all these go requirements that are so expensive to buy that they outbid a period's own.
    """
    periods, items = cells.shape
    reach = min(_MAX_OFFSET, periods - 1)
    shape = (periods, items, 2 * reach + 1, 3, 2)
    due, item, offset, source, is_excess = np.indices(shape, np.int32, sparse=True)
    period = due + offset - reach
    exists = (period >= 0) & (period < periods)
    period = period.clip(0, periods - 1)

    held = cells["held_so_far"]
    owed = cells["backorder_cost"].cumsum(0) - cells["backorder_cost"]
    carrying = np.maximum(
        held[due, item] - held[period, item], owed[period, item] - owed[due, item]
    )
    carrying = np.where(exists, carrying + EPSILON * abs(period - due), np.inf)
    purchase = np.where(cells["cover"] > 0, cells["buy_cost"], np.inf)
    unit_cost = np.concatenate([cost, purchase[:, None]], axis=1)[period, source, item]
    price = np.where(is_excess, cells["excess_price"][due, item], cells["buy_cost"][due, item])
    gain = price - carrying - unit_cost
    is_need = (is_excess == 1) | (cells["cover"][due, item] > 0)
    useful = (gain > 0) & is_need & ((source != BUY) | (period != due))

    hours = np.maximum(cells["hours"], EPSILON)
    same_period_price = np.minimum(cells["buy_cost"], cells["excess_price"])
    same_period_rate = ((same_period_price[:, None] - cost) / hours[:, None]).max(axis=(1, 2))
    rate = gain / hours[period, item]
    outbids = (source != BUY) & (is_excess == 1) & (rate > same_period_rate[period] * (1 + 1e-9))
    distance = (carrying + cost.min(axis=1)[period, item]).argsort(axis=2).argsort(axis=2)

    def kept(values: ArrayLike) -> Array:
        return np.broadcast_to(values, shape)[useful]

    options = np.zeros(useful.sum(), OPTION)
    fields = (item, due, period, source, is_excess, gain)
    for key, values in zip(OPTION.names or (), fields, strict=False):
        options[key] = kept(values)
    keys = (-rate, period, source == BUY, distance, ~outbids)
    return options[np.lexsort([kept(key) for key in keys])]


def _product_options(cells: Records, cost: Array, tiers: list[tuple[Array, Array]]) -> Records:
    """List where making a product beats buying it, by period and saving per bottleneck hour.

    Each tier is the cost of a product's components, and the component hours up to which it applies.
    """
    by_tier = []
    for rank, (component_cost, allowance) in enumerate(tiers):
        gain = (cells["buy_cost"] - component_cost)[:, None] - cost
        useful = (gain > 0) & (cells["cover"] > 0)[:, None] & (allowance > 0)[:, None, None]
        for later_cost, _ in tiers[rank + 1 :]:
            useful &= (cells["buy_cost"] - later_cost)[:, None] <= cost
        period, shift, item = np.nonzero(useful)
        options = np.zeros(len(item), OPTION)
        options["period"] = options["due"] = period
        options["item"] = item
        options["source"] = shift
        options["gain"] = gain[useful]
        options["allowance"] = allowance[period]
        by_tier.append(options)
    options = np.concatenate(by_tier)
    rate = options["gain"] / np.maximum(cells["hours"][options["period"], options["item"]], EPSILON)
    return options[np.lexsort([-rate, -options["allowance"], options["period"]])]


def _overtime_premium(stage: StageTables) -> Array:
    """Return what regular time saves over overtime per bottleneck hour, by period and item."""
    premium = stage.unit_cost[:, OVERTIME] - stage.unit_cost[:, REGULAR]
    return premium / np.maximum(stage.cells["hours"], EPSILON)


def _shift_order(stage: StageTables, available: Array, load: Array) -> Indices:
    """Return, for each rule and period, the order in which products are assigned to shifts.

    CHEAPEST starts with the product that loses most by getting its second choice. FULLEST sends
    each
    product to the shift whose bottleneck it loads least, relative to the other shift's.
    """
    premium = _overtime_premium(stage)
    by_regret = np.argsort(-abs(premium), axis=1, kind="stable")
    first_choice = 2 * by_regret + np.take_along_axis(premium < 0, by_regret, axis=1)
    usage = stage.usage.T[_bottleneck(available, load)] + EPSILON
    by_advantage = np.argsort(usage[:, REGULAR] / usage[:, OVERTIME], axis=1, kind="stable")
    return np.stack(
        [
            np.hstack([first_choice, first_choice ^ 1]),
            np.hstack([2 * by_advantage + REGULAR, 2 * by_advantage[:, ::-1] + OVERTIME]),
        ]
    )


def _returns_table(returns: Returns, worth: Array) -> Records:
    """Work out how much of each product's returns is worth keeping for a later period.

    `worth` is what a remanufactured unit saves, by product and period.
    """
    table = np.zeros(worth.T.shape, RETURN)
    for key, values in returns:
        table[key] = values.T
    for item, column in enumerate(table.T):
        _set_reserves(column, worth[item])
    waiting = np.zeros(len(worth))
    for row in table:
        waiting += row["arrivals"]
        row["max_remanufactured"] = np.minimum(waiting, row["remanufacture_limit"])
        waiting -= row["max_remanufactured"]
    for row, following in zip(table[-2::-1], table[::-1], strict=False):
        spare = following["remanufacture_limit"] - following["arrivals"]
        row["keep_when_short"] = np.maximum(following["keep_when_short"] + spare, 0.0)
    return table


def _set_reserves(column: Records, worth: Array) -> None:
    """Set the stock to hold back, by ranking a unit's possible uses from the last period."""
    uses: _Uses = [(0.0, math.inf)]
    for record, saving in zip(column[::-1], worth[::-1].tolist(), strict=True):
        holding = float(record["holding_cost"])
        uses = [(value - holding, units) for value, units in uses]
        disposal = (-float(record["disposal_cost"]), float(record["disposal_limit"]))
        record["keep_from_disposal"] = sum(units for value, units in uses if value > disposal[0])
        uses.append(disposal)
        gain = saving - float(record["remanufacture_cost"])
        record["keep_from_remanufacture"] = sum(units for value, units in uses if value > gain)
        uses.append((gain, float(record["remanufacture_limit"])))
        uses = _left_after(sorted(uses, reverse=True), float(record["arrivals"]))


def _left_after(uses: _Uses, arrivals: float) -> _Uses:
    """Return the uses that remain once a period's `arrivals` have filled the best ones."""
    left = []
    for value, units in uses:
        if units > arrivals:
            left.append((value, units - arrivals))
        if units == math.inf:
            break
        arrivals = max(arrivals - units, 0.0)
    return left
