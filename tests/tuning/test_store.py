"""A damaged trial store is named and left as it is, and asking for the status changes no file."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from taguchi_app import InputError, status, tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.store import TrialStore

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")

STORE = Path("out/trials.sqlite")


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
    found = status("out")
    assert found.finished == trials and "is damaged" in found.warnings[0]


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
