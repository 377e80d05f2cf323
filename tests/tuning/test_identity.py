"""The record of what must stay the same to resume, in each of its formats."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import field, make_dataclass, replace

import pytest

from taguchi_app import InputError, load_params, tune
from taguchi_app.core.factors import Factor, Range
from taguchi_app.tuning.resume.identity import (
    SOLVER_CODE,
    Identity,
    describe_changes,
    read_identity,
)
from tests.conftest import ROOT
from tests.tuning.helpers import write_study

pytestmark = pytest.mark.usefixtures("no_report")


def extended(record):
    new = [("step", int | None, None), ("when", dict, field(default_factory=dict))]
    return make_dataclass(record.__name__, new, bases=(record,), frozen=True)


def identity_of(identity=Identity, factor=Factor, span=Range):
    return identity(factors=(factor("a", (1, 9), span(1, 9)), factor("b", (0, 1))), seed=0)


def test_a_new_field_counts_only_once_it_is_set():
    format_1 = {
        "the factors": [
            {"name": "a", "levels": [1, 9], "range": {"low": 1, "high": 9, "log": False}},
            {"name": "b", "levels": [0, 1], "range": None},
        ],
        "the instances": [],
        "the seed": 0,
    }
    later = identity_of(*map(extended, (Identity, Factor, Range)))
    a, b = later.factors
    for text in (identity_of().to_json(), json.dumps(format_1)):
        stored = read_identity(text, "here")
        assert describe_changes(stored, later) == []
        assert describe_changes(stored, replace(later, step=0)) == ["the step"]
        for other in (replace(a, when={"b": 1}), replace(a, range=replace(a.range, step=2))):
            assert describe_changes(stored, replace(later, factors=(other, b))) == ["the factors"]


def test_a_comparison_of_format_1_is_translated():
    format_1 = {
        "the problems": ["p", "q"],
        "the solvers' parameters": {"ga": {"npop": 5}},
        "the seed": 1,
        "the budget": None,
        "the solvers' code": "c",
    }
    stored = read_identity(json.dumps(format_1), "here")
    same = Identity(
        problems=["p", "q"], solver_params={"ga": {"npop": 5}}, seed=1, code={SOLVER_CODE: "c"}
    )
    assert describe_changes(stored, same) == []
    other = replace(same, budget=9, code={SOLVER_CODE: "d"})
    assert describe_changes(stored, other) == ["the budget", "the solvers' code"]


def test_a_newer_record_is_refused_and_kept(tmp_path, cli):
    write_study(tmp_path)
    cli("run", "study.toml", "--out", "out", "--jobs", 1)
    with closing(sqlite3.connect(tmp_path / "out/trials.sqlite")) as store, store:
        store.execute("UPDATE study SET identity = json_set(identity, '$.format', 99)")
    refused = cli("run", "study.toml", "--out", "out", "--reuse")
    assert refused.returncode == 2 and "Upgrade" in refused.stderr
    assert not (tmp_path / "out/set-aside").exists()


@pytest.mark.skipif(os.name != "posix", reason="the stored command is a shell script")
def test_trial_store_2_resumes(tmp_path, cli, monkeypatch):
    shutil.copytree(ROOT / "tests/samples/resume-1", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "tests/samples/resume-2", tmp_path / "out")
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    assert cli("run", "adaptive.toml", "--out", "out").returncode == 0
    assert not (tmp_path / "calls").exists()
    assert load_params("out") == load_params("command-adaptive-finished")


def test_python_callers_read_their_own_options(tmp_path, caplog):
    def run(**options):
        tune(lambda a: a, {"a": [1, 2, 3]}, isolate=False, out=tmp_path, **options)

    run()
    with pytest.raises(InputError, match=r"the seed. Add fresh=True .* `out`.* reuse=True keeps"):
        run(seed=2)
    with pytest.raises(InputError, match="fresh=True starts again and reuse=True"):
        run(fresh=True, reuse=True)
    with pytest.raises(Exception, match=r"the same call again.* keep_going=True"):
        tune(lambda a: 1 / 0, {"a": [1, 2, 3]}, isolate=False)
    run(seed=2, reuse=True)
    run(fresh=True)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert "changed: the seed" in warnings[0] and "set-aside" in warnings[1]


def test_verbose_shows_each_trial(tmp_path, cli):
    write_study(tmp_path)
    assert "{'a': 1, 'b': 1}, seed" in cli("run", "study.toml", "--jobs", 1, "-v").stderr
    resumed = cli("run", "study.toml").stderr
    assert "Resuming" in resumed and "Running" not in resumed
