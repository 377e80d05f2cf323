"""The proven optima that ship with the package, and those that are cached."""

import json

import numpy as np
import pytest

from taguchi_app.core.files import shipped
from taguchi_app.planning import optima
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.problem import parse_problem, read_problem, stored_problem
from taguchi_app.planning.solvers.search import solve


def shipped_problems():
    return [read_problem(file) for file in sorted(shipped("problems").rglob("*.json"))]


def assert_highs_proves(problems):
    proofs = {optima.content_digest(problem): solve_exact(problem) for problem in problems}
    assert all(proof.proven for proof in proofs.values())
    costs = {digest: proof.cost for digest, proof in proofs.items()}
    stored = {digest: optima.shipped_optima().get(digest) for digest in costs}
    assert stored == pytest.approx(costs, rel=2e-7), json.dumps(costs, indent=4)


def test_highs_proves_the_shipped_optima_of_short_horizons_again():
    """The others take long, so test_digests.py proves them after each edit of the model."""
    assert_highs_proves([problem for problem in shipped_problems() if problem.periods <= 4])


def test_every_shipped_optimum_is_just_below_the_cost_of_a_good_plan():
    problems = {optima.content_digest(problem): problem for problem in shipped_problems()}
    assert problems.keys() == optima.shipped_optima().keys()
    for digest, optimum in optima.shipped_optima().items():
        cost = solve("vdo", problems[digest], seed=1, budget=6000).cost
        assert optimum * (1 - 2e-7) <= cost <= optimum * 1.003


def test_an_optimum_is_kept_by_content_and_not_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(optima, "_proofs", lambda: tmp_path)
    document = stored_problem(1).to_document()
    dearer = parse_problem(document | {"demand": (1.01 * np.array(document["demand"])).tolist()})
    first = optima.proven_optimum(dearer)
    assert first == solve_exact(dearer).cost > optima.proven_optimum(stored_problem(1))
    monkeypatch.setattr("taguchi_app.planning.exact.solve_exact", pytest.fail)
    assert optima.proven_optimum(dearer.model_copy(update={"name": "other"})) == first
