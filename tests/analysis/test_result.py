import dataclasses
import json
import pickle

import pytest

from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from taguchi_app.reporting.results import for_users
from tests.analysis.experiments import L9, experiment, grid, noisy

AWKWARD = "<b>50% $x_1$ & =A1"


@pytest.fixture
def analysis():
    array = grid(2, 3, 2)
    readings = experiment(array, noisy(array), [AWKWARD, "mean", "Error"])
    return analyze_readings(readings, interactions=["mean:Error"])


def test_the_document_has_the_promised_keys(analysis):
    document = analysis.to_dict()
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    assert set(document["runs"][0]) >= {"run", "levels", "n", "mean", "std", "sn"}
    for quantity in ("sn", "mean"):
        assert set(document["effects"][quantity][AWKWARD]) >= {"levels", "values", "delta", "rank"}
        assert set(document["prediction"][quantity]) == {"value", "low", "high", "selected"}
    for quantity in ("sn", "mean", "readings"):
        assert list(document["anova"][quantity][0]) == [
            "source", "df", "ss", "ms", "f", "p", "percent", "pure_percent",
        ]  # fmt: skip
    assert document["best"] == analysis.best
    assert document["warnings"] == []


def test_frames_hold_the_figures_whatever_the_factors_are_called(analysis):
    assert list(analysis.run_table()) == [AWKWARD, "mean", "Error", "n", "mean", "std", "sn"]
    assert analysis.run_table()["sn"].tolist() == [run.sn for run in analysis.runs]
    assert (
        analysis.anova_table("readings").loc[AWKWARD, "f"] == analysis.anova["readings"].rows[0].f
    )
    assert analysis.response_table("std")["std"][0] == analysis.effects["std"][AWKWARD].values[0]
    cell = analysis.interaction_table("mean:Error").loc[3, 1]
    assert cell == analysis.interactions["sn"]["mean:Error"].values[2][0]


def test_a_table_that_is_not_there_is_refused_with_the_choices():
    analysis = analyze_readings(experiment(L9, noisy(L9, 1)))
    with pytest.raises(InputError, match="Choose from: sn, mean"):
        analysis.response_table("std")
    with pytest.raises(InputError, match="Ask for it"):
        analysis.interaction_table("A:B")


def test_names_stay_text(analysis):
    assert f"{AWKWARD} = 1" in repr(for_users(analysis))
    assert "<b>" not in for_users(analysis)._repr_html_()
    assert ">&lt;b&gt;50% $x_1$ &amp; =A1</td>" in for_users(analysis)._repr_html_()


def test_an_analysis_is_frozen_and_survives_pickling(analysis):
    with pytest.raises(dataclasses.FrozenInstanceError):
        analysis.best = {}
    assert pickle.loads(pickle.dumps(analysis)).predict() == analysis.prediction
