"""Running a solver on a problem."""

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
from taguchi_app.planning.decoder.tables import UNREPAIRED, Tables
from taguchi_app.planning.interruptible import run_interruptibly
from taguchi_app.planning.plan import Costs, Plan, certify
from taguchi_app.planning.problem import Array, Problem, stored_problem
from taguchi_app.planning.solvers import SEARCHES, check_params, solver_class
from taguchi_app.planning.solvers.state import NEVER, Ledger, open_ledger

STALL = 100
STOP_RULES = ("budget", "stall")
_EVALUATIONS_PER_GENE = 750
_DEFAULT_BUDGETS = (6_000, 200_000)


@dataclass(frozen=True)
class Solution:
    solver: str
    params: dict[str, Any]
    seed: int
    cost: float
    plan: Plan
    costs: Costs
    evaluations: int
    seconds: float
    """The search alone: no compiling, preparing or auditing."""
    trace: tuple[tuple[int, float], ...]
    """(evaluations, best cost so far), from the first feasible plan to the last evaluation."""

    @property
    def account(self) -> str:
        if self.solver not in SEARCHES:
            return "Chase supplies each period's net demand, as far as capacity allows."
        settings = ", ".join(f"{name}={value}" for name, value in self.params.items())
        return (
            f"{self.solver} made {self.evaluations:,} evaluations in {self.seconds:.2f} s, "
            f"with seed {self.seed} and {settings}."
        )

    def figures(self) -> dict[str, Any]:
        keys = ("params", "cost", "evaluations", "seconds", "trace")
        return {key: getattr(self, key) for key in keys}


def default_budget(problem: Problem) -> int:
    """Evaluations in proportion to the genes, N·T, within limits."""
    least, most = _DEFAULT_BUDGETS
    return min(max(_EVALUATIONS_PER_GENE * problem.demand.size, least), most)


def gene_limits(problem: Problem) -> Array:
    """A product's random genes lie between 0 and this, in every period alike.

    It allows for making at once what the components' opening stock is enough for.
    """
    demand = problem.net_demand
    mean, need = demand.mean(axis=1), demand.mean(axis=1) @ problem.bill_of_materials
    lasts = np.divide(problem.components.initial_stock, need, 0 * need, where=need > 0).max()
    return np.maximum(np.clip(lasts, 2, max(2, problem.periods)) * mean, demand.max(axis=1))


@cache
def warm_up(solver: str) -> None:
    """Compile a solver, or load it from the disk cache."""
    configured, problem = solver_class(solver)(**check_params(solver)), stored_problem(1)
    module = solver if solver in SEARCHES else "decode"
    announce_compiling([module])
    with compiling(module):
        tables, ledger = prepare(problem), _ledger(problem, 0, 1, "budget")
        decode(tables, ledger.best, ledger.scratch)
        configured.search(problem, tables, ledger)


def check_kernels() -> None:
    """Raise unless the compiled decoder's plan passes the audit."""
    problem = stored_problem(1)
    tables, genes = prepare(problem), problem.net_demand.copy()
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
    """Plan production with one of `SOLVERS`. The plan returned has passed the audit.

    With `stop="budget"` a search spends exactly `budget` evaluations, by default `default_budget`.
    With `stop="stall"` it ends after 100 generations without improvement, or at a `budget` given.
    `tables` are the problem's from `prepare`, for a caller that solves it many times in turn.
    """
    params = check_params(solver, params)
    ledger = _ledger(problem, seed, budget, stop)
    warm_up(solver)
    tables = tables or prepare(problem)
    if not decode(tables, problem.net_demand.copy(), ledger.scratch) < UNREPAIRED:
        # Only to spare the wait for a search that cannot succeed: nothing of this reaches it.
        from taguchi_app.planning.exact import require_feasible  # SciPy is slow to import.

        require_feasible(problem)
    configured, started = solver_class(solver)(**params), time.perf_counter()
    try:
        run_interruptibly(lambda: configured.search(problem, tables, ledger))
    finally:
        ledger.state["budget"] = 0  # After Ctrl-C, this is what stops the search's thread.
    cost = decode(tables, ledger.best, ledger.scratch)
    seconds = time.perf_counter() - started
    if not cost < UNREPAIRED:
        raise WorkError(
            f"{solver} found no feasible plan for {problem.name}, whose demand is close to all "
            "that can be supplied. Use the solver `exact`, or a search with a larger budget."
        )
    plan = decoded_plan(tables)
    costs = certify(problem, plan, cost)
    evaluations = int(ledger.state["evaluations"][0])
    points = ledger.trace[: ledger.state["points"][0]].tolist()
    trace = {int(spent): best for spent, best in points if best < UNREPAIRED} | {evaluations: cost}
    return Solution(
        solver, params, seed, cost, plan, costs, evaluations, seconds, tuple(trace.items())
    )


def _ledger(problem: Problem, seed: int, budget: int | None, stop: str) -> Ledger:
    if stop not in STOP_RULES:
        raise InputError(f"Unknown stop rule {stop!r}. {suggestion(str(stop), STOP_RULES)}")
    for name, value, least in (("seed", seed, 0), ("budget", 1 if budget is None else budget, 1)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"The {name} must be a whole number from {least} up, not {value!r}.")
    given = budget and min(budget, NEVER)
    most = given or (default_budget(problem) if stop == "budget" else NEVER)
    stall_limit, marks = STALL if stop == "stall" else None, checkpoints(problem, given)
    return open_ledger(gene_limits(problem), problem.periods, seed, most, stall_limit, marks)
