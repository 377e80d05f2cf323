"""Regret of adaptive rounds and of other tuners, and their own time. See docs/rounds.md."""

import argparse
import importlib.util
import sys
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.tuners.contenders import irace
from benchmarks.tuners.measuring import Bench, load_task
from benchmarks.tuners.summary import as_text, summarise
from benchmarks.tuners.tasks import GROUPS
from taguchi_app.core.files import write_text

_HERE = Path(__file__).parent
# Repetitions on (plain tasks, portfolios), as published. Those at 0 run on request.
_REPETITIONS = {
    "rounds": (20, 20),
    "irace": (10, 10),
    "tpe": (10, 5),
    "random_search": (0, 0),
    "classic": (0, 0),
    "smac3": (0, 0),
}
_PLAIN_ONLY = ("classic", "smac3")
_LIBRARIES = {"tpe": "optuna", "smac3": "smac"}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.tuners", description=__doc__)
    tasks = [task for group in GROUPS.values() for task in group]
    parser.add_argument("--only", choices=("regret", "overhead"))
    parser.add_argument("--tasks", nargs="+", choices=tasks, default=tasks, metavar="TASK")
    parser.add_argument("--tuners", nargs="+", choices=_REPETITIONS, default=list(_REPETITIONS))
    parser.add_argument("--repetitions", type=int, help="the same number for every tuner")
    parser.add_argument("--cache", type=Path, default=_HERE / ".cache")
    parser.add_argument("--out", type=Path, help="write the whole table to this CSV file")
    return parser.parse_args()


def _installed(tuner: str) -> bool:
    library = _LIBRARIES.get(tuner, "taguchi_app")
    if tuner == "irace":
        is_installed = irace.installed()
    else:
        is_installed = importlib.util.find_spec(library) is not None
    if not is_installed:
        print(f"{tuner} is not installed, and is left out.", file=sys.stderr)
    return is_installed


def _regrets(arguments: argparse.Namespace) -> pd.DataFrame:
    bench, rows = Bench(arguments.cache), []
    tuners = list(filter(_installed, arguments.tuners))
    for task in arguments.tasks:
        print(f"Tuning {task}", file=sys.stderr)
        is_portfolio = load_task(task).unseen
        picks = []
        for tuner in tuners:
            if is_portfolio and tuner in _PLAIN_ONLY:
                continue
            on_plain, on_portfolio = _REPETITIONS[tuner]
            published = on_portfolio if is_portfolio else on_plain
            for repetition in range(arguments.repetitions or published):
                picks += bench.picks(task, tuner, repetition)
        best, median = bench.scale(task, picks)
        rows += [
            pick | {"task": task, "regret": 100 * (pick["score"] - best) / (median - best)}
            for pick in picks
        ]
    return pd.DataFrame(rows)


def main() -> None:
    arguments = _arguments()
    if arguments.only != "overhead":
        with threadpool_limits(1):
            table = summarise(_regrets(arguments))
        print(as_text(table))
        if arguments.out:
            write_text(arguments.out, table.to_csv(index=False, lineterminator="\n"))
    if arguments.only != "regret":
        from benchmarks.tuners.overhead import measurements

        for line in measurements():
            print(line, flush=True)


if __name__ == "__main__":
    main()
