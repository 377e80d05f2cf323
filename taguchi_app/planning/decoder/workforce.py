"""Sizing a stage's workforce, and trimming peaks of work that are not worth their workers.

A worker gives `hours_per_worker` in regular time and a share of that in overtime, so the shift
that is busier relative to its hours sets the workforce. A peak is trimmed by moving work to the
other shift, and then by buying instead of making.
"""

import numpy as np

from taguchi_app.planning.compiled import entry_point, inlined, kernel
from taguchi_app.planning.decoder.capacity import add, fit, move
from taguchi_app.planning.decoder.tables import EPSILON, OVERTIME, REGULAR, Records, StageTables
from taguchi_app.planning.problem import Array

_LEVEL, _RISE = 0, 1  # the last axis of `savings` and `steps`


@kernel
def plan_workforce(stage: StageTables) -> float:
    """Set each period's workers and return their cost. Trimmed work is requested again."""
    for t in range(len(stage.periods)):
        _value_workers(stage, t)
    set_thresholds(stage.periods, stage.savings, stage.steps)
    cost = 0.0
    before = stage.initial_workers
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
def _cheapest_move(stage: StageTables, t: int, busier: int) -> tuple[int, float, float]:
    """Return the item cheapest to move out of a shift, the workers freed and the cost of each."""
    best = -1
    freed = 0.0
    price = np.inf
    for item in range(len(stage.items)):
        workers_per_unit = _workers_per_unit(stage, t, busier, item)
        extra = stage.unit_cost[t, 1 - busier, item] - stage.unit_cost[t, busier, item]
        if workers_per_unit > 0 and extra < price * workers_per_unit:
            amount = fit(stage, t, 1 - busier, item, stage.made[t, busier, item])
            if amount > EPSILON:
                best = item
                freed = amount * workers_per_unit
                price = extra / workers_per_unit
    return best, freed, price


@inlined
def _buyable(stage: StageTables, t: int, item: int) -> tuple[float, float]:
    """Return how much more of an item could be bought, and what making a unit saves."""
    cell = stage.cells[t, item]
    if cell.cover - cell.covered - cell.bought > EPSILON:
        return cell.cover - cell.covered - cell.bought, cell.covered_gain
    return (np.inf if stage.buys_without_limit else 0.0), cell.excess_gain


@inlined
def _value_workers(stage: StageTables, t: int) -> None:
    """Fill in the period's `savings`: what it would cost to manage with fewer workers."""
    period = stage.periods[t]
    regular = _workers_for(stage, t, REGULAR)
    overtime = _workers_for(stage, t, OVERTIME)
    peak = max(regular, overtime)
    other = min(regular, overtime)
    period.needed_workers = period.min_workers = min(peak, period.max_workers)
    for row in range(stage.savings.shape[1]):
        stage.savings[t, row, _RISE] = 0.0
    if peak <= period.idle_workers:
        return
    busier = OVERTIME if overtime > regular else REGULAR
    busy_rate = stage.workers_per_hour[t, busier]
    other_rate = stage.workers_per_hour[t, 1 - busier]

    hours = gain = 0.0
    for item in range(len(stage.items)):
        most, saving = _buyable(stage, t, item)
        amount = min(most, stage.made[t, REGULAR, item] + stage.made[t, OVERTIME, item])
        hours += amount * stage.usage[item, -1]
        if stage.usage[item, -1] > 0:
            gain += amount * max(saving, 0.0)
    cut_price = gain / (hours * busy_rate) if hours > 0 else np.inf

    _, freed, price = _cheapest_move(stage, t, busier)
    if price < cut_price:
        price = max(price, 0.0)
        freed = min(freed, (peak - other) * busy_rate / (busy_rate + other_rate))
        stage.savings[t, 0, _LEVEL] = peak
        stage.savings[t, 0, _RISE] = price
        peak = peak - freed
        other = other + freed * other_rate / busy_rate
    else:
        price = 0.0
    if hours > 0:
        stage.savings[t, 1, _LEVEL] = peak
        stage.savings[t, 1, _RISE] = cut_price - price
        freed = min(hours * busy_rate, peak - other)
        peak = peak - freed
        hours = hours - freed / busy_rate
        if hours > EPSILON and other > 0:  # From here on, both shifts must give up work.
            stage.savings[t, 2, _LEVEL] = peak
            stage.savings[t, 2, _RISE] = cut_price * busy_rate / other_rate
            peak -= hours / (1 / busy_rate + 1 / other_rate)
    period.min_workers = min(max(peak, 0.0), period.max_workers)


@kernel
def _trim(stage: StageTables, t: int, workers: float) -> float:
    """Reduce both shifts to `workers` as far as possible, and return the workers needed."""
    needed = 0.0
    for shift in range(2):
        overload = _workers_for(stage, t, shift) - workers
        spare = workers - _workers_for(stage, t, 1 - shift)
        while overload > EPSILON and spare > EPSILON:
            item, _, _ = _cheapest_move(stage, t, shift)
            if item < 0:
                break
            frees = _workers_per_unit(stage, t, shift, item)
            takes = _workers_per_unit(stage, t, 1 - shift, item)
            moved = move(stage, t, item, 1 - shift, min(overload / frees, spare / takes))
            overload = overload - moved * frees
            spare = spare - moved * takes
            if moved <= EPSILON:
                break
        while overload > EPSILON:
            freed = _cut(stage, t, shift, overload)
            if freed <= 0:
                break
            overload -= freed
    for shift in range(2):
        needed = max(needed, _workers_for(stage, t, shift))
    return needed


@inlined
def _cut(stage: StageTables, t: int, shift: int, overload: float) -> float:
    """Buy, instead of making, the item that saves least per worker. Return the workers freed."""
    best = -1
    amount = 0.0
    price = np.inf
    for item in range(len(stage.items)):
        workers_per_unit = _workers_per_unit(stage, t, shift, item)
        most, saving = _buyable(stage, t, item)
        most = min(most, stage.made[t, shift, item], overload / workers_per_unit)
        if workers_per_unit > 0 and most > EPSILON and saving < price * workers_per_unit:
            best = item
            amount = most
            price = saving / workers_per_unit
    if best < 0:
        return 0.0
    add(stage, t, shift, best, -amount)
    cell = stage.cells[t, best]
    if cell.cover - cell.covered - cell.bought > EPSILON:
        cell.covered += amount
    else:
        cell.excess += amount
    return amount * _workers_per_unit(stage, t, shift, best)


@entry_point
def set_thresholds(periods: Records, savings: Array, steps: Array) -> None:
    """Find each period's level to hire up to, and its level to lay off down to.

    This is an exact dynamic program in about linear time. A period needs `min_workers`. Above that,
    each row of its `savings` gives a level, and a saving per worker below that level. They add up.

    The cost of the remaining periods is convex and piecewise linear in the current workforce. Going
    backwards, `steps[low:high]` holds the levels at which its slope rises, from `left` up to
    `right`.
    """
    low = high = len(periods)
    left = right = 0.0
    for t in range(len(periods) - 1, -1, -1):
        period = periods[t]
        left += period.wage
        right += period.wage
        for row in range(savings.shape[1]):
            if savings[t, row, _RISE] > 0:
                _insert(steps, low, high, savings[t, row, _LEVEL], savings[t, row, _RISE])
                high += 1
                left -= savings[t, row, _RISE]
        while low < high and steps[low, _LEVEL] <= period.min_workers:
            left += steps[low, _RISE]
            low += 1
        while low < high and steps[high - 1, _LEVEL] >= period.max_workers:
            high -= 1
            right -= steps[high, _RISE]

        level = period.min_workers
        while left < -period.hire_cost and low < high:
            level = steps[low, _LEVEL]
            left += steps[low, _RISE]
            low += 1
        if left < -period.hire_cost:
            level = period.max_workers
            left = -period.hire_cost
            right = -period.hire_cost
        period.hire_up_to = level
        low -= 1
        steps[low, _LEVEL] = level
        steps[low, _RISE] = left + period.hire_cost
        left = -period.hire_cost

        level = period.max_workers
        while right > period.layoff_cost and low < high:
            high -= 1
            level = steps[high, _LEVEL]
            right -= steps[high, _RISE]
        period.lay_off_down_to = level
        steps[high, _LEVEL] = level
        steps[high, _RISE] = period.layoff_cost - right
        high += 1
        right = period.layoff_cost


@inlined
def _insert(steps: Array, low: int, place: int, level: float, rise: float) -> None:
    while place > low and steps[place - 1, _LEVEL] > level:
        steps[place, _LEVEL], steps[place, _RISE] = (
            steps[place - 1, _LEVEL],
            steps[place - 1, _RISE],
        )
        place -= 1
    steps[place, _LEVEL] = level
    steps[place, _RISE] = rise
