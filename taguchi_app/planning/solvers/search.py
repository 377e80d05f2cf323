"""Running a solver on a problem, and auditing the plan that it finds."""

import numbers
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, WorkError, suggestion
from taguchi_app.planning.anytime import checkpoints
from taguchi_app.planning.compiled import announce_compiling, compiling
from taguchi_app.planning.decoder.decode import decode, decoded_plan
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.decoder.tables import INFEASIBLE_COST, Tables
from taguchi_app.planning.interruptible import run_interruptibly
from taguchi_app.planning.plan import Costs, Plan, certify
from taguchi_app.planning.problem import Array, Problem, stored_problem
from taguchi_app.planning.solvers import SEARCHES, check_params, solver_class
from taguchi_app.planning.solvers.state import UNLIMITED, SearchState, new_search_state

STALL = 100
_STOP_RULES = ("budget", "stall")
_EVALUATIONS_PER_GENE = 750
_DEFAULT_BUDGETS = (6_000, 200_000)


@dataclass(frozen=True)
class Solution:
    """The result of one search.

    Attributes:
        solver: The solver's name.
        params: All of its parameters.
        seed: The seed of its random numbers.
        cost: The plan's total cost.
        plan: The best plan found.
        costs: That plan's costs by section and kind.
        evaluations: The number of evaluations spent.
        seconds: The time of the search alone, without compiling, preparing or auditing.
        trace: (evaluations, best cost so far), from the first feasible plan to the last evaluation.
    """

    solver: str
    params: dict[str, Any]
    seed: int
    cost: float
    plan: Plan
    costs: Costs
    evaluations: int
    seconds: float
    trace: tuple[tuple[int, float], ...]

    @property
    def description(self) -> str:
        if self.solver not in SEARCHES:
            return "Chase supplies each period's net demand, as far as capacity allows."
        settings = ", ".join(f"{name}={value}" for name, value in self.params.items())
        return (
            f"{self.solver} made {self.evaluations:,} evaluations in {self.seconds:.2f} s, "
            f"with seed {self.seed} and {settings}."
        )

    def figures(self) -> dict[str, Any]:
        """Return the fields that `solve --json` prints beside the plan."""
        keys = ("params", "cost", "evaluations", "seconds", "trace")
        return {key: getattr(self, key) for key in keys}


def default_budget(problem: Problem) -> int:
    """Return a number of evaluations proportional to the N·T genes, within limits."""
    least, most = _DEFAULT_BUDGETS
    return min(max(_EVALUATIONS_PER_GENE * problem.demand.size, least), most)


def gene_limits(problem: Problem) -> Array:
    """Return the upper bound of each product's random genes, which is the same in all periods.

    The bound allows one period to make as much as the components' opening stock is enough for.
    """
    demand = problem.net_demand
    mean = demand.mean(axis=1)
    need = demand.mean(axis=1) @ problem.bill_of_materials
    lasts = np.divide(problem.components.initial_stock, need, 0 * need, where=need > 0).max()
    return np.maximum(np.clip(lasts, 2, max(2, problem.periods)) * mean, demand.max(axis=1))


@cache
def warm_up(solver: str) -> None:
    """Compile a solver, or load it from the disk cache."""
    method = solver_class(solver)(**check_params(solver))
    problem = stored_problem(1)
    module = solver if solver in SEARCHES else "decode"
    announce_compiling([module])
    with compiling(module, check_kernels):
        tables = prepare(problem)
        state = _new_state(problem, 0, 1, "budget")
        decode(tables, state.best, state.scratch)
        method.search(problem, tables, state)


def check_kernels() -> None:
    """Raise an error unless the compiled decoder's plan passes the audit."""
    problem = stored_problem(1)
    tables = prepare(problem)
    genes = problem.net_demand.copy()
    cost = decode(tables, genes, genes.copy())
    certify(problem, decoded_plan(tables), cost)


def solve(
    solver: str,
    problem: Problem,
    params: Mapping[str, Any] | None = None,
    *,
    seed: int,
    budget: int | None = None,
    stop: str = "budget",
    tables: Tables | None = None,
) -> Solution:
    """Plan production with one of `SOLVERS`. The returned plan has passed the audit.

    Args:
        solver: The solver's name.
        problem: The problem to solve.
        params: The solver's parameters. Missing ones come from `default_params`.
        seed: The seed of its random numbers.
        budget: The number of evaluations.
        stop: "budget" spends exactly `budget` evaluations, by default `default_budget`. "stall"
            ends after 100 generations without improvement, or at `budget` if that is given.
        tables: The result of `prepare(problem)`, for a caller that solves it many times in turn.
    """
    params = check_params(solver, params)
    state = _new_state(problem, seed, budget, stop)
    warm_up(solver)
    tables = tables or prepare(problem)
    if not decode(tables, problem.net_demand.copy(), state.scratch) < INFEASIBLE_COST:
        # Fail early if no search could succeed. The result does not reach the search.
        from taguchi_app.planning.exact import require_feasible  # SciPy is slow to import.

        require_feasible(problem)
    method = solver_class(solver)(**params)
    started = time.perf_counter()
    try:
        run_interruptibly(lambda: method.search(problem, tables, state))
    finally:
        state.counters["budget"] = 0  # After Ctrl-C, this is what stops the search's thread.
    cost = decode(tables, state.best, state.scratch)
    seconds = time.perf_counter() - started
    if not cost < INFEASIBLE_COST:
        raise WorkError(
            f"{solver} found no feasible plan for {problem.name}, whose demand is close to all "
            "that can be supplied. Use the solver `exact`, or a search with a larger budget."
        )
    plan = decoded_plan(tables)
    costs = certify(problem, plan, cost)
    evaluations = int(state.counters["evaluations"][0])
    points = state.trace[: state.counters["points"][0]].tolist()
    trace = {int(spent): best for spent, best in points if best < INFEASIBLE_COST}
    trace[evaluations] = cost
    return Solution(
        solver, params, seed, cost, plan, costs, evaluations, seconds, tuple(trace.items())
    )


def _new_state(problem: Problem, seed: int, budget: int | None, stop: str) -> SearchState:
    if stop not in _STOP_RULES:
        raise InputError(f"Unknown stop rule {stop!r}. {suggestion(str(stop), _STOP_RULES)}")
    _check_whole("seed", seed, 0)
    if budget is None:
        limit = default_budget(problem) if stop == "budget" else UNLIMITED
    else:
        _check_whole("budget", budget, 1)
        budget = limit = min(budget, UNLIMITED)
    stall_limit = STALL if stop == "stall" else None
    marks = checkpoints(problem, budget)
    return new_search_state(gene_limits(problem), problem.periods, seed, limit, stall_limit, marks)


def _check_whole(name: str, value: Any, minimum: int) -> None:
    if not isinstance(value, numbers.Integral) or value < minimum:
        raise InputError(f"The {name} must be a whole number from {minimum} up, not {value!r}.")
