"""Small studies on disk, and real processes to run them."""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pandas as pd
import psutil

# A target that logs each call. It blocks while the file `hold` has a number below the call count.
COUNTING = """
    import os, random, time

    def held():
        try:
            return len(open("calls").readlines()) > int(open("hold").read())
        except FileNotFoundError:
            return False

    def objective(a, b, seed):
        with open("calls", "a") as calls:
            calls.write(f"{os.getpid()}\\n")
        while held():
            time.sleep(0.02)
        return 1 + (a - 2) ** 2 + b + random.Random(seed).random()
"""
FACTORS = "a = [1, 2, 3]\nb = [1, 2, 3]\n[baseline]\na = 3\nb = 3"
A = {"a": [1, 2]}
ONCE = {"replicates": 1, "confirmation_replicates": 1}


def sh(script, *arguments):
    return ["sh", "-c", script, "sh", *arguments]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


def write_study(
    folder, code=COUNTING, top="", target='function = "subject:objective"', factors=FACTORS
):
    (folder / "subject.py").write_text(textwrap.dedent(code), encoding="utf-8")
    study = f'name = "s"\n{top}\n[target]\n{target}\n[factors]\n{factors}\n'
    (folder / "study.toml").write_text(study, encoding="utf-8")


def start(folder, *arguments, **options):
    command = [sys.executable, "-m", "taguchi_app", "run", "study.toml", *arguments]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, **options)


def calls(folder):
    log = folder / "calls"
    return [int(pid) for pid in log.read_text().split()] if log.exists() else []


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def gone(pids):
    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(running, pids))


def result_of(out):
    """Return the outputs that must be the same however a study was run."""
    trials = pd.read_csv(out / "trials.csv").drop(columns=["seconds", "output_tail"]).to_csv()
    return trials, *(
        json.loads((out / name).read_text()) for name in ("params.json", "analysis.json")
    )
