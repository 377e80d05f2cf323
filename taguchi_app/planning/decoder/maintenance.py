"""Choosing maintenance by dynamic programming over periods, with an estimated value of capacity.

Maintenance ahead of a period prevents that period's failure, and takes hours from the one before.
Capacity is measured as the share of a period's requested work that fits in it.
"""

import numpy as np

from taguchi_app.planning.compiled import inlined, kernel
from taguchi_app.planning.decoder.tables import EPSILON, OVERTIME, REGULAR, Records, StageTables

_AMPLE = 1e3  # a finite stand-in for the share that fits when nothing limits it


@kernel
def plan_maintenance(stage: StageTables, capacity_price: float) -> None:
    """Decide the maintenance for the requested work.

    `capacity_price` values all capacity per unit, used or not. It is above 0 when supply falls
    short.
    """
    machines = stage.machines.shape[1]
    for t in range(len(stage.periods)):
        for machine in range(machines):
            record = stage.machines[t, machine]
            record.maintained = record.maintenance_cost <= record.failure_cost
    if _measure_load(stage, capacity_price):
        # Schedule all machines together first: if they are equally tight, none gains alone.
        if machines > 1:
            _choose_schedule(stage, 0, machines)
        for machine in range(machines):
            _choose_schedule(stage, machine, machine + 1)


@inlined
def _following(stage: StageTables, t: int, machine: int) -> Records:
    return stage.machines[min(t + 1, len(stage.periods) - 1), machine]


@inlined
def _current_hours(stage: StageTables, t: int, machine: int) -> tuple[float, float]:
    """Return a machine's regular and overtime hours. The first is < 0 if maintenance overruns."""
    record = stage.machines[t, machine]
    available = record.capacity if record.maintained else record.failed_capacity
    pause = record.next_maintenance_time * _following(stage, t, machine).maintained
    return available - pause, available * record.overtime_share


@inlined
def _measure_load(stage: StageTables, capacity_price: float) -> bool:
    """Total each period's requested work, and return whether any machine lacks regular time."""
    machines = stage.machines.shape[1]
    tight = capacity_price > 0
    for t in range(len(stage.periods)):
        period = stage.periods[t]
        units = excess = excess_value = covered_value = premium = labour = 0.0
        for machine in range(machines):
            stage.machines[t, machine].per_load = stage.machines[t, machine].setup_load = 0.0
        for item in range(len(stage.items)):
            cell = stage.cells[t, item]
            pressing = cell.excess if cell.excess_gain > 0 else 0.0
            optional = cell.covered if cell.covered_gain > 0 else 0.0
            if capacity_price > 0:
                pressing = pressing + stage.items[item].carried
                optional = 0.0
            amount = pressing + optional
            units += amount
            excess += pressing
            excess_value += pressing * cell.excess_gain
            covered_value += optional * cell.covered_gain
            extra = stage.unit_cost[t, OVERTIME, item] - stage.unit_cost[t, REGULAR, item]
            premium += amount * extra
            labour += amount * stage.usage[item, machines]
            for machine in range(machines):
                record = stage.machines[t, machine]
                record.per_load += amount * stage.usage[item, machine]
                if amount > 0:
                    record.setup_load += stage.setup_time[item, machine]
        for machine in range(machines):
            record = stage.machines[t, machine]
            tight |= record.per_load + record.setup_load > _current_hours(stage, t, machine)[0]
            record.per_load = 1 / record.per_load
        period.per_labour_load = 1 / labour
        period.excess_share = excess / max(units, EPSILON)
        period.excess_value = excess_value / max(period.excess_share, EPSILON)
        period.covered_value = covered_value / max(1 - period.excess_share, EPSILON)
        period.overtime_premium = premium
        period.capacity_value = capacity_price * units
    return tight


@inlined
def _share(limit: float, hours: float, per_load: float) -> float:
    """Return the share of a load that fits in `hours`, at most `limit`. A zero load fits."""
    share = max(hours, 0.0) * per_load
    return share if share < limit else limit


@inlined
def _period_costs(
    stage: StageTables, t: int, first: int, end: int
) -> tuple[float, float, float, float]:
    """Estimate period t's cost if machines first..end−1 skip or do maintenance at t and t + 1.

    The four results are for skip and skip, do and skip, skip and do, and do and do.
    """
    period = stage.periods[t]
    labour = period.max_workers * stage.hours_per_worker
    skip_skip = do_skip = skip_do = do_do = _share(_AMPLE, labour, period.per_labour_load)
    skip_overtime = _share(_AMPLE, labour * period.overtime_share, period.per_labour_load)
    do_overtime = skip_overtime
    failures = maintenance = skip_barrier = do_barrier = 0.0
    for machine in range(stage.machines.shape[1]):
        record = stage.machines[t, machine]
        failed = record.failed_capacity
        intact = record.capacity
        pause_if_skipped = 0.0
        pause = record.next_maintenance_time
        if first <= machine < end:
            failures += record.failure_cost
            maintenance += record.maintenance_cost
            skip_barrier = np.inf if failed < pause else skip_barrier
            do_barrier = np.inf if intact < pause else do_barrier
        else:
            failed = intact = intact if record.maintained else failed
            pause_if_skipped = pause = pause * _following(stage, t, machine).maintained
        setups = record.setup_load
        per_load = record.per_load
        skip_skip = _share(skip_skip, failed - pause_if_skipped - setups, per_load)
        do_skip = _share(do_skip, intact - pause_if_skipped - setups, per_load)
        skip_do = _share(skip_do, failed - pause - setups, per_load)
        do_do = _share(do_do, intact - pause - setups, per_load)
        skip_overtime = _share(skip_overtime, failed * record.overtime_share, per_load)
        do_overtime = _share(do_overtime, intact * record.overtime_share, per_load)
    return (
        failures + _cost_of_capacity(period, skip_skip, skip_overtime),
        maintenance + _cost_of_capacity(period, do_skip, do_overtime),
        failures + _cost_of_capacity(period, skip_do, skip_overtime) + skip_barrier,
        maintenance + _cost_of_capacity(period, do_do, do_overtime) + do_barrier,
    )


@inlined
def _cost_of_capacity(period: Records, regular: float, overtime: float) -> float:
    """Return the cost if the shifts hold only these shares of the period's work."""
    done = min(regular + overtime, 1.0)
    in_overtime = max(done - regular, 0.0) if period.overtime_premium > 0 else min(overtime, 1.0)
    return (
        period.excess_value * max(period.excess_share - done, 0.0)
        + period.covered_value * (1 - max(done, period.excess_share))
        + period.overtime_premium * in_overtime
        - period.capacity_value * (regular + overtime)
    )


@kernel
def _choose_schedule(stage: StageTables, first: int, end: int) -> None:
    """Set the best common schedule for machines first..end−1, with the others fixed."""
    skipped = maintained = 0.0
    for t in range(len(stage.periods)):
        period = stage.periods[t]
        costs = _period_costs(stage, t, first, end)
        skip_skip = skipped + costs[0]
        do_skip = maintained + costs[1]
        skip_do = skipped + costs[2]
        do_do = maintained + costs[3]
        period.best_if_next_skipped = do_skip <= skip_skip
        period.best_if_next_maintained = do_do <= skip_do
        skipped = min(skip_skip, do_skip)
        maintained = min(skip_do, do_do)
    choice = 0
    for t in range(len(stage.periods) - 1, -1, -1):
        period = stage.periods[t]
        choice = period.best_if_next_maintained if choice else period.best_if_next_skipped
        for machine in range(first, end):
            stage.machines[t, machine].maintained = choice


@kernel
def apply_maintenance(stage: StageTables) -> float:
    """Set the hours that maintenance leaves. Return its cost, or infinity if it overruns."""
    machines = stage.machines.shape[1]
    cost = 0.0
    for t in range(len(stage.periods)):
        for machine in range(machines):
            record = stage.machines[t, machine]
            cost += record.maintenance_cost if record.maintained else record.failure_cost
            regular, overtime = _current_hours(stage, t, machine)
            if regular < 0:
                return np.inf
            stage.free_hours[t, REGULAR, machine] = regular
            stage.free_hours[t, OVERTIME, machine] = overtime
        period = stage.periods[t]
        labour = period.max_workers * stage.hours_per_worker
        stage.free_hours[t, REGULAR, machines] = labour
        stage.free_hours[t, OVERTIME, machines] = labour * period.overtime_share
    return cost
