"""The follow-up of a study whose best levels lie at an edge."""

import json
import math
import shlex
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from taguchi_app import tune
from taguchi_app.core.factors import Factor, parse_factors
from taguchi_app.designs.next_levels import moved_outwards, narrowed
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tuning.next_study import study_text
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import read_study

SUBJECT = """
import random

def cost(size, rate, mode, instance, seed):
    scale = float(open(instance).read())
    value = 1 + (size / 8 - 1) ** 2 + 40 * (rate - 0.42) ** 2 + (mode == "slow")
    return scale * value * random.Random(str((seed, size, rate))).uniform(0.99, 1.01)
"""
STUDY = """
array = "L18"
instances = "data"
relative_to = { "a.txt" = 0.5, "b.txt" = 1 }
timeout = 30
constraints = ["size * rate < 100"]
[target]
function = "subject:cost"
[factors]
size = [16, 32, 64]
rate = [0.2, 0.4, 0.6]
mode = ["slow", "quick"]
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "my project/data").mkdir(parents=True)
    files = {"subject.py": SUBJECT, "mine.toml": STUDY, "data/a.txt": "1", "data/b.txt": "2"}
    for name, text in files.items():
        (tmp_path / "my project" / name).write_text(text, encoding="utf-8")
    return tmp_path / "my project"


def stored(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def test_the_printed_command_runs_the_follow_up_and_finds_the_optimum(project, cli, no_report):
    printed = cli("run", project / "mine.toml", "--jobs", 1).stdout
    assert stored("reports/mine/analysis.json")["conclusions"]["at_edge"] == {"size": "lower"}
    assert "size is best at its lowest level" in " ".join(printed.split())
    written = tomllib.loads(Path("reports/mine/next-study.toml").read_text(encoding="utf-8"))
    levels = {"size": [8, 16, 32], "rate": [0.3, 0.4, 0.5], "mode": ["slow", "quick"]}
    assert written["factors"] == levels
    assert written["baseline"] == stored("reports/mine/params.json")["params"]

    assert cli(*shlex.split(printed.splitlines()[-1])[-2:], "--jobs", 1).returncode == 0
    document = stored("reports/mine-next/params.json")
    assert document["params"] == {"size": 8, "rate": 0.4, "mode": "quick"}
    assert document["provenance"]["validation"]["verdict"] == "better"
    assert read_study("reports/mine-next/next-study.toml").name == "mine-next-2"


def test_an_edited_follow_up_is_kept(project, cli, no_report):
    cli("run", project / "mine.toml", "--jobs", 1)
    Path("reports/mine/next-study.toml").write_text("# mine", encoding="utf-8")
    assert "has been edited" in cli("run", project / "mine.toml", "--jobs", 1).stderr
    assert Path("reports/mine/next-study.toml").read_text(encoding="utf-8") == "# mine"


def test_the_file_holds_every_key_of_a_classic_study(project):
    keys = """
        goal = "target"
        target_value = 0
        interactions = ["a:b"]
        pool = "auto"
        dummy_levels = true
        replicates = 2
        confirmation_replicates = 4
        validation_replicates = 5
        seed = 0
        instances_are_files = false
        instances = ["x.1", "y.z"]
        held_out = { 'far "away"' = 3 }
        memory_limit = 500
        time_limit = 60
        keep_predicted = true
        [target]
        command = ["echo", "{a}", ["--c", "{c}"], 'C:\\\\x = [', "{b}{instance}"]
        env = { N = "1" }
        regex = '(\\d+)'
        [factors]
        a = [1, 2]
        b = ["x", "y"]
        c = { levels = [0.5, 1e-9], when = { b = "y" } }
        [baseline]
        a = 1
        b = "x"
    """
    for text in (keys, STUDY + '[baseline]\nsize = 16\nrate = 0.2\nmode = "slow"'):
        (project / "all.toml").write_text(text, encoding="utf-8")
        study, copy = read_study(project / "all.toml"), project / "out/copy.toml"
        copy.parent.mkdir(exist_ok=True)
        copy.write_text(study_text(study, copy.parent), encoding="utf-8")
        again = read_study(copy)
        for name in {field.name for field in fields(Study)} - {"constraints"}:
            assert getattr(again, name) == getattr(study, name), name
        assert [rule.text for rule in again.constraints] == [
            rule.text for rule in study.constraints
        ]


def test_a_folder_that_is_gone_is_named(project, cli):
    (project / "moved.toml").write_text('folder = "../gone"\n' + STUDY, encoding="utf-8")
    refused = cli("run", project / "moved.toml")
    assert refused.returncode == 2 and "'../gone'" in refused.stderr


def falling(x, y):
    return 1 + 10 / x + 0.001 * y


def test_in_python_the_follow_up_is_arguments_for_tune(tmp_path, no_report):
    first = tune(lambda x, y: falling(x, y), {"x": [1, 2, 3], "y": [1, 2, 3]}, out=tmp_path)
    assert first.next_study["factors"]["x"] == [2, 3, 4]
    assert tune(falling, isolate=False, **first.next_study).params["x"] == 4
    # A lambda has no name that a file could give.
    text = (tmp_path / "next-study.toml").read_text(encoding="utf-8")
    assert "cannot be run as it is" in text and "target" not in tomllib.loads(text)


def test_no_run_of_the_follow_up_breaks_a_constraint():
    factors = {"x": [1, 2, 3], "y": [1, 2, 3]}
    first = tune(falling, factors, constraints=["x + y <= 6"], isolate=False)
    assert first.analysis.conclusions.at_edge["x"] == "higher"
    assert max(first.next_study["factors"]["x"]) + max(first.next_study["factors"]["y"]) <= 6


@pytest.mark.parametrize("options", [{}, {"trials": 30}], ids=["inner optimum", "rounds"])
def test_there_is_no_follow_up_without_an_edge_of_the_array(options, tmp_path, no_report):
    def bowl(x, y):
        return 1 + (x - (9 if options else 2)) ** 2 + (y - 2) ** 2

    result = tune(bowl, {"x": [1, 2, 3], "y": [1, 2, 3]}, isolate=False, out=tmp_path, **options)
    assert result.next_study is None and not (tmp_path / "next-study.toml").exists()


@pytest.mark.parametrize("solver", ["ga", "hs", "vdo"])
@pytest.mark.parametrize("upwards", [False, True])
def test_a_solvers_levels_move_within_what_it_allows(solver, upwards):
    study = read_study(solver)
    limits = prepare_any_target(study).limits
    for factor in study.factors:
        (low, high), moved = (
            limits[factor.name],
            moved_outwards(factor, upwards, limits[factor.name]),
        )
        assert low <= min(moved) and max(moved) <= high
        assert max(moved) > max(factor.levels) if upwards else min(moved) < min(factor.levels)


@pytest.mark.parametrize(
    ("levels", "upwards", "moved"),
    [
        ([100, 125, 150, 175], True, [150, 175, 200, 225]),
        ([1e-5, 1e-4, 1e-3], False, [1e-6, 1e-5, 1e-4]),
        ([25, 50, 75, 100, 125], False, [3, 6, 12, 25, 50]),
        ([0.5, 0.7, 0.9], True, [0.7, 0.9, 0.95]),
        ([0.0, 0.5, 1.0], True, [0.5, 0.75, 1.0]),
        ({"low": 10, "high": 50, "step": 5, "levels": 3}, False, [5, 10, 30]),
    ],
)
def test_levels_continue_their_spacing_and_keep_their_sign(levels, upwards, moved):
    assert moved_outwards(parse_factors({"x": levels})[0], upwards, None) == moved


numbers = st.integers(-(10**12), 10**12) | st.floats(1e-40, 1e40) | st.floats(-1e40, -1e-40)


@given(st.lists(numbers, min_size=2, max_size=7, unique=True), st.booleans(), st.integers(0, 6))
def test_new_levels_fit_the_same_array_and_hold_the_best(levels, upwards, place):
    factor, centre = Factor("x", tuple(levels)), levels[place % len(levels)]
    edge = max(levels) if upwards else min(levels)
    for new, kept in (
        (moved_outwards(factor, upwards, None), edge),
        (narrowed(factor, centre), centre),
    ):
        assert len(set(new)) == len(levels) and kept in new and all(map(math.isfinite, new))
        if all(isinstance(level, int) for level in levels):
            assert all(isinstance(level, int) for level in new)
