"""What the tables so far say of each setting: how well it did, or that it is still to be run."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.terms import encode
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.wording import count
from taguchi_app.lab.results import ResultRow, ResultSheet, by_settings
from taguchi_app.lab.worksheet import SIGNAL_PREFIX
from taguchi_app.optimizer.history import KnownResult
from taguchi_app.optimizer.ranking import scores_by_instance

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tried:
    """A smaller `loss` is better."""

    settings: Settings
    loss: float


@dataclass(frozen=True)
class History:
    """`tried` has the best first, by the S/N or, where that is undefined, by the mean.

    Where a study's settings met different instances, `by_instance` has each of its results, and
    `tried` goes by how they rank within their instances.
    """

    sheets: tuple[ResultSheet, ...]
    tried: tuple[Tried, ...]
    pending: tuple[Settings, ...]
    lost: tuple[Settings, ...]
    by_sn: bool
    by_instance: tuple[KnownResult, ...] = ()

    @property
    def results(self) -> Sequence[KnownResult]:
        """What the planner learns from."""
        return self.by_instance or [KnownResult(one.settings, one.loss) for one in self.tried]


def history_of(sheets: Sequence[ResultSheet], goal: Goal) -> History:
    measured, pending, lost = [], [], []
    for rows in by_settings(sheets):
        if made := [row for row in rows if not np.isnan(row.readings).all()]:
            measured.append(made)
        elif any(row.is_open for row in rows):
            pending.append(rows[0].settings)
        else:
            lost.append(rows[0].settings)
    ratios = [_ratio(rows, goal) for rows in measured]
    has_ready_made = any(row.holds_sn for rows in measured for row in rows)
    by_sn = None not in ratios or goal.needs_whole_runs or has_ready_made
    by_instance: list[KnownResult] = []
    if _met_different_instances(measured) and not (goal.needs_whole_runs or has_ready_made):
        tried, by_instance = _ranked_within_instances(measured, goal)
    elif by_sn:
        pairs = list(zip(measured, ratios, strict=True))
        tried = [Tried(rows[0].settings, -sn) for rows, sn in pairs if sn is not None]
        if undefined := [rows for rows, sn in pairs if sn is None]:
            why = goal.signal_to_noise(*_readings(undefined[0]))
            fault = f"The S/N is undefined at {count(len(undefined), 'setting')}: {why.reason}."
            if not tried:
                raise InputError(f"{fault} To get it, {why.cure}.")
            _log.warning("%s Nothing was learnt from them. To get it, %s.", fault, why.cure)
            lost += [rows[0].settings for rows in undefined]
    else:
        tried = [
            Tried(rows[0].settings, float(np.nanmean(goal.losses(_readings(rows)[0]))))
            for rows in measured
        ]
    # Ties are broken by the settings, so that the order of the rows changes nothing.
    tried.sort(key=lambda one: (round(one.loss, 9), sorted(map(repr, one.settings.items()))))
    return History(
        tuple(sheets), tuple(tried), tuple(pending), tuple(lost), by_sn, tuple(by_instance)
    )


def _met_different_instances(measured: Sequence[Sequence[ResultRow]]) -> bool:
    """Whether an average over its trials would favour a setting that met easier instances."""
    mixes = set()
    for rows in measured:
        met = Counter(row.instance for row in rows if row.instance is not None)
        if met:
            mixes.add(frozenset((name, trials / met.total()) for name, trials in met.items()))
    return len(mixes) > 1


def _ranked_within_instances(
    measured: Sequence[Sequence[ResultRow]], goal: Goal
) -> tuple[list[Tried], list[KnownResult]]:
    """Rows that were made by hand have no instance, and are compared with each other."""
    # Sorted, so that the order of the rows changes nothing.
    groups = sorted(measured, key=lambda rows: repr(rows[0].settings))
    results, group_of = [], []
    for number, rows in enumerate(groups):
        found = [(row.instance, float(np.nanmean(goal.losses(row.readings)))) for row in rows]
        for instance, loss in sorted(found, key=repr):
            results.append(KnownResult(rows[0].settings, loss, instance))
            group_of.append(number)
    scores = scores_by_instance(
        np.array([one.loss for one in results]), encode(one.instance for one in results)
    )
    means = np.bincount(group_of, scores) / np.bincount(group_of)
    tried = [Tried(rows[0].settings, float(mean)) for rows, mean in zip(groups, means, strict=True)]
    return tried, results


def _ratio(rows: Sequence[ResultRow], goal: Goal) -> float | None:
    if ready_made := [row.readings[0] for row in rows if row.holds_sn]:
        return float(np.mean(ready_made))
    return goal.signal_to_noise(*_readings(rows)).value


def _readings(rows: Sequence[ResultRow]) -> tuple[np.ndarray, np.ndarray]:
    """With the signal of each, if there is one."""
    signal = [
        value
        for row in rows
        for heading, value in row.circumstances.items()
        if heading.startswith(SIGNAL_PREFIX)
        for _ in row.readings
    ]
    return np.concatenate([row.readings for row in rows]), np.array(signal, dtype=float)
