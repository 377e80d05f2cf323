"""The trial store returns what it was given, and a damaged one is reported and left as it is."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from taguchi_app import InputError, status, tune
from taguchi_app.core.trials import Hint, Trial, TrialStatus
from taguchi_app.tuning.running.store import DamagedStoreError, TrialStore, read_store

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")

STORE = Path("out/trials.sqlite")
TRIAL = Trial({}, seed=1)


def run(**options):
    return tune(dict, {"a": [1, 2, 3]}, metric="a", isolate=False, out="out", **options)


def executed(statement):
    def damage(content):
        with closing(sqlite3.connect(STORE)) as store, store:
            store.execute(statement)
        return STORE.read_bytes()

    return damage


DAMAGE = {
    "last byte": lambda content: content[:-1],
    "last 100 bytes": lambda content: content[:-100],
    "last page": lambda content: content[:-4096],
    "all but one byte": lambda content: content[:1],
    "a page of zeros": lambda content: content[:8192] + bytes(4096) + content[12288:],
    "identity": executed("UPDATE study SET identity = '{'"),
    "details": executed("UPDATE trials SET details = '{'"),
    "not text": executed("UPDATE trials SET reason = CAST(x'ff' AS TEXT)"),
    "table": executed("DROP TABLE trials"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_named_and_nothing_is_lost(kind):
    run()
    damaged = DAMAGE[kind](STORE.read_bytes())
    STORE.write_bytes(damaged)
    with pytest.raises(InputError, match="is damaged"):
        run()
    Path("out/status.json").unlink()
    with pytest.raises(InputError, match="is damaged"):
        status("out")
    assert STORE.read_bytes() == damaged
    assert run(fresh=True).params == {"a": 1}
    assert Path("out/set-aside/1/trials.sqlite").read_bytes() == damaged


def test_the_status_of_a_finished_study_warns_of_a_store_that_is_cut_short():
    trials = len(run().trials)
    STORE.write_bytes(STORE.read_bytes()[:-100])
    reported = status("out")
    assert reported.finished == trials and "is damaged" in reported.warnings[0]


def test_status_reads_a_killed_studys_log_and_changes_no_file():
    Path("live").mkdir()
    with closing(TrialStore(Path("live/trials.sqlite"))) as store:
        store.add(Trial({"a": 1}).with_result(1.0))
        shutil.copytree("live", "out")  # as a kill leaves it

    def files():
        return {p.name: (p.read_bytes(), p.stat().st_mtime_ns) for p in Path("out").iterdir()}

    before = files()
    assert status("out").finished == 1
    assert files() == before and len(before) == 3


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


def test_any_number_of_trials_is_found_in_the_order_asked():
    planned = [Trial({"a": 1}, seed=seed) for seed in range(1200)]
    with closing(TrialStore()) as store:
        for trial in reversed(planned[::2]):
            store.add(trial.with_result(trial.seed))
        assert [trial.value for trial in store.find(planned)] == list(range(0, 1200, 2))


def test_a_trial_can_be_judged_by_any_value_that_it_recorded():
    trial = Trial({}, metric="loss").with_result(1.5, {"size": 2, "odd": None})
    assert trial.judged_by("size").value == 2
    assert trial.judged_by("odd").failed
    assert trial.judged_by("odd").judged_by("loss") == trial
    assert trial.judged_by("absent") is None
