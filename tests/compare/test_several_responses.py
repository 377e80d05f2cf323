"""Comparing studies on several responses, with untuned solvers, and tuned by size class."""

import json
from pathlib import Path

import numpy as np
import pytest

from taguchi_app import InputError, compare_studies, design, tune
from taguchi_app.compare import workflow
from taguchi_app.compare.statistics import ranking
from taguchi_app.tuning.running import runner
from taguchi_app.tuning.running.executors import InProcessExecutor
from taguchi_app.tuning.running.trial_files import TrialFiles

RESPONSES = {"error": "smaller", "seconds": {"goal": "smaller", "at_most": 30}}
HELD_OUT = list(range(10, 18))


@pytest.fixture(autouse=True)
def in_process(no_report, monkeypatch, tmp_path):
    def executor(job, options):
        return InProcessExecutor(job, TrialFiles(None, False, False))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workflow, "write_report", lambda report, out: None)
    monkeypatch.setattr(runner, "_make_executor", executor)
    monkeypatch.setattr(ranking, "DRAWS", 10)


def careful(x, instance, seed):
    return {"error": x * instance * (1 + seed % 100 / 1e4), "seconds": 4 * instance}


def quick(instance, seed, effort=1):
    return {"seconds": effort * instance, "error": 3 * instance * (1 + seed % 97 / 1e4)}


def flaky(instance):
    if instance == 10:
        raise ValueError("too hard")
    return quick(instance, 0)


def by_size(x, instance):
    return 1 + abs(x - (1 if instance < 100 else 3))


def study(name, target, **keys):
    common = {"instances": [1, 2], "held_out": HELD_OUT, "replicates": 1, "responses": RESPONSES}
    keys = {"name": name, "target": target, **common, **keys}
    return {key: value for key, value in keys.items() if value is not None}


CAREFUL = study("careful", careful, factors={"x": [1, 2, 3]})


def test_every_response_comes_from_one_set_of_runs():
    result = compare_studies([CAREFUL, study("quick", quick)], replicates=2, out="out")
    responses = result.responses
    assert (responses["error"]["best"], responses["seconds"]["best"]) == ("careful", "quick")
    assert responses["seconds"]["limit"]["means"] == {"careful": 54, "quick": 13.5}
    assert responses["seconds"]["limit"]["kept"] == {"careful": False, "quick": True}
    assert result.ranking["leader"] == "quick"
    assert result.params == {"careful": {"x": 1}, "quick": {}}
    assert len(result.trials) == 2 * 8 * 2
    means = result.trials.groupby(["solver", "problem"])["error"].mean()
    assert np.allclose(result.results["quick_error"], means["quick"])
    assert "careful breaks the limit on seconds" in result.conclusions[0]
    document = json.loads(Path("out/compare.json").read_text())
    assert document["responses"] == responses
    assert document["studies"]["quick"]["method"] == "untuned"
    assert not any("budget" in warning for warning in result.warnings)

    typed = ["error,goal=smaller", "seconds,goal=smaller"]
    again = workflow.file_record(Path("out/trials.csv"), responses=typed)
    assert np.allclose(again.main.results.costs["careful"], result.results["careful_error"])
    # The wall times would differ if any run had been repeated.
    resumed = compare_studies([CAREFUL, study("quick", quick)], replicates=2, out="out")
    assert resumed.trials.equals(result.trials)


@pytest.mark.parametrize(
    "keys",
    [
        {"instances": None},
        {"instances": [1, 2, *HELD_OUT], "held_out": None},
        {"factors": {}},
        {"factors": {"effort": [2]}},
    ],
)
def test_ways_to_take_part_untuned(keys):
    studies = [study("quick", quick, **keys), study("other", quick)]
    result = compare_studies(studies, replicates=1, trials=50)
    effort = 2 if keys.get("factors") else 1
    assert result.results["quick_seconds"].tolist() == [effort * size for size in HELD_OUT]


def test_a_failed_run_counts_against_its_solver_on_every_response():
    result = compare_studies([study("flaky", flaky), study("quick", quick)], replicates=1)
    first = result.results.iloc[0]
    assert first["flaky_error"] == 2 * first["quick_error"]
    assert first["flaky_seconds"] == result.trials["seconds_counted_as"][0] == 20
    assert result.responses["seconds"]["limit"]["means"]["flaky"] == 14
    assert "penalties for runs that failed" in result.conclusions[0]


@pytest.mark.parametrize(
    ("responses", "message"),
    [
        ({"error": "smaller", "secs": "smaller"}, "'quick' has 'error' and 'secs'"),
        ({"error": "larger", "seconds": "smaller"}, "different goals for 'error'"),
        (None, "'quick' declares none"),
    ],
)
def test_studies_must_agree_on_their_responses(responses, message):
    with pytest.raises(InputError, match=message):
        compare_studies([CAREFUL, study("quick", quick, responses=responses)])


def test_unlike_weights_are_named_in_a_warning():
    heavy = RESPONSES | {"error": {"goal": "smaller", "weight": 5}}
    studies = [study("a", quick), study("b", quick, responses=heavy)]
    result = compare_studies(studies, replicates=1)
    assert "differ in `weight` of error" in " ".join(result.warnings)
    assert result.ranking["weights"] == {"error": 1, "seconds": 1}


def test_a_lost_validation_names_its_responses():
    def misleading(x, instance, seed):
        return careful(x if instance < 10 else 4 - x, instance, seed) | {"seconds": 1}

    tuned = study("tuned", misleading, factors={"x": [1, 2, 3]}, baseline={"x": 3})
    result = compare_studies([tuned, study("quick", quick)], replicates=1)
    assert "did worse than its baseline on error." in " ".join(result.warnings)


def sized(name, **keys):
    sizes = {"instances": [1, 2, 101, 102], "held_out": [11, 12, 111, 112], "responses": None}
    return study(name, by_size, **sizes | keys)


def test_each_class_is_tuned_by_itself_and_run_with_its_own_settings():
    studies = [sized("tuned", factors={"x": [1, 2, 3]}), sized("fixed", factors={"x": [2]})]
    options = {"size_classes": {"small": ["?", "??"], "large": "???"}, "replicates": 1}
    result = compare_studies(studies, tune_by_class=True, out="out", **options)
    assert result.params == {"tuned": {"small": {"x": 1}, "large": {"x": 3}}, "fixed": {"x": 2}}
    assert result.results["tuned"].tolist() == [1, 1, 1, 1]
    stored = json.loads(Path("out/studies-large/tuned/params.json").read_text())
    assert stored["provenance"]["instances"] == ["101", "102"]
    resumed = compare_studies(studies, tune_by_class=True, out="out", **options)
    assert resumed.trials.equals(result.trials)
    with pytest.raises(InputError, match="needs size classes"):
        compare_studies(studies, tune_by_class=True)
    with pytest.raises(InputError, match="no instance of the size class 'small' to tune on"):
        compare_studies(studies, tune_by_class=True, size_classes={"small": "??"})


def size_in_file(x, instance):
    return by_size(x, int(Path(instance).read_text()))


@pytest.mark.parametrize("layout", ["{use}/{size}", "{size}/{use}"])
def test_folders_give_the_classes_to_tune_on(layout):
    for number in range(8):
        use, size = ("train", "test")[number % 2], ("small", "large")[number // 4]
        folder = Path(layout.format(use=use, size=size))
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.txt").write_text(str(number + 100 * (size == "large")))
    keys = {
        key: layout.format(use=use, size="*") + "/*.txt"
        for key, use in (("instances", "train"), ("held_out", "test"))
    }
    studies = [
        study(name, size_in_file, responses=None, factors={"x": levels}, **keys)
        for name, levels in (("tuned", [1, 2, 3]), ("fixed", [2]))
    ]
    result = compare_studies(studies, tune_by_class=True, replicates=1)
    assert result.results["tuned"].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("trials", [None, 30])
def test_a_factor_with_one_level_is_passed_on_and_takes_no_column(trials):
    factors = {"x": [1, 2, 3], "instance_size": [500], "mode": ["fast"]}

    def objective(x, instance_size, mode):
        return by_size(x, instance_size) * len(mode)

    result = tune(objective, factors, trials=trials, isolate=False)
    assert result.params == {"x": 3, "instance_size": 500, "mode": "fast"}
    assert len(design(factors)) == len(design({"x": [1, 2, 3]}))
    with pytest.raises(InputError, match="Every factor has one level"):
        tune(objective, factors | {"x": [1]}, trials=trials, isolate=False)
