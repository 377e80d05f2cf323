"""The next runs for results gathered by hand."""

import json

import pandas as pd
import pytest

from benchmarks import follow_up
from taguchi_app import InputError, analyze, design, suggest
from tests.analysis.test_nested import SVM, settings_of, svm_loss

LEVELS = {"heat": [150, 175, 200], "time": [10, 20, 30], "glue": ["a", "b", "None"]}
SPACE = SVM | {
    "pop": {"low": 10, "high": 200, "step": 10},
    "rate": {"low": 0.001, "high": 1.0, "log": True},
}
STUDY = """
goal = "larger"
replicates = 2
constraints = ["heat + time <= 235"]
[factors]
heat = { low = 150.0, high = 200.0, levels = 3 }
time = { low = 10, high = 30, step = 5, levels = 3 }
glue = ["a", "b", "c"]
coats = { levels = [1, 2], when = { glue = ["c"] } }
"""


def strength(sheet):
    return 90 - (sheet.heat - 185) ** 2 / 50 + sheet.time / 5 + 4 * (sheet.glue == "b")


def l9():
    sheet = design(LEVELS, replicates=2)
    return sheet.assign(y1=strength(sheet), y2=strength(sheet) + 0.5)


def rows(frame, spec=LEVELS):
    return [repr(row) for row in settings_of(frame, spec)]


def test_runs_are_new_different_and_seeded_whatever_the_order_of_the_rows():
    batch = suggest(LEVELS, l9(), goal="larger", count=6)
    assert list(batch) == list(LEVELS)
    assert len(set(rows(batch)) - set(rows(l9()))) == 6
    assert rows(suggest(LEVELS, l9()[::-1], goal="larger", count=6)) == rows(batch)
    assert rows(suggest(LEVELS, l9(), goal="larger", count=6, seed=2)) != rows(batch)
    worst = suggest(LEVELS, l9(), goal="smaller", count=6)
    assert strength(batch).mean() > strength(l9()).mean() > strength(worst).mean()


def test_a_row_a_reading_gives_the_same_runs():
    long = l9().melt(list(LEVELS), ["y1", "y2"], value_name="force").drop(columns="variable")
    expected = rows(suggest(LEVELS, l9(), goal="larger"))
    assert rows(suggest(LEVELS, long, response="force", goal="larger")) == expected


def test_every_batch_keeps_to_steps_conditions_and_constraints():
    done = []
    for _ in range(3):
        batch = suggest(SPACE, done, goal="smaller", count=6, constraints=["pop * cost <= 120"])
        assert (batch["pop"] % 10 == 0).all()
        assert (batch["pop"] * batch.cost <= 120).all()
        assert batch.rate.between(0.001, 1).all()
        assert (batch.degree.isna() == (batch.kernel != "poly")).all()
        done.append(batch.assign(y=list(map(svm_loss, settings_of(batch, SPACE)))))
    assert len(set(rows(pd.concat(done), SPACE))) == 18
    assert analyze(done[0], goal="smaller").runs[0].levels == settings_of(done[0], SPACE)[0]


def test_it_begins_with_an_array_that_fits():
    assert rows(suggest(LEVELS, count=9)) == rows(l9())
    assert len(set(rows(suggest(LEVELS, count=5)))) == 5


def test_open_rows_are_not_suggested_again_and_lost_ones_may_be(tmp_path):
    path = tmp_path / "so-far.csv"
    path.write_text("a,b,y1\n1,1,5\n1,2,\n2,1,NA\n2,2,7\n")
    batch = suggest({"a": [1, 2], "b": [1, 2]}, path, goal="smaller", count=4)
    assert batch.to_numpy().tolist() == [[2, 1], [1, 1], [2, 2]]
    assert [text.split()[0] for text in batch.attrs["purposes"]] == ["makes", "repeats", "repeats"]
    assert "still to be run: 1 run" in " ".join(batch.attrs["notes"])


def test_a_result_off_the_levels_can_be_the_best_and_is_not_suggested():
    extra = pd.DataFrame([{"heat": 185, "time": 30, "glue": "b", "y1": 100, "y2": 100}])
    batch = suggest(LEVELS, [l9(), extra], goal="larger")
    assert "best result so far was at heat = 185," in " ".join(batch.attrs["notes"])
    assert set(batch.heat) <= set(LEVELS["heat"])


def test_a_dynamic_worksheet_is_judged_by_its_line():
    signal = {"volts": [1, 2, 3]}
    sheet = design(LEVELS, replicates=2, signal=signal)
    line, scatter = sheet["signal: volts"] * 10, (sheet.heat - 140) / 50
    sheet = sheet.assign(y1=line + scatter, y2=line - scatter)
    assert suggest(LEVELS, sheet, goal="dynamic", signal=signal).heat.median() == 150
    assert suggest(LEVELS, sheet, goal="dynamic").heat.median() == 150  # by its plan's signal


def test_a_factor_that_was_never_active_needs_no_column():
    factors = LEVELS | {
        "glue": ["a", "b", "None", "c"],
        "coats": {"levels": [1, 2], "when": {"glue": "c"}},
    }
    assert len(suggest(factors, l9(), goal="larger")) == 4
    with pytest.raises(InputError, match="coats"):
        suggest(factors, l9().replace("b", "c"), goal="larger")


def test_a_worksheet_that_drops_the_noise_or_the_random_order_says_so(cli, tmp_path):
    factors = "[factors]\na = [1, 2, 3]\nb = [1, 2, 3]\n"
    (tmp_path / "plain.toml").write_text(factors)
    (tmp_path / "noisy.toml").write_text(f"randomize = true\n{factors}[noise]\nday = [1, 2]\n")
    cli("design", "noisy.toml", "--out", "1.csv")
    sheet = pd.read_csv("1.csv")
    sheet.assign(y1=sheet.a + sheet.b).to_csv("1.csv", index=False)
    assert not cli("suggest", "noisy.toml", "1.csv", "--out", "2.csv").stderr
    warnings = cli("suggest", "plain.toml", "1.csv", "--out", "3.csv").stderr
    assert "`noise`" in warnings and "randomize" in warnings


def test_sums_under_the_array_are_no_runs(tmp_path):
    path = tmp_path / "l9.csv"
    path.write_text(l9().to_csv(index=False) + "K1,3.5,2.5,7.1,,\nK2,4.5,2.1,7.7,,\n")
    assert rows(suggest(LEVELS, path, goal="larger")) == rows(suggest(LEVELS, l9(), goal="larger"))


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        (l9().drop(columns="time"), {}, "no column 'time'"),
        (l9().replace("b", "bb"), {}, "'bb' is none of the factor's levels"),
        (l9().drop(columns="y2"), {"goal": "nominal"}, "S/N is undefined"),
        (l9().assign(cost=range(9)), {"response": "cots"}, "no column 'cots'"),
        (l9(), {"count": 0}, "whole number"),
        (l9(), {"goal": "dynamic"}, "needs a `signal`"),
    ],
)
def test_bad_input_is_explained(results, options, message):
    with pytest.raises(InputError, match=message):
        suggest(LEVELS, results, **{"goal": "larger"} | options)


def test_a_lab_goes_round_by_round_and_loses_no_reading(cli, tmp_path):
    def fill(name):
        sheet = pd.read_csv(tmp_path / name)
        sheet.assign(y1=strength(sheet), y2=strength(sheet) + 1).to_csv(name, index=False)
        return sheet

    (tmp_path / "study.toml").write_text(STUDY)
    assert cli("suggest", "study.toml", "--count", 6, "--out", "1.csv").returncode == 0
    assert cli("suggest", "study.toml", "--out", "1.csv").returncode == 2
    assert cli("suggest", "study.toml", "--count", 8, "--out", "1.csv", "--force").returncode == 0
    fill("1.csv")
    before = (tmp_path / "1.csv").read_bytes()
    refused = cli("suggest", "study.toml", "1.csv", "--out", "1.csv", "--force")
    assert "holds readings" in refused.stderr
    assert (tmp_path / "1.csv").read_bytes() == before

    second = cli("suggest", "study.toml", "1.csv", "--out", "2.csv")
    assert "What it is for" in second.stdout
    assert not second.stderr
    assert fill("2.csv").run.tolist() == [9, 10, 11, 12]
    assert len(json.loads(cli("analyze", "2.csv", "--json").stdout)["runs"]) == 4

    cli("suggest", "study.toml", "1.csv", "2.csv", "--out", "all.xlsx", "--with-results")
    whole = json.loads(cli("analyze", "all.xlsx", "--json").stdout)
    assert whole["goal"] == "larger"
    assert [run["n"] for run in whole["runs"]] == [2] * 12 + [0] * 4


def test_earlier_results_join_a_worksheet_with_noise_and_more_readings(cli, tmp_path):
    study = "".join(f"{name} = {json.dumps(levels)}\n" for name, levels in LEVELS.items())
    (tmp_path / "study.toml").write_text(f"[factors]\n{study}[noise]\nday = [1, 2]\n")
    l9().to_csv(tmp_path / "l9.csv", index=False)
    cli("suggest", "study.toml", "l9.csv", "--count", 2, "--out", "all.csv", "--with-results")
    whole = pd.read_csv(tmp_path / "all.csv")
    assert list(whole) == ["run", *LEVELS, "noise: day", "y1", "y2", "y3"]
    assert whole.y2[:9].tolist() == l9().y2.tolist()
    assert whole.run[9:].tolist() == [10, 10, 11, 11]


def test_following_it_beats_random_runs():
    regrets = follow_up.regrets("ranges", labs=12)
    assert regrets["suggest"].mean() < regrets["random"].mean()
