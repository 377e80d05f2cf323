"""What one step knows reaches the next, or else a warning says that it did not."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from taguchi_app import InputError, analyze, design, suggest
from taguchi_app.core.responses import Response
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import DesignKind, Experiment
from taguchi_app.lab.options import Request
from taguchi_app.lab.source import Source
from taguchi_app.lab.workflow import analyze_sheet
from taguchi_app.lab.worksheet import write_worksheet
from taguchi_app.web.analyse import analyse
from taguchi_app.web.form import Form
from taguchi_app.web.uploads import DataFile

FACTORS = {"rpm": [1, 2], "load": [1, 2], "oil": [1, 2]}
RANGES = {"rpm": {"low": 1.0, "high": 3.0}, "load": {"low": 1.0, "high": 3.0}, "oil": [1, 2]}
STUDY = "[factors]\nrpm = [1, 2, 3]\nload = [1, 2, 3]\noil = [1, 2]\n"


def measured(sheet):
    wear = 10 + 3 * (sheet.rpm == sheet.load) + 0.3 * sheet.rpm + 0.5 * sheet.load + sheet.oil / 5
    return sheet.assign(y1=wear, y2=wear + 0.01 * sheet.rpm)


def planned(**options):
    return measured(design(FACTORS, replicates=2, interactions=["rpm:load"], **options))


def lost(warnings):
    return [text for text in warnings if "lost that plan" in text]


def stored_with(data):
    source = Source(data)
    source.open(None, None, None)
    return source.planned


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_a_worksheet_gives_back_the_whole_experiment(tmp_path, name):
    keys = {
        "goal": "dynamic",
        "factors": {
            "rpm": {"low": 1.0, "high": 100.0, "log": True, "levels": 3},
            "load": {"low": 10, "high": 30, "step": 10},
            "oil": ["thin", "thick"],
        },
        "noise": {"air": ["dry", "damp"]},
        "signal": {"volts": [1, 2]},
        "interactions": ["rpm:load"],
        "pool": ["oil"],
        "dummy_levels": True,
        "replicates": 2,
        "randomize": True,
        "seed": 7,
    }
    experiment = read_keys(Experiment, keys)
    write_worksheet(experiment, tmp_path / name, force=False)
    stored = stored_with(tmp_path / name)
    assert stored == replace(experiment, array="L18", origin=stored.origin)


def test_the_analysed_experiment_has_what_the_design_knew():
    sheet = design(RANGES, noise={"air": ["dry", "damp"]}, replicates=2, randomize=True)
    experiment = analyze_sheet(measured(sheet), Request(goal="larger")).analysed
    assert (experiment.array, experiment.randomize) == (sheet.attrs["array"], True)
    assert (experiment.factors[0].range.low, experiment.factors[0].range.high) == (1, 3)
    assert [(noise.name, set(noise.levels)) for noise in experiment.noise] == [
        ("air", {"dry", "damp"})
    ]
    assert experiment.responses == (Response("response", experiment.goal, columns=("y1", "y2")),)


def test_a_foreign_sheet_is_described_by_the_same_record():
    corners = [(a, b) for a in (-1, 1) for b in (-1, 1)]
    axes = [(-1.4, 0), (1.4, 0), (0, -1.4), (0, 1.4)]
    data = pd.DataFrame([*corners, *axes, (0, 0), (0, 0)], columns=["a", "b"])
    data["wear"] = 10 + data.a + data.b**2 + data.index / 7
    data["day"] = ["mon", "tue"] * 5
    experiment = analyze_sheet(data, Request(block="day", response="wear")).analysed
    assert experiment.kind is DesignKind.RESPONSE_SURFACE
    assert [factor.name for factor in experiment.factors] == ["a", "b"]
    assert (experiment.blocks, experiment.stated_goal) == (("day",), None)


@pytest.mark.parametrize("key", ["kind", "blocks", "goal_is_stated", "origin"])
def test_what_only_the_record_holds_is_no_key_of_a_study(key):
    with pytest.raises(InputError, match="Unknown key"):
        read_keys(Experiment, {"factors": FACTORS, key: None})


def test_the_columns_of_a_plain_frame_may_be_renamed_and_added_to():
    sheet = measured(design(FACTORS, array="L8", replicates=2))
    sheet.insert(4, "tool", design({name: ["a", "b"] for name in "wxyz"}, array="L8").z)
    assert list(analyze(sheet, goal="smaller").best) == ["rpm", "load", "oil", "tool"]
    renamed = analyze(sheet.rename(columns={"rpm": "speed"}), goal="smaller")
    assert "speed" in renamed.best and not any("plan" in text for text in renamed.warnings)


def test_repeats_of_a_design_in_other_orders_keep_their_plan_in_a_concat():
    repeats = [planned(randomize=True, seed=seed) for seed in (1, 2)]
    assert stored_with(pd.concat(repeats, ignore_index=True)).interactions == (("rpm", "load"),)


def test_a_frame_from_a_newer_release_is_refused():
    sheet = planned()
    sheet.attrs["region"]["format"] += 1
    with pytest.raises(InputError, match="newer taguchi-app"):
        analyze(sheet)


def test_a_frame_keeps_its_interactions_unless_others_are_given():
    assert analyze(planned(), goal="smaller").best == {"rpm": 2, "load": 1, "oil": 1}
    assert not analyze(planned(), goal="smaller", interactions=[]).interactions["mean"]


def test_the_attrs_of_a_released_frame_are_still_read():
    sheet = planned()
    sheet.attrs = {"region": {"factors": FACTORS, "constraints": ["oil > 1"]}}
    assert analyze(sheet, goal="smaller").best["oil"] == 2


@pytest.mark.parametrize(
    "join",
    [
        lambda runs, readings: runs.merge(readings, on="run"),
        lambda runs, readings: readings.merge(runs, on="run").iloc[::-1],
        lambda runs, readings: pd.concat([runs, readings.drop(columns="run")], axis=1),
    ],
)
def test_a_plan_that_pandas_dropped_is_named(join, caplog):
    sheet = planned(constraints=["rpm + load <= 4"])
    readings = pd.DataFrame(sheet[["run", "y1", "y2"]].to_dict("list"))
    data = join(sheet[["run", *FACTORS]], readings)
    [warning] = lost(analyze(data, goal="smaller").warnings)
    assert "'rpm:load'" in warning and "'rpm + load <= 4'" in warning
    suggest(FACTORS, data, goal="smaller")
    assert lost(caplog.messages)
    data.attrs = sheet.attrs
    result = analyze(data, goal="smaller")
    assert not lost(result.warnings) and "rpm:load" in result.interactions["mean"]


def test_no_plan_is_missed_that_was_given_again_or_was_for_other_runs():
    data = pd.DataFrame(planned().to_dict("list"))
    assert not lost(analyze(data, goal="smaller", interactions=["rpm:load"]).warnings)
    assert not lost(analyze(data.assign(rpm=data.rpm + 5), goal="smaller").warnings)
    design(FACTORS)
    assert not lost(analyze(data, goal="smaller").warnings)


@pytest.mark.parametrize("constraint", ["rpm + load <= 4", lambda rpm, load: rpm + load <= 4])
def test_the_plan_passes_through_suggest_and_back(constraint, caplog):
    first = planned(constraints=[constraint], randomize=True)
    second = measured(suggest(RANGES, first, goal="target", target_value=14.5, count=8))
    third = measured(suggest(RANGES, [first, second], count=8))
    assert not caplog.messages
    assert (second.rpm + second.load).max() <= 4 and (third.rpm + third.load).max() <= 4
    result = analyze(third)
    assert (result.goal, result.target) == ("target", 14.5)
    assert third.attrs["region"]["interactions"] == ("rpm:load",)
    free = suggest(RANGES, [first, second], goal="larger", count=8, constraints=[])
    assert (free.rpm + free.load).max() > 4 and "may break" in caplog.text


def test_a_guessed_goal_is_not_passed_on_as_stated():
    batch = measured(suggest(RANGES, planned(), count=8))
    assert "No goal was given" in analyze(batch).warnings[-1]


def test_the_command_carries_the_model_on_and_names_what_it_does_not(cli):
    keys = 'goal = "target"\ntarget_value = {}\nreplicates = 2\n'
    model = 'interactions = ["rpm:load"]\npool = ["oil"]\nconstraints = ["rpm + load <= 6"]\n'
    Path("first.toml").write_text(keys.format(12) + model + STUDY)
    Path("next.toml").write_text(keys.format(13) + STUDY)
    cli("design", "first.toml", "--out", "runs.csv")
    measured(pd.read_csv("runs.csv")).assign(notes="fine").to_csv("runs.csv", index=False)
    done = cli("suggest", "next.toml", "runs.csv", "--with-results", "--out", "all.csv")
    plan = json.loads(Path("all.csv.plan.json").read_text())
    assert (plan["interactions"], plan["pool"]) == (["rpm:load"], ["oil"])
    printed = " ".join(done.stderr.split())
    assert (
        "target_value = 12" in printed and "'rpm + load <= 6'" in printed and "'notes'" in printed
    )


def test_the_next_runs_of_the_page_keep_its_model(tmp_path):
    planned().to_csv(tmp_path / "runs.csv", index=False)
    form = Form({"goal": "smaller", "interactions:rpm:load": "on", "count": "2"})
    screen = analyse(form, DataFile(tmp_path / "runs.csv", "runs.csv"))
    (tmp_path / "next.xlsx").write_bytes(screen.next_runs.workbook)
    assert "rpm:load" in analyze(tmp_path / "next.xlsx").interactions["mean"]
