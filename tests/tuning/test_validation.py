"""The validation's gain, interval and verdict, and what the summary claims from them."""

import json
import math
import pickle
import random
import statistics
import warnings
from types import SimpleNamespace

import pandas as pd
import pytest
from scipy import stats

from taguchi_app import analyze, load_params, tune
from taguchi_app.core.params import validation_warning
from taguchi_app.core.trials import Trial, TrialStatus
from taguchi_app.tuning.validation import with_failed_instances


def noise(*key):
    return random.Random(repr(key)).gauss(0, 0.1)


def tuned(on_held_out, held_out=(1, 2, 3, 4), **options):
    """a = 1 wins the tuning, and `on_held_out` gives the validation."""

    def objective(a, instance, seed):
        return (on_held_out(a, instance) if instance else 10 - a) + noise(a, seed)

    keys = {"baseline": {"a": 0}, "instances": [0], "held_out": list(held_out), **options}
    return tune(objective, {"a": [0, 1]}, isolate=False, **keys)


def summary_text(result):
    return " ".join(repr(result).split())


def test_a_gain_on_every_instance_is_claimed_for_new_ones():
    result = tuned(lambda a, instance: 20 - a * (5 + instance / 10))
    trials = result.trials.query("phase == 'validation'")
    means = trials.pivot_table("response", "instance", "a")
    expected = stats.ttest_rel(means[0], means[1]).confidence_interval()
    assert list(result.validation["new_instances"].values()) == pytest.approx(expected)
    assert result.validation["percent"] == pytest.approx(
        100 * (1 - means[1].sum() / means[0].sum())
    )
    assert "on the 4 instances tried, and should on average on new ones" in summary_text(result)


def test_a_gain_that_one_instance_supplies_is_claimed_for_those_tried_alone():
    result = tuned(lambda a, instance: 20 - 9 * a * (instance == 1), validation_replicates=10)
    assert (
        result.validation["verdict"] == "better" and result.validation["new_instances"]["low"] < 0
    )
    assert "a gain on new ones is unproven" in summary_text(result)


@pytest.mark.parametrize(
    "instances", [{"held_out": [1, 2]}, {"held_out": [], "instances": [1, 2, 3]}]
)
def test_nothing_is_said_of_new_instances_without_three_that_were_held_out(instances):
    keys = {"baseline": {"a": 0}, "instances": [0], **instances}
    keys = {key: value for key, value in keys.items() if value}
    result = tune(
        lambda a, instance, seed: 9 - a + noise(a, seed), {"a": [0, 1]}, isolate=False, **keys
    )
    assert (result.validation["new_instances"] is None) == bool(instances["held_out"])
    assert "a gain on new ones is unproven" in summary_text(result)


def test_settings_that_fail_more_often_are_never_better():
    with pytest.warns(RuntimeWarning) as caught:
        result = tuned(
            lambda a, instance: math.nan if a and instance == 1 else 20 - 15 * a, range(1, 12)
        )
    assert result.validation["low"] > 0 and result.validation["verdict"] == "no measurable gain"
    assert result.validation["percent"] is None
    assert "failed more often than the baseline" in str(caught[-1].message)


def test_failures_that_strike_both_sides_alike_leave_a_gain_standing():
    def flaky(a, seed):
        is_lost = random.Random(repr((a, seed))).random() < 0.05
        return math.nan if is_lost else 20 - 10 * a + noise(a, seed)

    keys = {"baseline": {"a": 0}, "validation_replicates": 100, "isolate": False}
    with pytest.warns(RuntimeWarning, match="trials failed"):
        results = [tune(flaky, {"a": [1, 1.1]}, seed=seed, **keys) for seed in range(6)]
    unlucky = [
        result.validation
        for result in results
        if result.validation["chosen_failed"] > result.validation["baseline_failed"]
    ]
    assert {validation["verdict"] for validation in unlucky} == {"better"}
    assert not any(map(validation_warning, unlucky))


@pytest.mark.parametrize(("fail", "succeed"), [(0, 1), (120, 125), (0.25, 0.75)])
def test_pairs_that_all_tie_by_chance_leave_room_for_the_true_gain(fail, succeed):
    def solved(a, b, seed):
        return succeed if random.Random(str((seed,))).random() < (0.8 if a else 0.6) else fail

    keys = {"baseline": {"a": 0, "b": 0}, "goal": "larger", "seed": 84, "isolate": False}
    validation = tune(solved, {"a": [1, 2], "b": [1, 2]}, **keys).validation
    assert validation["gain"] == 0 and validation["verdict"] == "no measurable gain"
    assert validation["low"] < 0 < 0.2 * (succeed - fail) < validation["high"]


def test_the_verdict_reaches_users_as_a_plain_string():
    result = tuned(lambda a, instance: 20 - a)
    for validation in (result.validation, result.to_dict()["validation"]):
        assert type(validation["verdict"]) is str
        assert b"taguchi_app" not in pickle.dumps(validation)


def test_a_program_without_noise_has_an_exact_gain():
    validation = tune(lambda a: 10 - a, {"a": [1, 2]}, baseline={"a": 0}, isolate=False).validation
    assert (validation["low"], validation["gain"], validation["high"]) == (2, 2, 2)


def test_solving_the_easy_instances_alike_does_not_hide_a_gain_on_the_others():
    def cost(a, instance, seed):
        excess = (instance > 5) * (2 - a) * random.Random(seed).randint(8, 12)
        return 1000 * instance + excess

    keys = {"baseline": {"a": 0}, "instances": [50], "held_out": list(range(1, 16))}
    assert tune(cost, {"a": [0, 1]}, isolate=False, **keys).validation["verdict"] == "better"


def test_validation_takes_in_the_instances_on_which_the_choice_failed():
    def failure(a, instance):
        return Trial({"a": a}, instance=instance, status=TrialStatus.FAILED)

    study = SimpleNamespace(validation_positions=range(6))
    session = SimpleNamespace(study=study, trials=[failure(1, 5), failure(1, 4), failure(0, 1)])
    cells = with_failed_instances(session, {"a": 1}, [(0, 1), (2, 1), (4, 1)])
    assert cells == [(0, 1), (5, 1), (4, 1)]


def test_settings_that_lost_come_with_a_warning_everywhere(tmp_path, cli, no_report):
    with pytest.warns(RuntimeWarning, match="did worse than the baseline"):
        result = tuned(lambda a, instance: 20 + a, out=tmp_path / "out")
    assert any("did worse" in warning for warning in result.warnings)
    with pytest.warns(RuntimeWarning, match="did worse than the baseline"):
        assert load_params(tmp_path / "out") == {"a": 1}
    printed = cli("params", "out")
    assert json.loads(printed.stdout) == {"a": 1} and "Warning" in printed.stderr


def test_settings_that_won_come_with_no_warning(tmp_path, no_report):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        tuned(lambda a, instance: 20 - a, out=tmp_path)
        assert load_params(tmp_path) == {"a": 1}


def test_the_measured_value_says_whether_its_trials_picked_the_settings():
    result = tuned(lambda a, instance: 20 - a)
    assert result.value == pytest.approx(result.validation["chosen_mean"])
    assert (result.measured["phase"], result.measured["optimistic"]) == ("validation", False)
    alone = tune(lambda a, seed: 9 - a + noise(seed), {"a": [0, 1]}, isolate=False)
    raced = alone.trials.query("phase == 'confirmation' and a == 1").response
    assert alone.value == pytest.approx(statistics.fmean(raced))
    assert alone.measured["optimistic"] and "leans optimistic" in summary_text(alone)


@pytest.mark.parametrize("replicates", [1, 3, 12])
def test_the_table_of_trials_gives_the_studys_conclusions(tmp_path, no_report, replicates):
    def objective(a, b, c, instance, seed):
        return 10 * instance + a + noise(c, seed)

    factors = {name: [1, 2, 3] for name in "abc"}
    keys = {"instances": [1, 2], "replicates": replicates, "out": tmp_path}
    result = tune(objective, factors, isolate=False, **keys)
    path = tmp_path / "trials.csv"
    pd.read_csv(path, dtype=str).sample(frac=1, random_state=0).to_csv(path, index=False)
    ours, again = (
        {test.term: test.p for test in analysis.conclusions.findings["sn"].terms}
        for analysis in (result.analysis, analyze(path))
    )
    assert again == pytest.approx(ours) and None not in ours.values()
