import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.worksheet import build_worksheet, design

FACTORS = {"speed": [800, 1000, 1200], "coolant": ["dry", "mist", "flood"]}
NOISE = {"room": [15, 30], "batch": ["old", "new"], "shift": ["day", "night"]}


def test_a_worksheet_has_real_values_and_empty_readings():
    sheet = design(FACTORS)
    assert list(sheet) == ["run", "speed", "coolant", "y1", "y2", "y3"]
    assert sheet["run"].tolist() == list(range(1, 10))
    assert sheet.loc[5, ["speed", "coolant"]].tolist() == [1000, "flood"]
    assert sheet["speed"].dtype.kind == "i"
    assert sheet[["y1", "y2", "y3"]].isna().all(axis=None)
    assert sheet.attrs["array"] == "L9"


@pytest.mark.parametrize("levels", [[1, 2.5], [None, 3], ["a", None], [True, False], [1, 2**70]])
def test_levels_keep_their_types(levels):
    assert repr(design({"x": levels})["x"].tolist()) == repr(levels)


def test_every_run_meets_every_noise_condition_at_every_signal():
    keys = {"factors": FACTORS, "noise": NOISE, "signal": {"volts": [1, 2, 3]}, "replicates": 1}
    sheet = build_worksheet(read_keys(Experiment, keys))
    conditions = ["noise: room", "noise: batch", "noise: shift", "signal: volts"]
    assert list(sheet.table) == ["run", *FACTORS, *conditions, "y1"]
    assert (sheet.outer.array_name, len(sheet.table)) == ("L4", 9 * 4 * 3)
    assert not sheet.table.duplicated().any()
    assert sheet.table.groupby(conditions).size().tolist() == [9] * 12
    assert len(sheet.table.groupby(["run", *FACTORS])) == 9


def test_a_random_order_is_seeded_and_only_moves_rows():
    plain = design(FACTORS, noise=NOISE)
    shuffled = design(FACTORS, noise=NOISE, randomize=True, seed=1)
    assert shuffled["run"].tolist()[::4] == [9, 1, 4, 6, 5, 7, 3, 8, 2]
    assert (shuffled["run"].diff() != 0).sum() == 9
    assert not shuffled.equals(design(FACTORS, noise=NOISE, randomize=True, seed=2))
    assert len(plain.merge(shuffled)) == len(plain) == len(shuffled)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"factors": {"Run": [1, 2]}}, "cannot be called 'Run'"),
        ({"factors": {"y7": [1, 2]}}, "cannot be called 'y7'"),
        ({"factors": {"noise: x": [1, 2]}}, "cannot be called"),
        ({"factors": ["speed"]}, "at least one factor"),
        ({"noise": {"Speed": [1, 2]}}, "cannot tell apart"),
        ({"noise": {"a": range(200), "b": range(200)}}, "noise factors fit no array"),
        ({"signal": {"a": [1, 2], "b": [1, 2]}}, "Keep one"),
        ({"signal": {"a": ["low", "high"]}}, "needs numbers"),
        ({"replicates": 0}, "1 or more"),
        ({"replicates": 1001}, "from 1 to 1000"),
        ({"replicates": 2.5}, "whole number"),
        ({"seed": -1}, "0 or more"),
        ({"signal": {"a": range(1000)}, "replicates": 1000}, "9,000,000 readings"),
    ],
)
def test_bad_input_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        design(**{"factors": FACTORS} | options)


@pytest.mark.parametrize("randomize", [False, True])
def test_an_order_that_is_not_random_is_pointed_out(cli, tmp_path, caplog, randomize):
    notes = " ".join(design(FACTORS, randomize=randomize).attrs["notes"])
    assert ("randomize=True" in notes) == ("randomize=True" in caplog.text) == (not randomize)
    (tmp_path / "study.toml").write_text("[factors]\na = [1, 2]\nb = [1, 2]\n")
    done = cli("design", "study.toml", "--out", "runs.csv", *(["--randomize"] if randomize else []))
    assert (done.stdout + done.stderr).count("--randomize") == (0 if randomize else 1)
