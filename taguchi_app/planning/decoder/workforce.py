"""x"""

import numpy as np

from taguchi_app.planning.compiled import entry_point, inlined, kernel
from taguchi_app.planning.decoder.capacity import add, fit, move
from taguchi_app.planning.decoder.tables import OVERTIME, REGULAR, TINY, Records, StageTables
from taguchi_app.planning.problem import Array

LEVEL, RISE = 0, 1


@kernel
def plan_workforce(stage: StageTables) -> float:
    """Set the workers and return their cost. Work that is cut goes back to being wanted."""
    for t in range(len(stage.periods)):
        _value_workers(stage, t)
    set_thresholds(stage.periods, stage.savings, stage.steps)
    cost, before = 0.0, stage.initial_workers
    for t in range(len(stage.periods)):
        period = stage.periods[t]
        workers = min(max(before, period.hire_up_to), period.lay_off_down_to)
        if workers < period.needed_workers:
            workers = min(max(workers, _trim(stage, t, workers)), period.max_workers)
        change = workers - before
        cost += max(change * period.hire_cost, -change * period.layoff_cost) + workers * period.wage
        period.workers = before = workers
    return cost


@inlined
def _workers_per_unit(stage: StageTables, t: int, shift: int, item: int) -> float:
    return stage.usage[item, -1] * stage.workers_per_hour[t, shift]


@inlined
def _workers_for(stage: StageTables, t: int, shift: int) -> float:
    hours = 0.0
    for item in range(len(stage.items)):
        hours += stage.usage[item, -1] * stage.made[t, shift, item]
    return hours * stage.workers_per_hour[t, shift]


@inlined
def _easiest_move(stage: StageTables, t: int, busier: int) -> tuple[int, float, float]:
    """The item cheapest to move out of a shift, the workers it frees, and the cost of each."""
    best, freed, price = -1, 0.0, np.inf
    for item in range(len(stage.items)):
        each = _workers_per_unit(stage, t, busier, item)
        extra = stage.unit_cost[t, 1 - busier, item] - stage.unit_cost[t, busier, item]
        if each > 0 and extra < price * each:
            amount = fit(stage, t, 1 - busier, item, stage.made[t, busier, item])
            if amount > TINY:
                best, freed, price = item, amount * each, extra / each
    return best, freed, price


@inlined
def _buyable(stage: StageTables, t: int, item: int) -> tuple[float, float]:
    """How much more of an item could be bought, and what making a unit saves."""
    cell = stage.cells[t, item]
    if cell.cover - cell.covered - cell.bought > TINY:
        return cell.cover - cell.covered - cell.bought, cell.covered_gain
    return (np.inf if stage.buys_without_limit else 0.0), cell.excess_gain


@inlined
def _value_workers(stage: StageTables, t: int) -> None:
    """Fill in the period's savings: what it would cost to get by with fewer workers."""
    period = stage.periods[t]
    regular, overtime = _workers_for(stage, t, REGULAR), _workers_for(stage, t, OVERTIME)
    peak, other = max(regular, overtime), min(regular, overtime)
    period.needed_workers = period.least_workers = min(peak, period.max_workers)
    for row in range(stage.savings.shape[1]):
        stage.savings[t, row, RISE] = 0.0
    if peak <= period.idle_workers:
        return
    busier = OVERTIME if overtime > regular else REGULAR
    busy_rate, other_rate = stage.workers_per_hour[t, busier], stage.workers_per_hour[t, 1 - busier]

    hours = gain = 0.0
    for item in range(len(stage.items)):
        most, saving = _buyable(stage, t, item)
        amount = min(most, stage.made[t, REGULAR, item] + stage.made[t, OVERTIME, item])
        hours += amount * stage.usage[item, -1]
        gain += amount * max(saving, 0.0) * (stage.usage[item, -1] > 0)
    cut_price = gain / (hours * busy_rate) if hours > 0 else np.inf

    _, freed, price = _easiest_move(stage, t, busier)
    if price < cut_price:
        price = max(price, 0.0)
        freed = min(freed, (peak - other) * busy_rate / (busy_rate + other_rate))
        stage.savings[t, 0, LEVEL], stage.savings[t, 0, RISE] = peak, price
        peak, other = peak - freed, other + freed * other_rate / busy_rate
    else:
        price = 0.0
    if hours > 0:
        stage.savings[t, 1, LEVEL], stage.savings[t, 1, RISE] = peak, cut_price - price
        freed = min(hours * busy_rate, peak - other)
        peak, hours = peak - freed, hours - freed / busy_rate
        if hours > TINY and other > 0:  # From here on, both shifts must give up work.
            stage.savings[t, 2, LEVEL] = peak
            stage.savings[t, 2, RISE] = cut_price * busy_rate / other_rate
            peak -= hours / (1 / busy_rate + 1 / other_rate)
    period.least_workers = min(max(peak, 0.0), period.max_workers)


@kernel
def _trim(stage: StageTables, t: int, workers: float) -> float:
    """Bring both shifts down to `workers` if that can be done, and return the workers needed."""
    needed = 0.0
    for shift in range(2):
        over = _workers_for(stage, t, shift) - workers
        spare = workers - _workers_for(stage, t, 1 - shift)
        while over > TINY and spare > TINY:
            item, _, _ = _easiest_move(stage, t, shift)
            if item < 0:
                break
            frees = _workers_per_unit(stage, t, shift, item)
            takes = _workers_per_unit(stage, t, 1 - shift, item)
            moved = move(stage, t, item, 1 - shift, min(over / frees, spare / takes))
            over, spare = over - moved * frees, spare - moved * takes
            if moved <= TINY:
                break
        while over > TINY:
            freed = _cut(stage, t, shift, over)
            if freed <= 0:
                break
            over -= freed
    for shift in range(2):
        needed = max(needed, _workers_for(stage, t, shift))
    return needed


@inlined
def _cut(stage: StageTables, t: int, shift: int, over: float) -> float:
    """Buy instead the item that saves least for its labour, and return the workers freed."""
    best, amount, price = -1, 0.0, np.inf
    for item in range(len(stage.items)):
        each = _workers_per_unit(stage, t, shift, item)
        most, saving = _buyable(stage, t, item)
        most = min(most, stage.made[t, shift, item], over / each)
        if each > 0 and most > TINY and saving < price * each:
            best, amount, price = item, most, saving / each
    if best < 0:
        return 0.0
    add(stage, t, shift, best, -amount)
    cell = stage.cells[t, best]
    if cell.cover - cell.covered - cell.bought > TINY:
        cell.covered += amount
    else:
        cell.excess += amount
    return amount * _workers_per_unit(stage, t, shift, best)


@entry_point
def set_thresholds(periods: Records, savings: Array, steps: Array) -> None:
    """Find for each period the level to hire up to, and the level to lay off down to."""
    low = high = len(periods)
    left = right = 0.0
    for t in range(len(periods) - 1, -1, -1):
        period = periods[t]
        left += period.wage
        right += period.wage
        for row in range(savings.shape[1]):
            if savings[t, row, RISE] > 0:
                _insert(steps, low, high, savings[t, row, LEVEL], savings[t, row, RISE])
                high += 1
                left -= savings[t, row, RISE]
        while low < high and steps[low, LEVEL] <= period.least_workers:
            left += steps[low, RISE]
            low += 1
        while low < high and steps[high - 1, LEVEL] >= period.max_workers:
            high -= 1
            right -= steps[high, RISE]

        level = period.least_workers
        while left < -period.hire_cost and low < high:
            level = steps[low, LEVEL]
            left += steps[low, RISE]
            low += 1
        if left < -period.hire_cost:
            level, left, right = period.max_workers, -period.hire_cost, -period.hire_cost
        period.hire_up_to = level
        low -= 1
        steps[low, LEVEL], steps[low, RISE] = level, left + period.hire_cost
        left = -period.hire_cost

        level = period.max_workers
        while right > period.layoff_cost and low < high:
            high -= 1
            level = steps[high, LEVEL]
            right -= steps[high, RISE]
        period.lay_off_down_to = level
        steps[high, LEVEL], steps[high, RISE] = level, period.layoff_cost - right
        high += 1
        right = period.layoff_cost


@inlined
def _insert(steps: Array, low: int, place: int, level: float, rise: float) -> None:
    while place > low and steps[place - 1, LEVEL] > level:
        steps[place, LEVEL], steps[place, RISE] = steps[place - 1, LEVEL], steps[place - 1, RISE]
        place -= 1
    steps[place, LEVEL], steps[place, RISE] = level, rise
