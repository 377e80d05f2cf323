"""What a release stored opens whole in every later one. Never regenerate a sample: add one.

The samples of problems, worksheets, result tables and report lists are opened by their own tests.
"""

import json
import shutil

import pandas as pd
import pytest

from taguchi_app import analyze, load_params
from taguchi_app.core.factors import Range
from taguchi_app.designs.experiment import DesignKind
from taguchi_app.lab.source import Source
from tests.conftest import ROOT

STUDY_1 = ROOT / "tests/samples/study-1"
CHOSEN = {"pop": 20, "rate": 0.01, "mode": "sure"}


def test_parameter_file_1():
    assert repr(load_params(STUDY_1 / "out/params.json")) == repr(CHOSEN)


def test_study_file_1_resumes_from_trial_store_1(tmp_path, cli, monkeypatch, no_report):
    shutil.copytree(STUDY_1, tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("SAMPLE_IS_STORED", "so no trial may run")
    finished = cli("run", "study.toml", "--out", "out")
    assert finished.returncode == 0, finished.stderr
    then, now = (pd.read_csv(folder / "out/trials.csv") for folder in (STUDY_1, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then)
    assert load_params(tmp_path / "out") == CHOSEN and set(then.status) == {"ok", "failed"}


def test_trial_table_1_gives_analysis_1():
    stored = json.loads((STUDY_1 / "out/analysis.json").read_text(encoding="utf-8"))
    analysis = analyze(STUDY_1 / "out/trials.csv")
    assert [run.sn for run in analysis.runs] == pytest.approx([run["sn"] for run in stored["runs"]])
    assert analysis.best == stored["best"]


def holds(new, old):
    """Whether a JSON document has all that an older one had."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


@pytest.mark.usefixtures("blank_plots")
def test_comparison_1_keeps_its_fields_and_figures(cli):
    stored = json.loads((ROOT / "tests/samples/compare-1.json").read_text(encoding="utf-8"))
    finished = cli("compare", "--from", ROOT / "tests/samples/compare_table3.csv", "--json")
    now = json.loads(finished.stdout)
    assert stored.pop("conclusions") and now["conclusions"]
    assert stored.pop("warnings") and now["warnings"]
    assert holds(now, stored)


def test_plan_2_keeps_its_conditions_and_constraints():
    analysis = analyze(ROOT / "tests/samples/conditions.csv")
    assert analysis.best == {"kernel": "poly", "degree": 3, "gamma": 1.0, "cost": 1}
    assert analysis.to_dict()["region"]["constraints"] == ["degree + cost < 8"]


def test_plan_3_keeps_its_responses():
    result = analyze(ROOT / "tests/samples/plan-3-responses.csv")
    assert (result.method, result.limits["minutes"].at_most) == ("topsis", 8)
    assert result.weights == {"life": 0.5, "roughness": 0.25, "minutes": 0, "thickness": 0.25}
    assert result.responses["thickness"].target == 200
    assert result.best == {"speed": 1200, "feed": 0.2, "coolant": "mist"}


@pytest.mark.parametrize("name", ["plan-3.csv", "plan-3.xlsx"])
def test_plan_3_keeps_its_design_ranges_noise_and_signal(name):
    source = Source(ROOT / "tests/samples" / name)
    source.open(None, None, None)
    plan = source.planned
    assert (plan.kind, plan.array) == (DesignKind.ORTHOGONAL_ARRAY, "L4")
    assert (plan.randomize, plan.seed, plan.replicates) == (True, 7, 2)
    assert [factor.range for factor in plan.factors] == [
        Range(1.0, 100.0, log=True),
        Range(10, 30, step=10),
    ]
    assert (plan.noise[0].levels, plan.signal[0].levels) == (("dry", "damp"), (1, 2))
    assert [constraint.text for constraint in plan.constraints] == ["gain + load < 200"]
    analysis = analyze(source.data)
    assert (analysis.goal, list(analysis.interactions["sn"])) == ("dynamic", ["gain:load"])
    assert analysis.best == {"gain": 100.0, "load": 30}
