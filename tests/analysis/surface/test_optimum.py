"""The best settings, against answers that are known or come from exhaustion."""

import itertools

import numpy as np
import pytest

from taguchi_app import analyze
from tests.analysis.experiments import grid, warned
from tests.analysis.surface.samples import COMPOSITE, fitted, sheet


def highest_by_faces(slope, bend):
    """The top of slope·x + x·bend·x over the cube is a stationary point of one of its faces."""
    tops = []
    for face in map(np.array, itertools.product((-1.0, 0.0, 1.0), repeat=len(slope))):
        free = face == 0
        face[free] = np.linalg.solve(2 * bend[free][:, free], -(slope + 2 * bend @ face)[free])
        if np.abs(face).max() <= 1:
            tops.append(slope @ face + face @ bend @ face)
    return max(tops)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_of_any_quadratic_is_found(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 4
    slope, bend = random.normal(size=size), random.normal(size=(size, size))
    bend = bend + bend.T - seed % 3 * np.eye(size)
    codes = grid(*[3] * size) - 2.0
    values = codes @ slope + np.sum(codes @ bend * codes, axis=1)
    for goal, sign in (("larger", 1), ("smaller", -1)):
        best = fitted(100 + 7 * codes, values, "quadratic", goal).regression.best
        top = highest_by_faces(sign * slope, sign * bend)
        assert sign * best.prediction.value == pytest.approx(top, abs=1e-7)


def test_an_inner_top_is_exact_and_an_edge_is_named():
    a, b = (array := grid(3, 3) * [10, 1e-6]).T
    best = fitted(array, 50 - (a - 17.5) ** 2 / 10 + 1e6 * b, "quadratic").regression.best
    assert best.settings == pytest.approx({"A": 17.5, "B": 3e-6})
    assert best.at_limit == ("B",)


def test_categories_are_searched_with_the_numbers():
    regression = analyze(sheet("repeats"), fit="quadratic", goal="larger").regression
    tried = itertools.product(np.linspace(800, 1200, 41), (0.2, 0.4), ("dry", "flood", "mist"))
    top = max(
        regression.predict(dict(zip("ABC", point, strict=True))).mean.value for point in tried
    )
    assert top <= regression.best.prediction.value < top + 0.01


def test_a_target_is_met_where_the_equation_is_best_known():
    array = grid(3, 3) - 2
    values = 10 + array @ [3, 4]
    best = fitted(array, values, "linear", "target", 12.5).regression.best
    assert best.on_target
    assert best.settings == pytest.approx({"A": 0.3, "B": 0.4}, abs=1e-4)
    beyond = fitted(array, values, "linear", "target", 99).regression.best
    assert (beyond.on_target, beyond.settings) == (False, {"A": 1, "B": 1})


def test_a_nominal_goal_without_a_target_has_no_best():
    analysis = analyze(sheet("repeats"), fit="linear", goal="nominal")
    assert analysis.regression.best is None
    assert analysis.regression.predict().settings == analysis.best


def test_a_corner_beyond_the_runs_is_an_extrapolation():
    values = 20 + COMPOSITE @ [1, 2, 3] + np.random.default_rng(0).normal(size=20) / 10
    analysis = fitted(COMPOSITE, values, "linear")
    assert warned(analysis, "farther from the centre than any run")
    assert not analysis.regression.predict({"A": 1, "B": -1, "C": 1}).warnings
    assert "outside the tested range" in analysis.regression.predict({"A": 1.7}).warnings[0]
