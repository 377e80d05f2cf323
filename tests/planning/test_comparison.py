"""`compare` on our own solvers."""

import json

import numpy as np
import pandas as pd
import pytest

from taguchi_app.compare import workflow
from taguchi_app.compare.origin import mean_curve
from taguchi_app.planning.comparison import parse_problems, summarise_trials
from taguchi_app.planning.problem import stored_path, stored_problem
from taguchi_app.planning.solver_target import AnySolverTarget
from taguchi_app.planning.solvers.search import solve
from taguchi_app.tuning.study_file import read_study

SEARCHES = ("ga", "hs", "vdo")


def trials_with(**changes):
    """Two runs of each search on problem 1, the changes being to the exact trial."""
    common = {"problem": 1, "status": "ok", "seconds": 2.0, "evaluations": 50}
    rows = [
        common | {"solver": "exact", "response": 100.0, "proven": True} | changes,
        common | {"solver": "chase", "response": 120.0},
        *(
            common | {"solver": solver, "response": cost, "trace": [[1, 200.0], [50, cost]]}
            for solver in SEARCHES
            for cost in (101.0, 105.0)
        ),
    ]
    return pd.DataFrame(rows), AnySolverTarget({solver: {"size": 5} for solver in SEARCHES}, 50)


def test_problem_lists():
    assert parse_problems("12, 1-3,Large,2") == [1, 2, 3, 12, *range(21, 31)]
    assert parse_problems(None) == list(range(1, 31))


def test_a_curve_averages_the_same_searches_throughout():
    traces = [np.array([[1, 9.0], [10, 3.0]]), np.array([[4, 5.0], [50, 1.0]])]
    curve = mean_curve(traces, 100, size_class=None, solver="ga")
    assert (curve.evaluations[0], curve.evaluations[-1]) == (4, 100)
    for evaluations, gap in zip(curve.evaluations, curve.mean_gap, strict=True):
        assert gap == (7 if evaluations < 10 else 4 if evaluations < 50 else 2)


def test_runs_are_averaged_and_the_curves_end_at_the_gaps():
    results, origin = summarise_trials(*trials_with(), SEARCHES, "")
    assert results.gaps().iloc[0].tolist() == pytest.approx([0, 20, 3, 3, 3])
    assert [curve.mean_gap[-1] for curve in origin.curves] == pytest.approx([3, 3, 3])
    assert origin.tables[0].rows[0] == ("GA", "size = 5", 2, 50, pytest.approx(5))
    assert not origin.warnings


def test_an_unproven_optimum_is_pointed_out():
    _, origin = summarise_trials(*trials_with(proven=False), SEARCHES, "")
    assert "without a proof on problem 1" in origin.warnings[0]


def test_a_failed_trial_is_not_averaged_away():
    trials, target = trials_with()
    trials.loc[3, ["status", "response", "failure_reason"]] = "failed", np.nan, "out of memory"
    results, origin = summarise_trials(trials, target, SEARCHES, "")
    assert results.costs["ga"][0] == (101 + 2 * 120) / 2
    assert (
        "GA on problem 1: out of memory" in origin.warnings[0]
        and "1 of 2" in origin.headline_warning
    )
    anytime = origin.secondary[0].comparison.results.costs.iloc[0]
    assert anytime["ga"] > 1.4 * anytime["hs"]
    assert [curve.solver for curve in origin.curves] == ["hs", "vdo"]


def test_an_optimum_that_was_not_found_is_not_made_up():
    failed = {"status": "failed", "response": np.nan, "proven": None, "failure_reason": "crashed"}
    results, origin = summarise_trials(*trials_with(**failed), SEARCHES, "")
    assert not results.has_optimum.any() and "without a proof" in origin.warnings[0]


def test_no_built_in_study_is_tuned_on_a_problem_of_the_comparison():
    compared = {stored_path(number).read_bytes() for number in range(1, 31)}
    for study in map(read_study, SEARCHES):
        assert (
            not {(study.folder / instance.value).read_bytes() for instance in study.instances}
            & compared
        )


def test_a_small_comparison_from_start_to_finish(cli, tmp_path, monkeypatch):
    command = ["compare", "--problems", "1,2,15", "--replicates", 2, "--budget", 300, "--json"]
    finished = cli(*command, "--jobs", 1)
    assert finished.returncode == 0, finished.stderr
    document = json.loads(finished.stdout)
    out = tmp_path / "reports" / "compare"
    assert (out / "figures" / "convergence.png").is_file()

    row = document["results"][2]
    assert (row["problem"], row["size_class"], row["shape"]) == (15, "medium", "4.1.2.1.3")
    assert all(row[name] >= row["exact"] * (1 - 1e-6) for name in ("chase", *SEARCHES))
    trials = pd.read_csv(out / "trials.csv").query("solver in @SEARCHES")
    assert set(trials["evaluations"]) == {300}
    seeds = trials.query("problem == 15 and solver == 'hs'")["seed"]
    alone = [solve("hs", stored_problem(15), seed=seed, budget=300) for seed in seeds]
    assert row["hs"] == pytest.approx(np.mean([run.cost for run in alone]), rel=1e-12)
    so_far = [
        min(cost for spent, cost in run.trace if spent <= round(checkpoint))
        for run in alone
        for checkpoint in np.geomspace(30, 300, 8)
    ]
    anytime = document["anytime"]
    gap = 100 * (np.mean(so_far) / row["exact"] - 1)
    assert anytime["results"][2]["hs"] == pytest.approx(gap, abs=1e-5) and anytime["scale"] == "raw"
    assert anytime["solvers"] == list(SEARCHES) and "By the anytime" in document["conclusions"][1]

    monkeypatch.setattr(workflow, "write_report", lambda report, out: out / "report.html")
    read_back = json.loads(cli("compare", "--from", out / "table3.csv", "--json").stdout)
    assert (read_back["anova"], read_back["paired"]) == (document["anova"], document["paired"])
    assert json.loads(cli(*command, "--jobs", 2).stdout) == document
    changed = cli(*command, "--seed", 2)
    assert changed.returncode == 2
    assert "--fresh" in changed.stderr
