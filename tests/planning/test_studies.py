"""The built-in studies, end to end on a small budget."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from taguchi_app import load_params
from taguchi_app.core.files import shipped
from taguchi_app.tuning.study_file import read_study
from tests.conftest import ROOT
from tests.tuning.helpers import result_of

SMALL = ("--replicates", 1, "--budget", 300)


def test_run_ga_is_the_same_on_one_worker_and_two_and_feeds_solve(tmp_path, cli, request):
    finished = cli("run", "ga", *SMALL, "--response", "gap", "--jobs", 2)
    assert finished.returncode == 0, finished.stderr
    screen = finished.stdout.splitlines()
    assert len(screen) <= 40 and max(map(len, screen)) <= 80 and "Paper" in finished.stdout
    out = tmp_path / "reports/ga"
    for name in ("sn_ratios.png", "means.png", "convergence.png", "report.html"):
        assert (out / name).stat().st_size > 5000
    request.getfixturevalue("no_report")
    assert cli("run", "ga", *SMALL, "--response=gap", "--jobs=1", "--out=one").returncode == 0
    assert result_of(out) == result_of(tmp_path / "one")

    trial = pd.read_csv(out / "trials.csv").query("phase == 'validation' and run == 1").iloc[-1]
    problem = shipped(trial.instance)
    options = ("--params", out / "params.json", "--seed", trial.seed, "--budget", 300, "--json")
    solved = json.loads(cli("solve", "ga", problem, *options).stdout)
    optimum = json.loads(cli("solve", "exact", problem, "--json").stdout)["cost"]
    assert solved["params"] == load_params(out) and solved["evaluations"] == 300
    assert trial.response == pytest.approx(100 * (solved["cost"] / optimum - 1), abs=1e-9)


@pytest.mark.usefixtures("no_report")
def test_run_all_on_raw_cost(tmp_path, cli):
    documents = json.loads(cli("run", "all", *SMALL, "--response", "cost", "--json").stdout)
    for name in ("ga", "hs", "vdo"):
        assert len(documents[name]["runs"]) == 25
        assert min(run["mean"] for run in documents[name]["runs"]) > 1e6
        assert load_params(tmp_path / "reports" / name) == documents[name]["params"]


@pytest.mark.parametrize("name", ["ga", "hs", "vdo"])
def test_shipped_parameters_are_levels_of_the_study(name):
    params = load_params(shipped("calibrated", f"{name}.json"))
    assert all(params[factor.name] in factor.levels for factor in read_study(name).factors)


@pytest.mark.usefixtures("no_report")
def test_the_built_in_studies_use_anytime_and_a_users_own_the_gap(tmp_path, cli):
    finished = cli("run", "vdo", "--replicates", 1, "--jobs", 1)
    screen = " ".join(finished.stdout.split())
    assert "times sooner than the paper's settings" in screen and "30 held-out" in screen
    assert "anytime gap" in screen
    assert {read_study(name).target.response for name in ("ga", "hs", "vdo")} == {"anytime"}
    assert read_study(ROOT / "tests/samples/solvers-1/study.toml").target.response == "gap"


@pytest.mark.usefixtures("no_report")
def test_a_built_in_study_sets_the_releases_trials_aside_and_goes_on(tmp_path, cli):
    sample, out = ROOT / "tests/samples/solvers-1/study", tmp_path / "reports/ga"
    shutil.copytree(sample, out)
    assert cli("run", "hs", "--out", out).returncode == 2  # They are not that study's.
    finished = cli("run", "ga", *SMALL, "--stop", "stall", "--jobs", 1)
    assert finished.returncode == 0 and "another version" in " ".join(finished.stderr.split())
    aside = out / "set-aside/1"
    for name in ("params.json", "trials.csv"):
        assert (aside / name).read_bytes() == (sample / name).read_bytes()
    with closing(sqlite3.connect(aside / "trials.sqlite")) as store:
        stored = store.execute("SELECT count(*) FROM trials").fetchone()[0]
    assert stored == len(pd.read_csv(sample / "trials.csv"))

    # What the user changes is still for the user to decide.
    refused = cli("run", "ga", *SMALL, "--stop", "stall", "--seed", 2)
    assert refused.returncode == 2 and "--fresh" in refused.stderr
