"""The files that a study leaves."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.analysis.views import level_series
from taguchi_app.core.files import plain, to_json, write_text
from taguchi_app.core.params import PARAMS_FILE, write_params
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.lab.plan import FRAME_PLAN, WorksheetPlan, attach_plan, plan_of, with_values
from taguchi_app.reporting.document import Report
from taguchi_app.reporting.manifest import (
    ANALYSIS_FILES,
    refuse_foreign_files,
    saving,
    write_unless_current,
    write_unless_edited,
)
from taguchi_app.reporting.quantities import level_cell
from taguchi_app.tables.writer import write_table
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE, study_text
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import all_warnings
from taguchi_app.tuning.running.trial import STATUS_FILE, STORE_FILE
from taguchi_app.tuning.study import Study

_log = logging.getLogger(__name__)
TRIALS_FILE = "trials.csv"
_NO_ANALYSIS = {"format": 1, "runs": [], "effects": {}, "anova": {}, "best": {}, "prediction": {}}


def check_outputs(out: Path) -> None:
    """Refuse a folder in which a study's files would replace the user's own."""
    refuse_foreign_files(out, (PARAMS_FILE, TRIALS_FILE, *ANALYSIS_FILES, STATUS_FILE, STORE_FILE))


def write_outputs(record: StudyRecord, out: Path) -> None:
    with saving(out) as scratch:
        write_params(scratch / PARAMS_FILE, record.study.name, record.params, provenance(record))
        write_table(scratch / TRIALS_FILE, _as_listed(record.study, record.trials))
        write_text(scratch / "analysis.json", to_json(analysis_document(record)))
    _write_next_study(record, out)
    sources = (PARAMS_FILE, TRIALS_FILE, "analysis.json")
    write_unless_current(out, sources, lambda: _write_report(record, out), lambda: _report(record))


def _write_next_study(record: StudyRecord, out: Path) -> None:
    """One from an earlier run goes, if there is no follow-up now, unless it has been edited."""
    text = study_text(record.next_study, out) if record.next_study else None
    if not write_unless_edited(out, NEXT_STUDY_FILE, text) and text:
        _log.warning(
            "%s has been edited, so it is kept. Rename it to get this run's follow-up.",
            out / NEXT_STUDY_FILE,
        )


def write_trials(study: Study, trials: pd.DataFrame, out: Path) -> None:
    with saving(out) as scratch:
        write_table(scratch / TRIALS_FILE, _as_listed(study, trials))


def _as_listed(study: Study, trials: pd.DataFrame) -> pd.DataFrame:
    # An empty cell is an inactive factor, so the level None is spelt out.
    spelt = {
        factor.name: pd.Series(list(map(level_cell, trials[factor.name])), dtype=object)
        for factor in study.factors
    }
    return pd.DataFrame({**trials, **spelt})


def _report(record: StudyRecord) -> Report:
    from taguchi_app.tuning.report.page import study_report  # only `out` needs it

    return study_report(record)


def _write_report(record: StudyRecord, out: Path) -> None:
    from taguchi_app.tuning.report.page import write_study_report  # only `out` needs it

    write_study_report(record, out)


def analysis_document(record: StudyRecord) -> dict[str, Any]:
    # Without an analysis, the plan tells readers of trials.csv the goal and the constraints.
    no_analysis = _NO_ANALYSIS | {"plan": plain(record.trials.attrs.get(FRAME_PLAN))}
    return {
        **(record.analysis.to_dict() if record.analysis else no_analysis),
        "warnings": list(all_warnings(record)),
        "params": dict(record.params),
        "confirmation": None,
        "validation": plain(record.validation),
        "measured": plain(record.measured),
        "rounds": [],
        **plain(record.account.results()),
    }


def provenance(record: StudyRecord) -> dict[str, Any]:
    """Nothing here depends on the clock or the workers, so equal studies give equal files."""
    return {
        "study": record.study.name,
        "command": record.command,
        "target": record.target,
        "command_line": record.command_line,
        "goal": record.study.goal.name,
        "target_value": record.study.goal.target,
        "response": record.response,
        "seed": record.study.seed,
        "method": record.method,
        "array": record.design.array_name,
        "factors": {
            factor.name: plain(factor.range) | {"levels": factor.levels}
            if factor.range
            else factor.levels
            for factor in record.study.factors
        },
        "instances": [instance.name for instance in record.study.instances],
        "replicates": record.replicates,
        "trials": record.trial_counts,
        "failed_trials": len(record.failures),
        "chosen_as": None,
        "cut_short": record.cut_short,
        "baseline": record.study.baseline,
        "validation": plain(record.validation),
        "versions": record.versions,
        **record.account.provenance(),
    }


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
