"""The sentences about an equation and a baseline are wrong no more often than they say."""

from dataclasses import replace

import pytest

from benchmarks.equations import rates
from taguchi_app import analyze
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.reporting.regression import fit_sentences
from taguchi_app.reporting.results import for_users
from tests.analysis.experiments import L9, experiment, noisy, warned
from tests.analysis.surface.samples import sheet


def test_noise_in_setting_up_fools_the_readings_but_not_the_sentences():
    error_rates = rates("L9, 3 readings, nothing real", 80)
    assert error_rates.pop("(the same, by readings' p)") > 0.25
    assert error_rates.pop("(the same, by readings)") > 0.12
    assert max(error_rates.values()) < 0.09


@pytest.mark.parametrize(
    ("name", "drop", "sentence"),
    [
        ("composite", [], "It misses part of the pattern"),
        ("repeats", [19, 20], "only repeated runs can tell which"),
    ],
)
def test_lack_of_fit_is_blamed_on_the_equation_only_where_runs_repeat(name, drop, sentence):
    data = sheet(name).query("run not in @drop")
    analysis = analyze(data, fit="linear", factors=[*"ABC"], response="y")
    assert sentence in " ".join(repr(for_users(analysis)).split())


def test_the_interval_of_a_gain_is_that_of_the_model_before_pooling():
    options = {"goal": "larger", "baseline": {"A": 800, "B": 0.4, "C": "dry"}}
    whole = analyze(sheet("repeats"), **options).gain.changes["mean"]
    pooled = analyze(sheet("repeats"), pool="C", **options).gain.changes["mean"]
    assert pooled.value != pytest.approx(whole.value)
    assert pooled.low + pooled.high == pytest.approx(whole.low + whole.high)
    assert pooled.high - pooled.low > 0.8 * (whole.high - whole.low)


def test_runs_that_share_their_seeds_support_no_claim():
    readings = replace(experiment(L9[:, :3], noisy(L9, 3)), seeds=[1, 2, 3] * 9)
    analysis = with_regression(analyze_readings(readings), "linear")
    assert analysis.regression.anova[0].p < 0.05
    assert "more than chance" not in " ".join(fit_sentences(analysis.regression))
    assert analysis.regression.best.prediction.selected is None
    assert warned(analysis, "same random seeds")
