"""Predictions, confirmation runs and the two-step advice."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.formula.api import ols

from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import parse_goal
from tests.analysis.experiments import FORMULA_NAMES, L9, experiment, frame, grid, noisy


@pytest.fixture
def analysis():
    return analyze_readings(experiment(L9, noisy(L9, 4)), pool=["C", "D"])


def test_intervals_match_statsmodels_on_unbalanced_runs():
    array = grid(3, 2, 3)[1:-1]
    values = noisy(array, 1)
    readings = experiment(array, values, FORMULA_NAMES)
    analysis = analyze_readings(readings, interactions=["A:B"], confidence=0.9)
    model = ols("y ~ A*B + D", frame(array, values)).fit()
    expected = model.get_prediction(frame([[1, 1, 1]], [0])).summary_frame(alpha=0.1).iloc[0]
    settings = dict.fromkeys("ABD", 1)
    mean, check = analysis.predict(settings)["mean"], analysis.confirm([22], settings)["mean"]
    columns = ["mean", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]
    assert [mean.value, mean.low, mean.high, check.low, check.high] == pytest.approx(
        expected[columns].tolist()
    )


@pytest.mark.parametrize(
    ("readings", "spread"),
    [
        ([22] * 4, 1),
        ([[22] * 4] * 3, 1 / 3),
        (np.full((2, 4), 22), 1 / 2),
        ([22], 4),
        ([22] * 9, 1),
    ],
)
def test_confirmation_uses_the_effective_number_of_runs(analysis, readings, spread):
    check, error = analysis.confirm(readings)["sn"], analysis.anova["sn"].error
    margin = np.sqrt(stats.f.ppf(0.95, 1, error.df) * error.ms * ((1 + 4) / 9 + spread))
    assert check.high - check.predicted == pytest.approx(margin)
    assert check.observed == pytest.approx(-20 * np.log10(22))


def test_confirmation_gives_a_verdict_or_says_why_not(analysis):
    assert analysis.confirm([analysis.prediction["mean"].value] * 4)["mean"].held is True
    assert analysis.confirm([90] * 4)["mean"].held is False
    undefined = analysis.confirm([0, 0])["sn"]
    assert undefined.held is None
    assert "zero" in undefined.note
    saturated = analyze_readings(experiment(L9, noisy(L9))).confirm([22, 23])["sn"]
    assert saturated.held is None
    assert saturated.selected.low < saturated.predicted < saturated.selected.high


@pytest.mark.parametrize("readings", [[], ["x"], [[1], []], [np.nan], [np.inf], [1, [2]], None])
def test_bad_confirmation_readings_are_refused(analysis, readings):
    with pytest.raises(InputError, match="confirmation run"):
        analysis.confirm(readings)


def test_unknown_settings_are_refused(analysis):
    with pytest.raises(InputError, match="Did you mean 'A'"):
        analysis.predict({"a": 1})
    with pytest.raises(InputError, match="tested levels are 1, 2 and 3"):
        analysis.predict({"A": 1.5})


def _nominal(means, spreads, **options):
    values = means[:, None] * (1 + spreads[:, None] * [-0.01, 0.01])
    return analyze_readings(
        experiment(L9, values), goal=parse_goal("nominal", options.pop("target", None)), **options
    ).two_step


@pytest.mark.parametrize("pool", [(), "auto"])
def test_two_steps_find_the_factor_that_only_scales_the_mean(pool):
    advice = _nominal(10.0 * L9[:, 1], 4.0 - L9[:, 0], target=22.5, pool=pool)
    assert (advice.robust, advice.adjustment) == (("A",), "B")
    assert (advice.settings["A"], advice.settings["B"]) == (3, 2)
    assert advice.mean == pytest.approx(20)
    assert "try 2.25" in advice.advice


def test_two_steps_admit_what_they_cannot_do():
    assert "beyond" in _nominal(10.0 * L9[:, 1], 4.0 - L9[:, 0], target=99).advice
    assert _nominal(10.0 * L9[:, 0], 4.0 - L9[:, 0]).adjustment is None
