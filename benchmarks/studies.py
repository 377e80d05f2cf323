"""Wall time and memory of the built-in commands, and what a second worker gains.

With `--baseline CHECKOUT`, writing reports and the common commands are timed beside that checkout.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.large_table import make_table
from taguchi_app.core.files import shipped_studies
from taguchi_app.lab.worksheet import design
from taguchi_app.planning.solvers.search import warm_up
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tables.writer import write_table
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.progress import Advance, Progress
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study_file import read_study

PROGRAM = ("-m", "taguchi_app")
SCRIPT = (str(Path(__file__).resolve().with_name("calls.py")),)
RUN_GA = (*PROGRAM, "run", "ga", "--jobs", "2")
# Python's arguments for each case. The cases of a part run in order, in one folder.
CASES = {
    "reports": {
        "The report of an L9": (*SCRIPT, "analyze", "../L9.csv", "--report-only"),
        "The report of an L27": (*SCRIPT, "analyze", "../L27.csv", "--report-only"),
        "The report and files of 125 trials": (*SCRIPT, "tune", "5", "--report-only"),
    },
    "commands": {
        "`--help`": (*PROGRAM, "--help"),
        "`tune`, 125 trials": (*SCRIPT, "tune", "5"),
        "`tune`, 125 trials, with `out`": (*SCRIPT, "tune", "5", "--out"),
        "`tune`, 5,000 trials, with `out`": (*SCRIPT, "tune", "200", "--out"),
        "`analyze`, an L27": (*PROGRAM, "analyze", "../L27.csv"),
        "`analyze --out`, an L27": (*PROGRAM, "analyze", "../L27.csv", "--out", "L27"),
        "`analyze`, 100,000 rows": (*PROGRAM, "analyze", "../large.csv"),
        "`compare --from published`": (*PROGRAM, "compare", "--from", "published"),
    },
    "ga": {
        "`run ga`, the first time, with compiling": (*RUN_GA, "--out", "first"),
        "`run ga`, compiled": (*RUN_GA, "--out", "second"),
        "`run ga`, again when it has finished": (*RUN_GA, "--out", "second"),
        "`run ga --response gap`": (*RUN_GA, "--out", "gap", "--response", "gap"),
    },
}


class PhaseTimer(Progress):
    """Adds up the time spent in phases of trials, in place of showing progress."""

    seconds = 0.0

    @contextmanager
    def phase(self, label: str, total: int) -> Iterator[Advance]:
        started = time.perf_counter()
        yield lambda worked: None
        self.seconds += time.perf_counter() - started


def measure_command(*arguments: str) -> tuple[float, float]:
    """Run a command. Return its seconds, and the peak memory of all its processes in megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        peak = 0
        command = [sys.executable, "-m", "taguchi_app", *arguments]
        quiet = subprocess.DEVNULL
        process = psutil.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(min(0.25, 0.005 + (time.perf_counter() - started) / 50))
        if process.returncode:
            raise RuntimeError(f"{arguments} ended with status {process.returncode}")
        return time.perf_counter() - started, peak / 2**20


def trial_seconds(plan: StudyPlan, jobs: int) -> float:
    timer = PhaseTimer()
    plan.run(RunOptions(jobs=jobs, progress=timer), "")
    return timer.seconds


def time_case(checkout: Path, folder: Path, arguments: Sequence[str]) -> tuple[float, float]:
    """Return a case's wall and CPU seconds. CPU includes child processes, except on Windows."""
    variables = os.environ | {
        "PYTHONPATH": str(checkout),
        # The solvers compile in each new folder, and Python's own bytecode only once for all.
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
        "PYTHONPYCACHEPREFIX": str(folder.parent / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    folder.mkdir(exist_ok=True)
    started = time.perf_counter()
    before = os.times()
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=variables, capture_output=True, check=False
    )
    seconds = time.perf_counter() - started
    after = os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    if done.returncode:
        raise SystemExit(f"{arguments} failed in {checkout}:\n{done.stderr.decode()}")
    if "--report-only" in arguments:
        seconds, cpu = map(float, done.stdout.split()[-2:])
    return seconds, cpu


def write_tables(folder: Path) -> None:
    noise = np.random.default_rng(1)
    for name, factors in (("L9", 4), ("L27", 10)):
        runs = design({f"x{number}": [1, 2, 3] for number in range(factors)}, randomize=True)
        for column in ("y1", "y2", "y3"):
            runs[column] = (20 + 2 * runs.x0 + runs.x1 + noise.normal(size=len(runs))).round(2)
        write_table(folder / f"{name}.csv", runs)
    write_table(folder / "large.csv", make_table(100_000, per_row=1))


def against_baseline(baseline: Path, parts: Sequence[str], repeats: int) -> None:
    """Print times beside the baseline's. The checkouts alternate, so that load affects both."""
    checkouts = {"baseline": baseline, "now": Path(__file__).resolve().parents[1]}
    print("| Case | Baseline, s | Now, s | Share | Baseline, CPU s | Now, CPU s | Share |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    # Beside the checkout, since a temporary folder may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        root = Path(scratch).resolve()
        write_tables(root)
        for side, checkout in checkouts.items():  # fills the cache of bytecode
            time_case(checkout, root / side, (*SCRIPT, "tune", "5", "--out"))
        for part in parts:
            times = defaultdict(list)
            for repeat in range(repeats):
                for case, arguments in CASES[part].items():
                    for side, checkout in checkouts.items():
                        folder = root / f"{part}-{repeat}-{side}"
                        times[case, side].append(time_case(checkout, folder, arguments))
            for case in CASES[part]:
                least = [np.min(times[case, side], axis=0) for side in checkouts]
                cells = [
                    f"{before:.2f} | {now:.2f} | {now / before if before else math.nan:.2f}"
                    for before, now in zip(*least, strict=True)
                ]
                print(f"| {case} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    for solver in ("chase", *shipped_studies()):
        warm_up(solver)
    print("| Command | Seconds | Peak MB |\n| --- | ---: | ---: |")
    commands = [("run", name, "--jobs", "2") for name in shipped_studies()]
    for command in [("--help",), *commands, ("compare", "--jobs", "2")]:
        seconds, megabytes = measure_command(*command)
        print(f"| `{' '.join(command)}` | {seconds:.2f} | {megabytes:.0f} |", flush=True)
    study = read_study("ga")
    plan = StudyPlan(study, prepare_any_target(study))
    serial = trial_seconds(plan, jobs=1)
    parallel = trial_seconds(plan, jobs=2)
    print(
        f"\nThe trials of `run ga`: {serial:.1f} s on one worker, {parallel:.1f} s on two: "
        f"{serial / parallel:.2f} times as fast."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--repeats", type=int, default=3, help="the least time of these counts")
    given = parser.parse_args()
    checkout = given.baseline
    if checkout is None:
        main()
    elif (checkout / "taguchi_app").is_dir():
        against_baseline(checkout.resolve(), given.only, given.repeats)
    else:
        parser.error(f"{checkout} is not a checkout: it has no folder taguchi_app")
