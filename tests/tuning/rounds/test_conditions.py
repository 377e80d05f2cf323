"""Conditions, constraints and steps, through `tune`."""

import json
import random

import pandas as pd
import pytest

from taguchi_app import InputError, load_params, tune

UNIT = {"low": 0.0, "high": 1.0}
KERNELS = {
    "kernel": ["linear", "rbf", "poly"],
    "degree": {"levels": [2, 3, 4], "when": {"kernel": ["poly"]}},
    "gamma": {"low": 1e-4, "high": 1.0, "log": True, "when": {"kernel": ["rbf", "poly"]}},
    "shift": {"low": -1, "high": 1, "step": 0.25, "when": {"degree": [3, 4]}},
    "pop": {"low": 10, "high": 200, "step": 10},
}


@pytest.mark.usefixtures("blank_plots")
def test_a_conditional_study_from_start_to_report(tmp_path):
    calls = []

    def error(seed, **given):
        calls.append(given)
        fit = {"linear": 1, "rbf": abs(given.get("gamma", 0) - 0.1), "poly": 2}[given["kernel"]]
        return fit + abs(given["pop"] - 70) / 100 + random.Random(seed).random() / 100

    baseline = {"kernel": "linear", "pop": 100, "degree": 3}
    options = {"baseline": baseline, "constraints": ["degree * pop <= 400"], "out": tmp_path}
    result = tune(error, KERNELS, trials=70, isolate=False, **options)
    for given in calls:
        assert ("degree" in given) == (given["kernel"] == "poly")
        assert ("gamma" in given) == (given["kernel"] != "linear")
        assert ("shift" in given) == (given.get("degree", 0) > 2)
        assert given["pop"] % 10 == given.get("shift", 0) % 0.25 == 0
        assert given.get("degree", 0) * given["pop"] <= 400
    assert list(load_params(tmp_path)) == ["kernel", "gamma", "pop"] == list(result.params)
    assert result.params["kernel"] == "rbf" and result.validation["verdict"] == "better"
    trials = pd.read_csv(tmp_path / "trials.csv", keep_default_na=False)
    assert ((trials.degree == "") == (trials.kernel != "poly")).all()
    assert not any(name in repr(result) for name in ("degree", "shift"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "only where kernel = poly" in page and "degree * pop &lt;= 400" in page
    assert json.loads((tmp_path / "analysis.json").read_text())["params"] == result.params


@pytest.mark.usefixtures("no_report")
def test_settings_that_differ_only_in_what_is_inactive_are_tried_once():
    factors = {"on": [False, True], **{name: UNIT | {"when": {"on": True}} for name in "abc"}}
    result = tune(lambda on, a=9, b=9, c=9: a + b + c, factors, trials=60, isolate=False)
    assert (result.trials.on == False).sum() == 1  # noqa: E712 (a column)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("constraint", "room"),
    [("a + b + c <= 0.06", 0.06), (lambda a, b, c: a + b + c <= 0.3, 0.3), ("a + b + c == 1", 1)],
)
def test_no_trial_leaves_a_tiny_region_and_its_best_is_found(constraint, room):
    def product(a, b, c):
        return a * b * c

    factors = dict.fromkeys("abc", UNIT)
    result = tune(product, factors, goal="larger", constraints=constraint, trials=50, isolate=False)
    assert len(result.trials) == 50 and (result.trials.eval("a + b + c") <= room + 1e-12).all()
    assert product(**result.params) > 0.8 * (room / 3) ** 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constraints": ["pop > 200"]}, "No settings meet"),
        ({"baseline": {"kernel": "rbf", "pop": 10}}, "lacks gamma"),
        ({"baseline": {"kernel": "linear", "pop": 10}, "constraints": "pop > 10"}, "breaks"),
    ],
)
def test_what_cannot_work_is_refused_before_any_trial(options, words):
    with pytest.raises(InputError, match=words):
        tune(lambda **_: pytest.fail("a trial ran"), KERNELS, trials=60, isolate=False, **options)
