"""The table of trials, as `trials.csv` and as `TuneResult.trials`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from taguchi_app.analysis.views import level_series
from taguchi_app.lab.plan import WorksheetPlan, attach_plan, plan_of, with_values
from taguchi_app.tuning.running.trial import DESIGN, LOG, METRICS, TRIAL_DIR, Outcome, Trial
from taguchi_app.tuning.scoring import Scored
from taguchi_app.tuning.study import Study

OWN_COLUMNS = (
    *("phase", "round", "run", "instance", "replicate", "seed", "status", "response", "seconds"),
    *("raw_response", "counted_as", "failure_reason", "output_tail"),
)
_MOST_METRICS = 500


def trial_table(study: Study, log: Sequence[Scored]) -> pd.DataFrame:
    trials, outcomes = [entry.trial for entry in log], [entry.outcome for entry in log]
    names = [instance.name for instance in study.all_instances]
    table = pd.DataFrame(
        {
            "phase": [trial.phase for trial in trials],
            "round": [trial.round for trial in trials],
            "run": [trial.run for trial in trials],
            **{
                factor.name: level_series(
                    trial.settings.get(factor.name, pd.NA) for trial in trials
                )
                for factor in study.factors
            },
            "instance": [names[trial.instance] for trial in trials],
            "replicate": [trial.replicate for trial in trials],
            "seed": [trial.seed for trial in trials],
            "status": [str(outcome.status) for outcome in outcomes],
            "response": _numbers([entry.response for entry in log]),
            "seconds": [round(outcome.seconds, 6) for outcome in outcomes],
            "raw_response": _numbers([outcome.value for outcome in outcomes]),
            "counted_as": _numbers([e.reading if e.response is None else None for e in log]),
            "failure_reason": [outcome.reason for outcome in outcomes],
            "output_tail": [outcome.output for outcome in outcomes],
        }
    )
    further = {}
    for name, column in _further_columns(outcomes):
        while name in table or name in further:
            name = f"metric_{name}" if isinstance(column, pd.Series) else f"_{name}"
        further[name] = column
    if further:
        table = pd.concat([table, pd.DataFrame(further)], axis=1)
    attach_plan(table, _plan(study, trials))
    return table


def _plan(study: Study, trials: Sequence[Trial]) -> WorksheetPlan:
    """For `analyze` and `suggest`, which read the same from the analysis.json beside a file."""
    first_round = [one.settings for one in trials if one.phase == DESIGN and one.round == 1]
    factors = []
    for factor in study.factors:
        # Adaptive rounds choose values of their own within a range.
        values = {run[factor.name] for run in first_round if factor.name in run}
        factors.append(replace(factor, levels=()) if factor.range and len(values) > 1 else factor)
    return replace(plan_of(study), factors=with_values(factors, first_round))


def _further_columns(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, Any]]:
    """The target's other numbers, and the files kept, where there are any."""
    metrics = [outcome.detail(METRICS) or {} for outcome in outcomes]
    names = dict.fromkeys(name for found in metrics for name in found)
    for name in list(names)[:_MOST_METRICS]:
        yield name, pd.to_numeric(pd.Series([found.get(name) for found in metrics]))
    for key in (TRIAL_DIR, LOG):
        if any(paths := [outcome.detail(key) or "" for outcome in outcomes]):
            yield key, paths


def _numbers(values: list[float | None]) -> pd.Series:
    return pd.Series(values, dtype=float)
