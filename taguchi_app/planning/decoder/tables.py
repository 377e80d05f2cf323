"""The decoder's data: a problem laid out for compiled code, with space to build a plan in.

Arrays are indexed by period first. A stage's resources are its machines, followed by its labour.
In each record type, the fields above the blank line are constant, and every decoding rewrites
those below it.

The quantity of an item that a period must supply is split in two. The *covered* part could be
bought in that period, up to the cell's `cover`. The *excess* is the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taguchi_app.planning.problem import Array

Indices = NDArray[np.intp]
Records = Any  # a NumPy record array of one of the types below

REGULAR, OVERTIME, BUY = 0, 1, 2
# The rules by which products are assigned to shifts. See `_shift_order` in prepare.py.
CHEAPEST, FULLEST = 0, 1
# A component's price tiers: regular time, overtime, bought within its limit, and bought beyond it.
TIERS = 4
# Stands for the period of an advance purchase.
ADVANCE = -1
# A quantity below this is rounding error.
EPSILON = 1e-7
# More than any plan costs. A chromosome without a feasible plan scores at least this.
INFEASIBLE_COST = 1e100

# fmt: off
CELL = np.dtype([  # an item in a period
    ("buy_cost", "f8"),
    ("buy_limit", "f8"),
    ("holding_cost", "f8"),
    ("backorder_cost", "f8"),
    ("setup_cost", "f8"),
    ("held_so_far", "f8"),  # the cost of holding a unit from the start until this period
    ("held_to_the_end", "f8"),
    ("cover", "f8"),  # the most that it makes sense to buy in this period
    ("covered_gain", "f8"),  # the saving from making such a unit instead
    ("excess_price", "f8"),  # what a unit beyond `cover` costs if it is not made
    ("excess_gain", "f8"),
    ("hours", "f8"),  # per unit, on the period's bottleneck resource
    ("min_lot", "f8"),  # a smaller lot of a product is not worth its setup
    ("excess_period", "i8"),  # the period in which a component's excess is bought

    ("requirement", "f8"),  # demand for a product, or need for a component
    ("covered", "f8"),  # not yet sourced, within `cover`
    ("excess", "f8"),  # not yet sourced, beyond `cover`
    ("bought", "f8"),
    ("setup", "i8"),
    ("setup_forbidden", "i8"),  # 1 if the product may not be set up in this period
    ("stock", "f8"),
])
ITEM = np.dtype([
    ("initial_stock", "f8"),
    ("total", "f8"),  # a product's net demand over the horizon

    ("carried", "f8"),  # supply being moved to a period that has capacity for it
    ("advance", "f8"),
    ("last_lot", "i8"),
    ("runs_out", "i8"),  # the products' period in which a component's opening stock ends
    ("spare", "f8"),  # what is left of it when that period begins
])
MACHINE = np.dtype([  # a machine in a period
    ("capacity", "f8"),
    ("failed_capacity", "f8"),
    ("overtime_share", "f8"),
    ("next_maintenance_time", "f8"),
    ("maintenance_cost", "f8"),
    ("failure_cost", "f8"),

    ("maintained", "i8"),
    ("per_load", "f8"),  # 1 / the hours that the period's requested work would take
    ("setup_load", "f8"),
])
PERIOD = np.dtype([
    ("hire_cost", "f8"),
    ("layoff_cost", "f8"),
    ("wage", "f8"),
    ("max_workers", "f8"),
    ("overtime_share", "f8"),
    ("idle_workers", "f8"),  # workers who are cheaper to keep idle than to lay off

    ("needed_workers", "f8"),
    ("min_workers", "f8"),
    ("workers", "f8"),
    ("hire_up_to", "f8"),
    ("lay_off_down_to", "f8"),
    ("per_labour_load", "f8"),
    ("excess_share", "f8"),
    ("excess_value", "f8"),
    ("covered_value", "f8"),
    ("overtime_premium", "f8"),
    ("capacity_value", "f8"),
    ("best_if_next_skipped", "i8"),
    ("best_if_next_maintained", "i8"),
])
RETURN = np.dtype([  # a product's returns in a period
    ("arrivals", "f8"),
    ("remanufacture_limit", "f8"),
    ("disposal_limit", "f8"),
    ("remanufacture_cost", "f8"),
    ("disposal_cost", "f8"),
    ("holding_cost", "f8"),
    ("keep_from_remanufacture", "f8"),  # stock to hold back, because it has a better use later
    ("keep_from_disposal", "f8"),
    ("keep_when_short", "f8"),  # stock that can still be remanufactured later
    ("max_remanufactured", "f8"),

    ("remanufactured", "f8"),
    ("disposed", "f8"),
    ("stock", "f8"),
])
USE = np.dtype([  # the components that a period's products use; a last record means never
    ("allowance", "f8", TIERS),  # the bottleneck hours up to which each tier's price applies

    ("load", "f8"),
    ("added", "f8"),
])
USE_PRICE = np.dtype([  # one of those components
    ("price", "f8", TIERS),
    ("hours", "f8"),
    ("held", "f8"),  # the cost of holding a unit of the opening stock until this use
])
OPTION = np.dtype([  # a way to supply an item that is required in period `due`
    ("item", "i4"),
    ("due", "i4"),
    ("period", "i4"),
    ("source", "i2"),  # REGULAR, OVERTIME or BUY
    ("is_excess", "i2"),
    ("gain", "f8"),  # per unit
    ("allowance", "f8"),  # the component hours up to which making a product pays
])
# fmt: on


class StageTables(NamedTuple):
    """The data of one stage, products or components. Comments give each array's axes."""

    cells: Records  # period, item
    items: Records
    machines: Records  # period, machine
    periods: Records
    usage: Array  # item, resource
    setup_time: Array  # item, resource
    unit_cost: Array  # period, shift, item
    making_cost: Array  # the same, with the wages that the work is likely to add
    made: Array  # period, shift, item
    free_hours: Array  # period, shift, resource
    options: Records
    workers_per_hour: Array  # period, shift
    savings: Array  # period, row, (LEVEL, RISE); see `set_thresholds` in workforce.py
    steps: Array
    tableau: Array  # see `_improve_mix` in components.py; empty if one bottleneck decides
    labels: Indices
    buys_without_limit: bool
    hours_per_worker: float
    initial_workers: float


class Tables(NamedTuple):
    """Everything that the decoder reads and writes. Comments give each array's axes."""

    products: StageTables
    components: StageTables
    returns: Records  # period, product
    bill_of_materials: Array
    component_hours: Array  # period, product: on the components' bottleneck
    uses: Records  # period
    use_prices: Records  # period, component
    shift_order: Indices  # rule (CHEAPEST or FULLEST), period, rank -> 2·product + shift
    premium_order: Indices  # period, rank -> component, by rising overtime premium per hour
    capacity_prices: Array  # a price on product capacity, for each attempt to meet demand
    lead_time: int
    dead_zone: Array  # product
