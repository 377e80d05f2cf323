"""A study in rounds that is extended, changed, started from another, or moved."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from taguchi_app import InputError, WorkError, design, load_params, tune
from taguchi_app.lab.results import borrowed_trials
from taguchi_app.optimizer.optimizer import Optimizer
from taguchi_app.tuning.progress import Pace
from taguchi_app.tuning.running.store import TrialStore, read_store
from tests.conftest import ROOT
from tests.tuning.rounds.logged_bowl import any_settings, objective, truth

pytestmark = pytest.mark.usefixtures("no_report")

UNIT = {"low": 0.0, "high": 1.0}
FACTORS = {"a": UNIT, "b": UNIT, "mode": ["x", "y"]}
BASELINE = {"a": 0.9, "b": 0.1, "mode": "y"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A study's result, and the calls that it made."""
    monkeypatch.chdir(tmp_path)

    def tuned(trials, factors=FACTORS, **options):
        (tmp_path / "calls").write_text("")
        result = tune(objective, factors, trials=trials, isolate=False, **{"out": "out"} | options)
        return result, pd.DataFrame(map(json.loads, (tmp_path / "calls").read_text().splitlines()))

    return tuned


def table(result):
    return result.trials.drop(columns="seconds").sort_index(axis=1).to_csv()


@pytest.mark.parametrize("baseline", [None, BASELINE])
def test_a_larger_budget_runs_just_the_difference(run, baseline):
    first, _ = run(100, baseline=baseline)
    for trials, more in ((120, 20), (120, 0), (150, 30), (60, 0)):
        result, calls = run(trials, baseline=baseline)
        assert len(calls) == more and len(result.trials) == max(trials, 150 * (trials == 60))
    assert set(first.trials.seed) < set(result.trials.seed)
    assert result.analysis.to_dict() == first.analysis.to_dict()


def test_the_old_validation_neither_steers_nor_validates_the_new_pick(run, monkeypatch):
    def carried_on(out):
        old = run(60, baseline=BASELINE, out=out)[0].trials.query("phase == 'validation'")
        return set(old.seed), run(90, baseline=BASELINE, out=out)[0]

    seeds, honest = carried_on("honest")
    trials = honest.trials
    assert set(trials.seed[trials.phase == "superseded"]) == seeds
    assert not seeds & set(trials.seed[trials.phase != "superseded"])
    assert honest.validation["pairs"] == honest.validation["replicates"] == 4
    monkeypatch.setenv("MISLEADING", " ".join(map(str, seeds)))
    with pytest.warns(RuntimeWarning, match="worse"):
        misled = carried_on("misled")[1]
    assert (misled.params, misled.validation) == (honest.params, honest.validation)


def test_too_small_an_extension_is_refused_with_the_least(run):
    run(60, baseline=BASELINE)
    with pytest.raises(InputError, match="least that works is 69"):
        run(64, baseline=BASELINE)
    assert len(run(69, baseline=BASELINE)[1]) == 9


@pytest.mark.parametrize("stop_at", [400, 1700])
def test_an_interrupted_extension_ends_the_same(run, monkeypatch, stop_at):
    run(50, baseline=BASELINE)
    shutil.copytree("out", "copy")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", str(stop_at))
        run(80, baseline=BASELINE)
    assert table(run(80, baseline=BASELINE)[0]) == table(run(80, baseline=BASELINE, out="copy")[0])


def test_a_wider_range_keeps_what_was_measured_and_is_searched(run):
    narrow, _ = run(40, FACTORS | {"b": {"low": 0.0, "high": 0.3}})
    assert any("high edge" in warning for warning in narrow.warnings)
    wide, calls = run(80, FACTORS | {"mode": ["z", "y", "x"]})
    assert len(calls) == 40 and list(wide.trials.b[:40]) == list(narrow.trials.b)
    assert wide.params["b"] == pytest.approx(0.6, abs=0.12)


def test_what_is_no_longer_allowed_is_neither_run_nor_picked(run, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", "1400")
        run(60)
    result, calls = run(60, FACTORS | {"a": {"low": 0.5, "high": 1.0}}, constraints="b > a")
    assert len(result.trials) == 60 and (calls.a >= 0.5).all() and (calls.b > calls.a).all()
    assert 0.5 <= result.params["a"] < result.params["b"]
    with pytest.raises(WorkError, match="Raise `trials`"):
        run(60, FACTORS | {"a": {"low": 2.0, "high": 3.0}})


def test_another_set_of_factors_is_still_a_change(run):
    run(30)
    with pytest.raises(InputError, match="the factors"):
        run(40, FACTORS | {"b": UNIT | {"when": {"mode": "x"}}})


def test_a_finished_study_plans_nothing_again(run, monkeypatch):
    first, _ = run(40, baseline=BASELINE)
    monkeypatch.delattr(Optimizer, "_surrogate")
    assert table(run(40, baseline=BASELINE)[0]) == table(first)


def test_the_order_of_the_factors_changes_nothing(run):
    backwards = dict(reversed(FACTORS.items()))
    forward, backward = (
        run(40, spec, out=None, constraints="a < b")[0] for spec in (FACTORS, backwards)
    )
    assert table(forward) == table(backward) and list(backward.params) == list(backwards)
    assert table(run(40)[0]) == table(run(40, backwards, out=None)[0])
    assert run(40, backwards)[1].empty


def test_another_processor_plans_the_same(run):
    """OpenBLAS and NumPy are held to an old processor's routines, which round differently."""
    here, _ = run(120)
    code = f"from {__name__} import *; tune(objective, FACTORS, trials=120, isolate=False)"
    old = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}
    Path("calls").unlink()
    subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, **old, "PYTHONPATH": str(ROOT)}, check=True
    )
    there = pd.read_json("calls", lines=True, precise_float=True)
    assert sorted(there.a) == sorted(here.trials.a)


@pytest.mark.parametrize("form", ["file", "folder", "frame", "result"])
def test_earlier_results_give_a_head_start(run, form):
    earlier, _ = run(60, seed=5, out="earlier")
    rescaled = earlier.trials.assign(raw_response=1000 * earlier.trials.raw_response - 7)
    source = {
        "file": "earlier/trials.csv",
        "folder": "earlier",
        "frame": rescaled,
        "result": earlier,
    }
    result, calls = run(12, start_from=[source[form]])
    assert len(calls) == len(result.trials) == 12
    # Random settings have a median of 1.35.
    assert pd.Series(map(truth, calls.a, calls.b, calls["mode"]))[4:].median() < 1.03
    assert result.params["a"] in set(calls.a)


def test_every_kind_of_level_is_read_back_from_trials_csv(tmp_path):
    factors = {
        "rule": ["NA", None, 2, 0.5, "", "007"],
        "flag": [True, False],
        "size": {"levels": [1, 2.5, 4], "when": {"flag": True}},
        "kind": {"levels": ["a", "A"], "when": {"flag": False}},
    }
    result = tune(any_settings, factors, trials=60, isolate=False, out=tmp_path)
    borrowed = borrowed_trials(tmp_path / "trials.csv", result._record.study, held_out=())
    tried = [trial.settings for trial in read_store(tmp_path / "trials.sqlite")[1]]
    assert sorted(repr(trial.settings) for trial in borrowed) == sorted(map(repr, tried))


def test_a_table_may_have_its_own_words_for_phase_and_status(run):
    labels = {"phase": ["Design", "pilot", "Validation"], "status": ["OK", "Failed", "done"]}
    frame = pd.DataFrame([BASELINE] * 3).assign(response=[1, 2, 3], **labels)
    study = run(12, start_from=frame, out=None)[0]._record.study
    assert [trial.value for trial in borrowed_trials(frame, study, held_out=())] == [1.0, None]


def test_a_study_can_start_from_a_worksheet(run):
    sheet = design({"a": [0.1, 0.3, 0.9], "b": [0.1, 0.6, 0.9], "mode": ["x", "y", "gone"]})
    readings = list(map(truth, sheet.a, sheet.b, sheet["mode"]))
    sheet = sheet.assign(y1=readings, y2=readings)
    study = run(12, start_from=sheet, out=None)[0]._record.study
    values = [trial.value for trial in borrowed_trials(sheet, study, held_out=())]
    assert values[::2] == values[1::2] == sheet.y1[sheet["mode"] != "gone"].tolist()


def test_earlier_results_that_validate_are_not_learnt_from(run):
    shared = {"instances": ["p", "q"], "held_out": ["r"], "out": None}
    earlier = run(50, seed=5, baseline=BASELINE, instances=["p", "r"])[0].trials
    unfit = (earlier.phase == "validation") | (earlier.instance == "r")
    spoilt = earlier.assign(raw_response=earlier.raw_response.mask(unfit, -earlier.raw_response))
    assert table(run(30, start_from=earlier, **shared)[0]) == table(
        run(30, start_from=spoilt, **shared)[0]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start_from": "nothing.csv"}, "nothing.csv"),
        ({"start_from": [3]}, "List files"),
        (
            {"start_from": pd.DataFrame({"a": [1], "y": [2]})},
            "no column 'b' and 'mode'",
        ),
        ({"start_from": pd.DataFrame([BASELINE | {"mode": "?", "response": 1}])}, "no result"),
        ({"start_from": pd.DataFrame([BASELINE | {"S/N": 1.5}])}, "needs the readings"),
        ({"start_from": "out"}, "would overwrite"),
        ({"start_from": "out", "trials": None}, "Give `trials`"),
    ],
)
def test_a_bad_start_is_refused(run, options, words):
    run(20)
    with pytest.raises(InputError, match=words):
        run(**{"trials": 20} | options)


@pytest.mark.skipif(os.name != "posix", reason="the stored command is a shell script")
@pytest.mark.parametrize(
    ("sample", "budget"), [("resume-1/command-adaptive-finished", 60), ("rounds-1", 40)]
)
def test_a_stored_study_keeps_its_pick_and_is_carried_on(
    tmp_path, cli, monkeypatch, sample, budget
):
    """From the store alone: of version 1, and with a journal of format 1."""
    samples, out = ROOT / "tests/samples", tmp_path / "out"
    shutil.copytree(samples / "resume-1", tmp_path, dirs_exist_ok=True)
    out.mkdir()
    shutil.copy(samples / sample / "trials.sqlite", out)
    monkeypatch.setenv("CALLS", str(calls := tmp_path / "calls"))
    calls.touch()
    for more in (0, 20):
        finished = cli("run", "adaptive.toml", "--jobs", 1, "--out", out, "--trials", budget + more)
        assert finished.returncode == 0, finished.stderr
        assert len(calls.read_text().splitlines()) == more
        assert len(pd.read_csv(out / "trials.csv")) == budget + more
        assert more or load_params(out) == {"pop": 24, "mode": "sure"}


NARROWED = {
    "range": {"factors": FACTORS | {"a": {"low": 0.6, "high": 1.0}}},
    "levels": {"factors": FACTORS | {"mode": ["y", "z"]}},
    "constraint": {"constraints": "a > 0.6"},
}


@pytest.mark.parametrize("change", NARROWED)
def test_what_is_put_back_gives_the_first_pick_and_its_validation(run, change):
    first, _ = run(40, baseline=BASELINE)
    assert run(40, baseline=BASELINE, **NARROWED[change])[0].params != first.params
    again, calls = run(40, baseline=BASELINE)
    assert calls.empty and table(again) == table(first)
    assert (again.params, again.validation) == (first.params, first.validation)


def test_a_loosened_function_is_noticed_though_it_keeps_its_name(run):
    first, _ = run(30)
    assert run(30, constraints=lambda a: a > 0.6)[0].params != first.params
    assert run(30, constraints=lambda a: a > -1)[0].params == first.params


def test_a_pick_takes_the_type_that_its_factor_now_has(run):
    run(20, FACTORS | {"a": [0, 1]})
    assert type(run(20, FACTORS | {"a": [0.0, 1.0]})[0].params["a"]) is float


def test_a_stale_pick_that_an_earlier_release_stored_is_made_again(run, tmp_path):
    first, _ = run(30)
    run(30, **NARROWED["range"])
    with closing(TrialStore(tmp_path / "out/trials.sqlite")) as store:
        pick = store.get_note("rounds: pick")
        store.set_note("rounds: pick", pick | {"basis": [30, 30, 0, "smaller", None]})
    assert run(30)[0].params == first.params


def interrupted(run, monkeypatch, stop_at, *arguments, **options):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", str(stop_at))
        run(*arguments, **options)


def test_trials_that_a_narrowing_passed_over_do_not_exceed_the_budget_later(run, monkeypatch):
    interrupted(run, monkeypatch, 150, 40)
    assert len(run(40, **NARROWED["range"])[0].trials) == 40
    result, calls = run(40)
    assert calls.empty and len(result.trials) == 40
    assert len(run(45)[1]) == 5


@pytest.fixture
def out_of_time(monkeypatch):
    """Once called, there is no time for any further trial."""
    return lambda: monkeypatch.setattr(Pace, "is_late", lambda *_: True)


def test_a_first_round_that_is_cut_short_picks_what_is_now_allowed(run, monkeypatch, out_of_time):
    interrupted(run, monkeypatch, 300, 60)
    out_of_time()
    assert run(60, time_limit=600)[0].params["a"] < 0.6
    assert run(60, time_limit=600, constraints="a > 0.6")[0].params["a"] > 0.6


def test_a_study_that_is_cut_short_picks_what_is_allowed_again(run, monkeypatch, out_of_time):
    run(30)
    interrupted(run, monkeypatch, 1000, 60, **NARROWED["range"])
    out_of_time()
    assert run(60, time_limit=600)[0].params["a"] < 0.5
