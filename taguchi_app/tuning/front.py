"""The front of a study: the settings within the limits that no others beat on every objective."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from taguchi_app.analysis.result import level_series
from taguchi_app.core.factors import Settings
from taguchi_app.core.grades import pareto_front
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.ranking import Graded, rank_on_responses, standings_on
from taguchi_app.tuning.record import FrontPoint, StudyRecord, TradeOff
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.study import Study


def find_trade_off(
    study: Study, trials: Sequence[Trial], chosen: Settings, known_front: Sequence[FrontPoint]
) -> TradeOff:
    """Place the settings that the search tried by their means, and find the front among them.

    Args:
        study: A study with declared responses.
        trials: Its trials. Those of the validation do not count, since they may be on other
            instances.
        chosen: The pick.
        known_front: The search's own estimate of the front, which is preferred if there is one.
    """
    graded = _graded_settings(study, trials)
    tried = [_point(study, entry) for entry in graded]
    pick = _find([*known_front, *tried], chosen)
    if len(study.objectives) == 1:
        front = [pick] if pick else []
    elif known_front:
        front = list(known_front)
    else:
        front = [_point(study, entry) for entry in _unbeaten(study, graded, chosen)]
    if not front and pick:
        front = [pick]
    front.sort(key=lambda point: point.values[study.metric], reverse=study.goal.direction > 0)

    rivals = [] if known_front else _reliable(graded, chosen)
    is_kept = any(entry.keeps_limits for entry in rivals) or any(
        _keeps_limits(study, point) for point in front
    )
    return TradeOff(
        tried=tuple(tried),
        front=tuple(front),
        pick=pick,
        baseline=_find([*known_front, *tried], study.baseline)
        or _validated_baseline(study, trials),
        keeps_limits=is_kept or not front,
    )


def front_table(record: StudyRecord) -> pd.DataFrame:
    """Build the table of front.csv and `TuneResult.front`, with a row for each setting."""
    study = record.study
    names = [response.name for response in study.responses]
    if record.trade_off:
        front = record.trade_off.front
    else:
        names = ["response"]  # as in trials.csv
        value = record.measured.value if record.measured else None
        front = (FrontPoint(record.params, {"response": math.nan if value is None else value}),)
    levels = {
        factor.name: level_series(point.settings.get(factor.name, pd.NA) for point in front)
        for factor in study.factors
    }
    means = {name: pd.Series([p.values[name] for p in front], dtype=float) for name in names}
    return pd.DataFrame({**levels, **means})


def _graded_settings(study: Study, trials: Sequence[Trial]) -> list[Graded]:
    """Return how each setting did in the search. A confirmed one goes by its confirmation."""
    confirmed = {repr(trial.settings) for trial in trials if trial.phase == Phase.CONFIRMATION}
    counted = [
        trial
        for trial in trials
        if trial.phase
        == (Phase.CONFIRMATION if repr(trial.settings) in confirmed else Phase.DESIGN)
    ]
    candidates = standings_on(study.responses, counted)
    instances_met = {frozenset(t.instance for t in first.trials) for first, *_ in candidates}
    return rank_on_responses(
        study.responses, study.combine_by, candidates, across_instances=len(instances_met) > 1
    )


def _validated_baseline(study: Study, trials: Sequence[Trial]) -> FrontPoint | None:
    """Place a baseline that the search never ran by its validation, if that met its instances."""
    worked = [t for t in trials if t.succeeded and t.settings == study.baseline]
    if {trial.instance for trial in worked} != set(range(len(study.tuning_instances))):
        return None
    graded = rank_on_responses(
        study.responses, study.combine_by, standings_on(study.responses, worked)
    )
    return _point(study, graded[0]) if graded else None


def _reliable(graded: Sequence[Graded], chosen: Settings) -> list[Graded]:
    """Drop the settings that fail more than the pick, since their means leave the failures out."""
    own = next((entry.standings[0].trials for entry in graded if entry.settings == chosen), ())
    return [entry for entry in graded if not fails_more(entry.standings[0].trials, own)]


def _unbeaten(study: Study, graded: Sequence[Graded], chosen: Settings) -> list[Graded]:
    allowed = [entry for entry in _reliable(graded, chosen) if entry.keeps_limits]
    if not allowed:
        return []
    losses = [
        [_loss(response, position, entry) for entry in allowed]
        for position, response in enumerate(study.responses)
        if response.is_objective
    ]
    is_on_front = pareto_front(np.array(losses, dtype=float))
    return [entry for entry, is_on in zip(allowed, is_on_front, strict=True) if is_on]


def _loss(response: Response, position: int, entry: Graded) -> float | None:
    if response.goal.needs_whole_runs:
        return entry.standings[position].loss()
    return float(response.goal.losses([entry.means[position]])[0])


def _point(study: Study, entry: Graded) -> FrontPoint:
    names = (response.name for response in study.responses)
    return FrontPoint(entry.settings, dict(zip(names, entry.means.tolist(), strict=True)))


def _find(points: Sequence[FrontPoint], settings: Settings | None) -> FrontPoint | None:
    return next((point for point in points if point.settings == settings), None)


def _keeps_limits(study: Study, point: FrontPoint) -> bool:
    return not any(r.excess(np.array(point.values[r.name])) for r in study.limited)
