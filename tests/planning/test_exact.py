import os

import pytest

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.planning import exact
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.plan import audit
from taguchi_app.planning.problem import parse_problem, stored_problem


def with_products(**changes):
    document = stored_problem(1).to_document()
    document["products"] |= changes
    return parse_problem(document)


def test_the_optimum_is_proven_and_passes_the_audit():
    problem = stored_problem(11)
    result = solve_exact(problem)
    audited = audit(problem, result.plan)
    assert result.proven
    assert audited.violations == []
    assert audited.cost == pytest.approx(result.cost) == pytest.approx(result.bound)


def test_a_fixed_supply_is_kept_and_costs_more():
    problem = stored_problem(5)
    supply = problem.net_demand + [[-2000, 2000, 0], [0, 0, 0]]  # noqa: RUF005
    result = solve_exact(problem, supply=supply)
    assert result.plan.supply == pytest.approx(supply)
    assert result.cost > solve_exact(problem).cost + 1


def test_an_early_stop_reports_its_bound_and_gap(monkeypatch):
    """A loose gap stands in for the time limit, which no test can make repeatable."""
    problem = stored_problem(26)
    optimum = solve_exact(problem).cost
    monkeypatch.setattr(exact, "_RELATIVE_GAP", 0.5)
    result = solve_exact(problem)
    assert not result.proven
    assert result.bound <= optimum <= result.cost + 1e-3
    assert result.gap == pytest.approx(1 - result.bound / result.cost)


def test_no_plan_in_time_is_an_error():
    with pytest.raises(WorkError, match="Raise the time limit"):
        solve_exact(draw_problem("8.2.8.2.24", 1), time_limit=1e-9)


def test_vast_capacity_lets_nothing_be_made_without_a_setup():
    problem = with_products(capacity=1e12, max_workers=1e12, setup_cost=1e6)
    assert solve_exact(problem).proven


def test_what_highs_prints_does_not_reach_standard_output(monkeypatch, capfd):
    milp = exact.milp

    def noisy(*arguments, **options):
        os.write(1, b"stray")
        return milp(*arguments, **options)

    monkeypatch.setattr(exact, "milp", noisy)
    solve_exact(stored_problem(1))
    os.write(1, b"restored")
    assert capfd.readouterr().out == "restored"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"max_workers": 1}, "Labour is the limit"),
        ({"capacity": 100}, "Machine time is the limit"),
        ({"setup_time": 50_000}, "Setups take too much"),
        ({"capacity": 100, "max_workers": 1}, "Both machines and labour"),
    ],
)
def test_an_infeasible_problem_names_its_cause(changes, cause):
    with pytest.raises(InputError, match=f"(?s)infeasible.*product . is .* short.*{cause}"):
        solve_exact(with_products(**changes))
