"""A study's output folder, and its files: params.json, analysis.json, trials.csv and the report."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.analysis.result import level_series
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Factor
from taguchi_app.core.files import plain, to_json, write_text
from taguchi_app.core.front_end import same_call
from taguchi_app.core.params import PARAMS_FILE, write_params
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.layout import Design
from taguchi_app.lab.plan import FRAME_PLAN, attach_plan, with_values
from taguchi_app.lab.trials import COUNTED_SUFFIX, RELATIVE_SUFFIX
from taguchi_app.reporting.manifest import (
    ANALYSIS_FILES,
    refuse_foreign_files,
    saving,
    write_unless_current,
    write_unless_edited,
)
from taguchi_app.reporting.quantities import level_cell
from taguchi_app.tables.writer import write_table
from taguchi_app.tuning.front import front_table
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE, study_text, written_responses
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import all_warnings
from taguchi_app.tuning.running.trial_files import STATUS_FILE, STORE_FILE
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import ResponseView

REPORTS = Path("reports")  # holds the output folders that the user did not name
TRIALS_FILE = "trials.csv"
FRONT_FILE = "front.csv"
# The columns that `trial_table` always has, so that no factor can take one of these names.
RESERVED_COLUMNS = (
    "phase",
    "round",
    "run",
    "instance",
    "replicate",
    "seed",
    "status",
    "response",
    "seconds",
    "raw_response",
    "counted_as",
    "failure_reason",
    "output_tail",
)

_log = logging.getLogger(__name__)
_ANALYSIS_FILE = "analysis.json"
_NO_ANALYSIS = {"format": 1, "runs": [], "effects": {}, "anova": {}, "best": {}, "prediction": {}}
_MAX_METRIC_COLUMNS = 500


def folder_name(study: Study) -> str:
    """Return the name of the study's output folder within `REPORTS`."""
    name = re.sub(r'[<>:"/\\|?*]', "_", study.name)
    # In a checkout, reports/shipped holds the published results, which no command may replace.
    if name.casefold() == "shipped" and (REPORTS / "shipped" / "README.md").is_file():
        return f"{name}-study"
    return name


def check_outputs(out: Path) -> None:
    """Raise InputError if a study's files would replace files of the user's in `out`."""
    refuse_foreign_files(out, (PARAMS_FILE, TRIALS_FILE, *ANALYSIS_FILES, STATUS_FILE, STORE_FILE))


def write_outputs(record: StudyRecord, out: Path) -> None:
    """Write a finished study's files. The report is drawn only if its content has changed."""
    _log.debug("Writing the parameters, tables and report to %s.", out)
    study = record.study
    try:
        with saving(out) as scratch:
            write_params(scratch / PARAMS_FILE, study.name, record.params, provenance(record))
            write_table(scratch / TRIALS_FILE, _with_levels_spelt_out(study, record.trials))
            write_text(scratch / _ANALYSIS_FILE, to_json(analysis_document(record)))
        _write_front(record, out)
        _write_next_study(record, out)
        _write_report(record, out)
    except OSError as error:
        raise WorkError(
            f"Cannot write the results to {out}: {error.strerror or error}. Free some disk space "
            f"or check the folder's permissions. Every trial is kept: {same_call()} resumes."
        ) from None


def write_trials(study: Study, table: pd.DataFrame, out: Path) -> None:
    """Write trials.csv alone, for a study that was interrupted."""
    with saving(out) as scratch:
        write_table(scratch / TRIALS_FILE, _with_levels_spelt_out(study, table))


def _with_levels_spelt_out(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    # An empty cell means an inactive factor, so the level None has to be written as text.
    levels = {
        factor.name: pd.Series(list(map(level_cell, table[factor.name])), dtype=object)
        for factor in study.factors
    }
    return pd.DataFrame({**table, **levels})


def _write_front(record: StudyRecord, out: Path) -> None:
    """Write the front, unless the user has a file of that name. analysis.json has it too."""
    try:
        with saving(out) as scratch:
            table = _with_levels_spelt_out(record.study, front_table(record))
            write_table(scratch / FRONT_FILE, table)
    except InputError:
        _log.warning(
            "taguchi-app did not write %s, so it is kept. Rename it to get this study's front.",
            out / FRONT_FILE,
        )


def _write_next_study(record: StudyRecord, out: Path) -> None:
    """Write the follow-up, or remove an outdated one. A file that the user edited is kept."""
    text = study_text(record.next_study, out) if record.next_study else None
    is_written = write_unless_edited(out, NEXT_STUDY_FILE, text)
    if text and not is_written:
        _log.warning(
            "%s has been edited, so it is kept. Rename it to get this run's follow-up.",
            out / NEXT_STUDY_FILE,
        )


def _write_report(record: StudyRecord, out: Path) -> None:
    from taguchi_app.tuning.report import page  # a study without `out` never needs it

    sources = (PARAMS_FILE, TRIALS_FILE, _ANALYSIS_FILE)
    write_unless_current(
        out,
        sources,
        lambda: page.write_study_report(record, out),
        lambda: page.study_report(record),
    )


def analysis_document(record: StudyRecord) -> dict[str, Any]:
    """Return the content of analysis.json."""
    analysis = record.combined or record.analysis
    front = {"front": plain(record.trade_off.front)} if record.trade_off else {}
    return {
        **(analysis.to_dict() if analysis else _NO_ANALYSIS),
        # A reader of trials.csv takes the goal, the factors and the constraints from here.
        "plan": plain(record.trials.attrs.get(FRAME_PLAN)),
        "warnings": list(all_warnings(record)),
        "params": dict(record.params),
        "confirmation": None,
        "validation": record.validation_document,
        "measured": plain(record.measured),
        "rounds": [],
        **front,
        **plain(record.search_report.results()),
    }


def provenance(record: StudyRecord) -> dict[str, Any]:
    """Return the part of params.json that says how the parameters were found.

    Nothing in it depends on the clock or on the workers, so equal studies give equal files.
    """
    study = record.study
    return {
        "study": study.name,
        "command": record.command,
        "target": record.target,
        "command_line": record.command_line,
        "goal": study.goal.name,
        "target_value": study.goal.target,
        "response": record.response,
        "seed": study.seed,
        "method": record.method,
        "array": record.design.array_name,
        "factors": {factor.name: _levels_and_range(factor) for factor in study.factors},
        "instances": [instance.name for instance in study.instances],
        "replicates": record.replicates,
        "trials": record.trial_counts,
        "failed_trials": len(record.failures),
        "chosen_as": None,
        "cut_short": record.cut_short,
        "baseline": study.baseline,
        "validation": record.validation_document,
        "versions": record.versions,
        **_responses_provenance(record),
        **record.search_report.provenance(),
    }


def _responses_provenance(record: StudyRecord) -> dict[str, Any]:
    study = record.study
    if not study.responses:
        return {}
    return {
        "responses": written_responses(study.responses),
        "combine_by": str(study.combine_by),
        "none_within_limits": record.found_none_within_limits,
    }


def _levels_and_range(factor: Factor) -> Any:
    if factor.range:
        return plain(factor.range) | {"levels": factor.levels}
    return factor.levels


def trial_table(
    study: Study, design: Design, trials: Sequence[Trial], views: Mapping[str, ResponseView]
) -> pd.DataFrame:
    """Build the table of trials.csv and of `TuneResult.trials`, with one row for each trial.

    The table carries the study's plan, so `analyze` and `suggest` can read it without options.

    Args:
        study: The study that ran.
        design: The array that its search began with.
        trials: Its scored trials.
        views: Those trials as scored on each declared response.
    """
    instance_names = [instance.name for instance in study.all_instances]
    factor_columns = {
        factor.name: level_series(trial.settings.get(factor.name, pd.NA) for trial in trials)
        for factor in study.factors
    }
    table = pd.DataFrame(
        {
            "phase": [str(trial.phase) for trial in trials],
            "round": [trial.round for trial in trials],
            "run": [trial.run for trial in trials],
            **factor_columns,
            "instance": [instance_names[trial.instance] for trial in trials],
            "replicate": [trial.replicate for trial in trials],
            "seed": [trial.seed for trial in trials],
            "status": [str(trial.status) for trial in trials],
            "response": _numbers([trial.response for trial in trials]),
            "seconds": [round(trial.seconds, 6) for trial in trials],
            "raw_response": _numbers([trial.value for trial in trials]),
            "counted_as": _numbers([trial.reading if trial.failed else None for trial in trials]),
            "failure_reason": [trial.reason for trial in trials],
            "output_tail": [trial.output for trial in trials],
        }
    )
    if "seconds" in views:  # the one reserved name that a response may take
        table = table.rename(columns={"seconds": "wall_seconds"})
    optional_columns = {}
    for name, prefix, column in _optional_columns(trials, views):
        while name in table or name in optional_columns:
            name = prefix + name
        optional_columns[name] = column
    if optional_columns:
        table = pd.concat([table, pd.DataFrame(optional_columns)], axis=1)
    factors = _factors_as_run(study, trials)
    array = design.array_name if design.runs else None  # a user's own search has no array
    attach_plan(table, replace(study, factors=factors, array=array))
    return table


def _optional_columns(
    trials: Sequence[Trial], views: Mapping[str, ResponseView]
) -> Iterator[tuple[str, str, Any]]:
    """Yield the columns of declared responses, of the target's other values and of kept files.

    Each comes as its name, a prefix to add if that name is taken, and its cells.
    """
    for name, view in views.items():
        yield name, "metric_", _numbers([trial.value for trial in view.of(trials)])
    for name, view in views.items():
        scored = view.of(trials)
        analysed = name + RELATIVE_SUFFIX if view.is_relative else name
        if view.is_relative:
            yield analysed, "_", _numbers([trial.response for trial in scored])
        if any(trial.failed for trial in scored):
            penalties = [trial.reading if trial.failed else None for trial in scored]
            yield analysed + COUNTED_SUFFIX, "_", _numbers(penalties)
    metrics = [trial.other_values for trial in trials]
    names = dict.fromkeys(name for values in metrics for name in values if name not in views)
    for name in list(names)[:_MAX_METRIC_COLUMNS]:
        yield name, "metric_", pd.to_numeric(pd.Series([values.get(name) for values in metrics]))
    if any(trial.trial_dir for trial in trials):
        yield "trial_dir", "_", [trial.trial_dir or "" for trial in trials]
    if any(trial.log for trial in trials):
        yield "log", "_", [trial.log or "" for trial in trials]


def _factors_as_run(study: Study, trials: Sequence[Trial]) -> tuple[Factor, ...]:
    """Return the factors with the levels of the first round, which is the one that is analysed."""
    first_round = [
        trial.settings for trial in trials if trial.phase == Phase.DESIGN and trial.round == 1
    ]
    factors = []
    for factor in study.factors:
        values = {settings[factor.name] for settings in first_round if factor.name in settings}
        # Within a range, adaptive rounds choose their own values in place of the levels.
        has_own_values = factor.range is not None and len(values) > 1
        factors.append(replace(factor, levels=()) if has_own_values else factor)
    return with_values(factors, first_round)


def _numbers(values: list[float | None]) -> pd.Series:
    return pd.Series(values, dtype=float)
