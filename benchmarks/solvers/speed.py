"""How fast the solvers are. Each part yields a header, then its rows."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.solvers.quality import FRESH_SEED, optimum, percent_above
from taguchi_app.core.errors import WorkError
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.problem import stored_problem
from taguchi_app.planning.solvers import SEARCHES, default_params
from taguchi_app.planning.solvers.search import default_budget, solve

# The paper's largest shape, then ten times its items, and ten times its periods.
_LARGEST = "2.2.2.1.16"
_TEN_TIMES = ("20.2.20.1.16", "2.2.2.1.160")
_BETWEEN = ("6.2.6.1.16", "2.2.2.1.48")
_BREAK_SHORTCUTS = "import sys; sys.modules['taguchi_app.planning.numba_shortcuts'] = None"
_COMPILE_AND_SEARCH = """
import time
from taguchi_app.planning.solvers.search import solve, warm_up
from taguchi_app.planning.problem import stored_problem
warm_up("ga")
compiled = time.process_time()
solution = solve("ga", stored_problem(25), seed=1)
print(f"{compiled:.0f} {time.process_time() - compiled:.2f} {solution.cost!r}")
"""


def _timed(work, *arguments, **options):
    started = time.process_time()
    result = work(*arguments, **options)
    return result, time.process_time() - started


def against_pymoo():
    """Our GA and pymoo's on one decoder, with equal evaluations and populations; 10 seeds."""
    try:
        from benchmarks.solvers.pymoo_ga import pymoo_ga
    except ModuleNotFoundError:
        yield ("Skipped: `pip install pymoo` first.",)
        return
    yield "Problem", "GA", "Evaluations a second", "Ours is faster by", "% above optimum"
    population = default_params("ga")["npop"]
    pymoo_ga(stored_problem(1), population, population, 0, True)
    for number in (5, 14, 20, 25, 30):
        problem = stored_problem(number)
        best = optimum(problem)
        budget = default_budget(problem)

        def ours(seed, problem=problem):
            solution = solve("ga", problem, seed=seed)
            return solution.cost, solution.evaluations

        def theirs(unique, problem=problem, budget=budget):
            return lambda seed: pymoo_ga(problem, population, budget, seed, unique)

        methods = {"ours": ours, "pymoo": theirs(True), "pymoo, no duplicate check": theirs(False)}
        rates = {}
        for name, method in methods.items():
            runs, seconds = _timed(list, map(method, range(1, 11)))
            costs, evaluations = zip(*runs, strict=True)
            rates[name] = sum(evaluations) / seconds
            faster = "" if name == "ours" else f"{rates['ours'] / rates[name]:.1f}"
            gap = percent_above(np.mean(costs), best)
            yield number, name, f"{rates[name]:,.0f}", faster, f"{gap:.3f}"


def _seconds_per_evaluation(solver, problem, budget=5_000):
    """Return the best of three timings, without the preparation that a search does once."""
    fixed, whole = (
        min(_timed(solve, solver, problem, seed=seed, budget=spent)[1] for seed in range(3))
        for spent in (1, budget + 1)
    )
    return (whole - fixed) / budget


def scaling():
    """The time of one GA evaluation against the size (N + K)·T."""
    yield "Shape", "Size", "µs an evaluation", "ns for each unit of size", "ms to prepare"
    for shape in ("2.1.2.1.3", _LARGEST, *_BETWEEN, *_TEN_TIMES):
        problem = draw_problem(shape, FRESH_SEED)
        size = sum(problem.bill_of_materials.shape) * problem.periods
        seconds_each = _seconds_per_evaluation("ga", problem)
        (_, once) = _timed(prepare, problem)
        yield (
            shape,
            size,
            f"{1e6 * seconds_each:.1f}",
            f"{1e9 * seconds_each / size:.0f}",
            f"{1e3 * once:.0f}",
        )


def against_highs():
    """Percent above HiGHS's best lower bound, when each method gets the same time."""
    yield "Shape", "Seconds", "HiGHS", *SEARCHES, "chase"
    for shape in _TEN_TIMES:
        problem = draw_problem(shape, FRESH_SEED)
        exact = {seconds: _exact_or_none(problem, seconds) for seconds in (0.5, 4)}
        bound = max(result.bound for result in exact.values() if result)
        seconds_each = {solver: _seconds_per_evaluation(solver, problem) for solver in SEARCHES}
        for seconds, result in exact.items():
            costs = [
                result.cost if result else None,
                *(
                    solve(s, problem, seed=1, budget=int(seconds / seconds_each[s])).cost
                    for s in SEARCHES
                ),
                solve("chase", problem, seed=1).cost,
            ]
            cells = [f"{percent_above(cost, bound):.2f}" if cost else "no plan" for cost in costs]
            yield shape, seconds, *cells


def fallback():
    """The GA with and without the shortcuts into Numba, from an empty cache."""
    yield "Shortcuts", "Seconds to compile", "Seconds to search", "Cost"
    for label, before in (("work", ""), ("fail", _BREAK_SHORTCUTS)):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", before + _COMPILE_AND_SEARCH]
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            yield label, *subprocess.check_output(command, env=variables, text=True).split()


def _exact_or_none(problem, seconds):
    try:
        return solve_exact(problem, seconds)
    except WorkError:
        return None
