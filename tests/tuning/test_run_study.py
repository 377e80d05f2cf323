"""`Command`, `run_study`, and studies given as dicts."""

import json
import sys
from pathlib import Path

import pytest

from taguchi_app import Command, InputError, compare_studies, run_study, tune

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")

PRINTS = [sys.executable, "-Sc", "import os; print('cost', os.environ['COST'], 'in 7 steps')"]
KEYS = {"regex": r"cost (\d+)", "env": {"COST": "{a}"}}
ONCE = {"replicates": 1, "confirmation_replicates": 1}
STUDY = """
name = "slope"
target = { function = "slope_subject:cost" }
factors = { a = [3, 4, 5], b = [1, 2, 3] }
"""
CODE = "def cost(a, b, seed):\n    return 1 + a + (b - 2) ** 2 + seed % 7 / 100\n"


def cost(a):
    return a


def test_a_command_is_the_same_study_as_its_list_and_keys():
    first = tune(Command(PRINTS, **KEYS), {"a": [2, 3]}, out="out", **ONCE).trials
    assert first.response.tolist() == first.a.tolist()
    # Equal seconds show that the stored trials were used.
    assert tune(PRINTS, {"a": [2, 3]}, out="out", **KEYS, **ONCE).trials.equals(first)
    split = Command(PRINTS, regex=KEYS["regex"])
    assert tune(split, {"a": [2, 3]}, out="out", env=KEYS["env"], **ONCE).trials.equals(first)
    study = {"target": Command(PRINTS, **KEYS), "factors": {"a": [2, 3]}, **ONCE}
    assert run_study(study, out="out").trials.equals(first)


def test_a_command_takes_paths_and_single_values():
    command = Command(["x"], copy=Path("a.txt"), ok_exit=3, templates={"in": Path("t")}, env=None)
    assert repr(command) == "Command(['x'], copy=['a.txt'], ok_exit=[3], templates={'in': 't'})"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Command("./solver --pop {pop}"), "as a list"),
        (lambda: Command(["x"], regexp="a"), "Did you mean 'regex'"),
        (lambda: Command(["x"], timeout=5), "Give it to `tune`"),
        (lambda: Command(["x"], metric="a"), "applies to a `function`"),
        (lambda: Command(["x"], function="m:f"), "Remove `function`"),
        (lambda: Command(["x"], env=3), "`env` is 3"),
        (
            lambda: tune(Command(["x"], regex="a"), {"a": [1, 2]}, regex="a"),
            "`regex` is given both",
        ),
        (lambda: tune(Command(["x"], regex="a"), {"a": [1, 2]}, json_key="a"), "Keep one"),
        (lambda: run_study(cost), "Give a study file"),
        (lambda: run_study("all"), "each of ga, hs, vdo"),
        (lambda: run_study("absent"), "no study 'absent'"),
        (lambda: run_study("ga", budget=0), "`budget` is 0"),
        (lambda: run_study("ga", response="gapp"), "`response` is 'gapp'"),
        (lambda: run_study({"factors": {"a": [1, 2]}}), r"needs a \[target\]"),
        (lambda: run_study({"target": 5}), "`target_value`"),
        (lambda: run_study({"target": cost, "factor": {}}), "Did you mean 'factors'"),
        (lambda: run_study({"target": {"function": cost, "command": ["x"]}}), "Keep one"),
        (lambda: run_study({"target": cost, "factors": {"a": [1, 2]}}, budget=9), "built-in"),
        (lambda: compare_studies({"a": {}, "b": {}}), "Give a list"),
        (lambda: compare_studies([{"target": cost}] * 2), "Study 1 has no name"),
        (lambda: compare_studies([{"name": "x", "target": cost}] * 2), "called 'x'"),
        (lambda: compare_studies([{"name": "x", "seed": -1}] * 2), "The study 'x': `seed`"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_run_study_gives_what_the_command_does_and_runs_its_follow_up(cli, tmp_path):
    Path("work").mkdir()
    Path("work/study.toml").write_text(STUDY)
    Path("work/slope_subject.py").write_text(CODE)
    shown = cli("run", "work", "--seed", 4, "--jobs", 1, "--out", "shell", "--json")
    result = run_study(Path("work"), seed=4, out="python")
    assert json.loads(json.dumps(result.to_dict())) == json.loads(shown.stdout)
    assert Path("python/params.json").read_text() == Path("shell/params.json").read_text()
    files = set(tmp_path.iterdir())
    assert run_study("python/next-study.toml").params["a"] < result.params["a"]
    assert set(tmp_path.iterdir()) == files


def test_run_study_runs_a_built_in_study_with_the_options_of_run():
    result = run_study("vdo", budget=20, replicates=1, trials=140, response="cost", isolate=False)
    assert len(result.trials) <= 140 and result.analysis.response == "cost"


def test_a_dict_is_left_as_it_was_and_failures_warn_the_caller():
    def make():
        return {"target": {"function": named, "metric": "y"}, "factors": {"a": [0, 1, 2]}}

    def named(a):
        return {"y": 1 / a, "other": 0}

    study = make() | {"folder": Path()}
    with pytest.warns(RuntimeWarning, match="failed") as caught:
        assert run_study(study, isolate=False).params == {"a": 2}
    assert caught[0].filename == __file__ and study == make() | {"folder": Path()}


def test_dicts_and_files_are_compared_and_resume(monkeypatch):
    monkeypatch.setattr("taguchi_app.compare.workflow.write_report", lambda *_: None)
    shared = {"factors": {"a": [1, 2, 3]}, "instances": [1], "held_out": [2, 3], **ONCE}
    Path("dear_subject.py").write_text("def cost(a, instance):\n    return 9 * a * instance\n")
    Path("dear.toml").write_text(
        "instances = [1]\nheld_out = [2, 3]\nfactors.a = [1, 2]\n"
        'target.function = "dear_subject:cost"'
    )
    cheap = {"name": "cheap", "target": lambda a, instance: instance * (1 + abs(a - 2)), **shared}
    studies = [cheap, "dear.toml"]
    result = compare_studies(studies, replicates=1, out="out")
    assert result.params == {"cheap": {"a": 2}, "dear": {"a": 1}}
    assert result.results["cheap"].tolist() == [2, 3]
    assert result.results["dear"].tolist() == [18, 27]
    assert compare_studies(studies, replicates=1, out="out").trials.equals(result.trials)
