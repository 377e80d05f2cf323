"""A production plan, and the audit that checks its constraints and recomputes its cost.

The audit is a direct reading of docs/model.md. It shares no logic with the decoder or the exact
model, so that it can catch an error in either.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from taguchi_app.core.errors import WorkError
from taguchi_app.planning.problem import Array, Problem, Stage

_ABSOLUTE_TOLERANCE = 1e-5
_RELATIVE_TOLERANCE = 1e-9
# Costs by section (components, products, returns), and then by kind.
Costs = dict[str, dict[str, float]]


@dataclass(frozen=True)
class StagePlan:
    """The decisions for one stage.

    Tables are item by period, except that `maintenance` is machine by period and the workforce is
    by
    period alone.
    """

    regular: Array
    overtime: Array
    subcontract: Array
    inventory: Array
    backorder: Array
    setup: Array
    maintenance: Array
    workers: Array
    hired: Array
    laid_off: Array


@dataclass(frozen=True)
class ReturnsPlan:
    """What happens to returned products, as tables of product by period."""

    remanufactured: Array
    disposed: Array
    inventory: Array


@dataclass(frozen=True)
class Plan:
    """Every decision of the model, and the stocks that follow from them."""

    components: StagePlan
    products: StagePlan
    returns: ReturnsPlan
    advance_purchase: Array

    @property
    def supply(self) -> Array:
        """The chromosome X: each product's total supply in each period."""
        made = self.products.regular + self.products.overtime
        return made + self.products.subcontract + self.returns.remanufactured

    def to_document(self) -> dict[str, Any]:
        document = asdict(self)
        document["components"]["advance_purchase"] = document.pop("advance_purchase")
        for stage in (document["components"], document["products"]):
            for key in ("setup", "maintenance"):
                stage[key] = stage[key].astype(int)
        return document


@dataclass(frozen=True)
class Audit:
    """A plan's recomputed costs, and a message for each constraint that it violates."""

    costs: Costs
    violations: list[str]

    @property
    def cost(self) -> float:
        return sum(sum(section.values()) for section in self.costs.values())


class AuditError(WorkError):
    """A solver's plan violates a constraint, or does not cost what the solver said."""


def audit(problem: Problem, plan: Plan) -> Audit:
    """Check a plan against every constraint, and recompute its costs."""
    returns = problem.returns
    remade = plan.returns.remanufactured
    start = problem.products.initial_inventory - problem.products.initial_backorder
    violations = [
        *_check_stage("components", problem, problem.components, plan.components),
        *_check_stage("products", problem, problem.products, plan.products),
        *_check_balance("products", plan.products, start, remade, problem.demand),
        *_check_component_balance(problem, plan),
        *_check_returns(problem, plan),
    ]
    advance = _total(problem.components.subcontract_cost[:, 0], plan.advance_purchase)
    costs = {
        "components": _stage_costs(problem.components, plan.components)
        | {"advance purchase": advance},
        "products": _stage_costs(problem.products, plan.products),
        "returns": {
            "holding": _total(returns.holding_cost, plan.returns.inventory),
            "remanufacture": _total(returns.remanufacture_cost, remade),
            "disposal": _total(returns.disposal_cost, plan.returns.disposed),
        },
    }
    return Audit(costs, violations)


def certify(problem: Problem, plan: Plan, cost: float) -> Costs:
    """Return a plan's costs. Raise an AuditError if it is infeasible or does not cost `cost`."""
    result = audit(problem, plan)
    faults = list(result.violations)
    if not np.isclose(result.cost, cost, rtol=1e-7, atol=1e-3):
        faults.append(f"it costs {result.cost:.2f}, not {cost:.2f}")
    if faults:
        raise AuditError(
            f"The plan for {problem.name} failed its audit, so it is withheld: "
            f"{'; '.join(faults[:3])}. If the problem's numbers span many orders of magnitude, "
            "change their units; otherwise please report this, with the problem file."
        )
    return result.costs


def _total(price: Array, quantity: Array) -> float:
    return float((price * quantity).sum())


def _stage_costs(stage: Stage, plan: StagePlan) -> dict[str, float]:
    return {
        "regular time": _total(stage.regular_cost, plan.regular),
        "overtime": _total(stage.overtime_cost, plan.overtime),
        "subcontracting": _total(stage.subcontract_cost, plan.subcontract),
        "holding": _total(stage.holding_cost, plan.inventory),
        "backorders": _total(stage.backorder_cost, plan.backorder),
        "setups": _total(stage.setup_cost, plan.setup[:, None, :]),
        "maintenance": _total(stage.maintenance_cost, plan.maintenance),
        "failures": _total(stage.failure_cost, 1 - plan.maintenance),
        "wages": _total(stage.wage, plan.workers),
        "hiring": _total(stage.hire_cost, plan.hired),
        "layoffs": _total(stage.layoff_cost, plan.laid_off),
    }


def _at_most(rule: str, left: Array | float, right: Array | float) -> Iterator[str]:
    excess = np.asarray(left) - right
    if excess.max() <= _ABSOLUTE_TOLERANCE:
        return
    # Written as "not within" so that NaN fails.
    broken = ~(excess <= _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.abs(right))
    for index in np.argwhere(broken):
        yield f"{rule} at {(index + 1).tolist()} is off by {excess[tuple(index)]:.6g}"


def _equal(rule: str, left: Array, right: Array | float) -> Iterator[str]:
    yield from _at_most(rule, left, right)
    yield from _at_most(rule, right, left)


def _previous(values: Array, first: Array | float) -> Array:
    shifted = np.roll(values, 1, axis=-1)
    shifted[..., 0] = first
    return shifted


def _check_stage(name: str, problem: Problem, stage: Stage, plan: StagePlan) -> Iterator[str]:
    for key, values in vars(plan).items():
        yield from _at_most(f"{name}: {key} >= 0", 0.0, values)
    for key, flags in (("setup", plan.setup), ("maintenance", plan.maintenance)):
        yield from _equal(f"{name}: {key} is 0 or 1", flags * (1 - flags), 0.0)

    available = stage.capacity * (1 - problem.failure_loss * (1 - plan.maintenance))
    hours = stage.machine_time.T @ plan.regular + stage.setup_time.T @ plan.setup
    hours[:, :-1] += (stage.maintenance_time * plan.maintenance)[:, 1:]
    yield from _at_most(f"{name}: regular machine time", hours, available)
    yield from _at_most(
        f"{name}: overtime machine time",
        stage.machine_time.T @ plan.overtime,
        stage.machine_overtime_share * available,
    )
    made = plan.regular + plan.overtime
    yield from _at_most(f"{name}: production needs a setup", made * (1 - plan.setup), 0.0)

    before = _previous(plan.workers, stage.initial_workers)
    yield from _equal(f"{name}: workforce", plan.workers + plan.laid_off, before + plan.hired)
    yield from _at_most(f"{name}: max_workers", plan.workers, stage.max_workers)
    labour = problem.hours_per_worker * plan.workers
    yield from _at_most(f"{name}: regular labour", stage.labour_per_unit @ plan.regular, labour)
    yield from _at_most(
        f"{name}: overtime labour",
        stage.labour_per_unit @ plan.overtime,
        stage.labour_overtime_share * labour,
    )
    yield from _at_most(f"{name}: subcontract_limit", plan.subcontract, stage.subcontract_limit)
    yield from _at_most(f"{name}: final backorder", plan.backorder[:, -1], 0.0)


def _check_balance(
    name: str, plan: StagePlan, start: Array, extra: Array | float, taken: Array
) -> Iterator[str]:
    inflow = plan.regular + plan.overtime + plan.subcontract + extra + plan.backorder
    inflow = inflow + _previous(plan.inventory, start)
    outflow = taken + plan.inventory + _previous(plan.backorder, 0.0)
    yield from _equal(f"{name}: stock balance", inflow, outflow)


def _check_component_balance(problem: Problem, plan: Plan) -> Iterator[str]:
    need = problem.bill_of_materials.T @ (plan.products.regular + plan.products.overtime)
    early = need[:, : problem.lead_time]
    late = need[:, problem.lead_time :]
    owned = problem.components.initial_inventory + plan.advance_purchase
    owed = problem.components.initial_backorder + early.sum(axis=1)
    yield from _at_most("components: advance_purchase >= 0", 0.0, plan.advance_purchase)
    yield from _at_most("components: opening stock", owed, owned)
    taken = np.hstack([late, np.zeros_like(early)])
    yield from _check_balance("components", plan.components, owned - owed, 0.0, taken)


def _check_returns(problem: Problem, full_plan: Plan) -> Iterator[str]:
    returns = problem.returns
    plan = full_plan.returns
    for key, values in vars(plan).items():
        yield from _at_most(f"returns: {key} >= 0", 0.0, values)
    yield from _equal(
        "returns: stock balance",
        plan.inventory + plan.remanufactured + plan.disposed,
        _previous(plan.inventory, 0.0) + returns.arrivals,
    )
    yield from _at_most(
        "returns: remanufacture_limit", plan.remanufactured, returns.remanufacture_limit
    )
    yield from _at_most("returns: disposal_limit", plan.disposed, returns.disposal_limit)
