"""Run the tuners that results.csv lacks, and print how much hypervolume each misses.

python -m benchmarks.fronts [--development] [--tuners NAME ...] [--seeds N] [--again]
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fronts import peers, problems

TRIALS = 100
OURS = "rounds"
RESULTS = Path(__file__).with_name("results.csv")
KEY = ["problem", "noisy", "tuner", "seed"]


def run(name: str, noisy: bool, tuner: str, seed: int) -> dict:
    problem, random = problems.load(name), np.random.default_rng(seed)

    def measure(settings: dict[str, float]) -> np.ndarray:
        return problem.exact(settings) + random.normal(0, problems.NOISE if noisy else 0, 2)

    started = time.process_time()
    if tuner == OURS:
        front, tried = search_in_rounds(problem.bounds, measure, seed)
    else:
        front, tried = peers.search(tuner, problem.bounds, measure, TRIALS, seed)
    return {
        **dict(zip(KEY, (name, noisy, tuner, seed), strict=True)),
        "missed": round(problem.missed(front), 3),
        "missed_by_all_tried": round(problem.missed(tried), 3),
        "front_size": len(front),
        "cpu_seconds": round(time.process_time() - started, 2),
    }


def search_in_rounds(bounds, measure, seed: int) -> tuple[list[dict], list[dict]]:
    from taguchi_app import tune

    result = tune(
        lambda seed, **settings: dict(zip(("f1", "f2"), measure(settings), strict=True)),
        {name: {"low": low, "high": high} for name, (low, high) in bounds.items()},
        responses={"f1": "smaller", "f2": "smaller"},
        trials=TRIALS,
        seed=seed,
        isolate=False,
    )
    names = list(bounds)
    return result.front[names].to_dict("records"), result.trials[names].to_dict("records")


def share_of_best_peer(results: pd.DataFrame, column: str) -> str:
    """Our mean over the problems, divided by the best peer's, with a bootstrap over the seeds."""
    random = np.random.default_rng(0)
    means, resampled = {}, {}
    for tuner, rows in results.groupby("tuner"):
        cells = [cell[column].to_numpy() for _, cell in rows.groupby("problem")]
        means[tuner] = np.mean([cell.mean() for cell in cells])
        draws = [random.choice(cell, (2000, len(cell))).mean(axis=1) for cell in cells]
        resampled[tuner] = np.mean(draws, axis=0)
    best = min((tuner for tuner in means if tuner != OURS), key=means.get)
    low, high = np.percentile(resampled[OURS] / resampled[best], [2.5, 97.5])
    return f"{means[OURS] / means[best]:.2f} ({low:.2f} to {high:.2f}) of {best}'s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--tuners", nargs="+", default=[OURS, *peers.SAMPLERS])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--again", action="store_true", help="repeat the stored runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    names = problems.DEVELOPMENT if options.development else problems.HELD_ASIDE
    stored = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    rows = {tuple(row[part] for part in KEY): row for row in stored}
    seeds = range(1, options.seeds + 1)
    for seed, name, noisy, tuner in itertools.product(seeds, names, (False, True), options.tuners):
        if options.again or (name, noisy, tuner, seed) not in rows:
            rows[name, noisy, tuner, seed] = run(name, noisy, tuner, seed)
            pd.DataFrame(rows.values()).sort_values(KEY).to_csv(RESULTS, index=False)
    results = pd.DataFrame(rows.values()).query("problem in @names")
    for noisy, part in results.groupby("noisy"):
        print(f"\nPercent of the hypervolume missed, {'with' if noisy else 'without'} noise")
        table = part.pivot_table("missed", "problem", "tuner")
        print(pd.concat([table, table.mean().to_frame("mean").T]).round(2))
        print(part.groupby("tuner")[["front_size", "cpu_seconds"]].mean().round(1).T)
        print("Runs:", part["tuner"].value_counts().to_dict())
        if OURS in set(part["tuner"]):
            print("The rounds' front misses", share_of_best_peer(part, "missed"))
            print("All their trials miss", share_of_best_peer(part, "missed_by_all_tried"))


if __name__ == "__main__":
    main()
