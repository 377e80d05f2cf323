import subprocess
import sys
import tomllib
from itertools import pairwise

import numpy as np
import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.problem import stored_problem
from taguchi_app.planning.solvers import SEARCHES, check_params, default_params
from taguchi_app.planning.solvers.search import STALL, default_budget, solve

PROBLEM = stored_problem(19)
each_search = pytest.mark.parametrize("solver", SEARCHES)


def mean_cost(solver, params, budget=1500, seeds=4):
    return np.mean(
        [solve(solver, PROBLEM, params, seed=s, budget=budget).cost for s in range(seeds)]
    )


@each_search
def test_a_seed_fixes_the_result(solver):
    first, again, other = (solve(solver, PROBLEM, seed=seed, budget=500) for seed in (1, 1, 2))
    assert first.trace == again.trace != other.trace


@each_search
@pytest.mark.parametrize("budget", [1, 7, 1001, None])
def test_exactly_the_budget_is_spent(solver, budget):
    solution = solve(solver, PROBLEM, seed=1, budget=budget)
    assert solution.evaluations == (budget or default_budget(PROBLEM))
    assert solution.trace[-1] == (solution.evaluations, solution.cost)
    assert all(a[0] < b[0] and a[1] >= b[1] for a, b in pairwise(solution.trace))


@pytest.mark.parametrize(
    ("solver", "params", "start", "generation"),
    [
        ("ga", {"npop": 20, "pc": 0.5, "pm": 0.25}, 20, 15),
        ("hs", {"hms": 7}, 7, 7),
        ("vdo", {"sub_it": 9}, 1, 9),
    ],
)
def test_the_stall_rule_counts_generations(solver, params, start, generation):
    """With no demand every plan is the same, so no generation improves."""
    idle = PROBLEM.model_copy(update={"demand": 0 * PROBLEM.demand})
    assert (
        solve(solver, idle, params, seed=1, stop="stall").evaluations == start + STALL * generation
    )
    assert solve(solver, idle, params, seed=1, stop="stall", budget=50).evaluations == 50


@each_search
def test_every_level_of_every_parameter_changes_the_search(solver):
    study = tomllib.loads(shipped(f"{solver}.toml").read_text(encoding="utf-8"))
    for name, levels in study["factors"].items():
        costs = {mean_cost(solver, study["baseline"] | {name: level}, 3000) for level in levels}
        assert len(costs) == len(levels), name


@pytest.mark.parametrize(
    ("solver", "name", "good", "bad"),
    [
        ("ga", "npop", 25, 1000),
        ("ga", "mu", 0.001, 1.0),
        ("hs", "hms", 5, 500),
        ("hs", "hmcr", 0.9, 0.2),
        ("hs", "bw", 0.5, 0.0),
        ("vdo", "gamma", 0.9, 0.001),
        ("vdo", "sub_it", 5, 1000),
        ("vdo", "moves", "all", "paper"),
    ],
)
def test_a_poor_setting_gives_poorer_plans(solver, name, good, bad):
    assert mean_cost(solver, {name: good}, seeds=30) < mean_cost(solver, {name: bad}, seeds=30)


@each_search
def test_a_search_starts_far_from_chase(solver):
    assert mean_cost(solver, {}, budget=1) > 1.05 * solve("chase", PROBLEM, seed=0).cost


def test_the_searches_come_close_to_the_optimum_and_beat_chase():
    problems = [stored_problem(number) for number in (1, 5, 12, 15, 20, 24)]
    optima = np.array([solve_exact(problem).cost for problem in problems])
    gaps = {
        solver: 100 * (np.array([solve(solver, p, seed=1).cost for p in problems]) / optima - 1)
        for solver in (*SEARCHES, "chase")
    }
    for solver in SEARCHES:
        assert -1e-5 <= gaps[solver].min() <= gaps[solver].max() <= 2
        assert gaps[solver].mean() <= min(0.5, gaps["chase"].mean())


def test_workers_import_nothing_heavy():
    code = "import sys, taguchi_app.planning.solvers.search; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy.optimize", "matplotlib"} & set(loaded)


def test_missing_parameters_come_from_the_shipped_ones():
    checked = check_params("ga", {"npop": 30.0})
    assert checked == default_params("ga") | {"npop": 30}
    assert isinstance(checked["npop"], int)


@pytest.mark.parametrize(
    ("solver", "params", "options", "message"),
    [
        ("gaa", {}, {}, "Did you mean 'ga'"),
        ("ga", {"npopp": 5}, {}, "Did you mean 'npop'"),
        ("ga", {"hms": 5}, {}, "belongs to hs"),
        ("ga", {"npop": 2.5}, {}, "npop must be a whole number"),
        ("ga", {"pc": 0, "pm": 0}, {}, "breeds nothing"),
        ("hs", {"hmcr": 1.5}, {}, "hmcr must be a number from 0 to 1"),
        ("hs", {"par": "high"}, {}, "par must be a number"),
        ("vdo", {"moves": "papers"}, {}, "Did you mean 'paper'"),
        ("vdo", {}, {"budget": 0}, "budget must be"),
        ("vdo", {}, {"stop": "stal"}, "Did you mean 'stall'"),
    ],
)
def test_bad_settings_are_refused(solver, params, options, message):
    with pytest.raises(InputError, match=message):
        solve(solver, PROBLEM, params, seed=1, **options)


@pytest.mark.parametrize(
    ("solver", "params"),
    [
        ("ga", {"npop": 2, "pc": 1, "pm": 0}),
        ("hs", {"hms": 1, "hmcr": 1, "par": 0}),
        ("vdo", {"a0": 0, "moves": "paper"}),
    ],
)
def test_a_stalled_search_starts_again_under_a_budget_but_ends_under_the_stall_rule(solver, params):
    """These settings soon come to rest, so only a new start can gain anything later."""
    problem = stored_problem(1)
    for stop, gains_late in (("budget", True), ("stall", False)):
        runs = [solve(solver, problem, params, seed=s, budget=20_000, stop=stop) for s in range(5)]
        assert any(solution.trace[-2][0] > 3000 for solution in runs) == gains_late


@each_search
def test_a_long_horizon_ends_near_the_optimum(solver):
    problem = draw_problem("2.1.2.1.52", 800)
    optimum = 274_663_879.67  # proven by solve_exact, which takes seconds
    assert optimum * (1 - 1e-7) <= solve(solver, problem, seed=1).cost <= 1.004 * optimum
