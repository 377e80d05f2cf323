import math
import statistics
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import parse_goal

READINGS = st.lists(st.integers(1, 10_000), min_size=2, max_size=8, unique=True)


def signal_to_noise(values, goal, target=None, *, signal=None, reference=None):
    return parse_goal(goal, target, reference).signal_to_noise(values, signal)


@given(READINGS)
def test_each_ratio_is_its_textbook_formula(y):
    powers = {
        "smaller": 1 / statistics.mean(v**2 for v in y),
        "larger": 1 / statistics.mean(1 / v**2 for v in y),
        "nominal": statistics.mean(y) ** 2 / statistics.variance(y),
        "nominal-variance": 1 / statistics.variance(y),
        "target": 1 / statistics.mean((v + 7) ** 2 for v in y),
    }
    for goal, power in powers.items():
        ratio = signal_to_noise(y, goal, -7 if goal == "target" else None)
        assert ratio.value == pytest.approx(10 * math.log10(power), abs=1e-9)


@pytest.mark.parametrize("exponent", [-250, 250])
@pytest.mark.parametrize(
    ("goal", "slope"), [("smaller", -20), ("larger", 20), ("nominal", 0), ("nominal-variance", -20)]
)
def test_extreme_units_only_shift_the_ratio(goal, slope, exponent):
    y = np.array([1.0, 2.0, 4.0])
    expected = signal_to_noise(y, goal).value + slope * exponent
    assert signal_to_noise(y * 10.0**exponent, goal).value == pytest.approx(expected)


def test_a_large_offset_leaves_the_variance_alone():
    ratio = signal_to_noise(np.array([1, 2, 4]) + 1e14, "nominal-variance")
    assert ratio.value == pytest.approx(-10 * math.log10(7 / 3), abs=1e-12)


@pytest.mark.parametrize("reference", [None, (2.0, 3.5)])
def test_the_dynamic_ratio_matches_a_regression_without_intercept(reference):
    from statsmodels.regression.linear_model import OLS

    signal, y = np.array([1.0, 1, 2, 2, 4, 4]), np.array([2.1, 1.7, 4.4, 3.8, 8.3, 7.6])
    at_signal, at_response = reference or (0, 0)
    line = OLS(y - at_response, signal - at_signal).fit()
    assert parse_goal("dynamic", None, reference).slope_and_scatter(y, signal) == pytest.approx(
        (line.params[0], line.mse_resid**0.5)
    )
    ratio = signal_to_noise(y, "dynamic", signal=signal, reference=reference)
    assert ratio.value == pytest.approx(10 * math.log10(line.params[0] ** 2 / line.mse_resid))


@given(READINGS)
def test_the_adjusted_nominal_ratio_is_taguchis_form(y):
    variance, of_mean = statistics.variance(y), sum(y) ** 2 / len(y)
    expected = 10 * math.log10((of_mean - variance) / (len(y) * variance))
    assert signal_to_noise(y, "nominal-adjusted").value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("reference", "slope", "scatter"),
    [
        # In R: m <- lm(y ~ signal); c(coef(m)[2], sigma(m))
        ("intercept", 2.00357143, 0.370207471),
        ("average", 2.00357143, 0.370207471),
        # m <- lm(I(y - mean(y[signal == 2])) ~ 0 + I(signal - 2))
        # c(coef(m), sqrt(deviance(m) / 4))
        ((2, "average"), 1.98, 0.395600809),
    ],
)
def test_a_line_whose_height_is_fitted_loses_two_degrees_of_freedom(reference, slope, scatter):
    signal, y = np.array([1.0, 1, 2, 2, 4, 4]), np.array([7.1, 6.7, 9.4, 8.8, 13.3, 12.6])
    goal = parse_goal("dynamic", None, reference)
    assert goal.slope_and_scatter(y, signal) == pytest.approx((slope, scatter))
    assert goal.signal_to_noise(y, signal).value == pytest.approx(20 * math.log10(slope / scatter))


@pytest.mark.parametrize(
    ("values", "goal", "options", "reason"),
    [
        ([0, 0], "smaller", {}, "zero"),
        ([3, -1], "smaller", {}, "negative"),
        ([3, 0], "larger", {}, "zero"),
        ([3, -1], "larger", {}, "negative"),
        ([3, -1], "nominal", {}, "negative"),
        ([0.1, 0.1, 0.1], "nominal", {}, "no variance"),
        ([0.3, 0.1 + 0.2], "nominal-variance", {}, "no variance"),
        ([3, math.nan], "nominal", {}, "one reading"),
        ([5, 5], "target", {"target": 5}, "on target"),
        ([math.nan], "smaller", {}, "no readings"),
        ([math.inf, 1], "smaller", {}, "infinite"),
        ([0.1, 0.2, 0.3], "dynamic", {"signal": [1, 2, 3]}, "on the line"),
        ([1, -1], "dynamic", {"signal": [1, 1]}, "slope is zero"),
        ([1, 2], "dynamic", {"signal": [0, 0]}, "signal never"),
        ([1], "dynamic", {"signal": [1]}, "one reading"),
        ([1, 3], "dynamic", {"signal": [1, 2], "reference": "intercept"}, "two readings"),
        ([1, 3, 4], "dynamic", {"signal": [1, 2, 3], "reference": (5, "average")}, "no reading"),
        ([0, 0, 5], "nominal-adjusted", {}, "standard error"),
    ],
)
def test_an_undefined_ratio_gives_its_reason_and_a_cure(values, goal, options, reason):
    ratio = signal_to_noise(values, goal, **options)
    assert ratio.value is None
    assert reason in ratio.reason
    assert ratio.hint


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("smaler",), "Did you mean 'smaller'"),
        (("target",), "needs a target"),
        (("target", math.nan), "finite"),
        (("larger", 3), "no use for a target"),
        (("smaller", None, (0, 0)), "Only the goal 'dynamic'"),
        (("dynamic", None, 3), "two numbers"),
    ],
)
def test_a_goal_and_its_options_must_fit(arguments, message):
    with pytest.raises(InputError, match=message):
        parse_goal(*arguments)


def test_goals_load_no_heavy_library():
    code = "import sys, taguchi_app.core.goals; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"pandas", "scipy", "statsmodels"} & set(loaded)
