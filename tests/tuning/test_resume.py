"""No trial is lost, and none is reused for a study that has changed."""

import sqlite3
import sys

import pandas as pd
import pytest

from taguchi_app import tune
from tests.tuning.forked import ForkedStudy
from tests.tuning.helpers import COUNTING, calls, result_of, wait_until, write_study

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.mark.parametrize("top", ["", "trials = 60"], ids=["classic", "rounds"])
def test_a_killed_study_resumes_to_the_unbroken_result(top, tmp_path, cli):
    write_study(tmp_path, top=top)
    (tmp_path / "hold").write_text("20")
    study = ForkedStudy(tmp_path, "--jobs", "1")
    wait_until(lambda: len(calls(tmp_path)) == 21)
    rival = cli("run", "study.toml", "--fresh")
    assert rival.returncode == 1 and "Another run" in rival.stderr
    study.kill()
    (tmp_path / "hold").unlink()
    assert cli("run", "study.toml", "--jobs", 2).returncode == 0
    in_flight = 1
    assert len(calls(tmp_path)) == len(pd.read_csv(tmp_path / "reports/s/trials.csv")) + in_flight
    assert cli("run", "study.toml", "--jobs", 1, "--out", "unbroken").returncode == 0
    assert result_of(tmp_path / "reports/s") == result_of(tmp_path / "unbroken")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_loses_nothing(tmp_path, cli):
    write_study(tmp_path)
    status, message = ForkedStudy(tmp_path, "--jobs", "1", largest_file=150_000).wait()
    assert status == 1 and "disk" in message and "Traceback" not in message
    assert 1 < len(calls(tmp_path)) < 27
    assert cli("run", "study.toml").returncode == 0
    assert len(calls(tmp_path)) == len(pd.read_csv(tmp_path / "reports/s/trials.csv")) + 1
    cli("run", "study.toml", "--out", "unbroken")
    assert result_of(tmp_path / "reports/s") == result_of(tmp_path / "unbroken")


def test_more_replicates_run_only_the_new_trials(tmp_path, cli):
    write_study(tmp_path)
    cli("run", "study.toml")
    first = len(calls(tmp_path))
    cli("run", "study.toml", "--replicates", 5)
    trials = pd.read_csv(tmp_path / "reports/s/trials.csv")
    assert first < len(calls(tmp_path)) == len(trials)
    cli("run", "study.toml", "--replicates", 5, "--out", "direct")
    assert result_of(tmp_path / "reports/s") == result_of(tmp_path / "direct")


def test_failed_trials_are_retried_only_on_request(tmp_path, cli):
    write_study(
        tmp_path,
        COUNTING.replace("return 1", "assert a > 1 or os.path.exists('fixed')\n        return 1"),
        top="replicates = 1",
    )

    def failures(*options):
        assert cli("run", "study.toml", *options).returncode == 0
        return (pd.read_csv(tmp_path / "reports/s/trials.csv").status != "ok").sum()

    assert failures() == 3
    (tmp_path / "fixed").touch()
    assert failures() == 3
    assert failures("--retry-failed") == 0


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("study.toml", "b = [1, 2, 3]", "b = [1.0, 2, 3]", "the factors"),
        ("study.toml", "seed = 1", "seed = 2", "the seed"),
        ("subject.py", "+ b", "- b", "subject.py"),
        ("helper.py", "1", "2", "helper.py"),
        ("data/x.txt", "x", "y", "the instances"),
        ("table.dat", "x", "y", "table.dat"),
    ],
)
def test_a_change_is_named_and_refused(file, old, new, named, tmp_path, cli):
    target = 'function = "subject:objective"\nwatch = ["*.dat"]'
    write_study(tmp_path, COUNTING + "    import helper\n", 'seed = 1\ninstances = "data"', target)
    (tmp_path / "data").mkdir()
    for name, text in {"helper.py": "N = 1", "data/x.txt": "x", "table.dat": "x"}.items():
        (tmp_path / name).write_text(text)
    assert cli("run", "study.toml").returncode == 0
    before = calls(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    refused = cli("run", "study.toml")
    assert refused.returncode == 2 and named in " ".join(refused.stderr.split())
    assert "--fresh" in refused.stderr and calls(tmp_path) == before


def test_reuse_keeps_trials_and_fresh_deletes_nothing(tmp_path, cli):
    write_study(tmp_path)
    cli("run", "study.toml")
    out, count = tmp_path / "reports/s", len(calls(tmp_path))
    write_study(tmp_path, COUNTING + "    # a comment\n")
    assert "subject.py" in cli("run", "study.toml", "--reuse").stderr
    assert cli("run", "study.toml").returncode == 0 and len(calls(tmp_path)) == count
    (out / "notes.txt").write_text("mine")
    earlier = {name: (out / name).read_bytes() for name in ("params.json", "trials.sqlite")}
    for _ in range(2):
        assert cli("run", "study.toml", "--fresh").returncode == 0
    assert len(calls(tmp_path)) == 3 * count
    assert {name: (out / "set-aside/1" / name).read_bytes() for name in earlier} == earlier
    assert (out / "set-aside/2/trials.csv").exists() and (out / "notes.txt").exists()


def test_a_damaged_or_newer_store_is_left_alone(tmp_path, cli):
    write_study(tmp_path)
    store = tmp_path / "reports/s/trials.sqlite"
    store.parent.mkdir(parents=True)
    sqlite3.connect(store).execute("PRAGMA user_version = 99").connection.close()
    assert "Upgrade" in cli("run", "study.toml").stderr
    store.write_text("not a database" * 99)
    refused = cli("run", "study.toml")
    assert refused.returncode == 2 and "--fresh" in refused.stderr
    assert cli("run", "study.toml", "--fresh").returncode == 0
    assert (store.parent / "set-aside/1/trials.sqlite").read_text() == "not a database" * 99


@pytest.mark.parametrize("trials", [None, 30])
def test_stored_trials_count_by_the_current_metric_or_run_again(trials, tmp_path):
    def run(metric, **further):
        def subject(x):
            return {"cost": x, "size": 10 - x, **further}

        options = {"trials": trials, "isolate": False, "out": tmp_path, "reuse": True}
        return tune(subject, {"x": [1, 2, 3]}, metric=metric, **options)

    first, second = run("cost"), run("size")
    assert (first.params, second.params) == ({"x": 1}, {"x": 3})
    assert second.trials["seconds"][:3].equals(first.trials["seconds"][:3])
    assert (second.trials["raw_response"] == 10 - second.trials["x"]).all()
    assert (second.trials["cost"] == second.trials["x"]).all()
    assert (run("new", new=7).trials["raw_response"] == 7).all()
