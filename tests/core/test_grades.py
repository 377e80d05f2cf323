"""Grades, limits and fronts, against a published example and their definitions."""

import numpy as np
import pytest

from taguchi_app.core.grades import Method, grade, limit_excess, pareto_front
from taguchi_app.core.responses import parse_responses

VALUES = np.array([[5.0, 7, 8, 7], [8, 6, 8, 4], [4, 8, 6, 6]])


def declared(**table):
    return parse_responses(table)


def test_topsis_agrees_with_a_published_example():
    """Tzeng and Huang, Multiple Attribute Decision Making (2011), as scikit-criteria quotes it."""
    weights = {"durability": 0.3, "capability": 0.4, "reliability": 0.3}
    responses = declared(**{name: {"goal": "larger", "weight": w} for name, w in weights.items()})
    _, closeness = grade(responses, VALUES, Method.TOPSIS)
    assert closeness == pytest.approx([0.5037, 0.6581, 0.7482, 0.3340], abs=1e-4)


def test_topsis_of_a_cost_and_a_target_by_hand():
    responses = declared(cost="smaller", bore={"goal": "target", "target": 10})
    # Both rows have the length 3, so the points are (1, 2), (2, 1) and (2, 2), in thirds.
    _, closeness = grade(responses, np.array([[1.0, 2, 2], [12, 9, 8]]), Method.TOPSIS)
    assert closeness == pytest.approx([0.5, 0.5, 0])


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("unit", [1e-200, 1000, 1e200])
def test_a_grade_does_not_depend_on_a_unit(method, unit):
    responses = declared(a="larger", b="smaller", c="larger")
    scaled = VALUES * [[unit], [1], [1]]
    assert grade(responses, scaled, method)[1] == pytest.approx(grade(responses, VALUES, method)[1])


@pytest.mark.parametrize("method", Method)
def test_an_alternative_that_is_beaten_on_everything_has_no_higher_grade(method):
    losses = np.random.default_rng(0).uniform(1, 9, (3, 40))
    _, grades = grade(declared(a="smaller", b="smaller", c="smaller"), losses, method)
    beats = (losses[:, :, None] <= losses[:, None, :]).all(axis=0)
    assert beats.sum() > 100
    assert (grades[:, None] >= grades)[beats].all()
    assert 0 <= grades.min() < grades.max() <= 1


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("limited", [[9, 1, np.nan, 3], [np.nan] * 4])
def test_a_response_that_only_has_a_limit_does_not_count(method, limited):
    alone = grade(declared(a="larger", b="smaller"), VALUES[:2], method)[1]
    responses = declared(a="larger", b="smaller", c={"at_most": 5})
    assert grade(responses, np.vstack([VALUES[:2], limited]), method)[1] == pytest.approx(alone)


@pytest.mark.parametrize("method", Method)
def test_missing_and_equal_values(method):
    responses = declared(a="larger", b="smaller")
    _, grades = grade(responses, np.array([[2, 2, np.nan], [0, 0, 0]]), method)
    assert grades == pytest.approx([1, 1, np.nan], nan_ok=True)
    assert np.isnan(grade(responses, np.array([[np.nan] * 2, [1, 2]]), method)[1]).all()
    assert grade(responses, np.empty((2, 0)), method)[1].size == 0


def test_each_limit_counts_as_a_share_of_its_largest_excess():
    responses = declared(a="larger", b={"at_most": 6}, c={"at_least": 7})
    assert limit_excess(responses, VALUES) == pytest.approx([2, 0, 1 + 1 / 3, 1 / 3])
    assert np.isnan(limit_excess(responses, np.full((3, 2), np.nan))).all()


def test_the_front_holds_exactly_those_that_nothing_beats():
    losses = np.random.default_rng(0).integers(0, 6, (3, 80)).astype(float)
    losses[:, 0] = [-1, -1, np.nan]
    expected = [
        not np.isnan(own).any()
        and not any((other <= own).all() and (other < own).any() for other in losses.T)
        for own in losses.T
    ]
    assert pareto_front(losses).tolist() == expected
