"""The classic study and its worksheet, with conditions and constraints."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from taguchi_app import InputError, analyze, design, tune
from tests.analysis.test_nested import CHAIN, SVM, settings_of
from tests.tuning.rounds.plain_targets import svm, total

BEST = {"kernel": "poly", "degree": 3, "gamma": 1.0, "cost": 1}
STUDY = """
goal = "smaller"
replicates = 1
[factors]
kernel = ["linear", "rbf", "poly"]
degree = { levels = [2, 3, 4], when = { kernel = ["poly"] } }
gamma = { levels = [0.1, 1.0, 10.0], when = { kernel = ["rbf", "poly"] } }
cost = [1, 2, 3]
"""


@pytest.mark.usefixtures("blank_plots")
def test_a_study_and_its_trials_give_the_same_nested_analysis(tmp_path):
    out = tmp_path / "out"
    baseline = {"kernel": "linear", "cost": 2}
    result = tune(svm, SVM, replicates=1, array="L27", baseline=baseline, out=out, isolate=False)
    assert result.params == BEST
    runs = [repr(run) for run in settings_of(result.trials.query("phase == 'design'"), SVM)]
    assert len(set(runs)) == len(runs) == result.analysis.anova["sn"].total.df + 1 < 27
    assert "differing from another only in inactive" in (out / "report.html").read_text("utf-8")
    moved = shutil.copy(out / "trials.csv", tmp_path)
    for trials in (out / "trials.csv", moved, result.trials):
        again = analyze(trials, goal="smaller")
        assert again.best == BEST
        assert again.anova["sn"].error.ss == pytest.approx(result.analysis.anova["sn"].error.ss)


@pytest.mark.usefixtures("no_report")
def test_the_best_levels_and_every_trial_meet_a_constraint_that_the_rows_meet(tmp_path):
    factors = {name: [1, 2] for name in "abc"}
    rows = design(factors)[list("abc")].to_numpy().tolist()
    assert [2, 2, 2] not in rows
    keys = {"goal": "larger", "constraints": ["a + b + c < 6"], "replicates": 1, "isolate": False}
    result = tune(total, factors, out=tmp_path, **keys)
    assert result.params == analyze(tmp_path / "trials.csv").best == {"a": 1, "b": 2, "c": 2}
    assert (result.trials[list("abc")].sum(axis=1) < 6).all()


def test_rows_that_break_a_constraint_are_refused_before_any_trial(tmp_path):
    factors = {name: [1, 2, 3] for name in "abc"}
    with pytest.raises(InputError, match=r"(?s)row 9: a = 3, b = 3 breaks a \+ b < 6.*`trials`"):
        tune(total, factors, constraints=["a + b < 6"], out=tmp_path / "out")
    assert not (tmp_path / "out" / "trials.sqlite").exists()
    with pytest.raises(InputError, match="row 9"):
        design(factors, constraints=["a + b < 6"])


def test_the_array_grows_until_a_branch_can_tell_its_factors_apart():
    nested = {"levels": [1, 2, 3], "when": {"method": ["c"]}}
    factors = {"method": ["a", "b", "c"], "p": nested, "q": nested}
    branch = design(factors).query("method == 'c'")
    assert len(branch) >= 5
    assert "too few runs" in " ".join(design(factors, array="L9").attrs["notes"])
    deep = {"a": [1, 2], "b": {"levels": [1, 2], "when": {"a": [2]}}}
    deep["c"] = {"levels": [1, 2], "when": {"b": [2]}}
    assert "No run with c active tries" in " ".join(design(deep, array="L4").attrs["notes"])


@pytest.mark.parametrize("spec", [SVM, CHAIN])
@pytest.mark.parametrize("options", [{}, {"array": "L36"}, {"noise": {"day": [1, 2]}}])
def test_empty_cells_show_the_conditions_of_a_sheet_without_a_plan(tmp_path, spec, options):
    sheet = design(spec, replicates=2, **options)
    sheet["y1"] = np.random.default_rng(0).uniform(5, 9, len(sheet))
    sheet["y2"] = sheet.y1 + 0.1
    sheet.to_csv(tmp_path / "bare.csv", index=False)
    planned, bare = (analyze(data, goal="smaller") for data in (sheet, tmp_path / "bare.csv"))
    assert bare.best == planned.best
    assert bare.prediction["sn"].value == pytest.approx(planned.prediction["sn"].value)
    assert sum("to be active only at" in warning for warning in bare.warnings) == 2


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_a_worksheet_keeps_its_conditions(cli, tmp_path, name):
    (tmp_path / "study.toml").write_text(STUDY)
    assert cli("design", "study.toml", "--out", name).returncode == 0
    path, is_text = tmp_path / name, name.endswith("csv")
    sheet = pd.read_csv(path) if is_text else pd.read_excel(path, engine="openpyxl")
    assert (sheet.degree.isna() == (sheet.kernel != "poly")).all()
    sheet["y1"] = [svm(**settings) for settings in settings_of(sheet, SVM)]
    if is_text:
        sheet.to_csv(path, index=False)
    else:
        with pd.ExcelWriter(path, mode="a", if_sheet_exists="replace") as book:
            sheet.to_excel(book, sheet_name="Runs", index=False)
    analysis = json.loads(cli("analyze", name, "--predict", "kernel=linear", "--json").stdout)
    assert analysis["best"] == BEST
    assert analysis["requested"]["levels"] == {"kernel": "linear", "cost": 1}
    assert analysis["requested"]["mean"]["value"] == pytest.approx(21)
