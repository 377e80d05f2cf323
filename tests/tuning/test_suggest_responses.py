"""The next runs for several responses, or within a limit."""

import pandas as pd
import pytest

from taguchi_app import InputError, analyze, design, suggest, tune
from tests.tuning.rounds.trade_offs import compress

RANGES = {"heat": {"low": 150.0, "high": 200.0}, "time": {"low": 10.0, "high": 30.0}}
LEVELS = {"heat": [150.0, 175.0, 200.0], "time": [10.0, 20.0, 30.0]}
LIMITED = {"strength": "larger", "wear": {"at_most": 3.2}}
STUDY = """
replicates = 2
[factors]
heat = { low = 150.0, high = 200.0, levels = 3 }
time = { low = 10.0, high = 30.0, levels = 3 }
"""
RESPONSES = '[responses]\nstrength = "larger"\nwear = { at_most = 3.2 }\n'


def filled(sheet):
    """The strongest bond within the limit is at a heat of 182 and a time of 20."""
    strength = sheet.heat / 2 - (sheet.time - 20) ** 2 / 10
    wear = (sheet.heat - 150) / 10
    return sheet.assign(strength1=strength, strength2=strength + 1, wear1=wear, wear2=wear)


def l9(responses=LIMITED):
    return filled(design(LEVELS, replicates=2, responses=responses, randomize=True))


def without_a_whole_run(sheet):
    sheet.loc[sheet.run < 5, ["wear1", "wear2"]] = None
    sheet.loc[sheet.run >= 5, ["strength1", "strength2"]] = None
    return sheet


def test_the_runs_close_in_on_the_best_within_the_plan_s_limit():
    first = suggest(RANGES, l9())
    assert "on strength (larger is better) and wear (at most 3.2)" in first.attrs["notes"][0]
    assert "within the limits was at heat = 175" in first.attrs["notes"][1]
    assert first.equals(suggest(RANGES, l9()[::-1]))
    runs = pd.concat([first, suggest(RANGES, [l9(), filled(first)])])
    assert (runs.heat.between(179, 182) & runs.time.between(17, 23)).any()
    assert (runs.heat < 186).all()


def test_two_objectives_spread_the_runs_along_the_front():
    runs = suggest(RANGES, l9(), responses={"strength": "larger", "wear": "smaller"}, count=6)
    assert runs.time.between(16, 24).all() and runs.heat.max() - runs.heat.min() > 25


def test_a_limit_that_nothing_keeps_is_reported():
    notes = suggest(RANGES, l9(LIMITED | {"wear": {"at_most": -1}})).attrs["notes"]
    assert notes[1].startswith("No result so far keeps the limits. The nearest was at heat = 150")


def test_a_nominal_response_is_judged_by_its_variation():
    sheet = l9({"strength": "larger", "wear": {"goal": "nominal", "weight": 9}})
    sheet = sheet.assign(wear1=10.0, wear2=10 + sheet.time / 10)
    assert "time = 10" in suggest(RANGES, sheet).attrs["notes"][1]
    with pytest.raises(InputError, match="no values of 'wear S/N'"):
        suggest(RANGES, sheet.assign(wear2=10.0))


def test_one_named_response_has_its_own_goal_and_a_warning(caplog):
    notes = suggest(RANGES, l9(), response="wear").attrs["notes"]
    assert "smaller is better" in notes[0] and "declares 'strength'" in caplog.text


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.drop(columns=["wear1", "wear2"]), {}, "no column for the response 'wear'"),
        (lambda s: s.assign(wear1=None, wear2=None), {}, "no values of 'wear'"),
        (without_a_whole_run, {}, "No run has readings of every response"),
        (lambda s: s, {"goal": "larger"}, "each with its own goal"),
        (lambda s: s, {"responses": LIMITED, "response": "wear"}, "name their own columns"),
    ],
)
def test_no_response_is_dropped_silently(change, options, message):
    with pytest.raises(InputError, match=message):
        suggest(RANGES, change(l9()), **options)


def test_a_study_s_trials_bring_its_responses(no_report):
    factors = {"a": {"low": 0.0, "high": 1.0}, "b": {"low": 0.0, "high": 1.0}}
    responses = {"bytes": "smaller", "ms": {"at_most": 40}}
    result = tune(
        compress, factors, responses=responses, instances=[1, 19], trials=32, isolate=False
    )
    # The mean time is 40 where a is 0.6.
    assert 0.5 < suggest(factors, result.trials).a[0] < 0.62


@pytest.mark.parametrize("declared", [RESPONSES, ""])
def test_the_worksheet_has_every_response_and_is_analysed_with_them(cli, tmp_path, declared):
    (tmp_path / "first.toml").write_text(STUDY + RESPONSES)
    (tmp_path / "study.toml").write_text(STUDY + declared)
    cli("design", "first.toml", "--out", "runs.csv")
    filled(pd.read_csv("runs.csv")).to_csv("runs.csv", index=False)
    cli("suggest", "study.toml", "runs.csv", "--out", "all.csv", "--with-results")
    sheet = pd.read_csv("all.csv")
    assert sheet[:9].equals(pd.read_csv("runs.csv").astype(sheet.dtypes))
    assert len(sheet) == 13 and sheet.wear2[9:].isna().all()
    assert list(analyze("all.csv").responses) == ["strength", "wear"]
