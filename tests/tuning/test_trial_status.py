"""How a trial ended is held in fields, and does not depend on the words of its reason."""

import sqlite3
import sys
from contextlib import closing

import pytest

from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.attempt import attempt
from taguchi_app.tuning.running.store import DamagedStoreError, TrialStore, read_store
from taguchi_app.tuning.running.trial import CURE, KillCause, Outcome, Trial, TrialStatus
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.placeholders import Placeholders

TRIAL = Trial("design", 1, 1, {}, 0, 1, 1)


def store_with_status(path, status):
    with closing(TrialStore(path)) as store:
        store.add(TRIAL, Outcome(TrialStatus.FAILED))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE trials SET status = ?", (status,))
    return path


@pytest.mark.parametrize(
    ("stored", "status"),
    [("ok", TrialStatus.OK), ("failed", TrialStatus.FAILED), ("timeout", TrialStatus.TIMEOUT)],
)
def test_the_statuses_that_releases_stored_are_read_as_the_enum(stored, status, tmp_path):
    _, [(_, outcome)] = read_store(store_with_status(tmp_path / "trials.sqlite", stored))
    assert outcome.status is status


def test_an_unknown_status_is_damage_and_not_a_failed_trial(tmp_path):
    with pytest.raises(DamagedStoreError):
        read_store(store_with_status(tmp_path / "trials.sqlite", "oj"))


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
    outcome = attempt(target.load(), TRIAL, None, None)
    assert (outcome.status, outcome.reason) == (TrialStatus.FAILED, "ended somehow")
    assert outcome.killed_by is killed_by
    assert bool(outcome.detail(CURE)) == suggests_ok_exit
