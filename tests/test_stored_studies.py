"""Studies that version 1 stored, finished or not, resume. Never regenerate a sample: add one."""

import os
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing

import pandas as pd
import pytest

from taguchi_app import load_params
from tests.conftest import ROOT

SAMPLES = ROOT / "tests/samples/resume-1"
BUDGET = 60  # the adaptive studies' `trials`, and what the finished classic ones spent

POSIX = pytest.mark.skipif(os.name != "posix", reason="the stored command is a shell script")
SAME_PYTHON = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="a function is known by its Python 3.11 byte code"
)
pytestmark = [
    pytest.mark.parametrize("search", ["classic", "adaptive"]),
    pytest.mark.parametrize(
        "target",
        [pytest.param("command", marks=POSIX), pytest.param("function", marks=SAME_PYTHON)],
    ),
]
# The stored function belongs to a script. The stored command's tests write the reports.
WITHOUT_REPORT = """
import runpy, sys
from taguchi_app.tuning import outputs

outputs.write_unless_current = lambda *_: None
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture
def resume(tmp_path, cli, monkeypatch, blank_plots):
    """Resume a copy of a sample, and return the calls that its target then received."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    calls = tmp_path / "calls.txt"
    calls.touch()
    monkeypatch.setenv("CALLS", str(calls))

    def run(target, search, out):
        if target == "command":
            finished = cli("run", f"{search}.toml", "--jobs", 1, "--out", out)
        else:
            script = [sys.executable, "-c", WITHOUT_REPORT, "subject.py", search, out]
            finished = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        return calls.read_text().splitlines()

    return run


def stored_calls(folder):
    query = """SELECT substr('xyz', instance + 1, 1) || ' ' || seed || ' '
        || json_extract(settings, '$.pop') || ' ' || json_extract(settings, '$.mode') FROM trials"""
    with closing(sqlite3.connect(folder / "trials.sqlite")) as store:
        return [call for (call,) in store.execute(query)]


def calls_in(trials):
    return [f"{t.instance} {t.seed} {t.pop} {t.mode}" for t in trials.itertuples()]


def test_a_finished_study_runs_no_trial_and_chooses_the_same(resume, tmp_path, target, search):
    out = f"{target}-{search}-finished"
    assert resume(target, search, out) == []
    assert load_params(tmp_path / out) == load_params(SAMPLES / out)
    then, now = (pd.read_csv(folder / out / "trials.csv") for folder in (SAMPLES, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then)


def test_a_half_finished_study_completes_and_repeats_no_trial(resume, tmp_path, target, search):
    out = f"{target}-{search}-half"
    stored = stored_calls(tmp_path / out)
    new = resume(target, search, out)
    assert stored and new and len(stored) + len(new) <= BUDGET
    # Two runs of an array may have the same settings, so calls are counted and not just compared.
    assert Counter(calls_in(pd.read_csv(tmp_path / out / "trials.csv"))) == Counter(stored + new)
    assert set(load_params(tmp_path / out)) == {"pop", "mode"}
