"""Stored trials of the built-in solvers still open and resume. Never regenerate a sample."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from taguchi_app import load_params
from taguchi_app.tuning.running.executors import LocalExecutor
from tests.conftest import ROOT

SAMPLES = ROOT / "tests/samples/solvers-1"  # from solvers whose results have since changed
RELEASE = ROOT / "tests/samples/solvers-eab32e3"
RELEASE_COMMANDS = {
    "ga": "run ga --replicates 1 --budget 20",
    "hs": "run hs.toml",
    "vdo": "run vdo.toml",
    "comparison": "compare --problems 1,15 --replicates 2 --budget 200",
}


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("out", RELEASE_COMMANDS)
def test_the_releases_trials_resume_and_none_runs_again(out, tmp_path, cli, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("taguchi_app.compare.workflow.write_report", lambda _, out: out)
    monkeypatch.setattr(LocalExecutor, "run", lambda *_: pytest.fail("a trial ran again"))
    finished = cli(*RELEASE_COMMANDS[out].split(), "--out", out, "--jobs", 1)
    assert finished.returncode == 0, finished.stderr
    assert not (tmp_path / out / "set-aside").exists()
    then, now = (pd.read_csv(folder / out / "trials.csv") for folder in (RELEASE, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then, check_exact=True)
    if out != "comparison":
        assert load_params(tmp_path / out) == load_params(RELEASE / out)


@pytest.fixture
def reopen(tmp_path, cli, monkeypatch, no_report):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("taguchi_app.compare.workflow.write_report", lambda _, out: out)
    monkeypatch.setattr(LocalExecutor, "run", lambda *_: pytest.fail("a trial ran again"))

    def run(command, out, *tables, refused=True):
        words = [*command.split(), "--out", out, "--jobs", 1]
        if refused:
            refusal = " ".join(cli(*words).stderr.split())
            # The study leaves pm and mu to the shipped calibration, which is new too.
            changed = "changed: the solvers' code, the solver's other parameters."
            assert changed in refusal and "--reuse" in refusal
        finished = cli(*words, "--reuse")
        assert finished.returncode == 0, finished.stderr
        for table in tables:
            then, now = (pd.read_csv(folder / out / table) for folder in (SAMPLES, tmp_path))
            pd.testing.assert_frame_equal(now[then.columns], then)

    return run


def test_a_study_of_a_built_in_solver(reopen, tmp_path):
    reopen("run study.toml", "study", "trials.csv")
    assert load_params(tmp_path / "study") == load_params(SAMPLES / "study")


def test_a_comparison(reopen):
    command = "compare --problems 1 --replicates 1 --budget 200"
    reopen(command, "comparison", "trials.csv", "table3.csv", refused=False)


def test_without_reuse_a_comparison_is_set_aside_whole_and_run_again(tmp_path, cli, monkeypatch):
    shutil.copytree(SAMPLES / "comparison", tmp_path / "out")
    monkeypatch.setattr("taguchi_app.compare.workflow.write_report", lambda _, out: out)
    command = "compare --problems 1 --replicates 1 --budget 200 --out out --jobs 1"
    finished = cli(*command.split())
    assert finished.returncode == 0 and "starts again" in " ".join(finished.stderr.split())
    shutil.copytree(SAMPLES / "comparison", tmp_path / "before")
    for name in ("table3.csv", "trials.csv", "trials.sqlite"):
        before, aside, now = (
            contents(tmp_path / folder / name) for folder in ("before", "out/set-aside/1", "out")
        )
        assert before == aside != now


def contents(file):
    if file.suffix != ".sqlite":
        return file.read_bytes()
    with closing(sqlite3.connect(file)) as store:
        return store.execute("SELECT * FROM trials").fetchall()
