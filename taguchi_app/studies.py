"""Running a study from its file or a dict: `run_study`, and the work of the command `run`.

This module stands above `planning`, since a study may name one of its built-in solvers.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped_studies
from taguchi_app.core.front_end import as_started, option, same_call
from taguchi_app.core.params import PARAMS_FILE
from taguchi_app.core.shell import command_line
from taguchi_app.designs.confounding import describe
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.reporting.document import Block, Code, Paragraph, Warnings
from taguchi_app.reporting.effects import array_table
from taguchi_app.tuning.api import TuneResult, result_with_warnings
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE
from taguchi_app.tuning.outputs import (
    FRONT_FILE,
    REPORTS,
    analysis_document,
    check_outputs,
    folder_name,
)
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import summary
from taguchi_app.tuning.run import StudyPlan, run_command
from taguchi_app.tuning.running.progress import Progress, ShownProgress
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.session import starting_order
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study, read_target
from taguchi_app.tuning.targets.command import CommandTarget

_log = logging.getLogger(__name__)
_MAX_RUNS_SHOWN = 130


def run_study(
    study: StudySource,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = 1,
    seed: int | None = None,
    replicates: int | None = None,
    trials: int | None = None,
    time_limit: float | None = None,
    keep_predicted: bool = False,
    budget: int | None = None,
    response: str | None = None,
    stop: str | None = None,
    scheduler: str | None = None,
    isolate: bool = True,
    progress: bool = False,
    fresh: bool = False,
    reuse: bool = False,
    retry_failed: bool = False,
    keep_going: bool = False,
) -> TuneResult:
    """Run or resume a study that is written in a file or a dict.

    This does what the command `taguchi-app run` does, and either can resume the other's folder::

        result = run_study("study.toml", out="results", jobs=-1)
        result.params

    The arguments from `seed` to `stop` override the study's own keys, where they are given.

    Args:
        study: A study file, a folder that holds a study.toml, the name of a built-in study such as
            "ga", or a dict with the keys of a study file. In a dict, "target" may also be a
            function or a `Command`.
        out: A folder for the results and the report. A study with the same folder resumes from the
            trials stored there. Without it, no file is written.
        jobs: The number of trials to run at once. -1 or None uses every core.
        seed: The master seed, from which every trial's seed is derived.
        replicates: The number of seeds for each run on each instance, in a classic study.
        trials: The number of trials to spend in adaptive rounds.
        time_limit: The time limit of the whole study, in seconds. A study that reaches it returns
            the best settings so far.
        keep_predicted: Whether to choose the predicted best settings even if others win the
            confirmation.
        budget: For a built-in solver, the number of evaluations that it may make in one trial.
        response: For a built-in solver, what to minimise: its final "gap" to the optimum, its mean
            gap along the way ("anytime"), or its raw "cost".
        stop: For a built-in solver, whether it stops at its "budget" or by the paper's "stall"
            rule.
        scheduler: The address of a Dask scheduler, to run the trials on its cluster.
        isolate: Whether to run trials in worker processes, so that a crash costs only one trial.
            False runs them in this process, which suits a debugger.
        progress: Whether to show progress on standard error.
        fresh: Whether to set the earlier results in `out` aside, and start again.
        reuse: Whether to keep the stored trials although the study or its code has changed.
        retry_failed: Whether to run stored trials again if they failed or timed out.
        keep_going: Whether to continue although the first trials all fail.

    Returns:
        The chosen settings as `params`, with the trials, the analysis and the validation.

    Raises:
        InputError: If the study is invalid, or `out` holds the trials of a different study.
        WorkError: If the first trials all fail, or the results cannot be written.

    Warns:
        RuntimeWarning: If some trials failed, or the chosen settings did worse than the baseline
            or do not keep a limit.
    """
    if not isinstance(study, str | os.PathLike | Mapping):
        raise InputError(
            f"The study is {study!r:.60}. Give a study file, a folder, a built-in study's name or "
            "a dict."
        )
    if study == "all":
        raise InputError(
            f"`run_study` runs one study. Call it for each of {', '.join(shipped_studies())}."
        )
    options = RunOptions(
        out=None if out is None else Path(out).absolute(),
        jobs=jobs,
        scheduler=scheduler,
        isolate=isolate,
        fresh=fresh,
        reuse=reuse,
        retry_failed=retry_failed,
        keep_going=keep_going,
        progress=ShownProgress() if progress else Progress(),
    )
    study_keys = {
        "seed": seed,
        "replicates": replicates,
        "trials": trials,
        "keep_predicted": True if keep_predicted else None,
        "time_limit": time_limit,
    }
    solver_keys = {"budget": budget, "response": response, "stop": stop}
    plan = _plan_study(study, study_keys, solver_keys)
    return result_with_warnings(plan.run(options, run_command(study, study_keys | solver_keys)))


@dataclass(frozen=True)
class StudyRun:
    """What the command `run` prints for one study.

    Attributes:
        source: The study's file or built-in name.
        summary: The output for the terminal.
        document: The output of `--json`.
    """

    source: str
    summary: list[Block]
    document: dict[str, Any]


def run_studies(
    source: str,
    options: RunOptions,
    study_keys: Mapping[str, Any],
    solver_keys: Mapping[str, Any],
    *,
    dry_run: bool = False,
) -> Iterator[StudyRun]:
    """Run the studies that the command `run` names, and yield each as it ends.

    Args:
        source: A study file, a built-in study's name, or "all" for every built-in study.
        options: How to run the trials. Without `out`, each study writes to a folder in `REPORTS`.
        study_keys: Overrides of the study's keys. Those that are None are ignored.
        solver_keys: Overrides of a built-in solver's keys, likewise.
        dry_run: Whether only to check each study and describe its plan.
    """
    names = shipped_studies() if source == "all" else (source,)
    for name in names:
        plan = _plan_study(name, study_keys, solver_keys)
        out = REPORTS if options.out is None else options.out
        if source == "all" or options.out is None:
            out /= folder_name(plan.study)
        check_outputs(out)
        if dry_run:
            check_target(plan.job, options)
            yield _describe_plan(name, plan, out)
            continue

        command = run_command(name, {**study_keys, **solver_keys})
        try:
            record = plan.run(replace(options, out=out), command)
        except KeyboardInterrupt:
            how_to_resume = same_call()
            if options.fresh:
                how_to_resume += f", without {option('fresh', True)},"
            _log.info("Interrupted. Finished trials are kept: %s resumes.", how_to_resume)
            raise
        files = _list_outputs(out, record)
        yield StudyRun(name, [*summary(record), files], analysis_document(record))


def _plan_study(
    source: StudySource, study_keys: Mapping[str, Any], solver_keys: Mapping[str, Any]
) -> StudyPlan:
    """Read a study, apply the overrides that are not None, and check it."""
    study = _with_solver_keys(read_study(source, study_keys), solver_keys)
    plan = StudyPlan(study, prepare_any_target(study))
    if study_keys.get("replicates") is not None and plan.search.replicates is None:
        _log.warning("%s has no effect on %s.", option("replicates"), plan.search.name)
    return plan


def _with_solver_keys(study: Study, solver_keys: Mapping[str, Any]) -> Study:
    given = {key: value for key, value in solver_keys.items() if value is not None}
    if not given:
        return study
    if study.target_kind != "solver":
        raise InputError(
            f"{option(next(iter(given)))} is for the built-in solvers. To limit this study, use "
            f"{option('trials')}, or `timeout` in its file."
        )
    return replace(study, target=read_target({**study.target_keys.written, **given}))


def _list_outputs(out: Path, record: StudyRecord) -> Code:
    lines = [
        f"Parameters  {out / PARAMS_FILE}",
        f"Report      {out / 'report.html'}",
        "Beside them trials.csv, analysis.json, and the plots and tables.",
    ]
    if len(record.study.objectives) > 1:
        lines.insert(1, f"Front       {out / FRONT_FILE}")
    if record.next_study:
        command = as_started(["run", (out / NEXT_STUDY_FILE).as_posix()])
        lines.append(f"To look beyond the edge, run the follow-up study:\n  {command}")
    return Code("\n".join(lines))


def _describe_plan(source: str, plan: StudyPlan, out: Path) -> StudyRun:
    """Return the output of a dry run."""
    name, design = plan.study.name, plan.search.design
    first_trial = _describe_first_trial(plan)
    table = array_table(design)
    table_note = f"The first {_MAX_RUNS_SHOWN} runs." if design.runs > _MAX_RUNS_SHOWN else ""
    phases = ", ".join(f"{count:,} {phase}" for phase, count in plan.most_trials.items())
    total = f"In all, at most {sum(plan.most_trials.values()):,} trials: {phases}."
    lines = [plan.search.plan(), *design.notes, *describe(design.confounding), total]
    blocks: list[Block] = [
        Paragraph(f"Study {name}. The array is {design.array_name}, with {design.runs} runs:"),
        replace(table, rows=table.rows[:_MAX_RUNS_SHOWN], note=table_note),
        Paragraph("\n".join(lines)),
        Code(f"The first trial:\n  {first_trial}"),
        Paragraph(f"Nothing was run or written. Results would go to {out}."),
        Warnings([*plan.prepared.warnings, *plan.warnings]),
    ]
    settings_of_run = {trial.run: trial.settings for trial in plan.search.first_trials()}
    document = {
        "study": name,
        "array": design.array_name,
        "runs": list(settings_of_run.values()),
        "most_trials": plan.most_trials,
        "first_trial": first_trial,
        "out": os.fspath(out),
    }
    return StudyRun(source, blocks, document)


def _describe_first_trial(plan: StudyPlan) -> str:
    """Return the first trial's command line, or else the arguments of its call."""
    trial = starting_order(plan.search.first_trials(), plan.search.design)[0]
    instance = plan.study.all_instances[trial.instance]
    target = plan.prepared.target
    if isinstance(target, CommandTarget):
        return command_line(target.command(trial.settings, instance.value, trial.seed))
    arguments = dict(trial.settings)
    if plan.study.instances:
        arguments["instance"] = instance.name
    arguments["seed"] = trial.seed
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())
