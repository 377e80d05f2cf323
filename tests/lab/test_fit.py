"""The equation, the baseline and Minitab's extras, from the sheet to the report."""

import json
import logging

import numpy as np
import pandas as pd
import pytest

from taguchi_app import InputError, analyze
from tests.analysis.experiments import L9
from tests.analysis.surface.samples import LM, r_says, sheet

FIT = ("--fit", "quadratic", "--goal", "larger")


@pytest.fixture
def l9():
    noise = np.random.default_rng(3).normal(size=(9, 3)) * L9[:, 1:2] / 5
    readings = pd.DataFrame(20 + (L9[:, :3] @ [3, -1, 2])[:, None] + noise).add_prefix("y")
    return pd.concat([pd.DataFrame(L9[:, :3], columns=[*"ABC"]), readings], axis=1)


def document(cli, *arguments):
    finished = cli("analyze", *arguments, "--json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("name", ["composite", "box_behnken"])
def test_a_response_surface_design_is_read_whole(cli, name, numbered):
    data = sheet(name)[["run", "A", "B", "C", "y"][not numbered :]]
    data.to_csv("runs.csv", index=False)
    found, r = document(cli, "runs.csv", *FIT), r_says(name)
    regression = found["regression"]
    assert [term["term"] for term in regression["terms"]][:5] == ["Intercept", *"ABC", "A^2"]
    for figure in ("coefficient", "se", "p"):
        assert [term[figure] for term in regression["terms"]] == pytest.approx(r[figure])
    summary = [regression[key] for key in ("s", "r2", "r2_adjusted", "r2_predicted")]
    assert summary == pytest.approx(r["summary"])
    assert regression["lack_of_fit"]["p_runs"] == pytest.approx(r["lack_of_fit"][3])
    assert len(found["runs"]) == len(data)
    assert not [warning for warning in found["warnings"] if "Check it" in warning]


def test_a_prediction_may_lie_between_the_levels(cli):
    found = document(cli, LM / "repeats.csv", *FIT, "--predict", "A=1100,b=0.25,C=mist")
    requested = found["requested"]
    assert requested["levels"] == {"A": 1100, "B": 0.25, "C": "mist"}
    for ours, r in (
        (requested["mean"], r_says("run_means")),
        (requested["regression"]["mean"], r_says("repeats")),
    ):
        assert [ours[key] for key in ("value", "low", "high")] == pytest.approx(r["mean"])
    refused = cli("analyze", LM / "repeats.csv", "--predict", "A=1100")
    assert refused.returncode == 2
    assert "--fit quadratic" in " ".join(refused.stderr.split())


def test_a_prediction_outside_the_ranges_is_warned_of(cli, caplog):
    with caplog.at_level(logging.WARNING):
        analyze(sheet("repeats"), fit="linear").predict({"A": 1300})
    assert "A = 1300 (tested from 800 to 1200)" in caplog.text
    finished = cli("analyze", LM / "repeats.csv", *FIT, "--predict", "A=1300")
    assert "outside the tested range" in " ".join(finished.stderr.split())


def test_a_confirmation_is_held_against_the_equation(cli):
    at = ("--predict", "A=161,B=1.8,C=33", "--ignore", "day", "--confirm", "2.5")
    check = document(cli, LM / "composite.csv", *FIT, *at)["confirmation"]["mean"]
    expected = r_says("composite")["new_reading"]
    assert [check[key] for key in ("predicted", "low", "high")] == pytest.approx(expected)


def test_the_gain_is_the_sum_of_the_steps_in_the_response_tables(l9):
    today = {"A": 1, "B": 1, "C": 2}
    analysis = analyze(l9, goal="larger", baseline=today)
    for quantity in ("sn", "mean"):
        steps = [
            own.values[own.levels.index(analysis.best[name])] - own.values[today[name] - 1]
            for name, own in analysis.effects[quantity].items()
        ]
        change = analysis.gain.changes[quantity]
        assert change.value == pytest.approx(sum(steps))
        assert change.best - change.baseline == pytest.approx(change.value)
        assert 0 < change.low < change.value < change.high
    assert analysis.to_dict()["gain"]["sn"]["value"] == analysis.gain.changes["sn"].value
    assert "no gain" in repr(analyze(l9, goal="larger", baseline=analysis.best)).replace("\n", " ")


def test_with_an_equation_the_baseline_may_lie_between_the_levels(l9):
    analysis = analyze(l9, goal="larger", fit="linear", baseline="A=1.5,B=1,C=3")
    slope = analysis.regression.terms[1].coefficient
    assert analysis.gain is None
    assert analysis.regression.gain.changes["mean"].value == pytest.approx(1.5 * slope)
    assert analysis.regression.gain.changes["sn"].value > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": {"A": 1}}, "no level for 'B' and 'C'"),
        ({"baseline": {"A": 1, "B": 1, "C": 1, "a ": 1}}, "not a factor"),
        ({"baseline": {"A": 1.5, "B": 1, "C": 1}}, "no readings at 1.5"),
        ({"baseline": {"A": "x", "B": 1, "C": 1}, "fit": "linear"}, "finite number"),
        ({"baseline": [1, 1, 1]}, "Give its levels"),
        ({"categorical": "A"}, "is for the equation"),
        ({"categorical": "y1", "fit": "linear"}, "not a factor"),
        ({"ln_s": True, "response": "y1"}, r"no ln\(s\)"),
    ],
)
def test_bad_options_are_refused(l9, options, message):
    with pytest.raises(InputError, match=message):
        analyze(l9, **options)


def test_ln_s_is_analysed_like_any_quantity(l9):
    analysis = analyze(l9, goal="nominal-adjusted", ln_s=True)
    logs = np.log(l9.filter(like="y").std(axis=1))
    assert list(analysis.run_table()["ln_std"]) == pytest.approx(list(logs))
    averages = list(logs.groupby(l9["B"]).mean())
    assert analysis.effects["ln_std"]["B"].values == pytest.approx(averages)
    alone = analyze(l9[[*"ABC"]].assign(y=logs))
    assert analysis.anova["ln_std"].terms[1].p == pytest.approx(alone.anova["mean"].terms[1].p)
    assert set(analysis.models) == {"sn", "mean", "std", "ln_std"}
    assert "ln_std" not in analyze(l9).effects


@pytest.mark.parametrize(
    ("typed", "stored"), [("intercept", "intercept"), ("1,Average", [1, "average"])]
)
def test_a_dynamic_line_needs_no_fixed_point(cli, l9, typed, stored):
    l9.assign(y1=l9["y1"] + 5, y2=l9["y2"] + 15).to_csv("runs.csv", index=False)
    found = document(cli, "runs.csv", "--signal", "1,2,4", "--reference", typed, "--fit", "linear")
    assert found["reference"] == stored
    assert found["runs"][0]["slope"] == pytest.approx(5, abs=0.3)
    average = np.mean([run["sn"] for run in found["runs"]])
    assert found["regression"]["terms"][0]["coded"] == pytest.approx(average)


def test_each_of_several_responses_gets_its_equation_and_gain(l9):
    both = analyze(
        l9.assign(cost=l9["y0"] ** 0.5 + l9["B"]),
        combine={"y": "larger", "cost": "smaller"},
        fit="linear",
        baseline={"A": 1, "B": 2, "C": 1},
    )
    alone = analyze(l9, fit="linear").regression
    assert both.responses["y"].regression.terms == alone.terms
    assert both.responses["cost"].gain.levels == both.best
    assert "For cost: cost =" in repr(both)


@pytest.mark.usefixtures("blank_plots")
def test_everything_reaches_the_report(cli, tmp_path):
    asked = ("--baseline", "A=800,B=0.2,C=dry", "--predict", "A=900", "--ln-s", "--out", "out")
    finished = cli("analyze", LM / "repeats.csv", *FIT, *asked)
    stored = json.loads((tmp_path / "out/analysis.json").read_text())
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert stored["regression"]["equation"] in page
    assert stored["regression"]["equation"] in " ".join(finished.stdout.split())
    tables = tmp_path / "out/tables"
    exported = pd.read_csv(tables / "regression.csv")["Coefficient"]
    assert list(exported) == pytest.approx(
        [t["coefficient"] for t in stored["regression"]["terms"]]
    )
    assert pd.read_csv(tables / "gain.csv")["Change"][0] == pytest.approx(
        stored["gain"]["sn"]["value"]
    )
    for name in (
        "regression_anova",
        "regression_prediction",
        "model_summary",
        "coefficients_ln_std",
    ):
        assert (tables / f"{name}.tex").exists()
    for name in ("equation", "contours", "surfaces", "ln_s"):
        assert (tmp_path / f"out/figures/{name}.png").exists()


def test_a_ready_made_ratio_gains_only_decibels(l9):
    ratios = l9[[*"ABC"]].assign(eta=l9["y0"])
    analysis = analyze(ratios, sn="eta", fit="linear", baseline={"A": 1, "B": 1, "C": 1})
    assert list(analysis.gain.changes) == list(analysis.regression.gain.changes) == ["sn"]


def measured_settings(rows):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.random((rows, 4)).round(4), columns=[*"abcd"])
    return frame.assign(y=1 + frame.a + 2 * frame.b - frame.c + random.normal(0, 0.01, rows))


@pytest.mark.parametrize("rows", [60, 2000])
def test_measured_settings_get_the_equation_of_their_exact_values(rows):
    data = measured_settings(rows)
    data.loc[data.a.idxmin(), "y"] = np.nan
    today = dict.fromkeys("abcd", 0.5)
    result = analyze(data, factors=[*"abcd"], goal="smaller", fit="linear", baseline=today)
    made = data.dropna()
    exact = np.linalg.lstsq(np.column_stack([np.ones(rows - 1), made[[*"abcd"]]]), made.y)[0]
    assert [term.coefficient for term in result.regression.terms] == pytest.approx(exact)
    assert result.regression.best.settings["a"] == made.a.min()
    assert result.regression.gain.changes["mean"].value == pytest.approx(-2, abs=0.15)
    assert result.run_table().a.tolist() == data.a.tolist()
    assert len(result.effects["mean"]["a"].levels) == 5 and "b" in result.conclusions.matters
    assert sum("5 groups" in text for text in result.warnings) == 1
    assert not any("Check it" in text for text in result.warnings)


def test_groups_credit_no_factor_with_the_effect_of_one_that_it_follows():
    data = measured_settings(1000)
    data["d"] = data.b + data.d / 5
    result = analyze(data, factors=[*"abcd"], goal="smaller", fit="linear")
    assert "d" not in result.conclusions.matters
    assert "Best levels" in repr(result)


def test_many_levels_that_the_runs_can_estimate_are_not_grouped():
    data = pd.DataFrame([(a, b, a + b + (a * b) % 3) for a in range(30) for b in range(3)])
    result = analyze(data.set_axis([*"aby"], axis=1), factors="a,b", goal="larger", fit="linear")
    assert len(result.effects["mean"]["a"].levels) == 30


def test_measured_settings_point_to_the_option_that_they_need():
    data = measured_settings(400)
    with pytest.raises(InputError, match="fit='linear'"):
        analyze(data, factors=[*"abcd"], goal="smaller")
    data.insert(0, "tool", ["p", "q"] * 200)
    warnings = analyze(data, response="y", goal="smaller", fit="linear").warnings
    assert any("factors=['tool', 'a', 'b', 'c', 'd']" in text for text in warnings)
