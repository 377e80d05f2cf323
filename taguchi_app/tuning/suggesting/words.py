"""What the suggested runs are for, in plain words."""

from collections.abc import Iterator

import numpy as np

from taguchi_app.core import wording
from taguchi_app.core.factors import Settings
from taguchi_app.core.wording import count, quoted, some
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.optimizer.space import Space
from taguchi_app.tuning.suggesting.batch import Batch
from taguchi_app.tuning.suggesting.history import History

# The average move of the factors, as a share of their spans, up to which a run is close.
_CLOSE = 1 / 3


def sentences(keys: ExperimentKeys, history: History, batch: Batch, asked: int) -> Iterator[str]:
    goal = keys.goal
    if not history.tried:
        spread = "are spread over the settings, to show where to look"
        if batch.array:
            spread = f"begin with the orthogonal array {batch.array}, which weighs every factor"
        yield f"There are no results yet, so the runs {spread}."
    else:
        measure = "the S/N" if history.by_sn else "the mean, as an S/N is undefined"
        if history.by_instance:
            measure = "their ranks within each instance"
        settings = count(len(history.tried), "different setting")
        yield f"Learnt from {settings}, by {measure} ({goal.phrase})."
        trials = sum(row.instance is not None for one in history.sheets for row in one.rows)
        if trials:
            yield f"That includes {count(trials, 'trial')} of a study."
        if batch.best:
            which = "best" if batch.best == history.tried[0].settings else "best allowed"
            yield f"The {which} result so far was at {wording.settings(batch.best)}."
        yield (
            "The runs go where a model of the results sees a chance of doing better. They are "
            "trials, and some will do worse."
        )
    if goal.has_two_steps:
        yield "They seek the least variation, and leave it to you to bring the mean to its target."
    if keys.constraints:
        yield f"The runs keep to {quoted(one.text for one in keys.constraints)}."
    if history.pending:
        waiting = count(len(history.pending), "run")
        yield (
            f"Without readings, and so taken as still to be run: {waiting}. Enter NA for one that "
            "was lost, and it may be suggested again."
        )
    if history.lost:
        yield f"Lost, and free to be suggested again: {count(len(history.lost), 'run')}."
    if len(batch.runs) < asked:
        yield f"Found only {count(len(batch.runs), 'different run')} to make, and not {asked}."


def purposes(keys: ExperimentKeys, history: History, batch: Batch) -> Iterator[str]:
    """A phrase for each run."""
    tried, space = [one.settings for one in history.tried], Space(keys.region)
    for run in batch.runs:
        if run in tried:
            yield "repeats a run; no new one is left"
        elif run in history.lost:
            yield "makes up for a lost run"
        elif batch.best is None:
            yield "explores"
        elif _distance(space, run, batch.best) <= _CLOSE:
            best = batch.best
            changed = (name for name in run if name not in best or run[name] != best[name])
            yield f"varies {some(changed, 3)} from the best"
        else:
            yield "explores further from the best"


def _distance(space: Space, first: Settings, second: Settings) -> float:
    here, there = space.points([first, second])
    moves = np.where(space.ordered, np.abs(here - there), here != there)
    return float(np.nan_to_num(moves, nan=1)[~np.isnan(here)].mean())
