import csv
import tomllib

import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped
from taguchi_app.planning.exact import is_infeasible
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.problem import SHAPES, problem_text, read_problem, stored_problem
from taguchi_app.planning.solvers import SEARCHES, check_params


def test_the_shapes_are_those_of_table_3():
    with shipped("published", "table3.csv").open(encoding="utf-8") as table:
        rows = {int(r["problem"]): (r["shape"], r["size_class"]) for r in csv.DictReader(table)}
    assert rows == SHAPES


def test_each_stored_problem_has_its_shape():
    assert [stored_problem(n).shape for n in SHAPES] == [shape for shape, _ in SHAPES.values()]


def test_a_seed_fixes_the_draw():
    first, again, other = (draw_problem("2.1.3.2.4", seed, "name") for seed in (5, 5, 6))
    assert problem_text(first) == problem_text(again) != problem_text(other)


def test_draws_keep_to_the_papers_ranges():
    problem = draw_problem("4.2.4.2.16", 1)
    for values, low, high in [
        (problem.demand, 6000, 24000),
        (problem.products.capacity, 21000, 40000),
        (problem.products.machine_time, 0.4, 0.5),
        (problem.components.subcontract_cost, 70, 77),
        (problem.returns.arrivals, 300, 800),
    ]:
        assert low <= values.min() < (low + high) / 2 < values.max() <= high


def test_capacity_grows_with_the_items_so_that_large_problems_are_feasible():
    problem = draw_problem("40.1.3.1.3", 1)
    assert problem.products.capacity.min() >= 210_000
    assert not is_infeasible(problem)


@pytest.mark.parametrize("shape", ["2.1.2.1", "0.1.2.1.3", "a.b.c.d.e", "999.9.999.9.999"])
def test_a_bad_shape_is_refused(shape):
    with pytest.raises(InputError, match="shape"):
        draw_problem(shape, 1)


@pytest.mark.parametrize("solver", SEARCHES)
def test_a_study_calibrates_on_other_problems_than_the_stored_ones(solver):
    study = tomllib.loads(shipped(f"{solver}.toml").read_text(encoding="utf-8"))
    stored = {stored_problem(number).demand.tobytes() for number in SHAPES}
    for key, is_stored in (("instances", False), ("held_out", True)):
        demands = [read_problem(shipped(path)).demand.tobytes() for path in study[key]]
        assert {demand in stored for demand in demands} == {is_stored}
    assert check_params(solver, study["baseline"]) == study["baseline"]
