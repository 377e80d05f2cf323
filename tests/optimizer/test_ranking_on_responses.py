"""Ranking settings on several responses."""

import pytest

from taguchi_app.core.grades import Method
from taguchi_app.core.responses import parse_responses
from taguchi_app.core.trials import Trial, TrialStatus
from taguchi_app.optimizer.ranking import best_tried, rank_on_responses, standings_on

BOTH = parse_responses({"cost": "smaller", "time": "smaller"})
LIMITED = parse_responses({"cost": "smaller", "time": {"at_most": 8}})


def trial(name, cost=None, time=None, instance=0):
    planned = Trial({"x": name}, instance=instance, metric="cost")
    if cost is None:
        return planned.with_fields(status=TrialStatus.FAILED)
    return planned.with_result(cost, {"time": time})


def order(responses, trials, method=Method.GREY, **options):
    ranked = rank_on_responses(responses, method, standings_on(responses, trials), **options)
    return "".join(graded.settings["x"] for graded in ranked)


@pytest.mark.parametrize("method", Method)
def test_failures_come_last_and_broken_limits_before_them(method):
    trials = [trial("a", 1, 1), trial("a"), trial("b", 2, 20), trial("c", 3, 9), trial("f")]
    trials += [trial("d", 5, 1), trial("e", 4, 2), trial("e", 4, 14)]  # e's mean time is 8
    assert order(LIMITED, trials, method) == "edcba"


def test_other_settings_give_the_scale():
    candidates = [trial("a", 10.0, 50), trial("b", 10.1, 5)]
    responses = parse_responses({"cost": {"goal": "smaller", "weight": 1.5}, "time": "smaller"})
    array = standings_on(responses, [trial("c", 100, 60)])
    assert order(responses, candidates) == "ab"
    assert order(responses, candidates, scale_from=array) == "ba"


def test_limits_go_by_values_and_grades_by_readings():
    candidates = standings_on(LIMITED, [trial("a", 1, 7), trial("b", 2, 7)])
    for standings, reading in zip(candidates, (90.0, 80.0), strict=True):
        for standing in standings:
            standing.trials[0] = standing.trials[0].with_fields(reading=reading)
    ranked = rank_on_responses(LIMITED, Method.GREY, candidates)
    assert [(g.settings["x"], g.keeps_limits) for g in ranked] == [("b", True), ("a", True)]


def test_the_sn_ratio_prefers_steady_settings():
    trials = [trial("a", 1, 1), trial("a", 9, 1), trial("b", 5.5, 1), trial("b", 5.5, 1)]
    assert order(BOTH, trials) == "ab"
    assert order(BOTH, trials, by_sn=["cost"]) == "ba"


def test_scatter_around_a_target_counts():
    responses = parse_responses({"cost": {"goal": "target", "target": 5}, "time": "smaller"})
    assert order(responses, [trial("a", 1, 1), trial("a", 9, 1), trial("b", 6, 1)]) == "ba"


def test_the_best_tried_allows_for_the_size_of_instances():
    small = [trial("a", 3, 1), trial("b", 2, 1), trial("c", 1, 4)]  # c would take 14 on average
    large = [trial("d", 300, 6, 1), trial("e", 100, 9, 1), trial("f", 200, 21, 1)]
    assert best_tried(LIMITED[0].goal, small + large, LIMITED) == {"x": "e"}
    assert best_tried(LIMITED[0].goal, [trial("a")], LIMITED) is None
