"""The anytime response, the stored optima, and the finding of how much sooner."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from taguchi_app.core.files import shipped
from taguchi_app.planning import optima
from taguchi_app.planning.anytime import anytime_gap, checkpoints
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.problem import parse_problem, read_problem, stored_problem
from taguchi_app.planning.report import TracePair, convergence_blocks, mean_gaps, speed_up
from taguchi_app.planning.solvers import SEARCHES
from taguchi_app.planning.solvers.search import solve
from taguchi_app.reporting.document import Figure

PROBLEM = stored_problem(19)  # 18 genes


def test_the_checkpoints_run_from_15_to_150_evaluations_a_gene():
    assert checkpoints(PROBLEM) == np.geomspace(270, 2700, 8).round().tolist()
    assert checkpoints(PROBLEM, 1000)[::7] == [100, 1000]
    assert checkpoints(PROBLEM, 1) == [1] * 8


@pytest.mark.parametrize("solver", SEARCHES)
@pytest.mark.parametrize("budget", [None, 700])
def test_the_response_is_the_mean_gap_of_searches_cut_at_the_checkpoints(solver, budget):
    optimum = optima.proven_optimum(PROBLEM)
    for seed in range(3):
        cut = [solve(solver, PROBLEM, seed=seed, budget=b) for b in checkpoints(PROBLEM, budget)]
        expected = np.mean([max(100 * (found.cost / optimum - 1), 0) for found in cut])
        trace = solve(solver, PROBLEM, seed=seed, budget=budget).trace
        assert anytime_gap(trace, optimum, PROBLEM, budget) == pytest.approx(expected, abs=1e-9)


def test_a_checkpoint_without_a_plan_is_worse_than_any_plan():
    assert anytime_gap([(1000, 101.0)], 100, PROBLEM, 1000) == pytest.approx((7 * 100 + 1) / 8)
    assert anytime_gap([(1000, 400.0)], 100, PROBLEM, 1000) == pytest.approx(300)


def test_highs_proves_every_shipped_optimum_again():
    problems = [read_problem(file) for file in shipped("problems").rglob("*.json")]
    proofs = {optima.content_digest(problem): solve_exact(problem) for problem in problems}
    assert all(proof.proven for proof in proofs.values())
    costs = {digest: proof.cost for digest, proof in proofs.items()}
    assert optima.shipped_optima() == pytest.approx(costs, rel=2e-7), json.dumps(costs, indent=4)


def test_an_optimum_is_kept_by_content_and_not_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(optima, "_proofs", lambda: tmp_path)
    document = stored_problem(1).to_document()
    dearer = parse_problem(document | {"demand": (1.01 * np.array(document["demand"])).tolist()})
    first = optima.proven_optimum(dearer)
    assert first == solve_exact(dearer).cost > optima.proven_optimum(stored_problem(1))
    monkeypatch.setattr("taguchi_app.planning.exact.solve_exact", pytest.fail)
    assert optima.proven_optimum(dearer.model_copy(update={"name": "other"})) == first


def test_preparing_a_study_needs_neither_numba_nor_highs():
    code = (
        "import sys; from taguchi_app.planning.targets import prepare_any_target\n"
        "from taguchi_app.tuning.study_file import read_study\n"
        "prepare_any_target(read_study('ga')); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "taguchi_app.planning.exact"} & set(loaded)


def pair(problem, ours, theirs):
    """Each gap falls as 1 / evaluations, and is 1% after so many of the 1,000."""
    traces = ([(n, 100 + scale / n) for n in range(1, 1001)] for scale in (ours, theirs))
    return TracePair(str(problem), 6, 100, *traces)


@pytest.mark.parametrize(
    ("theirs", "words"),
    [
        (300, r"(2\.9|3\.[01]) times sooner than the baseline"),
        (50, r"need (1\.9|2\.[01]) times as many evaluations"),
        (100, "not measurably quicker or slower"),
    ],
)
def test_the_sentence_follows_the_interval(theirs, words):
    pairs = [pair(problem, 100, theirs) for problem in range(30)]
    assert re.search(words, convergence_blocks(pairs, "the baseline", True)[0].text)


def test_a_gain_on_one_problem_alone_is_not_claimed_for_all():
    pairs = [pair(problem, 100, 100 if problem else 900) for problem in range(30)]
    assert "not measurably" in convergence_blocks(pairs, "it", True)[0].text


def test_many_seeds_on_few_problems_support_no_sentence():
    pairs = [pair(problem, 100, 300 + seed) for problem in range(12) for seed in range(3)]
    assert [type(block) for block in convergence_blocks(pairs, "it", True)] == [Figure]


def test_equal_settings_are_seldom_called_sooner_or_later():
    problems = [stored_problem(number) for number in range(11, 19)]
    traces = [[solve("ga", p, seed=s, budget=400).trace for s in range(20)] for p in problems]
    rng, wrong = np.random.default_rng(1), 0
    for _ in range(200):
        pairs = [
            TracePair(p.name, 10, optima.proven_optimum(p), own[first], own[second])
            for p, own in zip(problems, traces, strict=True)
            for first, second in rng.choice(20, (2, 2), replace=False)
        ]
        _, low, high = speed_up(mean_gaps(pairs))
        wrong += not low <= 1 <= high
    assert wrong <= 14
