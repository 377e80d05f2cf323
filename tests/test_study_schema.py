"""One schema: `run`, `design`, `tune` and `analyze` accept and refuse the same things."""

import inspect
import json
import logging
import re
import shutil
import sys

import pandas as pd
import pytest

from taguchi_app import InputError, analyze, design, tune
from taguchi_app.core.schema import key_names
from taguchi_app.tuning.study import TARGET_KEYS, Study
from tests.conftest import ROOT
from tests.tuning.helpers import write_study

pytestmark = pytest.mark.usefixtures("no_report")

SAMPLES = ROOT / "tests/samples"
FACTORS = {"a": [1, 2], "b": [1, 2], "c": [1, 2]}
CODE = "def objective(a, b, c, seed):\n    return 3 * a + a * b + c + seed % 7 / 10"


def objective(a, b, c, seed):
    return 3 * a + a * b + c + seed % 7 / 10


def filled(sheet):
    readings = {f"y{n}": objective(sheet.a, sheet.b, sheet.c, sheet.run * n) for n in (1, 2, 3)}
    return sheet.assign(**readings)


@pytest.fixture(params=["run", "design", "tune", "analyze"])
def analysis_of(request, cli, tmp_path):
    """The analysis that one entry point gives for some keys, as its JSON document."""

    def command(*arguments):
        finished = cli(*arguments)
        if finished.returncode == 2:
            raise InputError(" ".join(finished.stderr.split()))
        return finished.stdout

    def through(**keys):
        if request.param == "tune":
            return tune(objective, FACTORS, isolate=False, **keys).to_dict()
        if request.param == "analyze":
            return analyze(filled(design(FACTORS, array="L8")), **keys).to_dict()
        top = "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
        write_study(tmp_path, CODE, top, factors="a = [1, 2]\nb = [1, 2]\nc = [1, 2]")
        if request.param == "run":
            return json.loads(command("run", "study.toml", "--jobs", 1, "--json"))
        command("design", "study.toml", "--out", "runs.csv")
        filled(pd.read_csv("runs.csv")).to_csv("runs.csv", index=False)
        finished = cli("analyze", "runs.csv", "--json")
        assert finished.returncode == 0, "design must refuse what analyze would"
        return json.loads(finished.stdout)

    return through


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"goal": "dynamic", "target_value": 5}, "no use for a target"),
        ({"goal": "larger", "target_value": 5}, "no use for a target"),
        ({"goal": "target"}, "needs a target"),
        ({"goal": "largest"}, "Did you mean 'larger'"),
        ({"pool": ["nosuch"]}, "Cannot pool 'nosuch'"),
        ({"pool": ["a:b"]}, "nor an interaction in the model"),
        ({"pool": ["a", "b", "c"]}, "nothing to test"),
        ({"interactions": ["a:d"]}, "'d', which is not a factor"),
    ],
)
def test_all_refuse_the_same(analysis_of, keys, words):
    with pytest.raises(InputError, match=words):
        analysis_of(**keys)


@pytest.mark.parametrize("pool", [["b:a"], "b : a", [["b", "a"]]])
def test_all_take_any_case_of_a_goal_and_either_order_of_a_pair(analysis_of, pool):
    document = analysis_of(goal="TARGET", target_value=9, interactions=["a:b"], pool=pool)
    assert (document["goal"], document["target"]) == ("target", 9)
    assert list(document["anova_details"]["mean"]["pooled"]) == ["a:b"]


def test_the_target_value_has_two_names(cli):
    sheet = filled(design(FACTORS))
    sheet.to_csv("runs.csv", index=False)
    for given in ({"target": 9}, {"target_value": 9}, {"target": 9, "target_value": 9.0}):
        assert analyze(sheet, goal="target", **given).target == 9
        assert tune(objective, FACTORS, goal="target", isolate=False, **given).analysis.target == 9
    shown = cli("analyze", "runs.csv", "--goal", "target", "--target-value", 9, "--json")
    assert json.loads(shown.stdout)["target"] == 9
    both = analyze(sheet, combine={"y1": {"goal": "target", "target_value": 9}, "y2": "larger"})
    assert both.responses["y1"].target == 9


def test_an_error_spells_its_hint_for_the_caller(cli):
    sheet = filled(design(FACTORS))
    sheet.to_csv("runs.csv", index=False)
    with pytest.raises(InputError, match="target=1 and target_value=2 differ"):
        analyze(sheet, goal="target", target=1, target_value=2)
    with pytest.raises(InputError, match="target=1 and target_value=2 differ"):
        tune(objective, FACTORS, goal="target", target=1, target_value=2)
    refused = cli("analyze", "runs.csv", "--target", 1, "--target-value", 2)
    assert "--target 1.0 and --target-value 2.0 differ" in refused.stderr
    with pytest.raises(InputError, match="Leave out `sheet`"):
        analyze("runs.csv", sheet="Runs")
    assert "Leave out --sheet" in cli("analyze", "runs.csv", "--sheet", "Runs").stderr


def test_tune_takes_and_documents_every_key():
    arguments = set(inspect.signature(tune).parameters)
    keys = set(key_names(Study)) | set(TARGET_KEYS)
    what_to_run = {"command", "function", "solver", "budget", "response", "stop"}
    assert keys - arguments == {"folder", "callable_keys", "format", *what_to_run}
    assert set(re.findall(r"^    ([a-z_]+):", inspect.getdoc(tune), re.MULTILINE)) == arguments


def test_tune_passes_on_every_key_that_it_takes(monkeypatch):
    passed = {}

    def capture(keys):
        passed.update(keys, **keys["target"])
        raise InputError("captured")

    arguments = set(inspect.signature(tune).parameters) - {"target", "target_value"}
    keys = arguments & {*key_names(Study), *TARGET_KEYS}
    given = {key: [key] for key in keys}
    monkeypatch.setattr("taguchi_app.tuning.api.read_study", capture)
    with pytest.raises(InputError, match="captured"):
        tune(objective, **given)
    assert {key: passed.get(key) for key in keys} == given


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        ("print('cost={a} after 7 steps')", {"regex": r"cost=(\d+)"}),
        ("import json; print(json.dumps(dict(cost={a}, steps=7)))", {"json_key": "cost"}),
        ("import os; print(os.environ['COST'])", {"env": {"COST": "{a}"}, "result": "LAST-LINE"}),
    ],
)
def test_tune_reads_a_commands_result_as_a_study_would(code, keys):
    trials = tune([sys.executable, "-Sc", code], {"a": [2, 3]}, replicates=1, **keys).trials
    assert trials.response.tolist() == trials.a.tolist()


def test_a_function_takes_watch_but_no_key_of_a_command(tmp_path):
    with pytest.raises(InputError, match="`regex` applies to a `command`"):
        tune(objective, FACTORS, regex="x")
    data = tmp_path / "data.txt"
    data.write_text("1")
    options = {"watch": data, "out": tmp_path / "out", "isolate": False}
    tune(objective, FACTORS, **options)
    data.write_text("2")
    with pytest.raises(InputError, match=r"data\.txt"):
        tune(objective, FACTORS, **options)


def test_too_many_factors_are_refused_before_any_is_read(cli, tmp_path):
    many = {f"x{number}": "no levels" for number in range(5000)}
    for call in (
        lambda: design(many),
        lambda: design(FACTORS, noise=many),
        lambda: tune(objective, many, trials=100),
    ):
        with pytest.raises(InputError, match="at most 255 factors, not 5,000"):
            call()
    write_study(tmp_path, factors="\n".join(f"{name} = 0" for name in many))
    for command in (["run"], ["design", "--out", "runs.csv"]):
        assert "at most 255" in cli(*command, "study.toml").stderr
    with pytest.raises(InputError, match="over 1000"):
        design({"a": range(10**12)})


@pytest.mark.parametrize("name", ["dynamic-with-target.csv", "dynamic-with-target.xlsx"])
def test_a_stored_worksheet_opens_with_keys_that_are_now_refused(name):
    result = analyze(SAMPLES / name)
    assert (result.goal, result.target) == ("dynamic", None)
    assert [run.slope for run in result.runs] == pytest.approx([1, 1, 2, 2])
    assert "Left 'nosuch' out of the `pool`" in result.warnings[0]


def test_a_newer_analysis_is_refused_and_a_damaged_one_is_named(tmp_path):
    shutil.copytree(SAMPLES / "study-1/out", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "analysis.json"
    stored = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(stored | {"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        analyze(tmp_path / "trials.csv")
    for text in (json.dumps(stored | {"format": "99"}), "[]", "{"):
        path.write_text(text)
        assert f"Ignored {path}" in analyze(tmp_path / "trials.csv").warnings[0]


def test_the_steps_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "taguchi_app"):
        analyze(filled(design(FACTORS)))
    assert "Laid 3 factors out on L4" in caplog.text and "Analysing 4 runs" in caplog.text
