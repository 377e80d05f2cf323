"""The best levels within limits, against trying every combination."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from taguchi_app.analysis import optimum
from taguchi_app.analysis.combined import analyze_responses
from taguchi_app.core.constraints import parse_constraints
from taguchi_app.core.factors import Factor
from taguchi_app.core.responses import parse_response
from taguchi_app.reporting.analysis_summary import answer
from taguchi_app.reporting.methods import methods_paragraph
from tests.analysis.experiments import L9, experiment, from_rows, grid, warned

GRID = grid(3, 3)
RATIO = 10 + GRID @ [3, 1]
SECONDS = GRID @ [4, 1]  # from 5 to 15


def measured(name, values, array=GRID, **keys):
    return parse_response(name, keys), experiment(array, values, response=name)


def ratio_within(method="topsis", **limits):
    both = [measured("ratio", RATIO, goal="larger"), measured("seconds", SECONDS, **limits)]
    return analyze_responses(both, method=method)


def said(result):
    return [block.text for block in answer(result) if hasattr(block, "text")]


@pytest.mark.parametrize("method", ["grey", "desirability", "topsis"])
@pytest.mark.parametrize(
    ("limits", "best"),
    [
        ({"at_most": 99}, (3, 3)),
        ({"at_most": 10}, (2, 2)),
        ({"at_most": 9.99}, (2, 1)),
        ({"at_least": 5.5, "at_most": 6.5}, (1, 2)),
    ],
)
def test_one_objective_within_a_limit(method, limits, best):
    result = ratio_within(method, **limits)
    assert tuple(result.best.values()) == best
    assert result.overall.best == result.best
    assert result.keeps_limits
    assert result.weights == {"ratio": 1, "seconds": 0}
    assert result.limits["seconds"].mean.value == pytest.approx(np.dot(best, [4, 1]))
    assert said(result)[0].startswith("The best levels within the limits")


def test_a_limit_that_nothing_keeps_is_said_first():
    result = ratio_within(at_most=4)
    assert result.best == {"A": 1, "B": 1}
    assert said(result)[0] == (
        "No levels are predicted to keep seconds at most 4. The nearest levels are A = 1, B = 1."
    )
    assert "which breaks its limit (at most 4). No run kept it." in said(result)[2]
    assert "the nearest were taken" in methods_paragraph(result)
    assert "scored by its mean of ratio, and" in methods_paragraph(result)
    assert result.to_dict()["keeps_limits"] is False


def test_a_single_response_may_have_a_goal_and_a_limit():
    result = analyze_responses([measured("ratio", RATIO, goal="larger", at_most=18.5)])
    assert result.best == {"A": 2, "B": 2}


def test_limits_hold_for_the_raw_readings():
    both = [measured("ratio", RATIO, goal="larger"), measured("s", SECONDS / 5 - 1, at_most=10)]
    result = analyze_responses(both, raw={"s": experiment(GRID, SECONDS, response="s")})
    assert result.best == {"A": 2, "B": 2}
    assert result.limits["s"].mean.value == pytest.approx(10)
    assert result.prediction["s"]["mean"].value == pytest.approx(1)


def test_a_limit_is_only_said_to_be_kept_if_its_interval_does():
    noise = np.random.default_rng(1).normal(0, 0.3, 9)
    ratio = measured("ratio", RATIO, goal="larger")
    close, clear = (
        analyze_responses([ratio, measured("seconds", SECONDS + noise, at_most=limit)])
        for limit in (15.3, 30)
    )
    assert close.best == clear.best == {"A": 3, "B": 3}
    assert "its interval reaches beyond, so confirm it" in said(close)[2]
    assert "which keeps its limit (at most 30)" in said(clear)[2]


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_is_that_of_trying_every_combination(seed):
    random = np.random.default_rng(seed)
    array = np.column_stack([grid(3, 3, 3), grid(3, 3, 3).sum(axis=1) % 3 + 1])
    values = 20 + random.normal(size=(3, 27))
    values[1, seed] = np.nan
    responses = [
        measured("gain", values[0], array, goal="larger"),
        measured("cost", values[1], array, at_most=19.7),
        measured("size", values[2], array, goal="smaller", at_least=20.1),
    ]
    constraints = parse_constraints(["A + C > 2"], responses[0][1].factors)
    responses = [(one, replace(readings, constraints=constraints)) for one, readings in responses]
    result = analyze_responses(responses, interactions=["A:B"])

    def mean(analysis, settings):
        return analysis._predictor.value("mean", settings)

    levels = [factor.levels for factor in responses[0][1].factors]
    allowed = [
        settings
        for settings in (dict(zip("ABCD", row, strict=True)) for row in itertools.product(*levels))
        if settings["A"] + settings["C"] > 2
        and mean(result.responses["cost"], settings) <= 19.7
        and mean(result.responses["size"], settings) >= 20.1
    ]
    assert result.keeps_limits == bool(allowed)
    if allowed:
        assert result.best == max(allowed, key=lambda settings: mean(result.overall, settings))


def test_a_level_at_which_the_limited_response_was_never_measured_is_not_chosen():
    seconds = np.where(GRID[:, 0] == 3, np.nan, SECONDS)
    both = [measured("ratio", RATIO, goal="larger"), measured("seconds", seconds, at_most=99)]
    assert analyze_responses(both).overall.best == {"A": 2, "B": 3}


def test_a_nested_factor_keeps_to_its_branch():
    factors = [Factor("A", ("x", "y")), Factor("B", (1, 2), when=(("A", ("y",)),))]
    settings = [{"A": "x"}, {"A": "y", "B": 1}, {"A": "y", "B": 2}]

    def best(limit):
        return analyze_responses(
            [
                (parse_response(name, keys), from_rows(factors, settings, [[1], [2], [3]], name))
                for name, keys in {"gain": "larger", "cost": {"at_most": limit}}.items()
            ]
        ).best

    assert [best(limit) for limit in (1, 2, 3)] == settings


def test_a_grid_too_large_to_try_is_searched_and_said_to_be(monkeypatch):
    monkeypatch.setattr(optimum, "_LARGEST_GROUP_WITHIN_LIMITS", 9)
    monkeypatch.setattr(optimum, "_LARGEST_GROUP", 9)
    both = [
        measured("gain", L9 @ [4, 3, 2, 1], L9, goal="larger"),
        measured("cost", L9 @ [1, 1, 1, 1], L9, at_most=8),
    ]
    result = analyze_responses(both, method="topsis")
    best = np.array(list(result.best.values()))
    assert best.sum() <= 8
    assert best @ [4, 3, 2, 1] > max(L9[L9.sum(axis=1) <= 8] @ [4, 3, 2, 1])
    assert warned(result, "too many combinations")
