"""The table of trials, as `trials.csv` and as `TuneResult.trials`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from taguchi_app.analysis.views import level_series
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.lab.plan import WorksheetPlan, attach_plan, plan_of, with_values
from taguchi_app.tuning.study import Study

OWN_COLUMNS = (
    *("phase", "round", "run", "instance", "replicate", "seed", "status", "response", "seconds"),
    *("raw_response", "counted_as", "failure_reason", "output_tail"),
)
_MOST_METRICS = 500


def trial_table(study: Study, trials: Sequence[Trial]) -> pd.DataFrame:
    names = [instance.name for instance in study.all_instances]
    table = pd.DataFrame(
        {
            "phase": [str(trial.phase) for trial in trials],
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
            "status": [str(trial.status) for trial in trials],
            "response": _numbers([entry.response for entry in trials]),
            "seconds": [round(trial.seconds, 6) for trial in trials],
            "raw_response": _numbers([trial.value for trial in trials]),
            "counted_as": _numbers([e.reading if e.failed else None for e in trials]),
            "failure_reason": [trial.reason for trial in trials],
            "output_tail": [trial.output for trial in trials],
        }
    )
    further = {}
    for name, column in _further_columns(trials):
        while name in table or name in further:
            name = f"metric_{name}" if isinstance(column, pd.Series) else f"_{name}"
        further[name] = column
    if further:
        table = pd.concat([table, pd.DataFrame(further)], axis=1)
    attach_plan(table, _plan(study, trials))
    return table


def _plan(study: Study, trials: Sequence[Trial]) -> WorksheetPlan:
    """For `analyze` and `suggest`, which read the same from the analysis.json beside a file."""
    first_round = [one.settings for one in trials if one.phase == Phase.DESIGN and one.round == 1]
    factors = []
    for factor in study.factors:
        # Adaptive rounds choose values of their own within a range.
        values = {run[factor.name] for run in first_round if factor.name in run}
        factors.append(replace(factor, levels=()) if factor.range and len(values) > 1 else factor)
    return replace(plan_of(study), factors=with_values(factors, first_round))


def _further_columns(trials: Sequence[Trial]) -> Iterator[tuple[str, Any]]:
    """The target's other numbers, and the files kept, where there are any."""
    metrics = [trial.other_values for trial in trials]
    names = dict.fromkeys(name for found in metrics for name in found)
    for name in list(names)[:_MOST_METRICS]:
        yield name, pd.to_numeric(pd.Series([found.get(name) for found in metrics]))
    if any(trial.trial_dir for trial in trials):
        yield "trial_dir", [trial.trial_dir or "" for trial in trials]
    if any(trial.log for trial in trials):
        yield "log", [trial.log or "" for trial in trials]


def _numbers(values: list[float | None]) -> pd.Series:
    return pd.Series(values, dtype=float)
