import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.solvers.hard_problems import TWISTS, greatest_demand, hard_problem, with_demand
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.planning.compiled import entry_point
from taguchi_app.planning.decoder.components import _maximise
from taguchi_app.planning.decoder.decode import decode, decoded_plan
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.decoder.tables import INFEASIBLE_COST, PERIOD
from taguchi_app.planning.decoder.workforce import set_thresholds
from taguchi_app.planning.exact import is_infeasible, solve_exact
from taguchi_app.planning.plan import certify
from taguchi_app.planning.problem import stored_problem
from taguchi_app.planning.solvers.search import solve

seeds = st.integers(0, 10_000)
twists = st.lists(st.sampled_from(list(TWISTS)), unique=True)


def cost_of(tables, genes):
    return decode(tables, np.array(genes, float, order="C"), np.zeros(genes.shape))


def random_genes(rng, problem):
    shape = problem.demand.shape
    return rng.exponential(15_000, shape) * (rng.random(shape) > 0.2)


@settings(max_examples=80)
@given(seeds, twists)
def test_whatever_decodes_passes_the_audit(seed, twists):
    problem, rng = hard_problem(seed, twists), np.random.default_rng(seed)
    tables = prepare(problem)
    for _ in range(4):
        cost = cost_of(tables, random_genes(rng, problem))
        if cost < INFEASIBLE_COST:
            certify(problem, decoded_plan(tables), cost)
        else:
            assert np.isfinite(cost)


@settings(max_examples=20)
@given(seeds, twists, st.sampled_from(["ga", "hs", "vdo"]))
def test_a_search_finds_a_plan_when_there_is_one_and_room_to_spare(seed, twists, solver):
    problem = hard_problem(seed, twists)
    if is_infeasible(problem):
        with pytest.raises(InputError, match="infeasible"):
            solve(solver, problem, seed=seed)
        return
    try:
        solution = solve(solver, problem, seed=seed, budget=2000)
    except WorkError:
        # The documented limit: a search may find no plan within 2% of the greatest demand.
        assert is_infeasible(with_demand(problem, 1.02))
    else:
        assert solution.cost >= solve_exact(problem).bound * (1 - 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_is_found_where_only_some_maintenance_leaves_enough_capacity(seed):
    problem = hard_problem(seed, ["long maintenance"], "2.2.1.1.4")
    tight = with_demand(problem, 0.99 * greatest_demand(problem))
    assert solve("ga", tight, seed=1).cost <= 1.05 * solve_exact(tight).cost


def test_a_chromosome_scores_worse_the_more_it_falls_short():
    costs = [
        cost_of(prepare(problem), problem.demand)
        for problem in (with_demand(stored_problem(1), factor) for factor in (1, 10, 20))
    ]
    assert costs[0] < INFEASIBLE_COST < costs[1] < costs[2]


@pytest.mark.parametrize("number", [2, 9, 14, 17, 22])
def test_the_decoder_is_within_0_2_percent_of_the_best_completion(number):
    problem = stored_problem(number)
    tables = prepare(problem)
    cost = cost_of(tables, random_genes(np.random.default_rng(number), problem))
    best = solve_exact(problem, supply=decoded_plan(tables).supply).cost
    assert best * (1 - 1e-7) <= cost <= 1.002 * best


def test_the_dead_zone_leaves_the_optimal_supply_within_reach():
    problem = stored_problem(20)
    tables, plan = prepare(problem), solve_exact(problem).plan
    stock = (plan.products.inventory - plan.products.backorder).round(6)
    assert stock.any()
    cost_of(tables, plan.supply + np.sign(stock) * tables.dead_zone[:, None])
    assert decoded_plan(tables).supply == pytest.approx(plan.supply)


@given(seeds, twists)
def test_a_cost_does_not_depend_on_what_was_decoded_before(seed, twists):
    problem, rng = hard_problem(seed, twists), np.random.default_rng(seed)
    used, genes = prepare(problem), random_genes(rng, problem)
    cost_of(used, random_genes(rng, problem))
    assert cost_of(used, genes) == cost_of(prepare(problem), genes)


def test_one_compilation_serves_every_shape():
    for shape in ("1.1.1.1.1", "1.2.3.1.4", "3.1.1.2.1"):
        solve("chase", hard_problem(1, [], shape), seed=1)
    assert len(decode.dispatcher.signatures) == 1


@given(seeds, st.integers(1, 12))
def test_the_workforce_matches_a_linear_program(seed, count):
    rng = np.random.default_rng(seed)
    periods = np.zeros(count, PERIOD)
    ranges = {"wage": 60, "hire_cost": 200, "layoff_cost": 200, "min_workers": 30}
    for key, most in ranges.items():
        periods[key] = rng.uniform(0, most, count)
    periods["max_workers"] = periods["min_workers"] + rng.uniform(0, 70, count)
    savings = rng.uniform(0, 100, (count, 1, 2))
    levels, prices = savings[:, 0].T
    set_thresholds(periods, savings, np.zeros((5 * count + 1, 2)))

    cost, before = 0, 40
    for period, level, price in zip(periods, levels, prices, strict=True):
        workers = np.clip(before, period["hire_up_to"], period["lay_off_down_to"])
        cost += period["wage"] * workers + price * max(level - workers, 0)
        cost += max(
            period["hire_cost"] * (workers - before), period["layoff_cost"] * (before - workers)
        )
        before = workers

    one, zero = np.eye(count), np.zeros((count, count))
    best = linprog(
        np.concatenate([periods["wage"], periods["hire_cost"], periods["layoff_cost"], prices]),
        A_ub=np.hstack([-one, zero, zero, -one]),
        b_ub=-levels,
        A_eq=np.hstack([one - np.eye(count, k=-1), -one, one, zero]),
        b_eq=40 * one[0],
        bounds=periods[["min_workers", "max_workers"]].tolist() + [(0, None)] * (3 * count),
    )
    assert cost == pytest.approx(best.fun)


@pytest.mark.parametrize(
    ("twist", "seed"),
    [
        ("labour binds", 503),
        ("labour binds", 510),
        ("uneven materials", 500),
        ("large component stocks", 504),
        ("large component stocks", 507),
        ("large component stocks", 516),
    ],
)
def test_two_bottlenecks_and_large_stocks_end_near_the_optimum(twist, seed):
    problem = hard_problem(seed, [twist])
    assert solve("vdo", problem, seed=1).cost <= 1.007 * solve_exact(problem).cost


@entry_point
def maximise(tableau, labels):
    return _maximise(tableau, labels)


@given(seeds, st.integers(1, 8), st.integers(1, 8))
def test_the_simplex_method_matches_highs(seed, rows, columns):
    rng = np.random.default_rng(seed)
    usage = rng.uniform(0.1, 30, (rows, columns)) * (rng.random((rows, columns)) > 0.3)
    usage[0] += 0.1
    room, gains = rng.uniform(-1e4, 4e4, rows).clip(0), rng.uniform(-10, 50, columns)
    tableau = np.block([[usage, room[:, None]], [-gains, 0]])
    assert maximise(tableau, np.zeros(rows + columns, np.intp))
    assert tableau[-1, -1] == pytest.approx(-linprog(-gains, usage, room).fun, abs=1e-6)
