"""`tune`, against hand calculations and functions whose best settings are known."""

import functools
import math
import os
import random
import threading
import time

import numpy as np
import pytest
from scipy import stats

from taguchi_app import InputError, WorkError, analyze, load_params, tune
from tests.tuning.helpers import ONCE, A

FACTORS = {"a": [1, 2, 3], "b": [0.1, 0.2, 0.3]}
WORST = {"a": 1, "b": 0.3}
quick = functools.partial(tune, isolate=False)


def bowl(a, b, seed):
    return 1 + (a - 2) ** 2 + 10 * b + 0.1 * random.Random(f"{a}{b}{seed}").random()


def phase(result, name):
    return result.trials[result.trials.phase == name]


def test_it_finds_the_minimum_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    offset = 5
    result = tune(lambda a, b: offset + (a - 2) ** 2 + b, FACTORS, jobs=2)
    assert result.params == {"a": 2, "b": 0.1} and type(result.params["a"]) is int
    assert not list(tmp_path.iterdir())
    assert "<table" in result._repr_html_() and "a = 2" in repr(result)


def test_sn_and_gain_match_hand_calculations():
    result = quick(bowl, FACTORS, baseline=WORST)
    for run in result.analysis.runs:
        readings = phase(result, "design").query(f"run == {run.run}").response
        assert run.sn == pytest.approx(-10 * math.log10((readings**2).mean()))
    chosen, baseline = (arm.response for _, arm in phase(result, "validation").groupby("run"))
    interval = stats.ttest_rel(baseline, chosen).confidence_interval()
    assert (result.validation["low"], result.validation["high"]) == pytest.approx(interval)
    assert result.validation["verdict"] == "better"


def test_runs_share_seeds_and_phases_do_not():
    trials = quick(bowl, FACTORS, baseline=WORST, instances=["x", "y"]).trials
    assert trials.groupby(["phase", "instance", "replicate"]).seed.nunique().eq(1).all()
    assert trials.groupby("seed").phase.nunique().eq(1).all()
    assert trials.seed.between(1, 2**31 - 1).all()


@pytest.mark.parametrize("options", [{}, {"trials": 60}], ids=["classic", "rounds"])
def test_workers_do_not_change_the_result_even_without_a_seed_argument(options):
    def unseeded(a, b, instance):
        instance.append(0)
        return a + b + len(instance) + np.random.random() + random.random() + hash("x") % 7

    serial = tune(unseeded, FACTORS, instances=[[1], [2]], jobs=1, **options)
    parallel = tune(unseeded, FACTORS, instances=[[1], [2]], jobs=2, **options)
    assert serial.trials.drop(columns="seconds").equals(parallel.trials.drop(columns="seconds"))
    assert serial.to_dict() == parallel.to_dict()


def test_the_race_overrules_a_prediction_that_an_interaction_misleads():
    def trap(a, b):
        return {(1, 1): 20, (1, 2): 2, (2, 1): 3}.get((a, b), 15 if 1 in (a, b) else 99)

    factors = {"a": [1, 2, 3], "b": [1, 2, 3]}
    raced = quick(trap, factors)
    assert raced.analysis.best == {"a": 1, "b": 1} and raced.params == {"a": 1, "b": 2}
    assert quick(trap, factors, keep_predicted=True).params == {"a": 1, "b": 1}


@pytest.mark.filterwarnings("ignore:The chosen settings did worse")
def test_the_interval_of_the_gain_covers_the_truth():
    def noise(a, seed):
        return 10 + random.Random(f"{a}{seed}").gauss(0, 1)

    results = [quick(noise, A, baseline={"a": 9}, seed=seed) for seed in range(150)]
    verdicts = [result.validation["verdict"] for result in results if result.params != {"a": 9}]
    assert 0.88 < verdicts.count("no measurable gain") / len(verdicts) < 1


def test_levels_keep_their_types():
    factors = {"a": [1, 2.5, None], "b": [True, False, "1"], "c": np.array([3, 4, 5])}
    seen = []
    result = quick(lambda a, b, c: seen.append((a, b, c)) or c, factors)
    assert {tuple(map(type, call)) for call in seen} == {
        (a, b, int) for a in (int, float, type(None)) for b in (bool, str)
    }
    assert set(map(type, result.trials.a)) == {int, float, type(None)}


@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({"goal": "larger"}, 3),
        ({"goal": "target", "target_value": 20}, 2),
        ({"goal": "nominal"}, 3),
        ({"goal": "nominal-variance"}, 1),
    ],
)
def test_each_goal(options, best):
    def process(a, seed):
        return 10 * a + math.sqrt(a) * random.Random(seed).gauss(0, 1)

    other = {"a": 1 if best == 3 else 3}
    result = quick(process, {"a": [1, 2, 3]}, baseline=other, replicates=30, **options)
    assert result.params == {"a": best} and result.validation["verdict"] == "better"


@pytest.mark.parametrize("shift", [0, -5])
def test_zero_and_negative_responses_are_judged_by_their_means(shift):
    result = quick(lambda a: abs(a - 2) + shift, {"a": [1, 2, 3]})
    assert result.params == {"a": 2} and result.analysis.best_basis == "mean" and result.warnings


def test_a_relative_response_stops_a_large_instance_from_deciding():
    def cost(a, instance):
        return {"big": {1: 1010, 2: 1020}, "small": {1: 2.0, 2: 1.1}}[instance][a]

    study = functools.partial(quick, cost, {"a": [1, 2]}, instances=["big", "small"])
    assert study().params == {"a": 1} and "relative_to" in study().warnings[0]
    assert study(relative_to="best").params == {"a": 2}
    known = study(relative_to={"big": 1000, "small": 1})
    assert sorted(set(known.trials.response)) == pytest.approx([1, 2, 10, 100])


def test_held_out_instances_are_met_only_in_validation():
    result = quick(bowl, FACTORS, instances=["x"], held_out=["y"], baseline=WORST)
    met = result.trials.groupby("phase").instance.agg(set).to_dict()
    assert met == {"design": {"x"}, "confirmation": {"x"}, "validation": {"y"}}


@pytest.mark.parametrize("goal", ["smaller", "larger", "target", "nominal"])
def test_settings_that_look_best_when_they_work_lose_by_failing(goal):
    def flaky(a, seed):
        if a == 1 and seed % 2:
            raise RuntimeError
        return {"larger": 10 - a}.get(goal, a) + a * a * random.Random(seed).random() / 100

    aim = {"target_value": 0} if goal == "target" else {}
    with pytest.warns(RuntimeWarning, match="trials failed"):
        result = quick(flaky, {"a": [1, 2, 3]}, goal=goal, replicates=8, **aim)
    assert result.params == result.analysis.best == {"a": 2}


@pytest.mark.filterwarnings("ignore:.*trials failed")
def test_a_bad_corner_or_a_bad_instance_is_no_reason_to_stop():
    five = [1, 2, 3, 4, 5]
    assert quick(lambda a, b: b / (a == 5), {"a": five, "b": five}).params == {"a": 5, "b": 1}
    result = quick(lambda a, b, instance: a / instance, FACTORS, instances=[0, 1])
    assert any("Every trial on 0 failed" in warning for warning in result.warnings)

    def needle(a, b):
        return 1 / ((a, b) == (4, 2))

    with pytest.raises(WorkError, match="ZeroDivisionError"):
        quick(needle, {"a": five, "b": five})
    assert quick(needle, {"a": five, "b": five}, keep_going=True).params == {"a": 4, "b": 2}


def test_rounds_keep_to_their_budget_and_name_the_least_that_works():
    factors = {"a": {"low": 0, "high": 9}, "b": {"low": 0.001, "high": 1.0, "log": True}}
    result = quick(bowl, factors, trials=125, baseline=WORST)
    assert 120 <= len(result.trials) <= 125 and len(phase(result, "validation")) == 12
    assert result.params["a"] == 2 and result.params["b"] < 0.02
    assert result.trials["round"].max() > 2 and result.analysis.effects["sn"]
    with pytest.raises(InputError, match=r"least that works is \d+") as refusal:
        quick(bowl, factors, trials=5, baseline=WORST)
    least = int(str(refusal.value).split("works is ")[1].split(":")[0])
    assert len(quick(bowl, factors, trials=least, baseline=WORST).trials) <= least
    with pytest.raises(InputError):
        quick(bowl, factors, trials=least - 1, baseline=WORST)


def test_what_cannot_be_pickled_runs_here(caplog):
    lock = threading.Lock()
    assert tune(lambda a: a + lock.locked(), {"a": [1, 2]}).params == {"a": 1}
    assert "in this process" in caplog.text
    with pytest.raises(InputError, match="cannot be sent"):
        tune(lambda a: a + lock.locked(), {"a": [1, 2]}, timeout=5)


def test_the_callers_random_state_is_left_alone():
    before = random.getstate()
    quick(bowl, FACTORS)
    assert random.getstate() == before


def test_out_resumes_and_notices_changed_data(tmp_path, no_report):
    def scaled(weights):
        return lambda a, b, seed: weights[a - 1] * bowl(a, b, seed)

    first = tune(scaled(np.ones(3)), FACTORS, out=tmp_path)
    assert load_params(tmp_path) == first.params
    assert tune(scaled(np.ones(3)), FACTORS, out=tmp_path).trials.equals(first.trials)
    again = analyze(tmp_path / "trials.csv").to_dict()
    assert again["effects"]["sn"] == first.to_dict()["effects"]["sn"]
    with pytest.raises(InputError, match="the function, or data"):
        tune(scaled(np.full(3, 2)), FACTORS, out=tmp_path)


@pytest.mark.filterwarnings("ignore:.*trials failed")
def test_a_bad_instance_that_fails_first_does_not_stop_many_workers():
    def slow_when_it_works(a, instance):
        time.sleep(0.7 * instance)
        return a / instance

    result = tune(slow_when_it_works, {"a": [1, 2]}, instances=[0, 1], jobs=4, **ONCE)
    assert result.params == {"a": 1}


def test_an_error_message_that_is_not_text_is_stored():
    def garbled(a):
        if a == 1:
            raise ValueError("no file \udcff\0")
        return a

    with pytest.warns(RuntimeWarning, match=r"no file \?"):
        assert quick(garbled, {"a": [1, 2]}).params == {"a": 2}


def test_a_best_value_of_almost_zero_does_not_overflow():
    result = quick(lambda a: a, {"a": [1e-310, 5.0]}, instances=["x"], relative_to="best")
    assert result.params == {"a": 1e-310}


def test_each_trial_starts_in_the_same_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)
    assert set(tune(lambda a: os.chdir("work") or a, {"a": [1, 2]}).trials.status) == {"ok"}


def test_reuse_never_credits_trials_to_another_instance(tmp_path, no_report):
    study = functools.partial(quick, lambda a, instance: a * instance, {"a": [1, 2]}, out=tmp_path)
    study(instances=[10, 20])
    with pytest.raises(InputError, match="by position"):
        study(instances=[5, 10, 20], reuse=True)
    trials = study(instances=[10, 20, 5], reuse=True).trials
    assert (trials.response == trials.a * trials.instance.astype(int)).all()


def test_a_cached_helper_reaches_the_workers():
    @functools.cache
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    assert set(tune(lambda a: factorial(a), {"a": [3, 4]}).trials.response) == {6, 24}


def test_results_that_cannot_be_written_are_said_to_be_kept(tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("taguchi_app.tuning.outputs.write_params", full_disk)
    with pytest.raises(WorkError, match="Every trial is kept"):
        quick(bowl, FACTORS, out=tmp_path)


def test_rounding_error_is_neither_a_gain_nor_the_width_of_one():
    def same(a):
        return 0.3 if a < 3 else 0.1 + 0.2

    assert quick(same, {"a": [1, 2]}, baseline={"a": 3}).validation["gain"] == 0
    shifted = quick(lambda a: a + random.random(), {"a": [0.1, 1]}, baseline={"a": 2.0}).validation
    assert shifted["low"] == shifted["high"] == pytest.approx(1.9)


def test_one_huge_response_does_not_hide_a_gain_as_rounding():
    result = quick(
        lambda a, instance: instance or a, {"a": [1, 2]}, instances=[0, 1e30], baseline={"a": 3}
    )
    assert result.validation["gain"] == pytest.approx(1) and result.validation["low"] < 1


@pytest.mark.filterwarnings("ignore:.*trials failed")
def test_many_odd_instances_share_one_warning():
    result = quick(
        lambda a, instance: a / (instance % 2),
        {"a": [0, 1]},
        instances=range(60),
        relative_to="best",
    )
    assert sum("Every trial on" in text or "found on" in text for text in result.warnings) == 2


def test_a_module_edited_but_not_reloaded_is_noticed(tmp_path, monkeypatch, no_report):
    source = tmp_path / "edited_meanwhile.py"
    source.write_text("def cost(a):\n    return a\n")
    monkeypatch.syspath_prepend(tmp_path)
    from edited_meanwhile import cost

    tune(cost, {"a": [1, 2]}, out=tmp_path / "out")
    source.write_text("def cost(a):\n    return 3 - a\n")
    with pytest.raises(InputError, match=r"edited_meanwhile\.py"):
        tune(cost, {"a": [1, 2]}, out=tmp_path / "out")


@pytest.mark.parametrize(("interaction", "least", "most"), [(1, 0.85, 1), (20, 0, 0.1)])
def test_a_prediction_is_not_blamed_for_the_variance_between_seeds(interaction, least, most):
    def additive_in_decibels(a, b, c, seed):
        noise = random.Random(seed).gauss(0, 0.2) + random.Random(f"{a}{b}{c}{seed}").gauss(0, 0.01)
        untried_corner = (a, b, c) == (1, 1, 3)
        return a * b / c * math.exp(noise) * (interaction if untried_corner else 1)

    factors = dict.fromkeys("abc", (1, 2, 3))
    results = (quick(additive_in_decibels, factors, replicates=5, seed=seed) for seed in range(40))
    held = [result.to_dict()["confirmation"]["prediction"]["held"] for result in results]
    assert least <= sum(held) / len(held) <= most


def test_a_short_validation_spreads_over_the_held_out_instances():
    result = quick(bowl, FACTORS, trials=40, baseline=WORST, instances=["x"], held_out=range(12))
    assert result.validation["instances"] == ["0", "3", "6", "9"]
