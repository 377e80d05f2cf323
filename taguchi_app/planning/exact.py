"""The exact solver: the model of docs/model.md as a mixed-integer program, solved by HiGHS.

Comments give the numbers that the constraints have on that page.
"""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.front_end import option
from taguchi_app.planning.interruptible import run_interruptibly
from taguchi_app.planning.plan import Costs, Plan, ReturnsPlan, StagePlan, certify
from taguchi_app.planning.problem import Array, Problem, Stage

DEFAULT_TIME_LIMIT = 60.0
_PROVEN_GAP = 1e-7
_TIME_LIMIT_STATUS = 1
_FEASIBILITY_TIME_LIMIT = 20.0
_NEGLIGIBLE = 1e-6
_Variables = NDArray[np.int64]
_Term = tuple[ArrayLike, _Variables]
_Block = dict[str, _Variables]
# With HiGHS's default of 1e-4, a good search could beat a plan that was called optimal.
_RELATIVE_GAP = 1e-9


@dataclass(frozen=True)
class ExactResult:
    """The best plan that HiGHS found.

    Attributes:
        cost: The plan's total cost.
        bound: A proven lower bound on the cost of any plan.
        plan: The plan.
        costs: Its costs by section and kind.
        seconds: The time that solving took.
    """

    cost: float
    bound: float
    plan: Plan
    costs: Costs
    seconds: float

    @property
    def gap(self) -> float:
        """The relative gap (cost − bound) / cost."""
        return (self.cost - self.bound) / self.cost if self.cost else 0.0

    @property
    def proven(self) -> bool:
        return self.gap <= _PROVEN_GAP

    @property
    def description(self) -> str:
        if self.proven:
            return f"HiGHS proved it optimal in {self.seconds:.2f} s."
        return (
            f"HiGHS stopped after {self.seconds:.1f} s without proving it optimal. Its bound is "
            f"{self.bound:,.2f}, a gap of {100 * self.gap:.3g}%. "
            f"Try a longer {option('time_limit')}."
        )

    def figures(self) -> dict[str, Any]:
        """Return the fields that `solve --json` prints beside the plan."""
        keys = ("cost", "seconds", "bound", "gap", "proven")
        return {"params": {}, "evaluations": 0} | {key: getattr(self, key) for key in keys}


def solve_exact(
    problem: Problem, time_limit: float | None = DEFAULT_TIME_LIMIT, *, supply: Array | None = None
) -> ExactResult:
    """Find the optimal plan, or the best one within the time limit.

    Args:
        problem: The problem to solve.
        time_limit: In seconds, or None for no limit.
        supply: If given, each product's supply in each period is fixed to this chromosome X.
    """
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {time_limit:g}.")
    model = _Formulation(problem)
    model.meet_demand()
    if supply is not None:
        model.fix_supply(supply)
    started = time.perf_counter()
    result = model.program.solve(time_limit)
    if result.x is None:
        if result.status == _TIME_LIMIT_STATUS:
            raise WorkError(
                f"HiGHS found no plan for {problem.name} in {time_limit:g} s. Raise the time limit."
            )
        require_feasible(problem)
        raise WorkError(
            f"HiGHS found no plan for {problem.name}, yet could not prove it infeasible. That "
            "happens when quantities run to billions: state them in larger units."
            if supply is None
            else f"HiGHS found no plan for {problem.name} that has the given supply."
        )
    # HiGHS accepts a setup of 1e-6 as 0, which lets a little be made without one.
    rounded = model.program.solve(None, binaries_from=result.x)
    best = result if rounded.x is None else rounded
    seconds = time.perf_counter() - started
    plan = model.plan(best.x)
    cost = float(best.fun)
    bound = min(cost, max(0.0, float(result.mip_dual_bound)))
    return ExactResult(cost, bound, plan, certify(problem, plan, cost), seconds)


def is_infeasible(problem: Problem) -> bool:
    """Return whether the problem is proven to have no plan.

    For a large problem at the edge of feasibility, the proof may run out of time.
    """
    return _min_shortfall(problem).any().item()


def require_feasible(problem: Problem) -> None:
    """Raise an InputError that names the cause, if the problem is proven infeasible."""
    shortfall = _min_shortfall(problem)
    if not shortfall.any():
        return
    wanted = problem.net_demand.sum(axis=1)
    lines = [
        f"- product {item + 1} is {_units(shortfall[item])} units short of its net demand of "
        f"{_units(wanted[item])}"
        for item in np.flatnonzero(shortfall)
    ]
    raise InputError(
        f"{problem.name} is infeasible: demand cannot be met by the last period, even with all "
        "overtime, subcontracting and remanufacturing. In the plan that comes closest:\n"
        + "\n".join(lines)
        + f"\n{_cause(problem)} Or lower demand, or raise products.subcontract_limit."
    )


def _units(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _min_shortfall(problem: Problem) -> Array:
    """Return each product's unmet demand, in the plan that minimises the total.

    Components can always be bought in advance, returns held and workers laid off, and backorders
    may
    wait until the last period. So a problem is infeasible only if the products' total demand
    exceeds
    all that can be supplied over the horizon.
    """
    model = _Formulation(problem)
    model.program.costs = [0.0] * len(model.program.costs)
    shortfall = model.program.variables(np.ones(len(problem.demand)))
    model.meet_demand(shortfall)
    result = model.program.solve(_FEASIBILITY_TIME_LIMIT)
    if result.x is None or result.mip_dual_bound <= _NEGLIGIBLE:
        return np.zeros(len(shortfall))
    return np.where(result.x[shortfall] > _NEGLIGIBLE / len(shortfall), result.x[shortfall], 0.0)


def _cause(problem: Problem) -> str:
    """Find the limit that makes a problem infeasible, by lifting each in turn."""
    stage = problem.products

    def feasible_with(**changes: Array) -> bool:
        lifted = problem.model_copy(update={"products": stage.model_copy(update=changes)})
        return not is_infeasible(lifted)

    if feasible_with(labour_per_unit=0 * stage.labour_per_unit):
        return "Labour is the limit: raise products.max_workers or hours_per_worker."
    if feasible_with(setup_time=0 * stage.setup_time):
        return "Setups take too much machine time: see products.setup_time and products.capacity."
    if feasible_with(machine_time=0 * stage.machine_time, setup_time=0 * stage.setup_time):
        return "Machine time is the limit: raise products.capacity."
    return "Both machines and labour are short: raise products.capacity and products.max_workers."


class _Formulation:
    """The model's variables and constraints, except for demand, which `meet_demand` adds."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = _Program()
        self._first_period = np.arange(problem.periods) == 0
        most_products, most_components = _most_worth_making(problem)
        self._products = self._add_stage(problem.products, most_products)
        self._components = self._add_stage(problem.components, most_components)
        self._returns = self._add_returns()
        self._advance = self.program.variables(problem.components.subcontract_cost[:, 0])
        self._supply = [*_sources(self._products), (1, self._returns["remanufactured"])]
        self._balance_components()

    def meet_demand(self, shortfall: _Variables | None = None) -> None:
        """Add constraint 7. `shortfall` lets each product's last period go short."""
        problem = self.problem
        due = problem.demand - problem.products.initial_stock[:, None] * self._first_period
        terms = [*self._supply, *self._stock_drawn(self._products)]
        if shortfall is not None:
            terms.append((self._first_period[::-1], shortfall[:, None]))
        self.program.require(terms, due, due)

    def fix_supply(self, supply: Array) -> None:
        self.program.require(self._supply, supply, supply)

    def plan(self, solution: Array) -> Plan:
        values = np.maximum(solution, 0.0) + 0.0  # Adding zero clears the sign of -0.0.

        def stage(block: _Block) -> StagePlan:
            return StagePlan(**{key: values[block[key]] for key in block if key != "failure"})

        returns = ReturnsPlan(**{key: values[index] for key, index in self._returns.items()})
        return Plan(stage(self._components), stage(self._products), returns, values[self._advance])

    def _earlier(self, sign: int, variables: _Variables) -> _Term:
        """Return a term for the previous period's variables, which is zero in the first."""
        return sign * ~self._first_period, np.roll(variables, 1, axis=-1)

    def _stock_drawn(self, block: _Block) -> list[_Term]:
        """Return the terms of S[t−1] − S[t], without the initial stock."""
        held = block["inventory"]
        owed = block["backorder"]
        return [(-1, held), (1, owed), self._earlier(1, held), self._earlier(-1, owed)]

    def _add_stage(self, stage: Stage, most_worth_making: Array) -> _Block:
        add = self.program.variables
        block = {
            "regular": add(stage.regular_cost),
            "overtime": add(stage.overtime_cost),
            "subcontract": add(stage.subcontract_cost, stage.subcontract_limit),  # 6
            "inventory": add(stage.holding_cost),
            "backorder": add(stage.backorder_cost, np.where(self._first_period[::-1], 0, np.inf)),
            "setup": add(stage.setup_cost.sum(axis=1), binary=True),
            "maintenance": add(stage.maintenance_cost, binary=True),
            "failure": add(stage.failure_cost),
            "workers": add(stage.wage, stage.max_workers),
            "hired": add(stage.hire_cost),
            "laid_off": add(stage.layoff_cost),
        }
        self._limit_machines(stage, block)
        self._limit_labour(stage, block)
        for key, most in zip(("regular", "overtime"), self._most_made(stage), strict=True):  # 3
            most = np.minimum(most, most_worth_making[:, None])
            self.program.require([(1, block[key]), (-most, block["setup"])], upper=0 * most)
        return block

    def _limit_machines(self, stage: Stage, block: _Block) -> None:
        require = self.program.require
        ones = np.ones_like(stage.capacity)
        require([(1, block["maintenance"]), (1, block["failure"])], ones, ones)
        lost = self.problem.failure_loss * stage.capacity
        per_unit = stage.machine_time[:, :, None]
        next_maintenance = np.roll(stage.maintenance_time * ~self._first_period, -1, axis=1)
        regular = [
            (per_unit, block["regular"][:, None]),
            (stage.setup_time[:, :, None], block["setup"][:, None]),
            (next_maintenance, np.roll(block["maintenance"], -1, axis=1)),
            (lost, block["failure"]),
        ]
        require(regular, upper=stage.capacity)  # 1
        share = stage.machine_overtime_share
        overtime = [(per_unit, block["overtime"][:, None]), (share * lost, block["failure"])]
        require(overtime, upper=share * stage.capacity)  # 2

    def _limit_labour(self, stage: Stage, block: _Block) -> None:
        workers = block["workers"]
        start = stage.initial_workers * self._first_period
        change = [(1, workers), self._earlier(-1, workers)]
        self.program.require([*change, (-1, block["hired"]), (1, block["laid_off"])], start, start)
        for key, share in (("regular", 1.0), ("overtime", stage.labour_overtime_share)):  # 5
            hours = share * self.problem.hours_per_worker
            used = (stage.labour_per_unit[:, None], block[key])
            self.program.require([used, (-hours, workers)], upper=0 * start)

    def _most_made(self, stage: Stage) -> tuple[Array, Array]:
        """Return the most of each item that regular time, and overtime, could make per period."""
        per_unit = np.column_stack([stage.machine_time, stage.labour_per_unit])[:, :, None]
        hours = np.vstack([stage.capacity, self.problem.hours_per_worker * stage.max_workers])
        share = np.vstack([stage.machine_overtime_share, stage.labour_overtime_share])
        with np.errstate(divide="ignore", invalid="ignore"):
            regular, overtime = (
                np.where(per_unit > 0, available / per_unit, np.inf).min(axis=1)
                for available in (hours, share * hours)
            )
        return regular, overtime

    def _add_returns(self) -> _Block:
        returns = self.problem.returns
        add = self.program.variables
        block = {
            "remanufactured": add(returns.remanufacture_cost, returns.remanufacture_limit),
            "disposed": add(returns.disposal_cost, returns.disposal_limit),
            "inventory": add(returns.holding_cost),
        }
        terms = [*((1, used) for used in block.values()), self._earlier(-1, block["inventory"])]
        self.program.require(terms, returns.arrivals, returns.arrivals)  # 9
        return block

    def _balance_components(self) -> None:  # 8
        problem = self.problem
        stock = problem.components.initial_stock
        lead = min(problem.lead_time, problem.periods)
        made = np.stack([self._products["regular"], self._products["overtime"]])
        opening = self.program.variables(np.zeros_like(stock))
        early = (problem.bill_of_materials[:, None, :], made[:, :, :lead, None])
        self.program.require([(1, opening), (-1, self._advance), early], stock, stock)

        in_horizon = np.arange(problem.periods) + lead < problem.periods
        per_product = problem.bill_of_materials[:, :, None] * in_horizon
        terms = [
            *_sources(self._components),
            *self._stock_drawn(self._components),
            (self._first_period, opening[:, None]),
            (-per_product, np.roll(made, -lead, axis=-1)[:, :, None]),
        ]
        zero = np.zeros_like(problem.components.regular_cost)
        self.program.require(terms, zero, zero)


def _sources(block: _Block) -> list[_Term]:
    return [(1, block[key]) for key in ("regular", "overtime", "subcontract")]


def _most_worth_making(problem: Problem) -> tuple[Array, Array]:
    """Return the totals that no optimal plan needs to exceed, for products and components.

    They bound constraint 3 where capacity is huge or an item uses none. Beyond its demand, a
    product
    can only be worth making to use up the initial stock of a component.
    """
    per_product = problem.bill_of_materials
    stock = problem.components.initial_inventory
    using_up = np.divide(stock, per_product, np.zeros_like(per_product), where=per_product > 0)
    products = problem.net_demand.sum(axis=1) + using_up.max(axis=1)
    return products, products @ per_product


class _Program:
    """A mixed-integer linear program that minimises over non-negative variables."""

    def __init__(self) -> None:
        self.costs: list[float] = []
        self._upper: list[float] = []
        self._binary: list[bool] = []
        self._entries: list[list[Any]] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []

    def variables(self, cost: Array, upper: ArrayLike = np.inf, binary: bool = False) -> _Variables:
        """Add a variable for each entry of `cost`, and return their indices in its shape."""
        indices = len(self.costs) + np.arange(cost.size).reshape(cost.shape)
        self.costs.extend(cost.flat)
        self._upper.extend(np.full(cost.shape, 1.0 if binary else upper).flat)
        self._binary.extend([binary] * cost.size)
        return indices

    def require(
        self, terms: Sequence[_Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """Add lower ≤ Σ coefficient·variable ≤ upper for each entry of the bounds.

        A term with more axes than the bounds is summed over its leading ones.
        """
        lower, upper = np.broadcast_arrays(lower, upper)
        rows = len(self._row_lower) + np.arange(lower.size).reshape(lower.shape)
        self._row_lower.extend(lower.flat)
        self._row_upper.extend(upper.flat)
        for coefficients, variables in terms:
            parts = np.broadcast_arrays(coefficients, rows, variables)
            self._entries.append([part.ravel() for part in parts])

    def solve(self, time_limit: float | None, binaries_from: Array | None = None) -> Any:
        """Return SciPy's result. `binaries_from` fixes the binaries at its rounded values."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csc_array((values, (rows, columns)), (len(self._row_lower), len(self.costs)))
        matrix.eliminate_zeros()
        binary = np.array(self._binary)
        upper = np.array(self._upper)
        lower = np.zeros_like(upper)
        if binaries_from is not None:
            lower[binary] = upper[binary] = binaries_from[binary].round()
        run = partial(
            milp,
            self.costs,
            constraints=LinearConstraint(matrix, self._row_lower, self._row_upper),
            integrality=binary if binaries_from is None else None,
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": _RELATIVE_GAP, "time_limit": time_limit or np.inf},
        )
        with _silenced_stdout():
            return run_interruptibly(run)


@contextmanager
def _silenced_stdout() -> Iterator[None]:
    """Discard the stray lines that HiGHS prints from C, which would corrupt JSON output."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
