"""Time `taguchi-app analyze` on 100,000 readings, from the command to its last line.

python benchmarks/large_table.py [--readings N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from taguchi_app.lab.worksheet import design
from taguchi_app.tables.writer import write_table

FACTORS = {
    "speed": [800, 900, 1000, 1100, 1200],
    "feed": [0.1, 0.2, 0.3, 0.4, 0.5],
    "depth": [1, 2, 3, 4, 5],
    "coolant": ["dry", "air", "mist", "flood", "oil"],
    "tool": ["a", "b", "c", "d", "e"],
    "angle": [5, 10, 15, 20, 25],
}


def make_table(readings: int, per_row: int) -> pd.DataFrame:
    """Repeat an L25 until it has `readings` readings. The lowest speed gives the smallest."""
    runs = design(FACTORS, replicates=1).drop(columns="y1")
    table = runs.iloc[np.arange(readings // per_row) % len(runs)]
    noise = np.random.default_rng(1).normal(size=(per_row, len(table)))
    responses = {
        f"y{number}": (table.speed / 50 + column).round(4) for number, column in enumerate(noise, 1)
    }
    return table.assign(**responses)


def time_analysis(path: Path, readings: int) -> tuple[float, float]:
    """Return the wall-clock and CPU seconds. Windows reports no CPU time for child processes."""
    command = [sys.executable, "-m", "taguchi_app", "analyze", str(path), "--json"]
    before = os.times()
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True)
    seconds = time.perf_counter() - started
    after = os.times()
    document = json.loads(done.stdout)
    if sum(run["n"] for run in document["runs"]) != readings or document["best"]["speed"] != 800:
        raise SystemExit(f"{path.name} was misread.")
    cpu = after.children_user + after.children_system
    return seconds, cpu - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=100_000)
    readings = parser.parse_args().readings
    print(f"{'Format':8}{'Rows':>10}{'Readings':>10}{'Seconds':>9}{'CPU':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("csv", "xlsx"):
            for per_row in (1, 20):
                table = make_table(readings, per_row)
                path = Path(folder, f"table.{suffix}")
                write_table(path, table)
                count = len(table) * per_row
                seconds, cpu = time_analysis(path, count)
                print(f"{suffix:8}{len(table):>10,}{count:>10,}{seconds:>9.1f}{cpu:>7.1f}")


if __name__ == "__main__":
    main()
