import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from taguchi_app.lab.analyze import analyze
from taguchi_app.tuning.api import tune


@pytest.fixture
def run(cli, tmp_path):
    """Save a table and analyse it, giving the JSON document."""

    def run(frame, *options):
        frame.to_csv(tmp_path / "data.csv", index=False)
        done = cli("analyze", "data.csv", "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def additive(frame, column, levels):
    """The textbook prediction for an orthogonal array."""
    effects = (
        column[frame[name] == level].mean() - column.mean() for name, level in levels.items()
    )
    return column.mean() + sum(effects)


def test_the_command_and_python_agree_with_the_formula(run, wide):
    document = run(wide, "--goal", "larger")
    expected = -10 * np.log10((wide.filter(regex="^y") ** -2).mean(axis=1))
    assert [entry["sn"] for entry in document["runs"]] == pytest.approx(expected.tolist())
    assert (document["best"]["speed"], document["best"]["coolant"]) == (1200, "dry")
    assert analyze(wide, goal="larger").to_dict().items() <= document.items()


def test_the_screen_leads_with_the_answer_and_fits(cli, wide, tmp_path):
    wide.to_csv(tmp_path / "data.csv", index=False)
    screen = cli("analyze", "data.csv", "--interactions", "speed:feed", "--pool", "coolant").stdout
    assert "speed = 800" in screen.splitlines()[0]
    assert "smaller is better (the default" in screen
    assert "Factors: speed, feed, coolant. Readings: y1, y2, y3." in " ".join(screen.split())
    assert max(map(len, screen.splitlines())) <= 80


def test_names_may_hold_commas_and_differ_in_case(run, wide):
    frame = wide.rename(columns={"feed": "feed, mm", "y1": "wear, left"})
    document = run(
        frame,
        *("--factors", "SPEED,feed, mm", "--response", "wear, left,y2", "--response", "y3"),
        *("--interactions", "feed, mm:Speed", "--pool", "feed, mm:speed"),
        *("--predict", "feed, mm=0.25,speed=1000"),
    )
    assert document["columns"]["readings"] == ["wear, left", "y2", "y3"]
    assert document["anova_details"]["mean"]["pooled"] == ["feed, mm:speed"]
    assert document["requested"]["levels"] == {"speed": 1000, "feed, mm": 0.25}


def test_prediction_and_confirmation_at_given_levels(run, wide):
    levels = {"speed": 1000, "feed": 0.5, "coolant": "None"}
    value = additive(wide, wide.filter(regex="^y").mean(axis=1), levels)
    asked = ("--predict", "speed=1000,feed=0.50,coolant=none")
    near = run(wide, *asked, "--confirm", f"{value - 0.1},{value + 0.1}", "--confirm", f"{value}")
    assert near["requested"]["mean"]["value"] == pytest.approx(value)
    assert near["confirmation"]["mean"]["held"] is True
    assert run(wide, *asked, "--confirm", "50,51,52")["confirmation"]["mean"]["held"] is False


def test_a_signal_may_be_a_column_or_a_value_for_each_column(run, wide, long):
    signal = np.array([1, 2, 4])
    slopes = (wide.filter(regex="^y") - 3) @ (signal - 0.5) / ((signal - 0.5) ** 2).sum()
    by_values = run(wide, "--signal", "1,2,4", "--reference", "0.5,3", "--confirm", "1:2,4:9")
    by_column = analyze(long.assign(volts=np.repeat(signal, 9)), signal="volts", reference=(0.5, 3))
    assert by_values["goal"] == "dynamic"
    assert [entry["slope"] for entry in by_values["runs"]] == pytest.approx(slopes.tolist())
    assert [entry.slope for entry in by_column.runs] == pytest.approx(slopes.tolist())
    assert by_values["confirmation"]["slope"]["observed"] == pytest.approx((-0.5 + 21) / 12.5)


def test_a_block_is_taken_out_of_the_error(long):
    shifted = long.assign(wear=long.wear + np.repeat([0, 5, 9], 9), day=np.repeat([1, 2, 3], 9))
    errors = [
        analyze(frame, block="day").anova["readings"].error.ss
        for frame in (shifted, shifted.assign(wear=long.wear))
    ]
    assert errors[0] == pytest.approx(errors[1])


@pytest.mark.parametrize("method", ["grey", "desirability"])
def test_several_responses_follow_their_weights(cli, run, wide, method):
    frame = wide.rename(columns={"y1": "life1", "y2": "life2", "y3": "cost"})
    limits = ",low=0,high=30" if method == "desirability" else ""
    for weight, speed in ((20, 1200), (0.05, 800)):
        options = ["--combine", f"life,goal=larger,weight={weight}{limits}"]
        options += ["--combine", f"cost{limits}", "--method", method, "--confirm", "cost=9"]
        document = run(frame, *options)
        assert document["best"]["speed"] == speed
        assert document["responses"]["life"]["runs"][0]["n"] == 2
        assert document["confirmation"]["responses"]["cost"]["mean"]["observed"] == 9
    assert "life (larger is better) and cost" in cli("analyze", "data.csv", *options).stdout
    combined = analyze(frame, combine={"life": "larger", "price": {"columns": ["cost"]}})
    assert [each.goal for each in combined.responses.values()] == ["larger", "smaller"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--response y9", "no column 'y9'"),
        ("--factors sped", "Did you mean 'speed'"),
        ("--factors speed --response speed", "two purposes"),
        ("--goal lager", "Did you mean 'larger'"),
        ("--goal target", "needs a target"),
        ("--goal dynamic", "needs a signal"),
        ("--signal 1,2", "2 signal values for 3 columns"),
        ("--reference 1", "--reference takes"),
        ("--predict speed=900", "800, 1000, 1200"),
        ("--predict sped=800", "Did you mean 'speed'"),
        ("--confirm 1,x", "'x' is not a number"),
        ("--combine y1", "at least two"),
        ("--combine y1,wieght=2 --combine y2", "Did you mean 'weight'"),
        ("--combine y1 --combine y2 --confirm 3", "response's name"),
        ("--method grey", "--combine"),
        ("--decimal dot", "not a decimal mark"),
        ("--encoding rot13", "not an encoding"),
        ("--out data.csv", "is a file"),
    ],
)
def test_bad_options_name_the_cause(cli, wide, tmp_path, options, message):
    wide.to_csv(tmp_path / "data.csv", index=False)
    done = cli("analyze", "data.csv", *options.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in " ".join(done.stderr.split())


def test_python_refuses_other_data_with_a_value_error():
    with pytest.raises(ValueError, match="DataFrame"):
        analyze([[1, 2]])


@pytest.mark.usefixtures("blank_plots")
def test_out_holds_the_document_and_the_report(run, wide, tmp_path):
    document = run(wide, "--out", ".", "--confirm", "6,6.2")
    assert json.loads((tmp_path / "analysis.json").read_text(encoding="utf-8")) == document
    assert "Confirmation runs" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_out_never_overwrites_the_input(wide, tmp_path):
    path = tmp_path / "tables" / "runs.csv"
    path.parent.mkdir()
    wide.to_csv(path, index=False)
    content = path.read_bytes()
    with pytest.raises(ValueError, match="could be overwritten"):
        analyze(path, out=tmp_path)
    assert path.read_bytes() == content


def test_without_out_nothing_that_plots_is_imported(wide, tmp_path):
    wide.to_csv(tmp_path / "data.csv", index=False)
    command = [sys.executable, "-X", "importtime", "-m", "taguchi_app", "analyze", "data.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "pandas" in done.stderr
    assert "matplotlib" not in done.stderr


@pytest.mark.filterwarnings("ignore:.*trials failed")
@pytest.mark.parametrize("pool", [[], ["mode"]])
def test_a_studys_trials_give_its_own_analysis(tmp_path, monkeypatch, pool):
    def score(size, mode, instance, seed):
        if size == 3 and mode is None:
            raise RuntimeError('it broke, "badly"\non two lines')
        return size + instance + seed % 7

    monkeypatch.setattr("taguchi_app.tuning.report.page.write_study_report", lambda *_: None)
    factors = {"size": [1, 2, 3], "mode": ["fast", None, "1.0"]}
    options = {"goal": "larger", "instances": [10, 20], "replicates": 2, "pool": pool}
    tune(score, factors, jobs=1, isolate=False, out=tmp_path, **options)
    stored = json.loads((tmp_path / "analysis.json").read_text(encoding="utf-8"))
    result = analyze(tmp_path / "trials.csv")
    assert set(pd.read_csv(tmp_path / "trials.csv").status) == {"ok", "failed"}
    assert "4 of 36 trials failed" in result.warnings[0]
    for key in ("goal", "runs", "effects", "anova", "best"):
        assert result.to_dict()[key] == stored[key]
