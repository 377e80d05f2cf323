"""What the tables say of each setting: how well it did, or that it is pending or lost."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.goals.standard import Larger, ReadyMade, Smaller
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import UNNAMED, Trial, TrialStatus
from taguchi_app.core.wording import count
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.results import ResultRow, ResultSheet, rows_by_settings
from taguchi_app.optimizer.ranking import (
    Standing,
    has_front,
    normal_scores,
    rank,
    rank_on_responses,
    standings_on,
)

_log = logging.getLogger(__name__)
LOSS_GOAL = Smaller()  # the goal of trials whose value is a loss
# Losses that differ by rounding alone are a tie, so that the order of the rows changes nothing.
_TIE_DIGITS = 9
_SN_SUFFIX = " S/N"


class Basis(Enum):
    """What the earlier settings are ranked by."""

    SN = auto()
    MEAN = auto()  # where an S/N ratio is undefined
    INSTANCE_RANKS = auto()  # where a study's settings met different instances
    GRADE = auto()  # with several responses, or a limit


@dataclass(frozen=True)
class EarlierRuns:
    """The settings in some tables of results.

    Attributes:
        ranked: The settings that have a result, best first.
        basis: What ranked them.
        losses: Their results, as trials whose value is a loss. There is one for each setting, or
            with `Basis.INSTANCE_RANKS` one for each row. With `responses`, they hold the values
            of those.
        pending: The settings that are still to be run.
        lost: The settings that were run, but gave nothing to learn from.
        responses: With `Basis.GRADE`, the responses to model.
        keeps_limits: Whether the first of `ranked` keeps any limits.
        met_different_instances: Whether a study's settings did, which a worksheet cannot show.
    """

    ranked: Sequence[Settings]
    basis: Basis
    losses: Sequence[Trial]
    pending: Sequence[Settings]
    lost: Sequence[Settings]
    responses: Sequence[Response] = ()
    keeps_limits: bool = True
    met_different_instances: bool = False


def earlier_runs(sheets: Sequence[ResultSheet], experiment: Experiment) -> EarlierRuns:
    """Pool the rows that have the same settings, in whatever sheet, and rank the settings."""
    goal, seeks_front = experiment.goal, has_front(experiment.responses)
    measured, pending, lost = [], [], []
    for rows in rows_by_settings(sheets):
        with_readings = [
            row
            for row in rows
            if not np.isnan(row.readings).all() or (seeks_front and row.has_failed)
        ]
        if with_readings:
            measured.append(with_readings)
        elif any(row.is_pending for row in rows):
            pending.append(rows[0].settings)
        else:
            lost.append(rows[0].settings)

    if seeks_front:
        return _on_responses(experiment, measured, pending, lost)
    needs_sn = goal.needs_whole_runs or any(_hold_sn(rows) for rows in measured)
    if not needs_sn and _met_different_instances(measured):
        standings = _losses_by_row(measured, goal)
        ranked = rank(_in_tie_order(standings), within_instances=normal_scores, digits=_TIE_DIGITS)
        basis = Basis.INSTANCE_RANKS
        losses = [trial for standing in standings for trial in standing.trials]
    else:
        standings = [_standing(rows, goal) for rows in measured]
        undefined = [standing for standing in standings if standing.sn is None]
        by_sn = needs_sn or not undefined
        ranked = rank(_in_tie_order(standings), by_sn=by_sn, digits=_TIE_DIGITS)
        basis = Basis.SN if by_sn else Basis.MEAN
        losses = [_with_loss(standing.settings, standing.loss(by_sn)) for standing in ranked]
        if by_sn and undefined:
            _report_undefined_sn(undefined, is_fatal=not ranked)
            lost += [standing.settings for standing in undefined]
    best_first = [standing.settings for standing in ranked]
    is_mixed = basis is Basis.INSTANCE_RANKS
    return EarlierRuns(best_first, basis, losses, pending, lost, met_different_instances=is_mixed)


def _on_responses(
    experiment: Experiment,
    measured: Sequence[Sequence[ResultRow]],
    pending: Sequence[Settings],
    lost: Sequence[Settings],
) -> EarlierRuns:
    """Rank the settings by their limits and grades, from a trial for each setting and instance."""
    responses = [each for response in experiment.responses for each in _as_modelled(response)]
    is_mixed = _met_different_instances(measured)
    numbers: dict[str | None, int] = {}
    trials = []
    for rows in sorted(measured, key=lambda rows: repr(rows[0].settings)):
        by_instance: dict[str | None, list[ResultRow]] = {}
        for row in sorted(rows, key=lambda row: repr((_instance(row), row.readings.tolist()))):
            by_instance.setdefault(_instance(row) if is_mixed else None, []).append(row)
        for name, alike in by_instance.items():
            trial = Trial(rows[0].settings, instance=numbers.setdefault(name, len(numbers)))
            trials += [trial.with_fields(status=TrialStatus.FAILED) for r in alike if r.has_failed]
            if worked := [row for row in alike if not row.has_failed]:
                values = dict(_pooled_values(experiment.responses, worked))
                trials.append(trial.with_fields(status=TrialStatus.OK, values=values))
    for response in responses:
        if trials and all(trial.values.get(response.name) is None for trial in trials):
            is_sn = response.name.endswith(_SN_SUFFIX)
            cure = "Take two or more readings a run, which differ" if is_sn else "Enter them"
            raise InputError(f"There are results, but no values of {response.name!r}. {cure}.")
    candidates = standings_on(responses, trials)
    graded = rank_on_responses(responses, experiment.combine_by, candidates, across_instances=True)
    if trials and not any(np.isfinite(each.means).all() for each in graded):
        raise InputError("No run has readings of every response. Enter them for at least one.")
    return EarlierRuns(
        [each.settings for each in graded],
        Basis.GRADE,
        trials,
        pending,
        lost,
        responses,
        keeps_limits=not graded or graded[0].keeps_limits,
        met_different_instances=is_mixed,
    )


def _as_modelled(response: Response) -> Iterator[Response]:
    """Yield the response, or its S/N ratio and its limits if its goal cannot judge a mean."""
    if not response.goal.needs_whole_runs:
        yield response
        return
    name = response.name + _SN_SUFFIX
    yield Response(name, Larger(), response.weight, response.low, response.high)
    if response.has_limit:
        yield replace(response, goal=LOSS_GOAL, weight=0.0, low=None, high=None)


def _pooled_values(
    responses: Sequence[Response], rows: Sequence[ResultRow]
) -> Iterator[tuple[str, float | None]]:
    """Yield the mean of each response that has readings, and its S/N ratio if that is modelled."""
    for response in responses:
        trials = [trial for row in rows for trial in row.trials(response=response.name)]
        if trials:
            standing = Standing(response.goal, trials)
            yield response.name, standing.mean
            if response.goal.needs_whole_runs:
                yield response.name + _SN_SUFFIX, standing.sn


def _standing(rows: Sequence[ResultRow], goal: Goal) -> Standing:
    """Pool one setting's rows. Ready-made S/N ratios take precedence over readings."""
    if _hold_sn(rows):
        rows = [row for row in rows if row.holds_sn]
        goal = ReadyMade()
    return Standing(goal, [trial for row in rows for trial in row.trials()])


def _hold_sn(rows: Sequence[ResultRow]) -> bool:
    return any(row.holds_sn for row in rows)


def _in_tie_order(standings: Sequence[Standing]) -> list[Standing]:
    return sorted(standings, key=lambda standing: sorted(map(repr, standing.settings.items())))


def _with_loss(settings: Settings, loss: float | None, instance: int = 0) -> Trial:
    return Trial(settings, instance=instance, status=TrialStatus.OK, values={UNNAMED: loss})


def _report_undefined_sn(undefined: Sequence[Standing], is_fatal: bool) -> None:
    first = undefined[0]
    ratio = first.goal.signal_to_noise(*first.readings_and_signal())
    problem = f"The S/N is undefined at {count(len(undefined), 'setting')}: {ratio.reason}."
    if is_fatal:
        raise InputError(f"{problem} To get it, {ratio.hint}.")
    _log.warning("%s Nothing was learnt from them. To get it, %s.", problem, ratio.hint)


def _instance(row: ResultRow) -> str | None:
    """Return the name of a trial's instance, or None for a run that was made by hand."""
    return row.trial_cells["instance"] if row.is_trial else None


def _met_different_instances(measured: Sequence[Sequence[ResultRow]]) -> bool:
    """Return whether a plain average could favour a setting that met easier instances."""
    mixes = set()
    for rows in measured:
        trials = Counter(_instance(row) for row in rows if row.is_trial)
        if trials:
            mixes.add(frozenset((name, n / trials.total()) for name, n in trials.items()))
    return len(mixes) > 1


def _losses_by_row(measured: Sequence[Sequence[ResultRow]], goal: Goal) -> list[Standing]:
    """Return a trial with each row's mean loss, grouped by settings.

    Runs that were made by hand count as one more instance. Everything is sorted, so that the order
    of the rows changes nothing.
    """
    numbers: dict[str | None, int] = {}
    standings = []
    for rows in sorted(measured, key=lambda rows: repr(rows[0].settings)):
        results = [(_instance(row), Standing(goal, row.trials()).loss()) for row in rows]
        trials = [
            _with_loss(rows[0].settings, loss, numbers.setdefault(instance, len(numbers)))
            for instance, loss in sorted(results, key=repr)
        ]
        standings.append(Standing(LOSS_GOAL, trials))
    return standings
