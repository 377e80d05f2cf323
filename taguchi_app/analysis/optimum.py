"""The best settings of a fitted model."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.surface.equation import Equation
from taguchi_app.analysis.terms import Codes, Layout
from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.numerics import Floats

# The positions of some factors, and a value for each combination of their levels.
Table = tuple[tuple[int, ...], Floats]

_MOST_LISTED = 20_000


def condition_tables(layout: Layout) -> Iterator[Table]:
    """A factor has a level exactly where its conditions hold."""
    for position, factor in enumerate(layout.factors):
        if not factor.when:
            continue
        parents = [layout.names.index(name) for name, _ in factor.when]
        holds = np.ones((), dtype=bool)
        for parent, (_, values) in zip(parents, factor.when, strict=True):
            wanted = np.zeros(layout.sizes[parent], dtype=bool)
            wanted[[at for at, x in enumerate(layout.factors[parent].levels) if x in values]] = True
            holds = np.logical_and.outer(holds, wanted)
        has_level = np.arange(layout.sizes[position]) < len(factor.levels)
        yield _rule((*parents, position), holds[..., None] == has_level)


def constraint_tables(layout: Layout) -> Iterator[Table]:
    """Of those that are not `too_wide`."""
    for constraint in layout.constraints:
        if too_wide(layout, constraint):
            continue
        scope = tuple(sorted(map(layout.names.index, constraint.names)))
        shape = [layout.sizes[position] for position in scope]
        codes = np.array([len(factor.levels) for factor in layout.factors])
        met = []
        for cell in itertools.product(*map(range, shape)):
            codes[list(scope)] = cell
            met.append(not constraint.shortfall(layout.settings(codes)))
        yield _rule(scope, np.reshape(met, shape))


def pin_tables(layout: Layout, pins: Mapping[int, int]) -> Iterator[Table]:
    """`pins` has the level numbers that some factors must keep, by position."""
    for position, code in pins.items():
        yield _rule((position,), np.arange(layout.sizes[position]) == code)


def too_wide(layout: Layout, constraint: Constraint) -> bool:
    """Whether it names too many factors to be asked at every combination of their levels."""
    sizes = (layout.sizes[layout.names.index(name)] for name in constraint.names)
    return math.prod(sizes) > _MOST_LISTED


def _rule(scope: tuple[int, ...], allowed: np.ndarray) -> Table:
    return scope, np.where(allowed, 0.0, -np.inf)


_LARGEST_TABLE = 2**24
_SEARCHED_AT_ONCE = 2**18


def highest(fit: Fit, sign: int = 1) -> Codes:
    """The levels with the highest prediction, or with `sign` −1 the lowest. Ties go to the first.

    A factor that was pooled out of the model takes the level that its own effect favours. Only
    allowed combinations count, so each branch competes with its nested factors at their best.
    """
    return _checked(fit.regression.layout, _highest(fit, sign, {}, constrained=True))


def highest_given(fit: Fit, sign: int, pins: Mapping[int, int]) -> Codes:
    """The same with some level numbers given. Constraints that these rule out are set aside."""
    codes = _highest(fit, sign, pins, constrained=True)
    if fit.regression.layout.allows(codes) and all(codes[at] == pins[at] for at in pins):
        return codes
    return _highest(fit, sign, pins, constrained=False)


def _highest(fit: Fit, sign: int, pins: Mapping[int, int], constrained: bool) -> Codes:
    layout, tie = fit.regression.layout, tie_width(fit)
    rules = [*condition_tables(layout), *pin_tables(layout, pins)]
    rules += constraint_tables(layout) if constrained else ()

    def search(tables: list[Table], start: Codes) -> Codes:
        codes = _eliminate(layout, tables, tie)
        if not constrained or layout.allows(codes):
            return codes
        return _improve(layout, tables, start, np.negative, tie)

    codes = search(_tables(fit, sign) + rules, _best_run(layout, -sign * fit.regression.values))
    modelled = {position for term in fit.terms for position in term.factors}
    pooled = [
        (term.factors, sign * fit.regression.fit([*fit.terms, term]).table(term))
        for term in layout.terms
        if len(term.factors) == 1 and term.factors[0] not in modelled
    ]
    if not pooled:
        return codes
    # Afterwards, so that what the model takes for noise cannot decide between branches.
    settled = pin_tables(layout, {position: codes[position] for position in modelled})
    return search([*pooled, *rules, *settled], codes)


def nearest(fit: Fit, target: float) -> Codes:
    """The levels whose prediction is nearest to `target`, starting from the nearest run."""
    layout = fit.regression.layout
    start = _best_run(layout, np.abs(fit.regression.values - target))
    base = fit.estimate(np.zeros(fit.coefficients.size)) - target
    tables = [*_tables(fit, 1), *condition_tables(layout)]
    tables += constraint_tables(layout)
    codes = _improve(layout, tables, start, lambda sums: np.abs(base + sums), tie_width(fit))
    return _checked(layout, codes)


def may_miss_allowed(layout: Layout) -> bool:
    """Whether a constraint leaves only a search by groups, which can stop short of the best."""
    is_wide = any(too_wide(layout, one) for one in layout.constraints)
    return is_wide and math.prod(layout.sizes) > _SEARCHED_AT_ONCE


def _best_run(layout: Layout, costs: Floats) -> Codes:
    """The levels of the cheapest run that is allowed, if any is."""
    ranked = layout.codes[np.argsort(costs, kind="stable")]
    return np.asarray(next(filter(layout.allows, ranked), ranked[0]))


def _checked(layout: Layout, codes: Codes) -> Codes:
    if not layout.allows(codes):
        raise InputError(
            "No combination of the tested levels meets the constraints, and no run does. Check "
            "the levels, or loosen the constraints."
        )
    return codes


def _improve(
    layout: Layout, tables: list[Table], start: Codes, cost: Callable[[Floats], Floats], tie: float
) -> Codes:
    """Lower the `cost` of the tables' sum. A large grid is searched some factors at a time."""
    codes = start.copy()
    tied = {layout.names.index(name) for one in layout.constraints for name in one.names}
    groups = _groups(layout, sorted(tied.union(*(scope for scope, _ in tables))))
    improved = True
    while improved:
        improved = False
        for group in groups:
            costs = cost(_add(layout, [_fix(t, group, codes) for t in tables], group))
            present = costs[tuple(codes[group])] if layout.allows(codes) else np.inf
            better = np.flatnonzero(costs < present - tie)
            rival = codes.copy()
            for cell in better[np.argsort(costs.flat[better], kind="stable")]:
                rival[group] = np.unravel_index(cell, costs.shape)
                if layout.allows(rival):
                    codes, improved = rival, True
                    break
    return codes


def tie_width(fit: Fit) -> float:
    """Predictions that differ by less than this are equal."""
    return max(fit.regression.resolution, 1e-11 * fit.regression.scale)


def _tables(fit: Fit, sign: int) -> list[Table]:
    """The model's terms. A pair of levels that no run had is ruled out, for it is unknown."""
    layout = fit.regression.layout
    return [
        (term.factors, np.where(layout.counts(term), sign * fit.table(term), -np.inf))
        for term in fit.terms
    ]


def _eliminate(layout: Layout, tables: list[Table], tie: float) -> Codes:
    """Maximise a sum of tables exactly, by eliminating one factor at a time."""
    steps = []
    while remaining := sorted({position for scope, _ in tables for position in scope}):
        scopes = {at: _neighbours(tables, at) for at in reversed(remaining)}
        position = min(scopes, key=lambda at: math.prod(_shape(layout, scopes[at])))
        others = scopes[position]
        joint = _add(layout, [t for t in tables if position in t[0]], [*others, position])
        top = joint.max(axis=-1, keepdims=True)
        steps.append((position, others, (joint >= top - tie).argmax(axis=-1)))
        tables = [*(t for t in tables if position not in t[0]), (tuple(others), top[..., 0])]
    codes = np.zeros(len(layout.factors), np.intp)
    for position, others, choice in reversed(steps):
        codes[position] = choice[tuple(codes[others])]
    return codes


def _neighbours(tables: list[Table], position: int) -> list[int]:
    return sorted({at for scope, _ in tables if position in scope for at in scope} - {position})


def _shape(layout: Layout, scope: Sequence[int]) -> list[int]:
    return [layout.sizes[position] for position in scope]


def _add(layout: Layout, tables: list[Table], scope: list[int]) -> Floats:
    shape = _shape(layout, scope)
    if math.prod(shape) > _LARGEST_TABLE:
        raise InputError(
            "The interactions link too many factors to search for the best levels. Pool the small "
            "ones, or ask for fewer."
        )
    total = np.zeros(shape)
    for own, values in tables:
        ordered = values.transpose([own.index(at) for at in scope if at in own])
        total += ordered[tuple(slice(None) if at in own else None for at in scope)]
    return total


def _fix(table: Table, free: list[int], codes: Codes) -> Table:
    scope, values = table
    kept = np.asarray(values[tuple(slice(None) if at in free else codes[at] for at in scope)])
    return tuple(at for at in scope if at in free), kept


def _groups(layout: Layout, positions: list[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    for position in positions:
        if groups and math.prod(_shape(layout, [*groups[-1], position])) <= _SEARCHED_AT_ONCE:
            groups[-1].append(position)
        else:
            groups.append([position])
    return groups


Cost = Callable[[Floats], Floats]

_STARTS = 200
_GRID = 21
_REFINED = 8
_MOST_SWEEPS = 30
# In the sample's scaled unit. A smaller change is rounding error, and does not move a factor.
_TIE = 1e-12
_ON_TARGET = 1e-6


def extreme(equation: Equation, direction: int) -> Floats:
    """The highest point, or with `direction` −1 the lowest."""

    def cost(points: Floats) -> Floats:
        return -direction * equation.scaled_values(points)

    ends = _search(equation, cost)
    return ends[np.round(cost(ends), 10).argmin()]


def on_target(equation: Equation, target: float) -> tuple[Floats, bool]:
    """The point nearest to `target`, and whether it hits. Of many hits, the best-known one."""
    aim = (target - equation.sample.mean) / equation.sample.scale
    for direction in (1, -1):
        point = extreme(equation, direction)
        if direction * (aim - equation.scaled_values(point)[0]) > _ON_TARGET:
            return point, False

    def miss(points: Floats) -> Floats:
        return equation.scaled_values(points) - aim

    def doubt(points: Floats) -> Floats:
        return equation.leverage(equation.basis.rows(points))

    ends = _search(equation, lambda points: miss(points) ** 2)
    if not (hit := np.abs(miss(ends)) < _ON_TARGET).any():
        return ends[np.abs(miss(ends)).argmin()], False
    hits = np.array([*ends[hit], *(_refine(equation, doubt, end, miss) for end in ends[hit])])
    hits = hits[np.abs(miss(hits)) < _ON_TARGET]
    return hits[doubt(hits).argmin()], True


def _search(equation: Equation, cost: Cost) -> Floats:
    basis = equation.basis
    grids = {at: basis.region.dimensions[at].grid(_GRID) for at in basis.positions}
    random = np.random.default_rng(0)
    points = np.zeros((_STARTS, len(basis.region.names)))
    for at, grid in grids.items():
        points[:, at] = random.choice(grid, _STARTS)
        points[0, at] = 0  # so that a factor that changes nothing stays in the middle
    for _ in range(_MOST_SWEEPS):
        before = points.copy()
        for at, grid in grids.items():
            trials = np.repeat(points, grid.size, axis=0)
            trials[:, at] = np.tile(grid, len(points))
            costs = cost(trials).reshape(len(points), grid.size)
            better = costs.min(axis=1) < cost(points) - _TIE
            points[better, at] = grid[costs.argmin(axis=1)[better]]
        if (points == before).all():
            break
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    return np.array([_refine(equation, cost, end) for end in _promising(equation, cost, points)])


def _promising(equation: Equation, cost: Cost, points: Floats) -> Floats:
    """The best few, and the best of each set of categories or edges, which may gain more."""
    points = points[np.round(cost(points), 10).argsort(kind="stable")]
    faces = np.trunc(points)
    firsts = np.sort(np.unique(faces, axis=0, return_index=True)[1])
    return points[np.union1d(firsts[:_REFINED], np.arange(min(3, len(points))))]


def _refine(equation: Equation, cost: Cost, start: Floats, zero: Cost | None = None) -> Floats:
    """A local minimum over the numeric factors, at which any function `zero` is 0."""
    from scipy.optimize import minimize

    free = equation.basis.region.numeric(equation.basis.positions)
    if not free:
        return start

    def placed(codes: Floats) -> Floats:
        point = start.copy()
        point[free] = codes
        return point

    how: dict[str, Any] = {"method": "L-BFGS-B", "options": {"ftol": 1e-16, "gtol": 1e-10}}
    if zero is not None:
        held = {"type": "eq", "fun": lambda codes: zero(placed(codes))[0]}
        how = {"method": "SLSQP", "constraints": held, "options": {"ftol": 1e-12}}
    found = minimize(
        lambda codes: cost(placed(codes))[0],
        start[free],
        jac="3-point",
        bounds=[(-1, 1)] * len(free),
        **how,
    )
    return placed(np.clip(found.x, -1, 1))
