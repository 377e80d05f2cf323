"""Kill studies at random moments, and resume them until they finish.

Each must give the files of an unbroken study, repeat only the trials that were in flight, and
leave no process behind. It needs Linux, where this process can adopt whatever is left.

    python -m benchmarks.kills [KILLS]
"""

import contextlib
import importlib
import itertools
import json
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import psutil

from taguchi_app.cli.app import main as program
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.store import read_store

JOBS = 2
MEAN_KILLS_PER_STUDY = 8
MOST_LATE_KILLS = 3  # of each study, after its last trial
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
PATIENCE_SECONDS = 10
FACTORS = "[factors]\na = [1, 2, 3]\nb = [1, 2, 3]\n[baseline]\na = 3\nb = 2\n"
# Both targets count their calls, fail at a = b = 3, and leave a detached process running.
FILES = {
    "subject.py": """
import random, subprocess, time

subprocess.Popen(["sleep", "600"], start_new_session=True)

def objective(a, b, seed):
    with open("calls", "a") as calls:
        calls.write("x")
    time.sleep(0.1)
    return (1 + (a - 2) ** 2 + b + random.Random(seed).random()) / (a + b < 6)
""",
    "sim.sh": """
printf x >> "$1/calls"; setsid sleep 600 > /dev/null 2>&1 &
. ./sim.ini; sleep 0.1; [ $((a + b)) -lt 6 ] || exit 3
echo $((1 + (a - 2) * (a - 2) + b)).$seed > result.txt
""",
    "sim.in": "a={a}\nb={b}\nseed={seed}\n",
    "classic.toml": f'replicates = 8\n[target]\nfunction = "subject:objective"\n{FACTORS}',
    "rounds.toml": f"""trials = 120
[target]
command = ["sh", "sim.sh", "{{study_dir}}"]
templates = {{ "sim.ini" = "sim.in" }}
result_file = "result.txt"
logs = true
{FACTORS}""",
}


def run_study(study: str, out: Path) -> None:
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    quiet = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(quiet, stream)
    sys.argv = ["taguchi-app", "run", study, "--jobs", str(JOBS), "--out", str(out)]
    program()


def run_for(seconds: float | None, study: str, out: Path, signal_number: int = 0) -> bool:
    """Run a study, and signal it after `seconds`. Returns whether it finished before that."""
    # Forked, so that no kill falls within the imports.
    process = multiprocessing.get_context("fork").Process(target=run_study, args=(study, out))
    process.start()
    process.join(seconds)
    if process.exitcode is None:
        os.kill(process.pid, signal_number)
        process.join()
        return False
    assert process.exitcode == 0, f"{study} ended with status {process.exitcode}"
    return True


def left_behind() -> int:
    """Count and kill the processes that outlived a study."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while platform.reap_orphans() and time.monotonic() < deadline:
        time.sleep(0.02)
    left = list(filter(platform.is_alive, psutil.Process().children(recursive=True)))
    platform.kill_descendants(os.getpid())
    return len(left)


def result(out: Path) -> list[object]:
    """Return everything in an output folder that a kill must not change."""
    trials = pd.read_csv(out / "trials.csv").drop(columns=["seconds", "output_tail"])
    documents = [json.loads((out / name).read_text()) for name in ("params.json", "analysis.json")]
    files = sorted(path.relative_to(out) for path in out.rglob("[!.]*"))
    return [trials.to_csv(), *documents, files]


def stored_count(out: Path) -> int:
    stored = read_store(out / "trials.sqlite")
    return 0 if stored is None else len(stored[1])


def describe_moment(stored_before: int, stored: int, total: int) -> str:
    """Say when a kill came, from the numbers of stored trials before and after that run."""
    if stored == total:
        return "while writing the results"
    if stored > stored_before:
        return "among the trials"
    return "while starting or resuming"


def main(kills: int) -> None:
    for module in ("tuning.report.page", "studies", "planning.targets"):
        importlib.import_module(f"taguchi_app.{module}")

    platform.adopt_orphans()
    rng = random.Random(1)
    tally: Counter[str] = Counter()
    moments: Counter[str] = Counter()
    for name, text in FILES.items():
        Path(name).write_text(text)
    unbroken = {}
    seconds = {}
    for study in ("classic.toml", "rounds.toml"):
        out = Path(f"unbroken-{study}")
        started = time.monotonic()
        run_for(None, study, out)
        seconds[study] = time.monotonic() - started
        unbroken[study] = result(out)
    for number, study in enumerate(itertools.cycle(unbroken)):
        if moments.total() >= kills:
            break
        out = Path(f"out-{number}")
        stored = killed = late_kills = 0
        total = len(pd.read_csv(f"unbroken-{study}/trials.csv"))
        Path("calls").unlink()
        while True:
            # Drawing takes as long as the trials, and would otherwise use up most of the kills.
            is_spared = moments.total() >= kills or late_kills >= MOST_LATE_KILLS
            wait = None if is_spared else rng.expovariate(MEAN_KILLS_PER_STUDY / seconds[study])
            finished = run_for(wait, study, out, rng.choice(SIGNALS))
            tally["processes left behind"] += left_behind()
            if finished:
                break
            stored_before = stored
            stored = stored_count(out)
            moments[describe_moment(stored_before, stored, total)] += 1
            killed += 1
            if stored == total:
                late_kills += 1
        repeated = Path("calls").stat().st_size - total
        tally["studies"] += 1
        tally["trials repeated"] += repeated
        faults = {
            "studies that repeated more than were in flight": repeated > JOBS * killed,
            "studies that differ from the unbroken one": result(out) != unbroken[study],
        }
        for fault, has_occurred in faults.items():
            tally[fault] += 1 if has_occurred else 0
        print(f"{moments.total()} kills so far: {dict(tally)}", file=sys.stderr, flush=True)
    print("| Of all kills | Count |\n| --- | ---: |")
    print(f"| kills | {moments.total()} |")
    for name, amount in {**moments, **tally}.items():
        print(f"| {name} | {amount} |")


if __name__ == "__main__":
    # Beside the checkout, since a temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=".") as folder, contextlib.chdir(folder):
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
