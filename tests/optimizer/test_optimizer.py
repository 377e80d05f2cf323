import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from taguchi_app.core.constraints import Region, parse_constraints
from taguchi_app.core.factors import parse_factors
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.trials import Trial
from taguchi_app.optimizer import surrogate
from taguchi_app.optimizer.first_round import min_budget
from taguchi_app.optimizer.optimizer import Optimizer
from taguchi_app.optimizer.space import Space

SMALLER = parse_goal("smaller", None)
UNIT = {"low": 0.0, "high": 1.0}
MIXED = {
    "rate": {"low": 1e-5, "high": 1.0, "log": True},
    "size": {"low": 1, "high": 99},
    "batch": [16, 1, 4, 2, 8],
    "rule": ["a", None, True],
}
KINDS = [
    *MIXED.values(),
    UNIT,
    [False, True],
    {"low": 0.3, "high": 9, "step": 0.7, "log": True},
    {"low": 0, "high": 1},
    {"low": 1, "high": 10**9, "log": True},
    {"low": -1e-9, "high": 1e-9, "levels": 12},
    [0.5 * step for step in range(40)],
    [f"name {step}" for step in range(23)],
]


def region_of(spec, constraints=()):
    factors = parse_factors(spec)
    return Region(factors, parse_constraints(constraints, factors))


def drive(spec, loss, trials, *, instances=1, seed=1, baseline=None):
    """Return the best settings and the rounds. `loss` takes settings and an instance."""
    optimizer = Optimizer(
        region_of(spec),
        SMALLER,
        seed=seed,
        budget=trials,
        instance_count=instances,
        baseline=baseline,
    )
    rounds = []
    while planned := optimizer.ask():
        rounds.append(planned)
        # These losses ignore the seed, so it is told as unknown.
        optimizer.tell(
            [replace(t, seed=0).with_result(loss(t.settings, t.instance)) for t in planned]
        )
    return optimizer.best, rounds


def keys(rounds):
    return [[trial.key for trial in trials] for trials in rounds]


def bowl(values, instance=0):
    distance = (math.log10(values["rate"]) + 3) ** 2 + ((values["size"] - 30) / 25) ** 2
    return distance + abs(math.log2(values["batch"]) - 2) + (values["rule"] is not None)


def noisy(loss, spread):
    rng = np.random.default_rng(0)
    return lambda values, instance: loss(values, instance) + spread * rng.normal()


def test_finds_the_floor_of_a_noisy_bowl_with_every_kind_of_factor():
    best, _ = drive(MIXED, noisy(bowl, 0.3), 125)
    assert bowl(best) < 0.2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=20),
    instances=st.sampled_from([1, 2, 5, 200]),
    extra=st.sampled_from([0, 1, 30]),
    losses=st.sampled_from([[0.0], [-1e308, 1e308, 5e-324, 0], [math.nan, -3, 0, 2, 2, math.inf]]),
)
def test_spends_the_budget_exactly_on_allowed_values(kinds, instances, extra, losses):
    spec = {f"f{n}": kind for n, kind in enumerate(kinds)}
    factors, rng = parse_factors(spec), np.random.default_rng(0)
    trials = min_budget(factors, instances) + extra
    best, rounds = drive(spec, lambda *_: float(rng.choice(losses)), trials, instances=instances)
    assert sum(map(len, rounds)) == trials
    for trials_of_round in rounds[1:]:
        assert len({(repr(t.settings), t.seed) for t in trials_of_round}) == len(trials_of_round)
    tried = [trial for trials_of_round in rounds for trial in trials_of_round]
    assert best in [trial.settings for trial in tried]
    for trial in tried:
        assert 0 <= trial.instance < instances
        for factor in factors:
            value, span = trial.settings[factor.name], factor.range
            if span is None:
                assert any(value is level for level in factor.levels)
            else:
                assert span.nearest(value) == value
                assert type(value) is (int if span.whole else float)


def test_round_one_is_the_array_on_one_instance_and_seed():
    _, rounds = drive(dict.fromkeys("abcd", UNIT), lambda *_: 0.0, 100, instances=4)
    assert len({(trial.instance, trial.replicate) for trial in rounds[0]}) == 1
    assert (
        len({(trial.settings["a"], trial.settings["d"]) for trial in rounds[0]})
        == len(rounds[0])
        == 9
    )


def test_the_plan_depends_on_the_seed_and_not_on_threads():
    def plan(seed, threads):
        with threadpool_limits(threads):
            return keys(drive(MIXED, noisy(bowl, 0.3), 150, seed=seed)[1])

    assert plan(1, 1) == plan(1, 2) != plan(2, 1)


def test_the_scale_of_an_instance_changes_nothing():
    # Powers of two scale without rounding, so the plans are equal to the last digit.
    def scaled(values, instance):
        return bowl(values) * 1024.0**instance

    assert keys(drive(MIXED, scaled, 70, instances=3)[1]) == keys(
        drive(MIXED, bowl, 70, instances=3)[1]
    )


@pytest.mark.parametrize("instances", [4, 100])
def test_the_pick_suits_all_instances_and_not_just_the_first(instances):
    def loss(values, instance):
        return 10.0 ** (instance % 7) * ((values["x"] - (0.3, 0.6)[instance % 2]) ** 2 - 5)

    best, _ = drive({"x": UNIT, "y": UNIT}, loss, 150, instances=instances)
    assert 0.29 < best["x"] < 0.61


def test_failures_steer_it_away_from_a_cliff():
    def loss(values, instance):
        return math.nan if values["x"] > 0.4 else -values["x"] + values["y"]

    best, rounds = drive({"x": UNIT, "y": UNIT}, noisy(loss, 0.02), 100)
    later = [trial.settings["x"] for trials_of_round in rounds[1:] for trial in trials_of_round]
    assert np.mean(np.array(later) > 0.4) < 0.25  # Random settings would fail 6 times in 10.
    assert 0.25 < best["x"] <= 0.4


def test_it_keeps_looking_when_the_whole_array_fails():
    best, rounds = drive({"x": UNIT}, lambda v, _: 1.0 if 0.55 < v["x"] < 0.7 else math.nan, 40)
    assert not any(0.55 < trial.settings["x"] < 0.7 for trial in rounds[0])
    assert 0.55 < best["x"] < 0.7


def test_there_is_no_pick_when_everything_fails():
    best, _ = drive(MIXED, lambda *_: math.nan, 30)
    assert best is None


def test_without_noise_the_pick_is_the_best_reading_and_repeats_are_few():
    best, rounds = drive(MIXED, bowl, 100)
    tried = [trial.settings for trials_of_round in rounds for trial in trials_of_round]
    assert bowl(best) == min(map(bowl, tried)) < 0.01
    assert len(tried) - len(set(map(repr, tried))) < len(rounds)


def test_a_tiny_space_is_replicated_until_the_best_stands_out():
    def loss(values, instance):
        return float(values != {"a": "y", "b": 2})

    best, _ = drive({"a": ["x", "y"], "b": [1, 2, 3]}, noisy(loss, 1.0), 120)
    assert best == {"a": "y", "b": 2}


def test_a_category_that_the_array_had_no_room_for_can_win():
    names = [f"name {step}" for step in range(12)]
    best, rounds = drive({"name": names}, lambda v, _: float(v["name"] != "name 2"), 40)
    assert "name 2" not in [trial.settings["name"] for trial in rounds[0]]
    assert best == {"name": "name 2"}


def test_the_baseline_is_tried_at_its_nearest_allowed_values():
    start = {"rate": 7.0, "size": 31, "batch": 5, "rule": None}
    _, rounds = drive(MIXED, bowl, 40, baseline=start)
    assert rounds[1][0].settings == {"rate": 1.0, "size": 31, "batch": 4, "rule": None}
    foreign = drive(MIXED, bowl, 40, baseline=start | {"rule": "other"})[1]
    assert keys(foreign) == keys(drive(MIXED, bowl, 40)[1])


def test_a_study_too_long_to_model_whole_still_finds_the_floor(monkeypatch):
    monkeypatch.setattr(surrogate, "MAX_FITTED", 40)
    monkeypatch.setattr(surrogate, "MAX_MODELLED", 90)
    best, _ = drive(MIXED, noisy(bowl, 0.1), 200)
    assert bowl(best) < 0.2


def test_an_edge_is_named_unless_there_are_only_two_values():
    space = Space(region_of({"inner": UNIT, "outer": UNIT, "pair": [0, 1]}))
    values = {"inner": 0.4, "outer": 0.99, "pair": 0}
    assert [space.edge_of(*item) for item in values.items()] == [None, "high", None]


def test_the_branch_that_is_poor_untuned_and_best_tuned_wins():
    spec = {"way": ["easy", "sharp", "poor"]}
    for name, way in zip("abcdefg", ["easy"] * 2 + ["sharp"] * 3 + ["poor"] * 2, strict=True):
        spec[name] = UNIT | {"when": {"way": way}}

    def loss(values, instance):
        way, *numbers = values.values()
        miss = math.dist(numbers, (0.3, 0.7, 0.65)[: len(numbers)])
        return (1 + instance) * {"easy": 1 + miss / 5, "sharp": 12 * miss, "poor": 3 + miss}[way]

    picks = [drive(spec, noisy(loss, 0.1), 200, instances=5, seed=seed)[0] for seed in range(3)]
    assert [pick["way"] for pick in picks] == ["sharp"] * 3


def result(settings, loss):
    return Trial(settings).with_result(loss)


def test_without_a_budget_it_proposes_each_allowed_setting_once():
    region = region_of({"a": [1, 2, 3], "b": [1, 2, 3], "c": ["x", "y"]}, ["a != b"])
    optimizer = Optimizer(region, SMALLER, seed=1)
    for count in (5, 1, 6):
        batch = [trial.settings for trial in optimizer.ask(count)]
        assert len(batch) == count and all(map(region.allows, batch))
        optimizer.tell(result(s, s["a"] - s["b"] + (s["c"] == "y")) for s in batch)
    assert len({repr(trial.settings) for trial in optimizer.history.trials}) == 12
    assert optimizer.ask(3) == []  # those were all that there are
    assert optimizer.best == {"a": 1, "b": 3, "c": "x"}


def test_results_beyond_the_space_teach_but_are_never_picked():
    optimizer = Optimizer(region_of({"x": UNIT, "kind": ["a", "b"]}), SMALLER, seed=1)
    optimizer.tell(result({"x": x, "kind": "a"}, -x) for x in (-0.2, 0.1, 0.5, 1.2, 1.4))
    optimizer.tell([result({"x": 0.1, "kind": "gone"}, -9), result({"kind": "a"}, -9)])
    assert optimizer.best == {"x": 0.5, "kind": "a"}
    assert 0.6 < np.median([trial.settings["x"] for trial in optimizer.ask(9)]) <= 1


def test_pending_settings_are_not_proposed_again():
    optimizer = Optimizer(region_of({"a": [1, 2, 3, 4]}), SMALLER, seed=1)
    optimizer.tell([Trial({"a": 2})])
    asked = optimizer.ask(2) + optimizer.ask(2)
    assert sorted(trial.settings["a"] for trial in asked) == [1, 3, 4]
    optimizer.tell(trial.with_result(1.0) for trial in reversed(asked))
    assert [trial.settings for trial in optimizer.pending] == [{"a": 2}]


def test_pending_trials_count_against_the_budget_whatever_the_batch_size():
    optimizer = Optimizer(region_of(MIXED), SMALLER, seed=1, budget=30)
    asked = []
    while batch := optimizer.ask(4):
        asked += batch
        optimizer.tell(trial.with_result(bowl(trial.settings)) for trial in batch[1:])
    assert len(asked) == 30 == len(optimizer.history) + len(optimizer.pending)
    assert asked[: len(optimizer.first_round)] == optimizer.first_round


def test_a_pickled_or_restored_optimizer_goes_on_alike():
    def new():
        return Optimizer(region_of(MIXED, ["size > batch"]), SMALLER, seed=1, budget=40)

    optimizer, restored = new(), new()
    for _ in range(2):
        ended = [trial.with_result(bowl(trial.settings)) for trial in optimizer.ask()]
        optimizer.tell(ended)
        restored.tell(ended)
    restored.restore(optimizer.state)
    copy = pickle.loads(pickle.dumps(optimizer))
    expected = [trial.key for trial in optimizer.ask()]
    assert [trial.key for trial in copy.ask()] == expected
    assert [trial.key for trial in restored.ask()] == expected
