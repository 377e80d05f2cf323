"""One call of `analyze` or `tune`, for `benchmarks.studies --baseline` to time.

It uses only the public API, so that it runs with any checkout on PYTHONPATH.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable

import taguchi_app


def objective(a: float, b: float, c: float, d: float, seed: int = 0) -> float:
    return (a - 2) ** 2 + (b - 3) ** 2 + c + d + seed % 100 / 100


def analyze(table: str, out: str | None) -> None:
    taguchi_app.analyze(table, goal="smaller", out=out)


def tune(replicates: str, out: str | None) -> None:
    factors = {name: [1, 2, 3, 4, 5] for name in "abcd"}
    taguchi_app.tune(objective, factors, replicates=int(replicates), jobs=1, out=out)


def seconds(call: Callable[[], None]) -> tuple[float, float]:
    """Return the wall time of a call, and its CPU time including child processes."""
    started = time.perf_counter()
    cpu = sum(os.times()[:4])
    call()
    return time.perf_counter() - started, sum(os.times()[:4]) - cpu


def main() -> None:
    calls = {"analyze": analyze, "tune": tune}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("call", choices=list(calls))
    parser.add_argument("argument", help="the table to analyze, or the replicates to tune with")
    parser.add_argument("--out", action="store_true", help="write to a new folder")
    parser.add_argument("--report-only", action="store_true", help="print what --out adds")
    given = parser.parse_args()
    call = calls[given.call]
    out = tempfile.mkdtemp(dir=".")
    call(given.argument, out if given.out else None)
    if given.report_only:
        # The first call imported everything except the libraries that write reports.
        without = seconds(lambda: call(given.argument, None))
        with_report = seconds(lambda: call(given.argument, out))
        print(with_report[0] - without[0], with_report[1] - without[1])


if __name__ == "__main__":
    main()
