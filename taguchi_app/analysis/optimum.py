"""The best settings of a fitted model. There are two searches, for two kinds of model.

**Among the tested levels** (`best_levels`, `levels_nearest_target`). The prediction is a sum of
small tables, one for each term, and conditions and constraints are further tables of 0 and −∞.
Variable elimination maximises that sum exactly, without trying the whole grid. For a target, or
for a constraint on too many factors to tabulate, a local search improves the best run instead. So
it does within limits on other responses (`best_levels_within`). It is exhaustive on a small grid.

**In a continuous region** (`best_point`, `point_on_target`). A saddle has a local optimum on
several edges, so the search runs coordinate descent on a grid from many starts, and refines the
best few ends with SciPy.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taguchi_app.analysis.layout import Layout, check_factor_names
from taguchi_app.analysis.level_model import LevelFit, cell_effects
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.terms import Codes, ProductTerm
from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level, Settings, active_settings, condition_phrase
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted

# Limits of the search among levels, in combinations of levels.
_LARGEST_TABLE = 2**24
_LARGEST_GROUP = 2**18
_LARGEST_GROUP_WITHIN_LIMITS = 2**21  # holds the 13 factors of a full L27
_LARGEST_CONSTRAINT_TABLE = 20_000
_GROUPINGS = 6
# How much the own effect of a pooled factor counts within limits: only enough to break a tie.
_POOLED_WEIGHT = 1e-4

# Settings of the search in a region.
_STARTS = 200
_GRID_SIZE = 21
_MOST_SWEEPS = 30
_FACES_REFINED = 8
_BEST_REFINED = 3
# Both in the model's scaled unit.
_LEAST_IMPROVEMENT = 1e-12
_TARGET_TOLERANCE = 1e-6

_Cost = Callable[[Floats], Floats]
# The cost of each combination of the levels of a group of factors, with the others at some codes.
_GroupCost = Callable[[list[int], Codes], Floats]


# Among the tested levels


class _Table(NamedTuple):
    """A value for each combination of the levels of the factors at the positions `scope`."""

    scope: tuple[int, ...]
    values: Floats


class SideCondition(NamedTuple):
    """A limit on another fit, whose `excess` is 0 for the predictions that keep it."""

    layout: Layout
    fit: LevelFit
    excess: _Cost


def best_levels(layout: Layout, fit: LevelFit, direction: int) -> Codes:
    """Return the allowed level numbers with the highest prediction, or for −1 the lowest.

    Ties go to the first level. A factor that was pooled out of the model takes the level that its
    own effect favours. Branches compete with their nested factors at their best.
    """
    codes = _maximize(layout, fit, direction, fixed={}, constrained=True)
    _check_allowed(layout, codes)
    return codes


def levels_nearest_target(layout: Layout, fit: LevelFit, target: float) -> Codes:
    """Return the allowed level numbers whose prediction is nearest to `target`."""
    start = _best_run(layout, np.abs(fit.model.values - target))
    offset = float(fit.predictions(np.zeros(fit.coefficients.size))) - target
    tables = [
        *_term_tables(layout, fit, direction=1),
        *_condition_tables(layout),
        *_constraint_tables(layout),
    ]
    codes = _local_search(
        layout, tables, start, lambda sums: np.abs(offset + sums), fit.model.tie_width
    )
    _check_allowed(layout, codes)
    return codes


def best_levels_within(
    layout: Layout, fit: LevelFit, conditions: Sequence[SideCondition], best: Codes
) -> Codes:
    """Return the allowed levels with the highest prediction among those that keep `conditions`.

    If none do, the levels with the least total excess are returned. `best` has the highest
    prediction of all, and is returned if it keeps them.
    """
    sides = [(_tables_on(layout, condition), condition.excess) for condition in conditions]
    gains = _term_tables(layout, fit, direction=1)
    gains += [_Table(scope, _POOLED_WEIGHT * own) for scope, own in _pooled_tables(layout, fit, 1)]
    span = sum(np.abs(table.values[np.isfinite(table.values)]).max() for table in gains) or 1.0
    gains += [*_condition_tables(layout), *_constraint_tables(layout)]

    def total_excess(group: list[int], codes: Codes) -> Floats:
        total = np.zeros(_shape(layout, group))
        for tables, excess in sides:
            means = _sum_over_group(layout, tables, group, codes)
            total += np.where(np.isnan(means), np.inf, excess(means))
        return total

    def costs(group: list[int], codes: Codes) -> Floats:
        # Gains lie between −1 and 1, so any levels that keep the limits beat all that do not.
        gain = _sum_over_group(layout, gains, group, codes) / span
        excess = total_excess(group, codes)
        return np.where(excess > 0, 2 + excess - _POOLED_WEIGHT**2 * gain, -gain)

    if not total_excess([], best):
        return best
    groups = [list(range(len(layout.factors)))]
    starts = [best]
    if may_miss_within_limits(layout):
        # Only factors of one group can trade against each other, so the groups are drawn anew.
        random = np.random.default_rng(0)
        orders = [random.permutation(groups[0]).tolist() for _ in range(_GROUPINGS)]
        groups = [group for order in orders for group in _split_into_groups(layout, order)]
        starts.append(_best_run(layout, np.array([costs([], codes) for codes in layout.codes])))
    ends = [_descend(layout, groups, start, costs, _LEAST_IMPROVEMENT) for start in starts]
    return min(ends, key=lambda codes: float(costs([], codes)))


def may_miss_within_limits(layout: Layout) -> bool:
    """Return whether `best_levels_within` can stop short of the best."""
    return math.prod(layout.sizes) > _LARGEST_GROUP_WITHIN_LIMITS


def _tables_on(layout: Layout, condition: SideCondition) -> list[_Table]:
    """Return tables over the levels of `layout` that add up to the condition's prediction.

    Its own layout may have other levels, if runs are missing. NaN marks what it has not seen.
    """
    own, fit = condition.layout, condition.fit
    unseen = -1
    own_codes = []
    for factor, own_factor in zip(layout.factors, own.factors, strict=True):
        numbers = {level: number for number, level in enumerate(own_factor.levels)}
        inactive = [len(numbers)] if factor.when else []
        own_codes.append([numbers.get(level, unseen) for level in factor.levels] + inactive)

    tables = [_Table((), np.asarray(fit.predictions(np.zeros(fit.coefficients.size))))]
    for position, codes in enumerate(own_codes):
        tables.append(_Table((position,), np.where(np.equal(codes, unseen), np.nan, 0.0)))
    for term in fit.terms:
        values = np.where(own.counts(term), cell_effects(fit, term), np.nan)
        cells = np.ix_(*(own_codes[position] for position in term.factors))
        tables.append(_Table(term.factors, values[cells]))
    return tables


def complete_settings(
    layout: Layout, fit: LevelFit, direction: int, best: Settings, given: Mapping[str, Level]
) -> Settings:
    """Return `best`, changed by `given`. A factor that becomes active takes its own best level."""
    wanted = {**best, **given}
    if not layout.has_nested_factors:
        return wanted
    check_factor_names(given, layout.names)

    # Setting one factor can activate others, so this takes a pass for each depth of nesting.
    active = active_settings(layout.factors, wanted)
    while layout.unset_factors(active):
        unset = layout.unset_factors(active)
        optimum = layout.settings(_best_levels_given(layout, fit, direction, active))
        untested = [name for name in unset if name not in optimum]
        if untested:
            raise InputError(
                f"No run has readings with {quoted(untested)} active, so nothing can be predicted "
                "in that branch."
            )
        wanted |= {name: optimum[name] for name in unset}
        active = active_settings(layout.factors, wanted)

    for factor in layout.factors:
        if factor.name in given and factor.name not in active:
            raise InputError(
                f"{factor.name!r} is inactive at these settings: it needs "
                f"{condition_phrase(factor)}. Set that too, or leave {factor.name!r} out."
            )
    return active


def may_miss_best_levels(layout: Layout) -> bool:
    """Return whether a constraint forces a local search that can stop short of the best."""
    if math.prod(layout.sizes) <= _LARGEST_GROUP:
        return False
    return not all(_can_tabulate(layout, constraint) for constraint in layout.constraints)


def _best_levels_given(layout: Layout, fit: LevelFit, direction: int, given: Settings) -> Codes:
    """Optimise the factors that are not `given`. The constraints are dropped if they must be."""
    fixed = layout.codes_of(given)
    codes = _maximize(layout, fit, direction, fixed, constrained=True)
    if layout.allows(codes) and all(codes[position] == code for position, code in fixed.items()):
        return codes
    return _maximize(layout, fit, direction, fixed, constrained=False)


def _maximize(
    layout: Layout, fit: LevelFit, direction: int, fixed: Mapping[int, int], constrained: bool
) -> Codes:
    model = fit.model
    rules = [*_condition_tables(layout), *_fixing_tables(layout, fixed)]
    if constrained:
        rules += _constraint_tables(layout)

    def search(tables: list[_Table], start: Codes) -> Codes:
        codes = _eliminate_variables(layout, tables, model.tie_width)
        if not constrained or layout.allows(codes):
            return codes
        # A constraint that could not be tabulated is broken.
        return _local_search(layout, tables, start, np.negative, model.tie_width)

    best_run = _best_run(layout, -direction * model.values)
    codes = search(_term_tables(layout, fit, direction) + rules, best_run)

    # The pooled factors are set afterwards, so that what the model takes for noise cannot decide
    # between branches.
    pooled = _pooled_tables(layout, fit, direction)
    if not pooled:
        return codes
    settled = _fixing_tables(layout, {position: codes[position] for position in fit.factors})
    return search([*pooled, *rules, *settled], codes)


def _pooled_tables(layout: Layout, fit: LevelFit, direction: int) -> list[_Table]:
    """Tabulate the own effect of each factor that was pooled out of the model."""
    return [
        _Table(term.factors, direction * cell_effects(fit.model.fit([*fit.terms, term]), term))
        for term in layout.terms
        if len(term.factors) == 1 and term.factors[0] not in fit.factors
    ]


def _best_run(layout: Layout, costs: Floats) -> Codes:
    """Return the level numbers of the allowed run of least cost, or of any run if none is."""
    ranked = layout.codes[np.argsort(costs, kind="stable")]
    for codes in ranked:
        if layout.allows(codes):
            return np.asarray(codes)
    return np.asarray(ranked[0])


def _check_allowed(layout: Layout, codes: Codes) -> None:
    if not layout.allows(codes):
        raise InputError(
            "No combination of the tested levels meets the constraints, and no run does. Check "
            "the levels, or loosen the constraints."
        )


def _term_tables(layout: Layout, fit: LevelFit, direction: int) -> list[_Table]:
    """Tabulate the model's terms. A cell that no run had is unknown, and so is ruled out."""
    tables = []
    for term in fit.terms:
        values = np.where(layout.counts(term), direction * cell_effects(fit, term), -np.inf)
        tables.append(_Table(term.factors, values))
    return tables


def _condition_tables(layout: Layout) -> Iterator[_Table]:
    """Yield the rules that a nested factor has a level exactly where its conditions hold."""
    for position, factor in enumerate(layout.factors):
        if not factor.when:
            continue
        parents = [layout.names.index(name) for name, _ in factor.when]
        holds = np.ones((), dtype=bool)
        for parent, (_, activating_levels) in zip(parents, factor.when, strict=True):
            activates = np.zeros(layout.sizes[parent], dtype=bool)
            for code, level in enumerate(layout.factors[parent].levels):
                activates[code] = level in activating_levels
            holds = np.logical_and.outer(holds, activates)
        has_level = np.arange(layout.sizes[position]) < len(factor.levels)
        yield _rule((*parents, position), holds[..., None] == has_level)


def _constraint_tables(layout: Layout) -> Iterator[_Table]:
    """Yield a rule for each constraint that can be tabulated."""
    for constraint in layout.constraints:
        if not _can_tabulate(layout, constraint):
            continue
        scope = sorted(layout.names.index(name) for name in constraint.names)
        shape = _shape(layout, scope)
        codes = np.array([len(factor.levels) for factor in layout.factors])  # None has a level.
        is_met = []
        for cell in itertools.product(*map(range, shape)):
            codes[scope] = cell
            is_met.append(not constraint.violation(layout.settings(codes)))
        yield _rule(tuple(scope), np.reshape(is_met, shape))


def _can_tabulate(layout: Layout, constraint: Constraint) -> bool:
    scope = [layout.names.index(name) for name in constraint.names]
    return math.prod(_shape(layout, scope)) <= _LARGEST_CONSTRAINT_TABLE


def _fixing_tables(layout: Layout, fixed: Mapping[int, int]) -> Iterator[_Table]:
    """Yield the rules that hold the factors at some positions to given level numbers."""
    for position, code in fixed.items():
        yield _rule((position,), np.arange(layout.sizes[position]) == code)


def _rule(scope: tuple[int, ...], is_allowed: NDArray[np.bool_]) -> _Table:
    return _Table(scope, np.where(is_allowed, 0.0, -np.inf))


def _eliminate_variables(layout: Layout, tables: list[_Table], tie_width: float) -> Codes:
    """Maximise a sum of tables exactly.

    Each step replaces the tables of one factor with their maximum over that factor, and records
    its best level for each combination of its neighbours. Reading the records backwards gives the
    levels. The factor with the smallest resulting table goes first.
    """
    remaining: set[int] = set()
    for table in tables:
        remaining.update(table.scope)

    steps = []
    while remaining:
        neighbours = {
            position: _neighbours(tables, position) for position in sorted(remaining, reverse=True)
        }
        position = min(neighbours, key=lambda key: math.prod(_shape(layout, neighbours[key])))
        others = neighbours[position]
        involved = [table for table in tables if position in table.scope]
        joint = _sum_tables(layout, involved, [*others, position])
        maximum = joint.max(axis=-1, keepdims=True)
        first_best = (joint >= maximum - tie_width).argmax(axis=-1)
        steps.append((position, others, first_best))
        tables = [table for table in tables if position not in table.scope]
        tables.append(_Table(tuple(others), maximum[..., 0]))
        remaining.remove(position)

    codes = np.zeros(len(layout.factors), np.intp)
    for position, others, first_best in reversed(steps):
        codes[position] = first_best[tuple(codes[others])]
    return codes


def _neighbours(tables: list[_Table], position: int) -> list[int]:
    """Return the other factors that share a table with this one."""
    neighbours: set[int] = set()
    for table in tables:
        if position in table.scope:
            neighbours.update(table.scope)
    return sorted(neighbours - {position})


def _local_search(
    layout: Layout, tables: list[_Table], start: Codes, cost: _Cost, tie_width: float
) -> Codes:
    """Lower the `cost` of the tables' sum, by trying all levels of a group of factors at a time.

    A grid that is small enough forms one group, and the search is then exhaustive.
    """
    positions: set[int] = set()
    for table in tables:
        positions.update(table.scope)
    for constraint in layout.constraints:
        positions.update(layout.names.index(name) for name in constraint.names)
    groups = _split_into_groups(layout, sorted(positions))

    def costs(group: list[int], codes: Codes) -> Floats:
        return cost(_sum_over_group(layout, tables, group, codes))

    return _descend(layout, groups, start, costs, tie_width)


def _descend(
    layout: Layout, groups: list[list[int]], start: Codes, costs_of: _GroupCost, tie_width: float
) -> Codes:
    """Give each group in turn its allowed levels of least cost, until none changes."""
    codes = start.copy()
    improved = True
    while improved:
        improved = False
        for group in groups:
            costs = costs_of(group, codes)
            current_cost = costs[tuple(codes[group])] if layout.allows(codes) else np.inf
            better_cells = np.flatnonzero(costs < current_cost - tie_width)
            candidate = codes.copy()
            for cell in better_cells[np.argsort(costs.flat[better_cells], kind="stable")]:
                candidate[group] = np.unravel_index(cell, costs.shape)
                if layout.allows(candidate):
                    codes = candidate
                    improved = len(groups) > 1
                    break
    return codes


def _split_into_groups(layout: Layout, positions: list[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    for position in positions:
        if groups and math.prod(_shape(layout, [*groups[-1], position])) <= _LARGEST_GROUP:
            groups[-1].append(position)
        else:
            groups.append([position])
    return groups


def _sum_over_group(layout: Layout, tables: list[_Table], group: list[int], codes: Codes) -> Floats:
    """Add tables over the factors of `group`, with the others held at `codes`."""
    return _sum_tables(layout, [_restrict(table, group, codes) for table in tables], group)


def _restrict(table: _Table, free: list[int], codes: Codes) -> _Table:
    """Return the table over its `free` factors, with the others held at `codes`."""
    index = tuple(slice(None) if position in free else codes[position] for position in table.scope)
    scope = tuple(position for position in table.scope if position in free)
    return _Table(scope, np.asarray(table.values[index]))


def _sum_tables(layout: Layout, tables: list[_Table], scope: list[int]) -> Floats:
    """Add tables into one array, with an axis for each factor of `scope`."""
    shape = _shape(layout, scope)
    if math.prod(shape) > _LARGEST_TABLE:
        raise InputError(
            "The interactions link too many factors to search for the best levels. Pool the small "
            "ones, or ask for fewer."
        )
    total = np.zeros(shape)
    for table in tables:
        axes = [table.scope.index(position) for position in scope if position in table.scope]
        index = tuple(slice(None) if position in table.scope else None for position in scope)
        total += table.values.transpose(axes)[index]
    return total


def _shape(layout: Layout, scope: Sequence[int]) -> list[int]:
    return [layout.sizes[position] for position in scope]


# In a continuous region


def best_point(region: FittedRegion, fit: Fit[ProductTerm], direction: int) -> Floats:
    """Return the coded point of the region with the highest prediction, or for −1 the lowest."""

    def cost(points: Floats) -> Floats:
        return -direction * fit.scaled_predictions(fit.rows(points))

    minima = _local_minima(region, fit.factors, cost)
    # Rounding lets the first of several equally good points win.
    return minima[np.round(cost(minima), 10).argmin()]


def point_on_target(
    region: FittedRegion, fit: Fit[ProductTerm], target: float
) -> tuple[Floats, bool]:
    """Return the coded point whose prediction is nearest to `target`, and whether it meets it.

    Of many points that meet it, the one with the narrowest interval is chosen.
    """
    scaled_target = (target - fit.model.mean) / fit.model.scale

    def deviation(points: Floats) -> Floats:
        return fit.scaled_predictions(fit.rows(points)) - scaled_target

    def leverage(points: Floats) -> Floats:
        return fit.leverage(fit.rows(points))

    for direction in (1, -1):
        extreme = best_point(region, fit, direction)
        if -direction * deviation(extreme[None, :])[0] > _TARGET_TOLERANCE:
            return extreme, False

    minima = _local_minima(region, fit.factors, lambda points: deviation(points) ** 2)
    distances = np.abs(deviation(minima))
    hits = minima[distances < _TARGET_TOLERANCE]
    if not len(hits):
        return minima[distances.argmin()], False
    numeric = region.numeric(fit.factors)
    refined = [_refine(numeric, leverage, hit, must_be_zero=deviation) for hit in hits]
    hits = np.vstack([hits, refined])
    hits = hits[np.abs(deviation(hits)) < _TARGET_TOLERANCE]
    return hits[leverage(hits).argmin()], True


def _local_minima(region: FittedRegion, positions: Sequence[int], cost: _Cost) -> Floats:
    """Return a few of the lowest local minima of `cost`, over the factors at `positions`."""
    grids = {position: region.dimensions[position].grid(_GRID_SIZE) for position in positions}
    random = np.random.default_rng(0)
    points = np.zeros((_STARTS, len(region.names)))
    for position, grid in grids.items():
        points[:, position] = random.choice(grid, _STARTS)
    # The first start is the centre, so that a factor without effect stays there.
    points[0] = 0

    for _ in range(_MOST_SWEEPS):
        before = points.copy()
        for position, grid in grids.items():
            candidates = np.repeat(points, grid.size, axis=0)
            candidates[:, position] = np.tile(grid, len(points))
            costs = cost(candidates).reshape(len(points), grid.size)
            improves = costs.min(axis=1) < cost(points) - _LEAST_IMPROVEMENT
            points[improves, position] = grid[costs.argmin(axis=1)[improves]]
        if (points == before).all():
            break
        points = points[_first_occurrences(points)]

    # Refining may change the order, so it takes the best few points, and also the best on each of
    # the best few faces. A face is a choice of categories, and of which numbers are at an edge.
    points = points[np.round(cost(points), 10).argsort(kind="stable")]
    best_on_face = _first_occurrences(np.trunc(points))[:_FACES_REFINED]
    starts = points[np.union1d(best_on_face, np.arange(min(_BEST_REFINED, len(points))))]
    numeric = region.numeric(positions)
    return np.array([_refine(numeric, cost, start) for start in starts])


def _first_occurrences(rows: Floats) -> Codes:
    _, firsts = np.unique(rows, axis=0, return_index=True)
    return np.sort(firsts)


def _refine(
    free: list[int], cost: _Cost, start: Floats, must_be_zero: _Cost | None = None
) -> Floats:
    """Minimise `cost` locally over the `free` coordinates, optionally with an equality."""
    from scipy.optimize import minimize

    if not free:
        return start

    def as_points(coordinates: Floats) -> Floats:
        point = start.copy()
        point[free] = coordinates
        return point[None, :]

    solver: dict[str, Any] = {"method": "L-BFGS-B", "options": {"ftol": 1e-16, "gtol": 1e-10}}
    if must_be_zero is not None:
        equality = {"type": "eq", "fun": lambda values: must_be_zero(as_points(values))[0]}
        solver = {"method": "SLSQP", "constraints": equality, "options": {"ftol": 1e-12}}
    result = minimize(
        lambda values: cost(as_points(values))[0],
        start[free],
        jac="3-point",
        bounds=[(-1, 1)] * len(free),
        **solver,
    )
    return as_points(np.clip(result.x, -1, 1))[0]
