import numpy as np
import pytest

from taguchi_app.core.goals import parse_goal
from taguchi_app.core.trials import Trial, TrialStatus
from taguchi_app.optimizer.ranking import (
    normal_scores,
    percentile_ranks,
    rank,
    scores_by_instance,
    standings_of,
)


def scored(losses):
    return normal_scores(np.array(losses, dtype=float))


def ranked(values, goal="smaller", **options):
    """Rank names by their values, where the nth is on instance n and None is a failure."""
    trials = []
    for name, results in values.items():
        for instance, value in enumerate(results):
            trial = Trial({"name": name}, instance=instance, status=TrialStatus.FAILED)
            trials.append(trial if value is None else trial.with_result(value))
    standings = standings_of(parse_goal(goal, None), trials)
    return "".join(standing.settings["name"] for standing in rank(standings, **options))


@pytest.mark.parametrize(
    ("values", "options", "order"),
    [
        ({"a": [2], "b": [1], "c": [2]}, {}, "bac"),
        ({"a": [2], "b": [1]}, {"goal": "larger"}, "ab"),
        ({"a": [1, None], "b": [5, 5], "c": [None]}, {}, "ba"),
        ({"a": [1, None], "b": [5, 5]}, {"fails_more": lambda *_: False}, "ab"),
        ({"a": [1, 10], "b": [6, 6]}, {}, "ab"),
        ({"a": [1, 10], "b": [6, 6]}, {"by_sn": True}, "ba"),
        ({"a": [1, 3], "b": [8, 9], "c": [5]}, {"goal": "nominal"}, "ba"),
        ({"a": [2, 2, 50], "b": [1, 1, 99]}, {}, "ab"),
        ({"a": [2, 2, 50], "b": [1, 1, 99]}, {"within_instances": percentile_ranks}, "ba"),
        ({"a": [0.1 + 0.2], "b": [0.3]}, {}, "ba"),
        ({"a": [0.1 + 0.2], "b": [0.3]}, {"digits": 9}, "ab"),
    ],
)
def test_settings_are_ranked_by_failures_and_then_by_loss(values, options, order):
    assert ranked(values, **options) == order


def test_scores_keep_the_order_and_ties_and_put_failures_last():
    scores = scored([-7, 0, 0, 0.1, 3, 1e300, np.inf, np.inf])
    assert np.sign(np.diff(scores)).tolist() == [1, 0, 1, 1, 1, 1, 0]


def test_how_bad_the_worst_result_is_does_not_matter():
    assert scored([1, 2, 3, 4, 5]).tolist() == scored([1, 2, 3, 4, 1e12]).tolist()


def test_a_clear_lead_counts_for_more_than_a_narrow_one():
    assert scored([-50, 2, 3, 4, 5, 6])[0] < scored([1.9, 2, 3, 4, 5, 6])[0]


def test_an_instance_is_scored_among_its_own():
    scores = scores_by_instance(
        np.array([1, 2, 4, -900, -800, -600.0]), np.repeat([0, 1], 3), normal_scores
    )
    np.testing.assert_allclose(scores[:3], scores[3:])


def test_the_outlier_penalty_tells_a_disaster_from_a_poor_result():
    poor, disaster, failure = (
        normal_scores(np.array([1, 2, 3, 4, worst]), penalize_outliers=True)
        for worst in (5.0, 50.0, np.inf)
    )
    assert poor[-1] + 1 < disaster[-1] < failure[-1] < 5 and (poor[:4] == failure[:4]).all()
