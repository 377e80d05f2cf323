"""Every figure printed with the published experiments."""

import json

import numpy as np
import pandas as pd
import pytest

from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals import parse_goal
from tests.analysis.experiments import experiment

_FIELDS = {"df": "df", "ss": "ss", "F": "f", "p": "p", "pct": "percent"}


def _load(reference, name):
    folder = reference / "experiments"
    expected = json.loads((folder / f"{name}.expected.json").read_text(encoding="utf-8"))
    table = pd.read_csv(folder / f"{name}.csv")
    factors, responses = expected["factors"], expected["responses"]
    return experiment(table[factors], table[responses].to_numpy(), factors), expected["published"]


def _model(printed):
    """Return the goal and the interactions of the analysis that a printed figure comes from."""
    _, _, goal = printed["of"].partition("_")
    interactions = tuple(term for term in printed.get("model", []) if ":" in term)
    return goal or "smaller", interactions


def _figure(document, printed):
    of, _, _ = printed["of"].partition("_")
    match printed["quantity"]:
        case "run_value":
            return document["runs"][printed["run"] - 1][of]
        case "grand_mean":
            return np.mean([run["mean"] for run in document["runs"]])
        case "level_mean":
            effect = document["effects"]["mean"][printed["term"]]
            return effect["values"][effect["levels"].index(printed["level"])]
    table = {row["source"]: row for row in document["anova"]["readings" if of == "raw" else of]}
    assert set(table) == {*printed["model"], "Error", "Total"}
    return table[printed["term"]][_FIELDS[printed["quantity"]]]


@pytest.mark.parametrize("name", ["quinlan_cable_L16", "yang_porosity_L8", "yang_pulloff_L9"])
def test_every_printed_figure(reference, name):
    readings, published = _load(reference, name)
    assert published
    documents = {}
    for goal, interactions in {_model(printed) for printed in published}:
        analysis = analyze_readings(readings, goal=parse_goal(goal), interactions=interactions)
        documents[goal, interactions] = analysis.to_dict()
    for printed in published:
        expected = pytest.approx(float(printed["value"]), abs=printed["tolerance"])
        assert _figure(documents[_model(printed)], printed) == expected, printed


def test_lenths_method_on_the_printed_ratios_of_the_cable(reference):
    readings, published = _load(reference, "quinlan_cable_L16")
    printed = {figure["run"]: float(figure["value"]) for figure in published}
    signs = np.array([list(run.settings.values()) for run in readings.runs]) * 2 - 3
    effects = [printed[run.label] for run in readings.runs] @ signs / 8
    lenth = analyze_readings(readings).lenth["sn"]
    assert list(lenth.effects.values()) == pytest.approx(effects, abs=0.01)
    assert lenth.active == ("E",)
