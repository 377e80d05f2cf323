"""Choosing a batch of different runs, none of which is already waiting to be made."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.designs.nested import design_for
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.optimizer.space import Space
from taguchi_app.optimizer.surrogate import propose
from taguchi_app.tuning.suggesting.history import History

_DRAWS_FOR_THE_REST = 2000


@dataclass(frozen=True)
class Batch:
    """`array` names the array that the runs begin with. `best` is the best allowed one so far."""

    runs: tuple[Settings, ...]
    array: str | None
    best: Settings | None


def choose_batch(keys: ExperimentKeys, history: History, count: int) -> Batch:
    """Fewer than `count` only if no more are allowed. Repeats come last, the best first."""
    array, rows = (None, []) if history.tried or history.pending else _array(keys, count)
    admitted = list(filter(Space(keys.region).admits, (one.settings for one in history.tried)))
    taken = [*history.pending, *(one.settings for one in history.tried)]
    runs: list[Settings] = []
    for run in _candidates(keys, history, rows, count):
        if run not in runs and run not in taken:
            runs.append(run)
            if len(runs) == count:
                break
    runs += admitted[: count - len(runs)]
    allowed = filter(keys.region.allows, (one.settings for one in history.tried))
    return Batch(tuple(runs), array, next(allowed, None))


def _array(keys: ExperimentKeys, count: int) -> tuple[str | None, list[Settings]]:
    """With nothing known, an array that fits in the batch is best, since it can be analysed."""
    with suppress(InputError):  # none holds the factors, or its rows break a constraint
        design = design_for(keys)
        if design.runs <= count:
            return design.array_name, design.settings()
    return None, []


def _candidates(
    keys: ExperimentKeys, history: History, first: Sequence[Settings], count: int
) -> Iterator[Settings]:
    """In order of preference, and lazily, for the first few nearly always suffice."""
    yield from first
    results = history.results
    for size in (count, 4 * count + len(history.pending)):
        for run in propose(keys.region, results, size, seed=keys.seed):
            yield _rounded(keys, run)
    for run in keys.region.sample(_DRAWS_FOR_THE_REST, keys.seed):
        yield _rounded(keys, run)


def _rounded(keys: ExperimentKeys, run: Settings) -> Settings:
    """To numbers that someone can set on a dial, where the constraints allow it."""
    rounded = {f.name: _dialled(f, run[f.name]) for f in keys.factors if f.name in run}
    return rounded if keys.region.allows(rounded) else run


def _dialled(factor: Factor, value: Level) -> Level:
    span = factor.range
    if span is None or span.stride or not is_number(value) or value in (span.low, span.high):
        return value
    width = span.high - span.low
    scale = min(value, width) if span.log else width
    return span.nearest(round(value, 2 - math.floor(math.log10(scale))) + 0.0)
