"""What the release eab32e3 wrote still opens and resumes. Never regenerate a sample: add one.

Each `-half` folder was interrupted or killed, and the release resumed it into the `-finished` one.
`extended` first spent 30 trials on a narrower range, and `started` learns from `conditions`.
Intervals, verdicts and the order in which trials run may be corrected, so they are not compared.
"""

import hashlib
import json
import os
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from taguchi_app import analyze, load_params, status
from tests.conftest import ROOT

SAMPLES = ROOT / "tests/samples/release-eab32e3"
STUDIES = ["conditions", "extended", "started"]
COMPARE = ["compare", "near.toml", "far.toml", "--jobs", 1]
STAND_IN = b"stands in for a file of the release's report"
READINGS = [21, 24, 26, 19, 22, 15, 33, 30, 29]  # y1 of the nine runs; y2 is one more
BEST = {"kernel": "poly", "degree": 3, "cost": 5}

POSIX = pytest.mark.skipif(os.name != "posix", reason="the stored command is a shell script")


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def restore_report(file_list):
    """The reports are too large to keep, so put a stand-in for each file that is listed."""
    listed = read_json(file_list)
    for name in listed["files"]:
        path = file_list.parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(STAND_IN)
        listed["files"][name] = hashlib.sha256(STAND_IN).hexdigest()[:16]
    file_list.write_text(json.dumps(listed), encoding="utf-8")


@pytest.fixture
def run(tmp_path, cli, monkeypatch):
    """Run a command in a copy of the samples, and return the calls that its targets received."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    for file_list in list(tmp_path.rglob(".report-files.json")):
        restore_report(file_list)
    calls = tmp_path / "calls.txt"
    monkeypatch.setenv("CALLS", str(calls))

    def run_command(*arguments):
        calls.write_text("")
        finished = cli(*arguments)
        assert finished.returncode == 0, finished.stderr
        assert not list(tmp_path.rglob("set-aside"))
        return calls.read_text().splitlines()

    return run_command


@pytest.fixture
def no_reports(no_report, monkeypatch):
    monkeypatch.setattr("taguchi_app.compare.workflow.write_report", lambda _, out: out)


def stored_rows(store):
    """Each trial's key, status, value and seconds. One that ran again has other seconds."""
    with closing(sqlite3.connect(f"{store.as_uri()}?immutable=1", uri=True)) as db:
        return set(db.execute("SELECT key, status, value, seconds FROM trials"))


def assert_same_trials(then, now):
    columns = list(then.columns.drop(["seconds", "failure_reason", "output_tail"], errors="ignore"))
    then, now = (table[columns].sort_values(columns, ignore_index=True) for table in (then, now))
    pd.testing.assert_frame_equal(now, then, check_dtype=False)


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("name", STUDIES)
def test_a_finished_study_runs_no_trial_and_chooses_the_same(run, tmp_path, name):
    out = f"{name}-finished"
    assert run("run", f"{name}.toml", "--jobs", 1, "--out", out) == []
    assert repr(load_params(tmp_path / out)) == repr(load_params(SAMPLES / out))
    assert_same_trials(*(pd.read_csv(root / out / "trials.csv") for root in (SAMPLES, tmp_path)))


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize(
    ("name", "stored_rounds"), [("conditions", 1), ("extended", 7), ("started", 3)]
)
def test_a_half_finished_study_ends_as_in_the_release(run, tmp_path, name, stored_rounds):
    out, finished = f"{name}-half", SAMPLES / f"{name}-finished"
    stored = stored_rows(SAMPLES / out / "trials.sqlite")
    calls = run("run", f"{name}.toml", "--jobs", 1, "--out", out)
    then, now = (pd.read_csv(folder / "trials.csv") for folder in (finished, tmp_path / out))
    assert len(stored) + len(calls) == len(now) == len(then)
    assert stored < stored_rows(tmp_path / out / "trials.sqlite")
    assert repr(load_params(tmp_path / out)) == repr(load_params(finished))
    # The rounds that were not yet stored are today's planner's to choose.
    decided = f"round <= {stored_rounds}"
    assert_same_trials(then.query(decided), now.query(decided))


@POSIX
@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize(("out", "missing"), [("comparison-finished", 0), ("comparison-half", 4)])
def test_a_comparison_of_studies_runs_only_what_it_lacks(run, tmp_path, out, missing):
    finished = SAMPLES / "comparison-finished"
    calls = run(*COMPARE, "--replicates", 2, "--out", out)
    then, now = (pd.read_csv(folder / "trials.csv") for folder in (finished, tmp_path / out))
    assert_same_trials(then, now)
    last = then.tail(missing)
    assert Counter(calls) == Counter(f"{t.problem} {t.seed} 3" for t in last.itertuples())
    studies = read_json(tmp_path / out / "compare.json")["studies"]
    assert [studies[name]["params"] for name in ("near", "far")] == [{"cost": 2}, {"cost": 3}]
    then, now = (pd.read_csv(folder / "table3.csv") for folder in (finished, tmp_path / out))
    columns = ["problem", "near", "far"]
    pd.testing.assert_frame_equal(now[columns], then[columns])


def assert_rewritten(folder, names):
    for name in names:
        assert Path(folder, name).read_bytes() != (SAMPLES / folder / name).read_bytes(), name
    assert Path(folder, "report.html").read_bytes() != STAND_IN


@pytest.mark.usefixtures("blank_plots")
def test_a_study_folder_is_known_as_ours_and_rewritten(run):
    out = "started-finished"
    assert len(run("run", "started.toml", "--trials", 40, "--jobs", 1, "--out", out)) == 10
    assert_rewritten(out, ["params.json", "trials.csv", "analysis.json", "status.json"])


@POSIX
@pytest.mark.usefixtures("no_report")
@pytest.mark.usefixtures("blank_plots")
def test_a_comparison_folder_is_known_as_ours_and_rewritten(run):
    out = "comparison-finished"
    assert len(run(*COMPARE, "--replicates", 3, "--out", out)) == 6
    assert_rewritten(out, ["compare.json", "trials.csv", "table3.csv"])


@pytest.mark.usefixtures("blank_plots")
def test_an_analysis_folder_is_known_as_ours_and_rewritten(run, tmp_path):
    fill_in(tmp_path / "worksheet.csv")
    run("analyze", "worksheet.csv", "--goal", "smaller", "--out", "analysis")
    assert_rewritten("analysis", ["analysis.json"])


def fill_in(worksheet):
    if worksheet.suffix == ".csv":
        runs = pd.read_csv(worksheet, dtype=str)
        runs.assign(y1=READINGS, y2=[y + 1 for y in READINGS]).to_csv(worksheet, index=False)
        return
    book = openpyxl.load_workbook(worksheet)
    for row, reading in enumerate(READINGS, 2):
        book["Runs"][f"E{row}"], book["Runs"][f"F{row}"] = reading, reading + 1
    book.save(worksheet)


@pytest.mark.parametrize("name", ["worksheet.csv", "worksheet.xlsx"])
def test_worksheet_2_keeps_its_goal_conditions_and_constraints(tmp_path, name):
    for path in SAMPLES.glob(f"{name}*"):
        shutil.copy(path, tmp_path)
    fill_in(tmp_path / name)
    then, now = read_json(SAMPLES / "analysis/analysis.json"), analyze(tmp_path / name).to_dict()
    assert now["best"] == then["best"] == BEST
    assert now["region"]["constraints"] == ["degree + cost < 9"]
    for new, old in zip(now["runs"], then["runs"], strict=True):
        assert new["levels"] == old["levels"] and new["sn"] == pytest.approx(old["sn"])


def test_suggested_runs_that_have_no_readings_yet_are_not_suggested_again(run):
    run("suggest", "lab.toml", "suggested.csv", "--count", 3, "--out", "more.csv")
    runs = pd.concat(map(pd.read_csv, ["suggested.csv", "more.csv"]))
    assert list(runs.run) == list(range(1, 15)) and not runs.duplicated(list(BEST)).any()


@pytest.mark.parametrize("out", ["conditions-finished", "conditions-half", "started-half"])
def test_status_1_keeps_its_fields(tmp_path, out):
    shutil.copytree(SAMPLES / out, tmp_path, dirs_exist_ok=True)
    then, now = read_json(SAMPLES / out / "status.json"), asdict(status(tmp_path))
    for key in ("state", "finished", "planned", "params", "mean", "failed", "cut_short"):
        assert now[key] == then[key], key
    for new, old in zip(now["failures"], then["failures"], strict=True):
        assert old.items() <= new.items()


def test_status_1_of_a_killed_study_is_completed_from_its_store(tmp_path):
    shutil.copytree(SAMPLES / "extended-half", tmp_path, dirs_exist_ok=True)
    now = status(tmp_path)
    assert (now.state, now.finished, now.planned, now.params) == ("interrupted", 40, 60, BEST)
