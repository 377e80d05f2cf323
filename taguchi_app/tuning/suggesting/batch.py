"""A batch of next runs: asking the optimizer for them, and saying what they are for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.grades import GRADE_NAMES
from taguchi_app.core.responses import Response, objectives_of
from taguchi_app.core.trials import Trial
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.layout import Design
from taguchi_app.designs.nested import design_for
from taguchi_app.optimizer.optimizer import Optimizer
from taguchi_app.optimizer.space import Space
from taguchi_app.tuning.suggesting.earlier_runs import LOSS_GOAL, Basis, EarlierRuns

# A run is close to the best if its factors move by at most this share of their spans, on average.
_CLOSE = 1 / 3
_BASIS_PHRASES = {
    Basis.SN: "the S/N",
    Basis.MEAN: "the mean, as an S/N is undefined",
    Basis.INSTANCE_RANKS: "their ranks within each instance",
}


@dataclass(frozen=True)
class Batch:
    """The next runs.

    Attributes:
        runs: Their settings.
        array: The name of the array that they begin with, if they do.
        best: The best earlier settings that meet the constraints, if there are any.
    """

    runs: tuple[Settings, ...]
    array: str | None
    best: Settings | None


def choose_batch(experiment: Experiment, earlier: EarlierRuns, count: int) -> Batch:
    """Choose up to `count` different runs. If too few are new, the best old ones are repeated."""
    design = None
    if not (earlier.losses or earlier.pending):
        design = _array_within(experiment, count)
    optimizer = Optimizer(
        experiment.region,
        LOSS_GOAL,
        seed=experiment.seed,
        design=design,
        by_hand=True,
        responses=earlier.responses,
        combine_by=experiment.combine_by,
    )
    optimizer.tell(earlier.losses)
    optimizer.tell(Trial(settings) for settings in earlier.pending)
    runs = [trial.settings for trial in optimizer.ask(count)]
    if len(runs) < count:
        repeats = list(filter(optimizer.space.admits, earlier.ranked))
        runs += repeats[: count - len(runs)]
    best = next(filter(experiment.region.allows, earlier.ranked), None)
    return Batch(tuple(runs), design.array_name if design else None, best)


def _array_within(experiment: Experiment, count: int) -> Design | None:
    """Return the experiment's array if it fits in the batch, since an array can be analysed."""
    try:
        design = design_for(experiment)
    except InputError:  # no array holds the factors, or its rows break a constraint
        return None
    return design if design.runs <= count else None


def batch_notes(
    experiment: Experiment, earlier: EarlierRuns, batch: Batch, requested: int, study_trials: int
) -> Iterator[str]:
    """Yield sentences on what the batch was learnt from and what it aims at.

    Args:
        experiment: The experiment.
        earlier: The earlier runs.
        batch: The next runs.
        requested: How many runs were asked for.
        study_trials: How many of the earlier rows are trials of a study.
    """
    goal = experiment.goal
    if earlier.ranked and earlier.basis is Basis.GRADE:
        yield from _front_notes(experiment, earlier, batch)
    elif earlier.ranked:
        settings = wording.count(len(earlier.ranked), "different setting")
        yield f"Learnt from {settings}, by {_BASIS_PHRASES[earlier.basis]} ({goal.phrase})."
        if study_trials:
            yield f"That includes {wording.count(study_trials, 'trial')} of a study."
        if batch.best:
            which = "best" if batch.best == earlier.ranked[0] else "best allowed"
            yield f"The {which} result so far was at {wording.settings(batch.best)}."
        yield (
            "The runs go where a model of the results sees a chance of doing better. They are "
            "trials, and some will do worse."
        )
    else:
        layout = "are spread over the settings, to show where to look"
        if batch.array:
            layout = f"begin with the orthogonal array {batch.array}, which weighs every factor"
        yield f"There are no results yet, so the runs {layout}."
    nominal = [one.name for one in experiment.responses if one.goal.has_two_steps]
    if nominal and earlier.basis is Basis.GRADE:
        yield (
            f"In {wording.quoted(nominal)} they seek the least variation, and leave it to you to "
            "bring the mean to its target."
        )
    elif goal.has_two_steps:
        yield "They seek the least variation, and leave it to you to bring the mean to its target."
    if experiment.constraints:
        texts = wording.quoted(constraint.text for constraint in experiment.constraints)
        yield f"The runs keep to {texts}."
    if earlier.pending:
        pending = wording.count(len(earlier.pending), "run")
        yield (
            f"Without readings, and so taken as still to be run: {pending}. Enter NA for one that "
            "was lost, and it may be suggested again."
        )
    if earlier.lost:
        yield f"Lost, and free to be suggested again: {wording.count(len(earlier.lost), 'run')}."
    if len(batch.runs) < requested:
        runs = wording.count(len(batch.runs), "different run")
        yield f"Found only {runs} to make, and not {requested}."


def _front_notes(experiment: Experiment, earlier: EarlierRuns, batch: Batch) -> Iterator[str]:
    """Yield what a batch for several responses, or for a limit, was learnt from and aims at."""
    responses = experiment.responses
    tried = {repr(trial.settings) for trial in earlier.losses}
    settings = wording.count(len(tried), "different setting")
    yield f"Learnt from {settings}, on {wording.listing(map(_aim_phrase, responses))}."
    is_trade_off = len(objectives_of(responses)) > 1
    within = " within the limits" if any(response.has_limit for response in responses) else ""
    if not earlier.keeps_limits:
        nearest = wording.settings(earlier.ranked[0])
        yield f"No result so far keeps the limits. The nearest was at {nearest}."
        aim = "of keeping them"
    else:
        if batch.best and batch.best == earlier.ranked[0]:
            by = f", by the {GRADE_NAMES[experiment.combine_by]}," if is_trade_off else ""
            yield f"The best result so far{within}{by} was at {wording.settings(batch.best)}."
        aim = f"of doing better{within}"
        if is_trade_off:
            aim = f"of a better trade-off{within}, whatever the weights"
    yield (
        f"The runs go where a model of each response sees a chance {aim}. They are trials, and "
        f"some {'may break a limit' if within else 'will do worse'}."
    )


def _aim_phrase(response: Response) -> str:
    aims = [response.goal.phrase] if response.is_objective else []
    if response.has_limit:
        aims.append(response.limit_phrase)
    return f"{response.name} ({', '.join(aims)})"


def run_purposes(experiment: Experiment, earlier: EarlierRuns, batch: Batch) -> Iterator[str]:
    """Yield a phrase for each run that says what it is for."""
    space = Space(experiment.region)
    best = batch.best
    far = "explores further from the best"
    if len(objectives_of(earlier.responses)) > 1:
        far = "tries another trade-off"
    for run in batch.runs:
        if run in earlier.ranked:
            yield "repeats a run; no new one is left"
        elif run in earlier.lost:
            yield "makes up for a lost run"
        elif best is None:
            yield "explores"
        elif _distance(space, run, best) <= _CLOSE:
            changed = [name for name in run if name not in best or run[name] != best[name]]
            yield f"varies {wording.some(changed, 3)} from the best"
        else:
            yield far


def _distance(space: Space, run: Settings, other: Settings) -> float:
    """Return the mean move of the run's factors. Another category counts as a whole span."""
    here, there = space.points([run, other])
    moves = np.where(space.ordered, np.abs(here - there), here != there)
    return float(np.nan_to_num(moves, nan=1)[~np.isnan(here)].mean())
