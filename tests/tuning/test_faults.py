"""Every way in which a trial goes wrong, with real processes."""

import os
import signal
import sys

import pandas as pd
import psutil
import pytest

from taguchi_app import tune
from tests.tuning.forked import ForkedStudy
from tests.tuning.helpers import calls, gone, wait_until, write_study

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and orphan adoption"),
    pytest.mark.usefixtures("no_report"),
]

FAULTY = """
    import ctypes, os, subprocess, sys, time

    def spawn_sleepers():
        sleep = ["sleep", "600"]
        child = subprocess.Popen(sleep).pid
        detach = f"import subprocess; print(subprocess.Popen({sleep}, start_new_session=True, "
        detach += "stdout=subprocess.DEVNULL).pid)"
        daemon = int(subprocess.run([sys.executable, "-Sc", detach], stdout=-1).stdout)
        with open("calls", "a") as calls:
            calls.write(f"{os.getpid()} {child} {daemon}\\n")

    def objective(mode):
        os.write(2, f"trying {mode}\\n".encode())  # in one piece, which no other output can split
        if mode == "raise":
            raise RuntimeError("no convergence")
        if mode == "exit":
            print(0.001)
            sys.exit(3)
        if mode == "segfault":
            ctypes.string_at(0)
        if mode == "memory":
            hoard = b"x" * 400_000_000
            time.sleep(600)
        if mode == "hang":
            spawn_sleepers()
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter lock
        return {"undefined": float("nan"), "text": "done", "good": 5.0, "fair": 7.0}[mode]

    if __name__ == "__main__":
        print(objective(sys.argv[1]))
"""
TARGETS = {
    "function": 'function = "subject:objective"',
    "command": 'command = ["{python}", "subject.py", "{mode}"]',
}
REASONS = {
    "raise": "no convergence",
    "exit": "3",
    "segfault": "segmentation fault",
    "memory": "memory limit of 250 MB",
    "hang": "timeout of 4 s",
    "undefined": "not a finite number",
    "text": "'done'",
}


@pytest.mark.parametrize("kind", TARGETS)
def test_each_fault_is_recorded_and_counts_against_its_settings(kind, tmp_path, cli):
    top = "replicates = 1\nconfirmation_replicates = 1\ntimeout = 4\nmemory_limit = 250"
    write_study(tmp_path, FAULTY, top, TARGETS[kind], f"mode = {[*REASONS, 'fair', 'good']}")
    finished = cli("run", "study.toml", "--jobs", 2)
    assert finished.returncode == 0, finished.stderr
    trials = pd.read_csv(tmp_path / "reports/s/trials.csv")
    design = trials[trials.phase == "design"].set_index("mode")
    for mode, reason in REASONS.items():
        trial = design.loc[mode]
        assert trial.status == ("timeout" if mode == "hang" else "failed")
        assert reason in trial.failure_reason + trial.output_tail
        assert trial.output_tail.count("trying") == 1 and f"trying {mode}" in trial.output_tail
        assert pd.isna(trial.response) and trial.counted_as == 9.0
    assert set(trials[trials.phase == "confirmation"]["mode"]) == {"good", "fair"}
    assert "counts as" in " ".join(finished.stderr.split())
    assert len(calls(tmp_path)) == 3 and gone(calls(tmp_path))


@pytest.mark.parametrize("kind", TARGETS)
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_nothing_outlives_the_study(name, kind, tmp_path):
    code = FAULTY.replace('mode == "hang"', "True")
    write_study(tmp_path, code, "", TARGETS[kind], 'mode = ["good", "fair"]')
    study = ForkedStudy(tmp_path, "--jobs", "2")
    wait_until(lambda: len(calls(tmp_path)) == 6)
    family = [child.pid for child in psutil.Process(study.pid).children(recursive=True)]
    assert set(calls(tmp_path)) <= set(family)
    os.killpg(study.pid, getattr(signal, name))
    status, message = study.wait()
    wait_until(lambda: gone(family), 30)
    if name != "SIGKILL":
        assert status == 130
        assert "resumes" in message and "Traceback" not in message


def test_what_a_command_leaves_running_ends_with_its_trial(tmp_path, cli):
    code = """
        import os, psutil, subprocess, sys
        assert not os.path.exists("last") or not psutil.pid_exists(int(open("last").read())) or (
            psutil.Process(int(open("last").read())).status() == "zombie")
        # Only the first holds the trial's output open, which costs a second of waiting.
        output = subprocess.DEVNULL if os.path.exists("last") else None
        child = subprocess.Popen(
            ["sleep", "600"], start_new_session=True, stdout=output, stderr=output)
        open("last", "w").write(str(child.pid))
        print(sys.argv[1])
    """
    top = "replicates = 1\nconfirmation_replicates = 1"
    write_study(tmp_path, code, top, TARGETS["command"], "mode = [1, 2]")
    assert cli("run", "study.toml", "--jobs", 1).returncode == 0
    assert set(pd.read_csv(tmp_path / "reports/s/trials.csv").status) == {"ok"}


@pytest.mark.parametrize("kind", TARGETS)
def test_a_flood_of_output_is_not_kept(kind, tmp_path, cli):
    code = """
        import os, sys
        def objective(mode):
            if mode == "flood" and not os.path.exists("flooded"):
                open("flooded", "w").close()
                for _ in range(150):
                    print("x" * 2_000_000, end="")
            print()
            return 9.0 if mode == "flood" else 1.0
        if __name__ == "__main__":
            print(objective(sys.argv[1]))
    """
    top = "replicates = 1\nconfirmation_replicates = 1\nmemory_limit = 200"
    write_study(tmp_path, code, top, TARGETS[kind], 'mode = ["flood", "quiet"]')
    before = psutil.Process().memory_info().rss
    assert cli("run", "study.toml", "--jobs", 1).returncode == 0
    assert psutil.Process().memory_info().rss - before < 250e6
    assert set(pd.read_csv(tmp_path / "reports/s/trials.csv").response) == {1.0, 9.0}


def test_a_target_that_never_works_stops_early_and_can_be_fixed(tmp_path, cli):
    code = """
        def objective(a, b):
            open("calls", "a").write("1\\n")
            return a / 0
    """
    write_study(tmp_path, code, "replicates = 3")
    finished = cli("run", "study.toml", "--jobs", 1)
    assert finished.returncode == 1
    assert "ZeroDivisionError" in finished.stderr and "return a / 0" in finished.stderr
    assert len(calls(tmp_path)) == 6
    write_study(tmp_path, code.replace("/ 0", "/ 2"), "replicates = 3")
    assert cli("run", "study.toml").returncode == 0


def test_a_crash_while_loading_is_bad_input(tmp_path, cli):
    write_study(tmp_path, "import ctypes; ctypes.string_at(0)")
    finished = cli("run", "study.toml")
    assert finished.returncode == 2 and "SIGSEGV" in finished.stderr
    assert not (tmp_path / "reports").exists()


def test_a_module_that_tunes_on_import_does_not_start_workers_for_ever(tmp_path, cli):
    code = """
        import os, taguchi_app
        def objective(a, b): return a
        open("calls", "a").write("1\\n")
        if len(open("calls").readlines()) < 3:
            taguchi_app.tune(objective, {"a": [1, 2], "b": [1, 2]})
    """
    write_study(tmp_path, code)
    finished = cli("run", "study.toml")
    assert finished.returncode == 2 and "__main__" in finished.stderr
    assert len(calls(tmp_path)) == 1


def test_a_result_that_passes_through_a_slow_filter_is_waited_for():
    script = "echo 99; exec > >(sleep 0.1; cat); echo {a}"
    trials = tune(["bash", "-c", script], {"a": [1, 2]}, replicates=1).trials
    assert list(trials.response) == list(trials.a)
