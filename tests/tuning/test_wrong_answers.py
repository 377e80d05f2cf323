"""Ways in which running trials could mislead a study without any sign."""

import io
import itertools
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import pytest

from taguchi_app import InputError, tune
from tests.tuning.helpers import ONCE, A, sh, write

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="uses shell scripts, and Linux's PSS"),
    pytest.mark.usefixtures("no_report", "in_tmp_path"),
]

HANGS_ON_HARD = (
    "if [ {mode} = safe ]; then sleep .06; elif [ {instance} = hard ]; then sleep 99; fi"
)
MANY = {f"x{i}": [1, 2] for i in range(255)}
MODES = {"factors": {"mode": ["safe", "risky"]}, "baseline": {"mode": "safe"}, "result": "time"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("keys", "counted"),
    [
        ({}, 5),
        ({"timeout_penalty": 2}, 1),
        ({"relative_to": dict.fromkeys(["e", "f", "hard"], 0.1)}, 4900),
    ],
)
def test_a_timeout_counts_as_a_multiple_of_the_timeout(keys, counted):
    keys = {"instances": ["e"], "held_out": ["f", "hard"], "validation_replicates": 2, **keys}
    result = tune(sh(HANGS_ON_HARD), timeout=0.5, jobs=2, **MODES, **ONCE, **keys)
    late = result.trials[result.trials.status == "timeout"]
    assert list(late.counted_as) == pytest.approx([counted] * 2)
    assert result.validation["verdict"] != "better" and result.validation["gain"] < 0
    assert "times the timeout" in result.warnings[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("further", [{}, {"x": {"low": 0.0, "high": 1.0}}])
def test_the_rounds_do_not_choose_what_is_quick_but_fails_on_one_instance(further, seed):
    def objective(mode, instance, seed, x=0):
        assert (mode, instance) != ("risky", "hard")
        return (0.2 if mode == "safe" else 0.02) + x / 100 + seed % 100 / 1e5

    keys = {"instances": ["a", "b", "c", "d", "hard"], "trials": 60, "isolate": False}
    baseline = {"mode": "safe"} | dict.fromkeys(further, 1.0)
    result = tune(objective, MODES["factors"] | further, baseline=baseline, seed=seed, **keys)
    assert result.params["mode"] == "safe"


def test_without_isolation_a_command_leaves_the_callers_children_alone(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())  # as in a notebook, it has no `buffer`
    with subprocess.Popen(["sleep", "60"]) as living, subprocess.Popen(sh("exit 7")) as ended:
        result = tune(sh("echo note >&2; echo {a}"), A, isolate=False, **ONCE)
        assert living.poll() is None and ended.wait() == 7
        living.kill()
    assert sys.stderr.getvalue().count("note") == len(result.trials)


def test_pages_that_processes_share_count_once():
    code = (
        "import os, time; x = b'x' * 90_000_000; os.fork(); os.fork(); time.sleep(0.4); print({a})"
    )
    trials = tune([sys.executable, "-c", code], A, memory_limit=200, **ONCE).trials
    assert set(trials.status) == {"ok"}


def test_a_leak_is_not_blamed_on_the_settings_but_greed_is(caplog):
    kept = []

    def objective(a):
        import time

        kept.append(b"x" * (300 if a == 5 else 50) * 2**20)
        time.sleep(0.25)
        return a

    with pytest.warns(RuntimeWarning, match="memory limit"):
        trials = tune(objective, {"a": [1, 2, 3, 4, 5]}, memory_limit=200, **ONCE).trials
    assert list(trials.status == "ok") == list(trials.a != 5)
    assert caplog.text.count("keep memory from one trial to the next") == 1


@pytest.mark.parametrize(
    "command",
    [
        sh("cat $1 > /dev/null; echo {a}", "base.cfg"),
        sh("echo {a}", "--config=./base.cfg"),
        sh("echo {a}", "-o", "@base.cfg"),
        sh("echo {a}", "{instance}.cfg"),
        sh("cat {study_dir}/base.cfg; echo; echo {a}"),
    ],
)
def test_a_changed_file_that_the_command_names_is_refused(command):
    def run(text, **options):
        write({"base.cfg": text})
        return tune(command, A, instances=["other", "base"], out="out", **ONCE, **options)

    run("k=1")
    run("k=1")  # written again, but the same
    with pytest.raises(InputError, match=r"has changed: base\.cfg"):
        run("k=2")
    run("k=2", reuse=True)
    run("k=2")


def test_a_named_file_that_the_program_writes_is_no_change():
    write({"model.txt": "from an earlier study", "log-1": "", "log-2": ""})
    command = sh("echo $$ | tee $1 >> $2; echo {a}", "model.txt", "log-{a}")
    for replicates in (1, 1, 2):
        result = tune(command, A, out="out", replicates=replicates, confirmation_replicates=1)
        assert not any("changed" in warning for warning in result.warnings)
        write({"model.txt": f"overwritten by hand {replicates}", "log-1": ""})


def test_an_input_that_is_edited_while_the_study_runs_is_pointed_out():
    write({"base.cfg": "k=1"})
    command = sh("echo >> calls; [ $(wc -l < calls) = 3 ] && echo k=2 > $1; echo {a}", "base.cfg")
    warnings = tune(command, A, out="out").warnings
    assert any("base.cfg changed while the study ran" in warning for warning in warnings)


def test_trials_from_before_files_were_recorded_are_kept_and_then_guarded():
    def run():
        tune(sh("echo >> calls; echo {a}", "base.cfg"), A, out="out", **ONCE)
        return Path("calls").read_text()

    write({"base.cfg": "k=1"})
    first = run()
    with closing(sqlite3.connect("out/trials.sqlite")) as store:
        store.execute("DROP TABLE notes")
    as_stored = Path("out/trials.sqlite").read_bytes()
    with pytest.raises(InputError, match="has changed"):
        tune(sh("echo {a}"), A, out="out", **ONCE)
    assert Path("out/trials.sqlite").read_bytes() == as_stored
    assert run() == first
    write({"base.cfg": "k=2"})
    with pytest.raises(InputError, match=r"base\.cfg"):
        run()


def test_a_scripts_function_can_start_processes_by_any_method():
    script = """
        import functools, multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        from dataclasses import dataclass
        from taguchi_app import tune

        @dataclass
        class Box:
            x: int

        def prepare(value):
            global OFFSET
            OFFSET = value

        @functools.cache
        def square(x):
            return x * x

        def path(box):
            return Box(square(box.x) + OFFSET)

        def objective(method):
            context = multiprocessing.get_context(method)
            with ProcessPoolExecutor(1, context, prepare, (100,)) as pool:
                total = pool.submit(path, Box(3)).result().x
            with multiprocessing.Pool(1) as pool:
                return total + sum(pool.map(square, [1, 2]))

        methods = {"method": ["fork", "spawn"]}
        result = tune(objective, methods, replicates=1, confirmation_replicates=1)
        print(set(result.trials.response))
    """
    # With -c there is no file to import, as in a notebook.
    ran = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True
    )
    assert ran.stdout == "{114.0}\n", ran.stderr


@pytest.mark.parametrize(
    ("spec", "is_warned_of"),
    [((0.0, 1.0), True), ((10, 200), True), ({"low": 0, "high": 1}, True), ([0.0, 1.0], False)],
)
def test_bounds_that_are_read_as_two_levels_are_pointed_out_first(spec, is_warned_of, caplog):
    logged = []
    result = tune(
        lambda x: logged.append(caplog.text) or 1 + x, {"x": spec}, trials=20, isolate=False
    )
    for text in (logged[0], " ".join(result.warnings)):
        assert ("write x={'low': " in text) == is_warned_of


@pytest.mark.parametrize(
    "keys",
    [
        {"factors": {f"x{i}": [1, 2] for i in range(5000)}},
        {"instances": itertools.count()},
        {"factors": MANY, "interactions": list(itertools.combinations(MANY, 2))},
        {"replicates": 10**12},
        {"trials": 10**12},
        {"baseline": {"a": 1}, "validation_replicates": 10**12},
        {"confirmation_replicates": 10**12},
    ],
)
def test_sizes_are_checked_before_any_work(keys):
    with pytest.raises(InputError, match=r"limit|at most"):
        tune(["echo", "{a}"], **{"factors": A} | keys)
