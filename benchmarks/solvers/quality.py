"""How close the solvers come to the proven optimum. Each part yields a header, then its rows."""

from functools import cache

import numpy as np

from benchmarks.solvers.hard_problems import TWISTS, greatest_demand, hard_problem, with_demand
from taguchi_app.core.errors import WorkError
from taguchi_app.planning.exact import is_infeasible, solve_exact
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.optima import proven_optimum
from taguchi_app.planning.plan import AuditError
from taguchi_app.planning.problem import SHAPES, stored_problem
from taguchi_app.planning.solvers import SEARCHES
from taguchi_app.planning.solvers.search import solve

# No design choice or parameter was tried on problems drawn from this seed.
FRESH_SEED = 40_000
SEEDS = range(1, 6)
_HARD_PROBLEMS = 10
_TIGHT_PROBLEMS = 12
_LONG_PROBLEMS = {"3.1.2.1.104": 803, "2.2.2.1.160": 802}  # seeds that played no part either
_LONG_SECONDS = 40
# Random search: harmony search that never consults its memory.
_RANDOM = ("hs", {"hmcr": 0.0})


def percent_above(cost, reference):
    return max(100 * (cost / reference - 1), 0.0)


def optimum(problem, supply=None):
    if supply is None:
        cost = proven_optimum(problem)
    else:
        result = solve_exact(problem, supply=supply)
        cost = result.cost if result.proven else None
    if cost is None:
        raise RuntimeError(f"The optimum of {problem.name} was not proven.")
    return cost


@cache
def fresh_problems():
    return [draw_problem(shape, FRESH_SEED + number) for number, (shape, _) in SHAPES.items()]


def _problem_sets():
    return {"stored": [stored_problem(number) for number in SHAPES], "fresh": fresh_problems()}


def above_optimum():
    """Percent above the optimum on the 30 shapes: shipped parameters, default budget, 5 seeds."""
    yield "Problems", "Solver", "Mean", "Worst problem", "Worst single run"
    methods = {name: (name, {}) for name in (*SEARCHES, "chase")} | {"random search": _RANDOM}
    for label, problems in _problem_sets().items():
        optima = [optimum(problem) for problem in problems]
        for name, (solver, params) in methods.items():
            seeds = SEEDS if name in SEARCHES else SEEDS[:1]
            costs = [[solve(solver, p, params, seed=s).cost for p in problems] for s in seeds]
            gaps = np.vectorize(percent_above)(costs, optima)
            figures = (gaps.mean(), gaps.mean(axis=0).max(), gaps.max())
            yield label, name, *(f"{figure:.2f}" for figure in figures)


def _loss(problem, solution):
    return percent_above(solution.cost, optimum(problem, solution.plan.supply))


def decoder_loss():
    """Percent by which the decoder's plan exceeds HiGHS's best completion of the same X."""
    yield "Problems", "X", "Mean", "Worst"
    sources = {"random": ("ga", 1), "chase": ("chase", 1), "GA's best": ("ga", None)}
    for label, problems in _problem_sets().items():
        for name, (solver, budget) in sources.items():
            losses = [_loss(p, solve(solver, p, seed=1, budget=budget)) for p in problems]
            yield label, name, f"{np.mean(losses):.3f}", f"{max(losses):.2f}"


def _mixed_problem(seed):
    rng = np.random.default_rng(seed)
    return hard_problem(seed, [twist for twist in TWISTS if rng.random() < 0.4])


def _attempts(solver, problems):
    """Yield each problem for which the solver finds a plan, with that solution."""
    for problem in problems:
        try:
            yield problem, solve(solver, problem, seed=1)
        except AuditError:
            raise
        except WorkError:
            continue


def _mean_and_worst(values):
    return f"{np.mean(values):.2f} / {max(values):.2f}"


def hard_problems():
    """Outside the paper's ranges: percent above the optimum, and decoder loss (mean / worst)."""
    yield "Problems", "Plans found", *SEARCHES, "Decoder loss"
    seeds = range(FRESH_SEED, FRESH_SEED + _HARD_PROBLEMS)
    groups = {twist: [hard_problem(seed, [twist]) for seed in seeds] for twist in TWISTS}
    groups["several at once"] = [_mixed_problem(FRESH_SEED + n) for n in range(2 * len(seeds))]
    for label, drawn in groups.items():
        problems = [problem for problem in drawn if not is_infeasible(problem)]
        optima = {problem.name: optimum(problem) for problem in problems}
        runs = {solver: list(_attempts(solver, problems)) for solver in SEARCHES}
        gaps = [[percent_above(s.cost, optima[p.name]) for p, s in run] for run in runs.values()]
        losses = [_loss(problem, solution) for problem, solution in runs["ga"]]
        solved = f"{sum(map(len, gaps))} of {len(SEARCHES) * len(problems)}"
        yield label, solved, *map(_mean_and_worst, (*gaps, losses))


def long_horizons():
    """Percent above HiGHS's best plan in 40 s, and above its lower bound; default budget."""
    yield "Shape", *SEARCHES, "chase"
    for shape, seed in _LONG_PROBLEMS.items():
        problem = draw_problem(shape, seed)
        exact = solve_exact(problem, _LONG_SECONDS)
        costs = [solve(solver, problem, seed=1).cost for solver in (*SEARCHES, "chase")]
        gaps = 100 * (np.divide.outer(costs, [exact.cost, exact.bound]) - 1)
        yield shape, *(f"{best:.2f} / {bound:.2f}" for best, bound in gaps)


def tight_problems():
    """Plans found on hard problems whose demand is a given share of the most that is feasible."""
    yield "Demand", *SEARCHES
    problems = [_mixed_problem(FRESH_SEED + number) for number in range(_TIGHT_PROBLEMS)]
    limits = [(problem, greatest_demand(problem)) for problem in problems]
    for share in (0.9, 0.98, 0.998):
        tight = [with_demand(problem, share * limit) for problem, limit in limits]
        counts = [len(list(_attempts(solver, tight))) for solver in SEARCHES]
        yield f"{share:.1%}", *(f"{count} of {len(tight)}" for count in counts)
