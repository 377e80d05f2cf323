"""From a study to a worksheet, filled in, and back."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest

from taguchi_app.lab.analyze import analyze

SAMPLES = Path(__file__).parent.parent / "samples"
STUDY = """
goal = "target"
target_value = 12
replicates = 2
interactions = ["speed:=feed, mm"]
[factors]
speed = [1200, 800]
"=feed, mm" = [-0.1, 0.25]
"Öl" = ["None", "=mist"]
code = ["007", "1.10"]
sealed = [true, false]
"""


@pytest.fixture
def design(cli, tmp_path):
    def design(name, *options, study=STUDY):
        (tmp_path / "study.toml").write_text(study, encoding="utf-8")
        return cli("design", "study.toml", "--out", name, *options)

    return design


def fill(path, reading=lambda row, at: 10 + int(row["run"]) + at / 4):
    """Enter readings with another library than the one under test."""
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        header, *rows = book.worksheets[0].iter_rows()
        for row in rows:
            cells = {title.value: cell for title, cell in zip(header, row, strict=True)}
            for at in (1, 2):
                cells[f"y{at}"].value = reading({k: c.value for k, c in cells.items()}, at)
        book.save(path)
        return
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {f"y{at}": reading(row, at) for at in (1, 2)} for row in rows)


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_a_filled_worksheet_needs_no_option(design, cli, tmp_path, name):
    assert "8 runs" in design(name, "--randomize").stdout
    fill(tmp_path / name)
    result = analyze(tmp_path / name)
    assert (result.goal, result.target) == ("target", 12)
    assert list(result.interactions["sn"]) == ["speed:=feed, mm"]
    assert [effect.levels for effect in result.effects["mean"].values()] == [
        (1200, 800),
        (-0.1, 0.25),
        ("None", "=mist"),
        ("007", "1.10"),
        (True, False),
    ]
    assert [run.mean for run in result.runs] == [10.375 + run.run for run in result.runs]
    assert "(from " in cli("analyze", name).stdout


def test_noise_and_signal_rows_join_their_run(design, tmp_path):
    study = 'goal = "dynamic"\n[factors]\na = [1, 2]\nb = [1, 2]\n[noise]\nheat = [20, 40]\n'
    design("runs.csv", "--replicates", 2, study=study + "[signal]\nvolts = [1, 2, 4]")
    fill(
        tmp_path / "runs.csv", lambda row, at: int(row["signal: volts"]) * int(row["a"]) + at - 1.5
    )
    with_plan = analyze(tmp_path / "runs.csv")
    assert [(run.n, run.slope) for run in with_plan.runs] == [
        (12, pytest.approx(run.levels["a"])) for run in with_plan.runs
    ]
    (tmp_path / "runs.csv.plan.json").unlink()
    assert analyze(tmp_path / "runs.csv").runs == with_plan.runs


def test_options_override_the_plan(design, tmp_path):
    design("runs.csv")
    fill(tmp_path / "runs.csv")
    result = analyze(tmp_path / "runs.csv", goal="larger", interactions=[])
    assert (result.goal, result.target, result.interactions["sn"]) == ("larger", None, {})
    assert list(analyze(tmp_path / "runs.csv", factors="speed,code").best) == ["speed", "code"]


def test_the_plan_of_other_factors_is_ignored(design, wide, tmp_path):
    design("runs.csv")
    wide.to_csv(tmp_path / "runs.csv", index=False)
    result = analyze(tmp_path / "runs.csv")
    assert result.goal == "smaller"
    assert "Ignored the plan" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "newer taguchi-app"),
        ({"goal": "big"}, "damaged"),
        ({"factors": 3}, "damaged"),
    ],
)
def test_a_newer_or_damaged_plan_is_refused(design, tmp_path, change, message):
    design("runs.csv")
    path = tmp_path / "runs.csv.plan.json"
    plan = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(plan | change), encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        analyze(tmp_path / "runs.csv")


def test_a_bad_term_in_a_plan_is_left_out_with_a_warning_unless_overridden(design, tmp_path):
    design("runs.csv")
    fill(tmp_path / "runs.csv")
    path = tmp_path / "runs.csv.plan.json"
    plan = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(plan | {"interactions": ["SPEED:code", "a:b"]}), encoding="utf-8")
    result = analyze(tmp_path / "runs.csv")
    assert "Left 'a:b' out" in result.warnings[0]
    assert "speed:code" in " ".join([*result.interactions["sn"], *result.warnings])
    assert "'a:b'" not in " ".join(analyze(tmp_path / "runs.csv", interactions=[]).warnings)


def test_a_worksheet_is_replaced_only_on_request(design, tmp_path):
    (tmp_path / "runs.csv").write_text("a week of readings", encoding="utf-8")
    refused = design("runs.csv")
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    assert (tmp_path / "runs.csv").read_text(encoding="utf-8") == "a week of readings"
    assert design("runs.csv", "--force").returncode == 0
    assert (tmp_path / "runs.csv").read_text(encoding="utf-8-sig").startswith("run,speed")


def test_the_seed_fixes_the_order(design, tmp_path):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        design(name, "--randomize", "--seed", seed)
    first, again, other = ((tmp_path / f"{name}.csv").read_bytes() for name in "abc")
    assert first == again != other


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ('[factors]\na = [1, "1"]', "look like another"),
        ('[factors]\na = ["", "x"]', "look empty"),
        ('goal = "dynamic"\n[factors]\na = [1, 2]', "needs a signal"),
    ],
)
def test_a_worksheet_that_could_not_be_analysed_is_not_written(design, tmp_path, study, message):
    assert message in " ".join(design("runs.csv", study=study).stderr.split())
    assert not (tmp_path / "runs.csv").exists()


@pytest.mark.parametrize("name", ["worksheet.csv", "worksheet.xlsx"])
def test_worksheets_of_format_1_still_open(name):
    result = analyze(SAMPLES / name)
    assert (result.goal, result.target) == ("target", 12)
    assert list(result.interactions["sn"]) == ["speed:=feed, mm"]
    assert [run.mean for run in result.runs] == [10.375 + run for run in range(1, 9)]
