"""The shipped examples run, the slower with fewer trials, and show what the manual says."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

from taguchi_app.core.files import shipped
from tests.tuning.helpers import ONCE

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def beats_its_baseline(cli):
    """Return a function that runs an example, with some of its keys replaced to save time."""

    def run(name, *options, needs=None, **keys):
        if needs and not shutil.which(needs):
            pytest.skip(f"{needs} is not on PATH")
        example = shipped("examples", name)
        before = sorted(example.rglob("*"))
        study = example
        if keys:
            study = Path("study.toml")
            written = tomllib.loads((example / "study.toml").read_text(encoding="utf-8"))
            study.write_text(tomli_w.dumps(written | keys | {"folder": str(example)}))
        finished = cli("run", study, "--out", "out", *options)
        assert finished.returncode == 0, finished.stderr
        trials = pd.read_csv("out/trials.csv")
        analysis = json.loads(Path("out/analysis.json").read_text(encoding="utf-8"))
        assert set(trials.status) == {"ok"}
        assert sorted(example.rglob("*")) == before and not list(Path("out").glob("trials/*"))
        assert analysis["validation"]["verdict"] == "better"
        return trials, analysis

    return run


def test_differential_evolution_gains_on_a_function_that_it_was_not_tuned_on(beats_its_baseline):
    trials, _ = beats_its_baseline(
        "differential-evolution", instances=["ackley"], validation_replicates=4, **ONCE
    )
    assert (trials.instance == "griewank").equals(trials.phase == "validation")


def test_scikit_learn_is_tuned_in_rounds_between_the_levels(beats_its_baseline):
    trials, analysis = beats_its_baseline("scikit-learn", "--trials", 40)
    assert len(trials) == 40 and trials["round"].max() > 2
    first_round = trials.query("phase == 'design' and round == 1")
    assert analysis["params"]["C"] not in set(first_round.C)


def test_awk_is_read_by_a_pattern_and_judged_against_the_best(beats_its_baseline):
    trials, analysis = beats_its_baseline("awk", "--replicates", 1, needs="awk")
    design = trials.query("phase == 'design'")
    best = design.groupby("instance").raw_response.transform("max")
    assert design.response.tolist() == pytest.approx((100 * design.raw_response / best).tolist())
    assert analysis["validation"]["percent"] > 10


def test_minisat_needs_no_wrapper(beats_its_baseline):
    trials, _ = beats_its_baseline("minisat", needs="minisat", validation_replicates=4, **ONCE)
    assert set(trials.restarts.isna()) == {True, False}, "the flag was tried on and off"
    assert trials.instance.str.startswith("test").equals(trials.phase == "validation")


def test_the_simulator_gets_a_folder_for_each_trial(beats_its_baseline):
    trials, _ = beats_its_baseline("simulator", "--jobs", 2, validation_replicates=4, **ONCE)
    assert trials.overshoot.notna().all()


def test_init_never_overwrites(cli, tmp_path):
    assert cli("init").returncode == 0
    (tmp_path / "study.toml").write_text("mine")
    assert cli("init").returncode == 2 and (tmp_path / "study.toml").read_text() == "mine"
