"""Mean regrets and their ratios, with bootstrap intervals over the repetitions."""

import itertools

import numpy as np
import pandas as pd

from benchmarks.tuners.tasks import GROUPS

_OURS = "rounds"
_RESAMPLES = 10_000
_LEAST_FOR_AN_INTERVAL = 5


def summarise(picks: pd.DataFrame) -> pd.DataFrame:
    """Summarise the `regret` of the picks, with a row for each task or group, budget and tuner.

    A group is the mean of those of its tasks that ran. Only repetitions are resampled. The rounds
    are compared with the best peer, which is chosen anew in each resample.
    """
    rng = np.random.default_rng(0)
    means, counts = {}, {}
    for key, regrets in picks.groupby(["task", "trials", "tuner"]).regret:
        values = regrets.to_numpy()
        means[key] = np.append(values.mean(), rng.choice(values, (_RESAMPLES, len(values))).mean(1))
        counts[key] = len(values)
    for trials, tuner in set(zip(picks.trials, picks.tuner, strict=True)):
        for group, tasks in GROUPS.items():
            keys = [(task, trials, tuner) for task in tasks if task in set(picks.task)]
            if len(keys) > 1 and all(key in means for key in keys):
                means[group, trials, tuner] = np.mean([means[key] for key in keys], axis=0)
                counts[group, trials, tuner] = min(counts[key] for key in keys)
    rows = []
    for (task, trials, tuner), mean in sorted(means.items()):
        row = {"task": task, "trials": trials, "tuner": tuner}
        row |= {"repetitions": counts[task, trials, tuner], **_estimate("regret", mean)}
        peers = [m for key, m in means.items() if key[:2] == (task, trials) and key[2] != _OURS]
        if peers and tuner == _OURS:
            rival = np.min(peers, axis=0)
            row |= _estimate("difference", mean - rival)
            # One task's regret can be next to zero, which leaves a ratio meaningless.
            if task in GROUPS:
                row |= _estimate("ratio", mean / rival)
        rows.append(row)
    order = {task: place for place, task in enumerate(itertools.chain(GROUPS, *GROUPS.values()))}
    table = pd.DataFrame(rows).sort_values("task", key=lambda c: c.map(order), kind="stable")
    ends = table.columns.str.endswith(("_low", "_high"))
    table.loc[table.repetitions < _LEAST_FOR_AN_INTERVAL, ends] = np.nan
    return table.round(2)


def _estimate(name: str, values: np.ndarray) -> dict[str, float]:
    """`values` is the estimate, followed by its resamples."""
    low, high = np.quantile(values[1:], [0.025, 0.975])
    return {name: values[0], f"{name}_low": low, f"{name}_high": high}


def as_text(table: pd.DataFrame) -> str:
    parts = []
    for trials, rows in table.groupby("trials"):
        regrets = rows.pivot_table("regret", "task", "tuner", sort=False)
        parts.append(f"Mean regret at {trials} trials\n{regrets.round(1).to_string()}")
    if "ratio" in table:
        columns = ["task", "trials", "tuner", "ratio", "ratio_low", "ratio_high"]
        ratios = table.dropna(subset="ratio")[columns].to_string(index=False)
        parts.append(f"Ratio to the best peer, with its 95% interval\n{ratios}")
    return "\n\n".join(parts)
