"""Each constraint, broken on its own, must be caught."""

from copy import deepcopy

import numpy as np
import pytest

from taguchi_app.core.errors import WorkError
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.plan import audit, certify
from taguchi_app.planning.problem import stored_problem

PROBLEM = stored_problem(2)


@pytest.fixture(scope="module")
def optimum():
    return solve_exact(PROBLEM)


@pytest.mark.parametrize(
    ("section", "key", "value", "rule"),
    [
        ("products", "regular", 1e5, "products: regular machine time"),
        ("products", "overtime", 1e5, "products: overtime machine time"),
        ("products", "setup", 0, "products: production needs a setup"),
        ("products", "setup", 0.5, "products: setup is 0 or 1"),
        ("products", "subcontract", 1e4, "products: subcontract_limit"),
        ("products", "backorder", 1, "products: final backorder"),
        ("products", "inventory", 123, "products: stock balance"),
        ("products", "inventory", -1, "products: inventory >= 0"),
        ("products", "inventory", np.nan, "products: stock balance"),
        ("products", "hired", 9, "products: workforce"),
        ("products", "workers", 8000, "products: max_workers"),
        ("components", "workers", 0, "components: regular labour"),
        ("components", "workers", 0, "components: overtime labour"),
        ("components", "maintenance", 0, "components: overtime machine time"),
        ("components", "subcontract", 1, "components: stock balance"),
        ("returns", "remanufactured", 700, "returns: remanufacture_limit"),
        ("returns", "disposed", 700, "returns: disposal_limit"),
        ("returns", "inventory", 5, "returns: stock balance"),
    ],
)
def test_a_broken_constraint_is_named(optimum, section, key, value, rule):
    plan = deepcopy(optimum.plan)
    getattr(getattr(plan, section), key)[:] = value
    assert any(line.startswith(rule) for line in audit(PROBLEM, plan).violations)


def test_the_first_periods_components_must_be_in_hand(optimum):
    plan = deepcopy(optimum.plan)
    plan.products.regular[:, 0] += 1000
    assert any("opening stock" in line for line in audit(PROBLEM, plan).violations)


def test_maintenance_takes_its_time_from_the_period_before(optimum):
    hours = np.zeros_like(PROBLEM.products.maintenance_time)
    hours[:, 2] = 1e6
    products = PROBLEM.products.model_copy(update={"maintenance_time": hours})
    plan = deepcopy(optimum.plan)
    plan.products.maintenance[:, 2] = 1
    (violation,) = audit(PROBLEM.model_copy(update={"products": products}), plan).violations
    assert violation.startswith("products: regular machine time at [1, 2]")


def test_a_wrong_cost_is_refused(optimum):
    with pytest.raises(WorkError, match="failed its audit"):
        certify(PROBLEM, optimum.plan, optimum.cost - 100)
