"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import pytest

from taguchi_app import __version__, tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.cluster import installation
from taguchi_app.tuning.running.isolated import IsolatedWorker, pack
from taguchi_app.tuning.running.job import Job
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.targets.function import FunctionTarget
from tests.conftest import ROOT
from tests.tuning.forked import ForkedStudy
from tests.tuning.helpers import (
    COUNTING,
    ONCE,
    A,
    calls,
    gone,
    result_of,
    wait_until,
    write_study,
)

pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("no_report")

CRASHING = COUNTING.replace("return 1", "if a + b == 6: os.abort()\n        return 1")
CRASHING_FACTORS = "a = [1, 2, 3]\nb = [1, 2, 3]"


class Cluster(NamedTuple):
    address: str
    workers: list[subprocess.Popen]
    start_worker: Callable[[], subprocess.Popen]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A module's tests share one cluster, so one that kills a worker must replace it."""
    address_file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    processes = []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", str(address_file)]
        quiet = subprocess.DEVNULL
        processes.append(subprocess.Popen(command, stdout=quiet, stderr=quiet, cwd=ROOT))
        return processes[-1]

    def start_worker():
        return dask("worker", "--nthreads", "1", "--no-nanny")

    try:
        dask("scheduler", "--port", "0")
        workers = [start_worker(), start_worker()]  # they wait for the scheduler's file
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        yield Cluster(json.loads(address_file.read_text())["address"], workers, start_worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_trials_on_the_cluster_end_with_a_killed_study(cluster, tmp_path):
    write_study(tmp_path)
    (tmp_path / "hold").write_text("0")
    study = ForkedStudy(tmp_path, "--scheduler", cluster.address)
    wait_until(lambda: len(calls(tmp_path)) == 2)
    study.kill()
    wait_until(lambda: gone(calls(tmp_path)))
    assert all(worker.poll() is None for worker in cluster.workers)


def test_a_real_programs_keys_work_on_the_cluster(cluster, tmp_path, cli):
    script = """
        mkdir $1/busy-$GPU; echo $GPU >> $1/calls; . ./sim.ini; echo said $a
        until [ $(sort -u $1/calls | wc -l) = 2 ]; do sleep 0.02; done; rmdir $1/busy-$GPU || exit 1
        printf '{"cost": %s, "gpu": %s}' $a $GPU > result.json; exit $((a == 3 ? 3 : 10))
    """
    (tmp_path / "sim.sh").write_text(script)
    (tmp_path / "sim.in").write_text("a={a}")
    target = """command = ["sh", "sim.sh", "{study_dir}", ["{b}"]]
        env = { GPU = "{worker}" }\nok_exit = [10]\ntemplates = { "sim.ini" = "sim.in" }
        result_file = "result.json"\njson_key = "cost"\nlogs = true"""
    write_study(tmp_path, "", "replicates = 1", target, 'a = [1, 2, 3]\nb = ["", "x"]')
    finished = cli("run", "study.toml", "--scheduler", cluster.address, "--out", "out")
    assert finished.returncode == 0, finished.stderr
    trials = pd.read_csv("out/trials.csv")
    ok, failed = trials[trials.a < 3], trials[trials.a == 3]
    assert list(ok.response) == list(ok.a) and set(ok.gpu) == {0, 1}
    assert [Path("out", log).read_text() for log in trials.log] == [f"said {a}\n" for a in trials.a]
    assert sorted(Path("out/trials").iterdir()) == sorted(Path("out", d) for d in failed.trial_dir)

    write_study(
        tmp_path,
        target='command = ["sh", "-c", "sleep {a}; echo {b}"]',
        factors="a = [0, 600]\nb = [1, 2]",
    )
    cut = cli("run", "study.toml", "--scheduler", cluster.address, "--time-limit", 5, "--json")
    assert json.loads(cut.stdout)["params"]["a"] == 0


def test_workers_of_another_version_are_refused(cluster, tmp_path, cli, monkeypatch):
    workers_version = installation()
    monkeypatch.setattr("taguchi_app.tuning.running.cluster.installation", lambda: "0.0.1")
    write_study(tmp_path)
    refused = cli("run", "study.toml", "--scheduler", cluster.address)
    message = " ".join(refused.stderr.split())
    assert refused.returncode == 2 and not calls(tmp_path)
    assert "0.0.1" in message and workers_version in message and __version__ in workers_version


def test_losing_a_worker_midway_gives_the_local_result(cluster, tmp_path, cli):
    write_study(tmp_path, CRASHING, factors=CRASHING_FACTORS)
    (tmp_path / "hold").write_text("10")
    study = ForkedStudy(tmp_path, "--scheduler", cluster.address, "--out", "remote")
    wait_until(lambda: len(calls(tmp_path)) >= 12 and len(set(calls(tmp_path)[10:])) == 2)
    lost, survivor = cluster.workers
    descendants = [child.pid for child in psutil.Process(lost.pid).children(recursive=True)]
    lost.kill()
    try:
        wait_until(lambda: gone(descendants))
        (tmp_path / "hold").unlink()
        status, message = study.wait()
    finally:
        cluster.workers[0] = cluster.start_worker()
    assert status == 0, message
    assert descendants and survivor.poll() is None
    assert cli("run", "study.toml", "--out", "local").returncode == 0
    assert result_of(tmp_path / "remote") == result_of(tmp_path / "local")
    assert "SIGABRT" in result_of(tmp_path / "remote")[0]


def test_the_hash_seed_is_the_studys_and_not_the_one_that_dask_sets(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    target = FunctionTarget(lambda: int(os.environ["PYTHONHASHSEED"]), (), False)
    packed = pack(Job(target, [None], tmp_path), TrialFiles())
    monkeypatch.setenv("PYTHONHASHSEED", "6640")
    with closing(IsolatedWorker(packed)) as worker:
        assert worker.run(Trial({}, seed=1), lambda: False).value == 0


def test_a_command_gets_the_users_thread_counts_and_not_those_of_dask(monkeypatch, tmp_path):
    from distributed import LocalCluster

    seen = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED"]
    monkeypatch.setattr("psutil.Process.environ", lambda _: {})  # as if none was set at the start
    for name in (*seen, "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "")  # so that what the nanny sets in this process is undone
        monkeypatch.delenv(name)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    monkeypatch.chdir(tmp_path)
    code = f"import os; print(*map(os.getenv, {seen}), file=open('seen', 'a')); print({{a}})"
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **loopback) as dask:
        for scheduler in (None, dask.scheduler_address):
            tune([sys.executable, "-Sc", code], A, scheduler=scheduler, **ONCE)
    assert set(Path("seen").read_text().splitlines()) == {"None 3 None 0"}
