"""Following up an L9 with `suggest`, against random runs: python -m benchmarks.follow_up [LABS]

Each lab has a response of its own: a tilted bowl in four factors, so that they interact, with
noise of a tenth of the runs' spread. It makes two batches of four runs, with two readings each,
and keeps the run that measured best. Its regret is what that run truly lacks of the optimum, as a
share of what the average setting lacks.
"""

import itertools
import sys

import numpy as np
import pandas as pd

from taguchi_app import analyze, design, suggest

NAMES = list("abcd")
SPACES = {"levels": [0.0, 0.5, 1.0], "ranges": {"low": 0.0, "high": 1.0, "levels": 3}}
GRID = np.array(list(itertools.product([0.0, 0.5, 1.0], repeat=len(NAMES))))


def regrets(space: str, labs: int) -> pd.DataFrame:
    return pd.DataFrame([_lab(space, seed) for seed in range(labs)])


def _lab(space: str, seed: int) -> dict[str, float]:
    rng, factors = np.random.default_rng(seed), dict.fromkeys(NAMES, SPACES[space])
    centre = rng.uniform(0, 1, 4)
    axes = (np.eye(4) + rng.normal(0, 0.3, (4, 4))) * rng.lognormal(0, 0.4, 4)[:, None]

    def truth(points: np.ndarray) -> np.ndarray:
        return 5 + (((points - centre) @ axes.T) ** 2).sum(axis=1)

    def measured(points: np.ndarray) -> pd.DataFrame:
        noise = rng.normal(0, 0.1 * truth(GRID).std(), (2, len(points)))
        y1, y2 = truth(points) + noise
        return pd.DataFrame(points, columns=NAMES).assign(y1=y1, y2=y2)

    def regret(sheet: pd.DataFrame) -> float:
        least = truth(GRID).min() if space == "levels" else 5
        kept = sheet[NAMES].to_numpy()[[(sheet.y1 + sheet.y2).argmin()]]
        return float((truth(kept)[0] - least) / (truth(GRID).mean() - least))

    array = design(factors)[NAMES].to_numpy()
    l9 = followed = measured(array)
    for _ in range(2):
        batch = suggest(factors, followed, goal="smaller", count=4, seed=seed)
        followed = pd.concat([followed, measured(batch.to_numpy())], ignore_index=True)
    untried = GRID[~(GRID[:, None] == array).all(axis=2).any(axis=1)]
    drawn = rng.permutation(untried)[:8] if space == "levels" else rng.uniform(0, 1, (8, 4))
    predicted = np.array([list(analyze(l9, goal="smaller").best.values())], dtype=float)
    return {
        "L9 alone": regret(l9),
        "predicted best": regret(pd.concat([l9, measured(predicted)])),
        "random": regret(pd.concat([l9, measured(drawn)])),
        "suggest": regret(followed),
    }


if __name__ == "__main__":
    for name in SPACES:
        table = regrets(name, int(sys.argv[1]) if sys.argv[1:] else 100)
        table["random less suggest"] = table["random"] - table["suggest"]
        print(f"{name}\n{table.agg(['mean', 'sem']).round(3)}", flush=True)
