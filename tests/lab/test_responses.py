"""Responses that are declared once: from `design` through the plan to `analyze`."""

import json

import numpy as np
import pandas as pd
import pytest

from taguchi_app import analyze, design, tune
from taguchi_app.core.errors import InputError
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.options import parse_combine
from taguchi_app.lab.plan import write_with_plan
from taguchi_app.lab.worksheet import build_worksheet

FACTORS = {"speed": [1, 2, 3], "feed": [1, 2, 3]}
RESPONSES = {"life": {"goal": "larger", "weight": 2}, "wear": "smaller", "cost": {"at_most": 10.5}}
EFFECTS = {"life": (3, 1), "wear": (0.01, -0.01), "cost": (4, 1)}
BEST = {"speed": 2, "feed": 2}


def filled(sheet, effects=EFFECTS):
    random = np.random.default_rng(0)
    for name, (speed, feed) in effects.items():
        for column in sheet.columns[sheet.columns.str.match(rf"{name}(_?\d)?$")]:
            sheet[column] = speed * sheet.speed + feed * sheet.feed + 0.3
            sheet[column] += random.normal(0, 0.01, len(sheet))
    return sheet


@pytest.fixture
def sheet():
    return filled(design(FACTORS, responses=RESPONSES, combine_by="topsis", replicates=2))


def plain(frame):
    return pd.DataFrame(frame.to_dict("list"))


def test_a_frame_from_design_is_combined_with_no_option(sheet):
    assert list(sheet.columns[3:]) == ["life1", "life2", "wear1", "wear2", "cost1", "cost2"]
    result = analyze(sheet)
    assert (result.method, result.best) == ("topsis", BEST)
    assert result.weights == pytest.approx({"life": 2 / 3, "wear": 1 / 3, "cost": 0})
    assert not any("goal" in warning for warning in result.warnings)
    by_options = analyze(plain(sheet), responses=RESPONSES, combine_by="topsis")
    assert by_options.to_dict() == result.to_dict()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("replicates", [1, 3])
def test_a_file_carries_its_responses(tmp_path, suffix, replicates):
    keys = {"factors": FACTORS, "responses": RESPONSES, "replicates": replicates}
    worksheet = build_worksheet(read_keys(Experiment, keys | {"combine_by": "topsis"}))
    path = tmp_path / f"runs{suffix}"
    write_with_plan(path, filled(worksheet.table), worksheet.experiment)
    result = analyze(path)
    assert (result.method, result.best, result.limits["cost"].at_most) == ("topsis", BEST, 10.5)
    assert json.loads(json.dumps(result.to_dict()))["keeps_limits"] is True


def test_the_command_line_has_the_same_keys(sheet):
    texts = ["life,goal=larger,weight=2", "wear,goal=smaller", "cost,at_most=10.5"]
    result = analyze(plain(sheet), combine=parse_combine(texts), method="topsis")
    assert result.to_dict() == analyze(sheet).to_dict()


def test_an_option_overrides_the_plan_key_by_key(sheet):
    assert analyze(sheet, method="grey").method == "grey"
    result = analyze(sheet, combine={"life": {}, "cost": {"at_most": 99}})
    assert (result.best, result.responses["life"].goal) == ({"speed": 3, "feed": 3}, "larger")
    with_goal = analyze(sheet, combine={"life": {}, "cost": "smaller"})
    assert (with_goal.weights["cost"], with_goal.limits["cost"].at_most) == (1 / 3, 10.5)


def test_one_response_alone_has_its_own_goal(sheet):
    life, cost = analyze(sheet, response="life"), analyze(sheet, response="cost")
    assert (life.goal, life.best) == ("larger", {"speed": 3, "feed": 3})
    assert any("limit on 'cost'" in warning for warning in life.warnings)
    assert (cost.goal, cost.best) == ("smaller", {"speed": 1, "feed": 1})
    assert analyze(sheet, response="life", goal="smaller").goal == "smaller"


def test_columns_of_different_responses_are_never_taken_for_repeats(sheet):
    result = analyze(sheet, response=["life1", "life2", "cost1"])
    assert (list(result.responses), result.best) == (["life", "cost"], BEST)
    with_other = analyze(sheet.assign(z=sheet.life1), response="life,wear,z")
    assert any("Left out 'z'" in warning for warning in with_other.warnings)
    assert list(analyze(sheet, ignore="wear").responses) == ["life", "cost"]


def test_a_column_that_is_not_declared_gets_no_goal_from_the_plan(sheet):
    sheet["noise level"] = sheet.life1 * 2
    assert any("No goal" in text for text in analyze(sheet, response="noise level").warnings)


def test_added_and_renamed_columns_are_found(sheet):
    sheet["life3"] = sheet.life1 + 0.01
    sheet = sheet.rename(columns={"wear1": "Wear 1 (mm)", "wear2": "Wear 2 (mm)"})
    result = analyze(sheet)
    assert [analysis.runs[0].n for analysis in result.responses.values()] == [3, 2, 2]


@pytest.mark.parametrize("replicates", [1, 2])
def test_names_that_look_like_something_else(replicates):
    effects = {"f1": (1, 1), "f2": (1, 2), "snr": (2, 1)}
    sheet = design(FACTORS, responses=dict.fromkeys(effects, "smaller"), replicates=replicates)
    result = analyze(filled(sheet, effects))
    assert [(one.goal, one.runs[0].n) for one in result.responses.values()] == [
        ("smaller", replicates)
    ] * 3


def test_a_single_declared_response_is_a_plain_analysis():
    result = analyze(filled(design(FACTORS, responses={"life": "larger"})))
    assert (result.response, result.goal) == ("life", "larger")


def test_a_lost_plan_is_noticed(sheet):
    result = analyze(plain(sheet[["run", "speed", "feed", "life1", "life2"]]))
    assert any("planned with the responses 'life'" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.drop(columns=["wear1", "wear2"]), {}, "no column for the response 'wear'"),
        (lambda s: s.rename(columns={"feed": "f"}), {}, "no column for the factor 'feed'"),
        (lambda s: s.assign(cost1=np.nan, cost2=np.nan), {}, "no readings yet in cost1, cost2"),
        (lambda s: s.assign(cost1=np.inf), {}, "row 0, column .*cost1"),
        (lambda s: s, {"responses": {"lief": "larger"}}, "no column 'lief'. Did you mean 'life"),
        (lambda s: s, {"goal": "larger"}, "each have their own goal"),
        (lambda s: s, {"responses": {"cost": {}}}, "only has a limit"),
        (lambda s: s, {"responses": RESPONSES, "combine": RESPONSES}, "another name"),
        (lambda s: s, {"combine": {"life": {"low": 1}, "wear": {}}}, "only the method 'desirab"),
    ],
)
def test_bad_input_is_refused(sheet, change, options, message):
    with pytest.raises(InputError, match=message):
        analyze(change(sheet), **options)


@pytest.mark.parametrize("names", [["speed"], ["Run"], ["wear", "Wear"], ["noise: x"]])
def test_a_heading_that_is_taken_is_refused(names):
    with pytest.raises(InputError, match="Rename the response"):
        design(FACTORS, responses=dict.fromkeys(names, "larger"), replicates=1)


def test_a_range_in_the_plan_that_the_method_ignores_is_only_a_warning():
    responses = {"life": {"goal": "larger", "low": 1}, "wear": "smaller"}
    result = analyze(filled(design(FACTORS, responses=responses)), baseline=BEST)
    assert any("`low` and `high` of 'life' were not used" in text for text in result.warnings)


def machine(speed, feed, instance, seed):
    noise = np.random.default_rng([seed, speed, feed]).normal(0, 0.1, 3)
    if (speed, feed, instance) == (1, 2, 5):
        raise RuntimeError("jammed")
    values = np.array([3 * speed + feed, 9 - feed, 4 * speed + feed]) + noise
    return dict(zip(RESPONSES, instance / 3 * values, strict=True))


@pytest.mark.filterwarnings("ignore:.*trials failed")
@pytest.mark.parametrize("relative_to", [None, "best"])
def test_a_studys_trials_give_its_own_analysis(tmp_path, no_report, relative_to):
    responses = RESPONSES | {"wear": {"goal": "smaller", "at_most": 8}}
    keys = {"responses": responses, "combine_by": "topsis", "relative_to": relative_to}
    tune(machine, FACTORS, instances=[1, 5], replicates=2, isolate=False, out=tmp_path, **keys)
    own = json.loads((tmp_path / "analysis.json").read_text(encoding="utf-8"))
    again = json.loads(json.dumps(analyze(tmp_path / "trials.csv").to_dict()))
    assert (again["method"], again["best"]) == ("topsis", own["best"])
    assert again["grades"] == pytest.approx(own["grades"])
    for name in ("wear", "cost"):
        ours, theirs = again["limits"][name]["mean"], own["limits"][name]["mean"]
        assert ours["value"] == pytest.approx(theirs["value"])
        assert ours["selected"] == pytest.approx(theirs["selected"])
