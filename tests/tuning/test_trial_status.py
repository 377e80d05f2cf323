"""How a trial ended is held in fields, and does not depend on the words of its reason."""

import sqlite3
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from taguchi_app.core.trials import Hint, KillCause, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.store import DamagedStoreError, TrialStore, read_store
from taguchi_app.tuning.running.worker import evaluate_trial
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.placeholders import Placeholders

TRIAL = Trial({}, seed=1)


def store_with_status(path, status):
    with closing(TrialStore(path)) as store:
        store.add(replace(TRIAL, status=TrialStatus.FAILED))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE trials SET status = ?", (status,))
    return path


@pytest.mark.parametrize(
    ("stored", "status"),
    [("ok", TrialStatus.OK), ("failed", TrialStatus.FAILED), ("timeout", TrialStatus.TIMEOUT)],
)
def test_the_statuses_that_releases_stored_are_read_as_the_enum(stored, status, tmp_path):
    _, [trial] = read_store(store_with_status(tmp_path / "trials.sqlite", stored))
    assert trial.status is status


@pytest.mark.parametrize("stored", ["oj", "pending"])
def test_an_unknown_status_is_damage_and_not_a_failed_trial(stored, tmp_path):
    with pytest.raises(DamagedStoreError):
        read_store(store_with_status(tmp_path / "trials.sqlite", stored))


def test_the_store_gives_back_every_field_of_a_result():
    planned = Trial({"a": 1}, round=2, run=3, instance=4, replicate=5, seed=6, metric="loss")
    ended = replace(
        planned.with_result(1.5, {"size": 2, "odd": None}, progress=[[1, 9.0]], details={"n": 7}),
        seconds=0.25,
        warning="a warning",
        hint=Hint("Set", "ok_exit", [0, 10]),
        trial_dir="trials/x",
        log="logs/x.log",
        changed_inputs={"data.txt": "abc"},
    )
    with closing(TrialStore()) as store:
        store.add(ended)
        assert store.trials() == store.find([TRIAL, planned]) == [ended]


def test_a_trial_can_be_judged_by_any_value_that_it_recorded():
    trial = Trial({}, metric="loss").with_result(1.5, {"size": 2, "odd": None})
    assert trial.judged_by("size").value == 2
    assert trial.judged_by("odd").failed
    assert trial.judged_by("odd").judged_by("loss") == trial
    assert trial.judged_by("absent") is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    ("script", "killed_by", "suggests_ok_exit"),
    [
        ("kill -TERM $$", KillCause.SIGTERM, False),
        ("kill -KILL $$", KillCause.SIGKILL, False),
        ("kill -USR1 $$", None, False),
        ("exit 10", None, True),
    ],
)
def test_a_commands_end_is_classified_whatever_it_is_called(
    script, killed_by, suggests_ok_exit, monkeypatch, tmp_path
):
    monkeypatch.setattr(platform, "describe_exit", lambda code: "ended somehow")
    # Outside a worker, these would reach the test runner's own children.
    monkeypatch.setattr(platform, "adopt_orphans", lambda: None)
    monkeypatch.setattr(platform, "reap_orphans", lambda: False)
    placeholders = Placeholders((), tmp_path, False)
    arguments = placeholders.parse_arguments(["sh", "-c", script])
    target = CommandTarget(arguments, {}, {}, placeholders, rule=None)
    trial = evaluate_trial(target.load(), TRIAL, None, None)
    assert (trial.status, trial.reason) == (TrialStatus.FAILED, "ended somehow")
    assert trial.killed_by is killed_by
    assert bool(trial.hint) == suggests_ok_exit
