"""Adaptive rounds on several responses: the front, the limits and the pick."""

import math
import statistics

import numpy as np
import pandas as pd
import pytest

from taguchi_app import InputError, tune
from taguchi_app.core.schema import read_keys
from taguchi_app.core.trials import TrialStatus
from taguchi_app.designs.experiment import Experiment
from taguchi_app.optimizer.optimizer import Optimizer
from tests.tuning.rounds.trade_offs import compress, noisy_bowls, two_bowls

UNIT = {"low": 0.0, "high": 1.0}
SQUARE = {"a": UNIT, "b": UNIT}
BOTH = {"near": "smaller", "far": "smaller"}


def searched(function, responses, factors=SQUARE, trials=32, instances=1, **keys):
    """The optimizer after its budget. `function` takes a trial, and returns None for a failure."""
    experiment = read_keys(Experiment, {"factors": factors, "responses": responses, **keys})
    optimizer = Optimizer(
        experiment.region,
        experiment.goal,
        seed=1,
        budget=trials,
        instance_count=instances,
        responses=experiment.responses,
        combine_by=experiment.combine_by,
    )
    while batch := optimizer.ask():
        for trial in batch:
            values = function(trial)
            status = TrialStatus.OK if values else TrialStatus.FAILED
            ended = trial.with_fields(
                status=status, values=values or {}, metric=next(iter(responses))
            )
            optimizer.tell([ended])
    return optimizer


def bowls(trial):
    return two_bowls(trial.settings["a"], trial.settings["b"])


def test_the_front_is_found_from_end_to_end_with_its_measured_values():
    front = searched(bowls, BOTH).front
    along = [settings["a"] for settings in front.settings]
    assert along == sorted(along) and np.diff([0, *along, 1]).max() < 0.15
    assert statistics.median(abs(settings["b"] - 0.7) for settings in front.settings) < 0.02
    assert list(front.means) == [two_bowls(**settings) for settings in front.settings]
    assert not front.estimated and front.pick in front.settings


@pytest.mark.parametrize("method", ["grey", "desirability", "topsis"])
def test_the_pick_follows_the_weights(method):
    def pick(weight):
        responses = BOTH | {"near": {"goal": "smaller", "weight": weight}}
        return searched(bowls, responses, trials=20, combine_by=method).best["a"]

    assert pick(5) < 0.4 and pick(0.2) > 0.6


def test_under_noise_the_front_s_means_beat_single_trials():
    front = searched(lambda t: noisy_bowls(**t.settings, seed=t.seed), BOTH, trials=50).front
    errors = [
        means[name] - two_bowls(**settings)[name]
        for settings, means in zip(front.settings, front.means, strict=True)
        for name in BOTH
    ]
    assert list(front.estimated) == list(BOTH) and math.sqrt(np.mean(np.square(errors))) < 0.02


@pytest.mark.parametrize(
    ("limit", "best"),
    [({"at_most": 0.09}, 0.7), ({"at_least": 0.2, "at_most": 0.25}, 0.5), ({"at_most": -1}, 1)],
)
def test_the_pick_comes_up_to_a_limit_or_as_near_as_it_can(limit, best):
    front = searched(bowls, {"near": "smaller", "far": limit}).front
    assert front.settings == [front.pick] and front.pick["a"] == pytest.approx(best, abs=0.02)
    assert front.is_reliable == (front.means[0]["far"] <= limit["at_most"]) == (best < 1)


def test_a_limit_holds_for_the_mean_over_instances_of_unlike_size():
    sizes = [1, 10, 100, 289]
    front = searched(
        lambda t: compress(**t.settings, instance=sizes[t.instance], seed=t.seed),
        {"bytes": "smaller", "ms": {"at_most": 400}},
        trials=60,
        instances=len(sizes),
    ).front
    true_mean = 100 * 10 ** front.pick["a"]
    assert 340 < true_mean < 400
    assert front.means[0]["ms"] == pytest.approx(true_mean, rel=0.06)


def test_a_target_and_a_larger_response():
    def function(trial):
        return {
            "gain": trial.settings["a"] - trial.settings["b"],
            "width": 10 * trial.settings["a"],
        }

    front = searched(function, {"gain": "larger", "width": {"goal": "target", "target": 4}}).front
    along = [settings["a"] for settings in front.settings]
    assert min(along) == pytest.approx(0.4, abs=0.04) and max(along) > 0.9


def test_a_response_that_is_flat_in_the_first_round_is_still_learnt():
    def function(trial):
        a, b = trial.settings["a"], trial.settings["b"]
        return {"near": 1 - a * math.cos(3 * math.pi * a) ** 2, "far": a + (b - 0.7) ** 2}

    optimizer = searched(function, BOTH, trials=40)
    assert all(trial.values["near"] > 0.999999 for trial in optimizer.history.trials[:9])
    noise_and_seed = optimizer.state.response_fits["near"].values[2:4]
    assert np.exp(noise_and_seed).sum() < 0.01 and optimizer.front.means[0]["near"] < 0.05


def test_three_objectives_fill_the_triangle_between_their_optima():
    corners = {"p": (0.2, 0.2), "q": (0.8, 0.2), "r": (0.5, 0.8)}

    def function(trial):
        point = trial.settings["a"], trial.settings["b"]
        return {name: math.dist(point, corner) ** 2 for name, corner in corners.items()}

    optimizer = searched(function, dict.fromkeys(corners, "smaller"), trials=40)
    means = pd.DataFrame(optimizer.front.means)
    assert len(means) > 25 and (means.min() < 0.02).all()


def test_failures_are_avoided_and_never_on_the_front():
    optimizer = searched(lambda t: bowls(t) if t.settings["a"] < 0.7 else None, BOTH, trials=44)
    assert 0.6 < max(settings["a"] for settings in optimizer.front.settings) < 0.7
    assert sum(trial.failed for trial in optimizer.history.trials[-24:]) <= 6


def test_conditions_and_constraints_are_kept_and_both_branches_reach_the_front():
    factors = {"kind": ["x", "y", "z"], "a": UNIT, "b": UNIT | {"when": {"kind": "y"}}}

    def function(trial):
        kind, a = trial.settings["kind"], trial.settings["a"]
        shift = {"x": (0, 1), "y": (1, 0), "z": (3, 3)}[kind]
        extra = trial.settings.get("b", 0)
        return {"near": shift[0] + a + extra, "far": shift[1] + 1 - a + extra}

    optimizer = searched(function, BOTH, factors, constraints=["a <= 0.8"])
    assert all(optimizer.space.admits(trial.settings) for trial in optimizer.history.trials)
    assert {settings["kind"] for settings in optimizer.front.settings} == {"x", "y"}


def test_a_small_space_is_tried_in_full_and_gives_the_true_front():
    factors = {"a": [0.0, 0.3, 0.6, 1.0], "b": [0.1, 0.7, 1.0]}
    front = searched(bowls, BOTH, factors, trials=20).front
    assert front.settings == [{"a": a, "b": 0.7} for a in factors["a"]]


@pytest.mark.parametrize(
    "odd",
    [
        lambda a: 3.0,
        lambda a: 0.0,
        lambda a: float(a > 0.5),
        lambda a: 1e100 if a > 0.8 else a,
        lambda a: a * 1e-300,
        lambda a: 1e15 + a,
    ],
)
@pytest.mark.parametrize("instances", [1, 3])
def test_odd_values_do_no_harm(odd, instances):
    def function(trial):
        return {"near": bowls(trial)["near"], "far": odd(trial.settings["a"])}

    responses = {"near": "smaller", "far": {"goal": "smaller", "at_most": 1e16}}
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        front = searched(function, responses, trials=20, instances=instances).front
    assert front.means[0]["near"] < 0.1


@pytest.mark.usefixtures("no_report")
class TestStudies:
    def tuned(self, out, trials=24, responses=BOTH, **options):
        options = {"isolate": False, "responses": responses} | options
        return tune(noisy_bowls, SQUARE, trials=trials, out=out, **options)

    def test_workers_and_interruptions_change_nothing(self, tmp_path, monkeypatch):
        whole = self.tuned(None, jobs=2, isolate=True)
        ask = Optimizer.ask

        def interrupted(optimizer):
            if optimizer.state.round == 3:
                raise KeyboardInterrupt
            return ask(optimizer)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Optimizer, "ask", interrupted)
            self.tuned(tmp_path)
        for _ in range(2):
            resumed = self.tuned(tmp_path)
            assert resumed.params == whole.params and resumed.front.equals(whole.front)
            assert resumed.trials[["a", "b"]].equals(whole.trials[["a", "b"]])

    def test_new_weights_pick_again_and_more_trials_carry_on(self, tmp_path):
        def weighted(weight, trials=24):
            responses = BOTH | {"near": {"goal": "smaller", "weight": weight}}
            return self.tuned(tmp_path, trials, responses)

        first, second, longer = weighted(9), weighted(0.1), weighted(0.1, 32)
        assert first.params["a"] < 0.4 < 0.6 < second.params["a"]
        assert list(first.trials.a) == list(second.trials.a) == list(longer.trials.a[:24])
        assert len(longer.trials) == 32

    def test_a_study_learns_every_response_from_another(self, tmp_path):
        self.tuned(tmp_path, 40)
        later = self.tuned(None, 12, start_from=[tmp_path], seed=2).trials.query("round > 1")
        assert (later.b - 0.7).abs().median() < 0.08

    def test_earlier_results_need_every_response(self):
        earlier = pd.DataFrame({"a": [0.1, 0.5], "b": [0.2, 0.3], "near": [1, 2]})
        with pytest.raises(InputError, match="no column for the response 'far'"):
            self.tuned(None, start_from=[earlier])

    def test_one_declared_response_is_searched_as_if_it_had_no_name(self):
        def unnamed(a, b, seed):
            return noisy_bowls(a, b, seed)["near"]

        named = self.tuned(None, responses={"near": "smaller"})
        assert named.params == tune(unnamed, SQUARE, trials=24, isolate=False).params
        assert named.front[["a", "b"]].to_dict("records") == [named.params]

    def test_no_response_may_need_whole_runs(self):
        with pytest.raises(InputError, match="cannot judge the goal 'nominal'"):
            self.tuned(None, responses=BOTH | {"far": "nominal"})
