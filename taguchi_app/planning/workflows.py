"""The work of the `solve` and `problem` commands, and the tables that show a plan."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.files import write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.params import load_params_and_log
from taguchi_app.planning.plan import Costs, Plan, StagePlan
from taguchi_app.planning.problem import Array, Problem, problem_text, read_problem, stored_problem
from taguchi_app.planning.solvers import SEARCHES, SOLVERS
from taguchi_app.reporting.document import Block, Column, Paragraph, Table

if TYPE_CHECKING:
    from taguchi_app.planning.exact import ExactResult
    from taguchi_app.planning.solvers.search import Solution

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SolvedProblem:
    """A problem with the plan that a solver found for it."""

    solver: str
    problem: Problem
    result: "Solution | ExactResult"

    def to_document(self) -> dict[str, Any]:
        plan = {"costs": self.result.costs, "plan": self.result.plan.to_document()}
        return {"solver": self.solver, **self.result.figures(), **plan}

    def summary(self) -> list[Block]:
        return [
            Paragraph(f"Plan for {self.problem.name} (shape {self.problem.shape})"),
            *_plan_tables(self.problem, self.result.plan, self.result.costs),
            Paragraph(f"Total cost {self.result.cost:,.2f}. {self.result.description}"),
        ]


def solve_problem(
    solver: str,
    problem: str,
    *,
    params: Path | None = None,
    seed: int = 1,
    budget: int | None = None,
    stop: str = "budget",
    time_limit: float | None = None,
) -> SolvedProblem:
    """Plan production for one problem.

    Args:
        solver: One of `SOLVERS`, or "exact".
        problem: The number of a stored problem, or the path of a problem file.
        params: A parameter file for a search.
        seed: The seed of a search.
        budget: The evaluations of a search.
        stop: The stopping rule of a search, "budget" or "stall".
        time_limit: The seconds that the exact solver may take.
    """
    known = (*SOLVERS, "exact")
    if solver not in known:
        raise InputError(f"Unknown solver {solver!r}. {suggestion(solver, known)}")
    if params and solver not in SEARCHES:
        raise InputError(f"{solver} has no parameters. Leave out {option('params')}.")
    if time_limit is not None and solver != "exact":
        raise InputError(
            f"{option('time_limit')} is for exact alone. Limit a search with {option('budget')}."
        )
    if budget is not None and solver not in SEARCHES:
        _log.warning("%s does not search, so %s has no effect.", solver, option("budget"))
    chosen = stored_problem(int(problem)) if problem.isdecimal() else read_problem(problem)
    # SciPy and Numba are both slow to import, and each kind of solver needs only one.
    if solver == "exact":
        from taguchi_app.planning.exact import DEFAULT_TIME_LIMIT, solve_exact

        limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
        return SolvedProblem(solver, chosen, solve_exact(chosen, limit))
    from taguchi_app.planning.solvers.search import solve

    settings = load_params_and_log(params) if params else None
    result = solve(solver, chosen, settings, seed=seed, budget=budget, stop=stop)
    return SolvedProblem(solver, chosen, result)


def write_problem(which: str, out: Path, seed: int | None = None, force: bool = False) -> Problem:
    """Write a problem file, and return the problem.

    Args:
        which: The number of a stored problem, or a shape N.J.K.L.T to draw.
        out: The file to write.
        seed: The seed of the draw. With a number, a new problem of that shape is drawn.
        force: Replace `out` if it holds something else.
    """
    problem = stored_problem(int(which)) if which.isdecimal() else None
    if problem is None or seed is not None:
        from taguchi_app.planning.generator import draw_problem

        problem = draw_problem(problem.shape if problem else which, 1 if seed is None else seed)
    text = problem_text(problem)
    if out.is_dir():
        raise InputError(
            f"{out} is a folder. Give {option('out')} a file name, such as problem.json."
        )
    if out.exists() and not force and out.read_bytes() not in (b"", text.encode()):
        hint = f"Choose another name, or add {option('force', True)}."
        raise InputError(f"{out} exists already. {hint}")
    write_text(out, text)
    return problem


def _plan_tables(problem: Problem, plan: Plan, costs: Costs) -> Iterator[Table]:
    remade = plan.returns.remanufactured
    for item, demand in enumerate(problem.demand):
        columns = {"Demand": demand, **_flows(plan.products, item, Remade=remade[item])}
        yield _by_period(f"product_{item + 1}", f"Product {item + 1}", columns)
    for item, advance in enumerate(plan.advance_purchase):
        title = f"Component {item + 1} ({_quantity(advance)} bought in advance)"
        yield _by_period(f"component_{item + 1}", title, _flows(plan.components, item))
    for item, arrivals in enumerate(problem.returns.arrivals):
        columns = {
            "Arrived": arrivals,
            "Remade": remade[item],
            "Disposed of": plan.returns.disposed[item],
            "Held": plan.returns.inventory[item],
        }
        yield _by_period(f"returns_{item + 1}", f"Returns of product {item + 1}", columns)
    yield _plant("products", plan.products)
    yield _plant("components", plan.components)
    yield _costs(costs)


def _flows(stage: StagePlan, item: int, **other_sources: Array) -> dict[str, Array]:
    return {
        "Regular": stage.regular[item],
        "Overtime": stage.overtime[item],
        "Bought": stage.subcontract[item],
        **other_sources,
        "Inventory": stage.inventory[item],
        "Backorder": stage.backorder[item],
    }


def _quantity(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{round(value, 2):g}"


def _by_period(name: str, title: str, columns: Mapping[str, Any]) -> Table:
    rows = [(t, *row) for t, row in enumerate(zip(*columns.values(), strict=True), 1)]
    return Table(name, title, [Column("Period"), *(Column(c, _quantity) for c in columns)], rows)


def _plant(name: str, stage: StagePlan) -> Table:
    workforce = {"Workers": stage.workers, "Hired": stage.hired, "Laid off": stage.laid_off}
    maintained = [
        ", ".join(str(machine) for machine, done in enumerate(period, 1) if done) or "none"
        for period in stage.maintenance.T
    ]
    columns = {**workforce, "Machines maintained ahead": maintained}
    return _by_period(f"plant_{name}", f"Workforce and machines for {name}", columns)


def _costs(costs: Costs) -> Table:
    sections = costs.values()
    kinds = dict.fromkeys(kind for section in sections for kind in section)
    amounts = {kind: [section.get(kind, 0.0) for section in sections] for kind in kinds}
    amounts["total"] = [sum(section.values()) for section in sections]
    total = sum(amounts["total"])
    rows = [
        (kind.capitalize(), *row, sum(row), sum(row) / total if total else 0)
        for kind, row in amounts.items()
    ]
    sums = [Column(title.capitalize(), _quantity) for title in (*costs, "all")]
    return Table("costs", "Costs", [Column("Cost"), *sums, Column("Share", ".1%")], rows)
