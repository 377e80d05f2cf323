"""Grey relational analysis and desirability, against figures worked out by hand."""

import json

import numpy as np
import pytest

from taguchi_app.analysis.combined import analyze_responses
from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.grades import desirability
from taguchi_app.core.responses import Response
from taguchi_app.reporting.results import for_users
from tests.analysis.experiments import experiment, grid, warned


def response(name, values, goal="smaller", **options):
    parsed = parse_goal(goal, options.pop("target", None))
    return Response(name, parsed, **options), experiment(grid(2, 2), values, response=name)


WEAR = response("wear", [2, 4, 6, 10])
RATE = [10, 50, 20, 30]


def test_grey_relational_grades():
    result = analyze_responses([WEAR, response("rate", RATE, "larger", weight=3)])
    # Deviations from the ideal: 0, 1/4, 1/2, 1 for wear, and 1, 0, 3/4, 1/2 for rate.
    wear, rate = np.array([1, 2 / 3, 1 / 2, 1 / 3]), np.array([1 / 3, 1, 2 / 5, 1 / 2])
    grades = (wear + 3 * rate) / 4
    assert result.scores["wear"] == pytest.approx(wear)
    assert result.grades == pytest.approx(grades)
    assert result.overall.effects["mean"]["A"].values == pytest.approx(grades.reshape(2, 2).mean(1))
    assert result.best == {"A": 1, "B": 2}
    assert result.responses["wear"].best == {"A": 1, "B": 1}
    assert result.prediction["wear"]["mean"].value == pytest.approx(4.5)
    assert "sn" not in result.overall.effects


def test_grey_scores_of_a_target_measure_the_distance_from_it():
    result = analyze_responses([WEAR, response("bore", [3, 5, 6, 9], "target", target=5)])
    assert result.scores["bore"] == pytest.approx([1 / 2, 1, 2 / 3, 1 / 3])


def test_a_nominal_response_is_scored_by_its_sn():
    readings = [[0, 1], [0, 10], [0, 100], [0, 10_000]]
    result = analyze_responses([WEAR, response("bore", readings, "nominal-variance")])
    assert result.scores["bore"] == pytest.approx([1, 2 / 3, 1 / 2, 1 / 3])


def test_overall_desirability_is_a_weighted_geometric_mean():
    result = analyze_responses(
        [
            response("wear", [2, 4, 6, 10], low=4, high=12),
            response("rate", RATE, "larger", weight=2, low=0, high=40),
        ],
        method="desirability",
    )
    wear, rate = np.array([1, 1, 3 / 4, 1 / 4]), np.array([1 / 4, 1, 1 / 2, 3 / 4])
    assert result.grades == pytest.approx(np.cbrt(wear * rate**2))
    assert result.best == {"A": 1, "B": 2}


@pytest.mark.parametrize(
    ("goal", "target", "low", "high", "expected"),
    [
        ("target", 4, 0, 6, [0.25, 0.75, 0.5, 0]),
        ("target", 5, None, None, [0, 0.5, 1, 0]),
        ("smaller", None, None, None, [1, 0.75, 0.5, 0]),
        ("smaller", None, None, 0.5, [0, 0, 0, 0]),
        ("smaller", None, 20, None, [1, 1, 1, 1]),
        ("larger", None, 20, None, [0, 0, 0, 0]),
        ("larger", None, None, 5, [0, 0.5, 1, 1]),
    ],
)
def test_desirability_limits(goal, target, low, high, expected):
    scores = desirability(np.array([1, 3, 5, 9, np.nan]), parse_goal(goal, target), low, high)
    assert scores == pytest.approx([*expected, np.nan], nan_ok=True)


def test_default_limits_zero_the_worst_runs_and_say_so():
    result = analyze_responses([WEAR, response("rate", RATE, "larger")], method="desirability")
    assert warned(result, "desirability is 0 in runs 1 and 4")


@pytest.mark.parametrize("method", ["grey", "desirability"])
def test_a_constant_response_and_a_missing_run_do_no_harm(method):
    flat = response("<flat>", [0.3, 0.1 + 0.2, 0.3, np.nan])
    result = analyze_responses([WEAR, flat], method=method)
    assert result.scores["<flat>"] == (1, 1, 1, None)
    assert result.grades[3] is None
    assert result.best == {"A": 1, "B": 1}
    assert warned(result, "For '<flat>'", "same in every run")
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["responses"]["wear"]["weight"] == 0.5
    assert result.grade_table()["grade"].tolist()[:3] == document["grades"][:3]
    assert "<flat>" in repr(for_users(result))
    assert "<flat>" not in for_users(result)._repr_html_()


@pytest.mark.parametrize(
    ("other", "method", "message"),
    [
        (response("rate", RATE), "gray", "Did you mean 'grey'"),
        (WEAR, "grey", "Two responses are called"),
        (response("rate", RATE, weight=0), "grey", "above 0"),
        (response("rate", RATE, low=5, high=5), "desirability", "low < high"),
        (response("rate", RATE, "target", target=1, low=5), "desirability", "low < target"),
        (response("rate", RATE, high=5), "desirability", "Every run has desirability 0"),
        (response("rate", RATE, "nominal"), "grey", "Response 'rate': The S/N is undefined"),
        (
            (Response("rate", parse_goal("smaller")), experiment(grid(4), RATE)),
            "grey",
            "same factors and runs",
        ),
    ],
)
def test_bad_responses_are_refused(other, method, message):
    with pytest.raises(InputError, match=message):
        analyze_responses([WEAR, other], method=method)
