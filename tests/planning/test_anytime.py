"""The anytime response, and the speed-up that a study's report derives from the traces."""

import re
import subprocess
import sys

import numpy as np
import pytest

from taguchi_app.planning import optima
from taguchi_app.planning.anytime import anytime_gap, checkpoints
from taguchi_app.planning.problem import stored_problem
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
        expected = np.mean([max(100 * (solution.cost / optimum - 1), 0) for solution in cut])
        trace = solve(solver, PROBLEM, seed=seed, budget=budget).trace
        assert anytime_gap(trace, optimum, PROBLEM, budget) == pytest.approx(expected, abs=1e-9)


def test_a_checkpoint_without_a_plan_is_worse_than_any_plan():
    assert anytime_gap([(1000, 101.0)], 100, PROBLEM, 1000) == pytest.approx((7 * 100 + 1) / 8)
    assert anytime_gap([(1000, 400.0)], 100, PROBLEM, 1000) == pytest.approx(300)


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
    best_costs = [optima.proven_optimum(problem) for problem in problems]
    rng = np.random.default_rng(1)
    wrong = 0
    for _ in range(200):
        pairs = [
            TracePair(p.name, 10, best, by_seed[first], by_seed[second])
            for p, best, by_seed in zip(problems, best_costs, traces, strict=True)
            for first, second in rng.choice(20, (2, 2), replace=False)
        ]
        _, low, high = speed_up(mean_gaps(pairs))
        wrong += not low <= 1 <= high
    assert wrong <= 14
