"""Running the studies in files, or only showing what they would run."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped_studies
from taguchi_app.core.front_end import as_started, option, own_command, same_call
from taguchi_app.core.shell import command_line
from taguchi_app.designs.confounding import describe
from taguchi_app.reporting.document import Block, Code, Paragraph, Warnings
from taguchi_app.reporting.effects import array_table
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE
from taguchi_app.tuning.outputs import analysis_document, check_outputs
from taguchi_app.tuning.report.summary import summary
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.session import starting_order
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study, read_target
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.prepared import PreparedTarget, prepare_target

_log = logging.getLogger(__name__)
_MOST_RUNS_SHOWN = 130
REPORTS = Path("reports")


@dataclass(frozen=True)
class StudyRun:
    """What came of one study, for people and for programs."""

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
    prepare: Callable[[Study], PreparedTarget] = prepare_target,
) -> Iterator[StudyRun]:
    """Run a study file, a built-in study, or "all" of those, and yield each as it ends."""
    for name in shipped_studies() if source == "all" else (source,):
        plan = plan_study(name, study_keys, solver_keys, prepare)
        out = options.out or REPORTS
        if source == "all" or options.out is None:
            out /= folder_name(plan.study)
        check_outputs(out)
        if dry_run:
            check_target(plan.job, options)
            yield _planned(name, plan, out)
            continue
        command = run_command(name, {**study_keys, **solver_keys})
        try:
            record = plan.run(replace(options, out=out), command)
        except KeyboardInterrupt:
            again = same_call()
            if options.fresh:
                again += f", without {option('fresh', True)},"
            _log.info("Interrupted. Finished trials are kept: %s resumes.", again)
            raise
        files = _where_results_are(out, has_follow_up=record.next_study is not None)
        yield StudyRun(name, [*summary(record), files], analysis_document(record))


def plan_study(
    source: StudySource,
    study_keys: Mapping[str, Any],
    solver_keys: Mapping[str, Any],
    prepare: Callable[[Study], PreparedTarget],
) -> StudyPlan:
    """Read and check a study.

    The keys replace those of the study and of its solver, unless they are None. Further kinds of
    target plug in through `prepare`.
    """
    study = _with_solver_keys(read_study(source, study_keys), _given(solver_keys))
    plan = StudyPlan(study, prepare(study))
    if "replicates" in _given(study_keys) and plan.search.replicates is None:
        _log.warning("%s has no effect on %s.", option("replicates"), plan.search.name)
    return plan


def run_command(source: StudySource, keys: Mapping[str, Any]) -> str:
    """How a reader of the report can repeat the study, with these keys replaced."""
    keys = _given({**keys, "time_limit": None})  # which leaves the whole study's result as it is
    if not isinstance(source, Mapping):
        return own_command(["run", os.fspath(source)], keys)
    options = "".join(f", {key}={value!r}" for key, value in keys.items())
    return f"run_study(study{options})"


def _given(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _where_results_are(out: Path, has_follow_up: bool) -> Code:
    lines = [
        f"Parameters  {out / 'params.json'}",
        f"Report      {out / 'report.html'}",
        "Beside them trials.csv, analysis.json, and the plots and tables.",
    ]
    if has_follow_up:
        command = as_started(["run", (out / NEXT_STUDY_FILE).as_posix()])
        lines.append(f"To look beyond the edge, run the follow-up study:\n  {command}")
    return Code("\n".join(lines))


def folder_name(study: Study) -> str:
    name = re.sub(r'[<>:"/\\|?*]', "_", study.name)
    # In a checkout, reports/shipped holds the published results, and no command writes there.
    if name.casefold() == "shipped" and (REPORTS / "shipped" / "README.md").is_file():
        return f"{name}-study"
    return name


def _with_solver_keys(study: Study, keys: Mapping[str, Any]) -> Study:
    if not keys:
        return study
    if callable(study.target) or study.target.kind != "solver":
        raise InputError(
            f"{option(next(iter(keys)))} is for the built-in solvers. To limit this study, use "
            f"{option('trials')}, or `timeout` in its file."
        )
    return replace(study, target=read_target({**study.target.written, **keys}))


def _planned(source: str, plan: StudyPlan, out: Path) -> StudyRun:
    name, design, first = plan.study.name, plan.search.design, _first_trial(plan)
    table = array_table(design)
    cut = f"The first {_MOST_RUNS_SHOWN} runs." if design.runs > _MOST_RUNS_SHOWN else ""
    phases = ", ".join(f"{count:,} {phase}" for phase, count in plan.most_trials.items())
    total = f"In all, at most {sum(plan.most_trials.values()):,} trials: {phases}."
    notes = (*design.notes, *describe(design.confounding))
    blocks: list[Block] = [
        Paragraph(f"Study {name}. The array is {design.array_name}, with {design.runs} runs:"),
        replace(table, rows=table.rows[:_MOST_RUNS_SHOWN], note=cut),
        Paragraph("\n".join([plan.search.plan(), *notes, total])),
        Code(f"The first trial:\n  {first}"),
        Paragraph(f"Nothing was run or written. Results would go to {out}."),
        Warnings([*plan.prepared.notes, *plan.doubts]),
    ]
    document = {
        "study": name,
        "array": design.array_name,
        "runs": list({t.run: t.settings for t in plan.search.first_trials()}.values()),
        "most_trials": plan.most_trials,
        "first_trial": first,
        "out": os.fspath(out),
    }
    return StudyRun(source, blocks, document)


def _first_trial(plan: StudyPlan) -> str:
    trial = starting_order(plan.search.first_trials(), plan.search.design)[0]
    instance, target = plan.study.all_instances[trial.instance], plan.prepared.target
    if isinstance(target, CommandTarget):
        return command_line(target.command(trial.settings, instance.value, trial.seed))
    where = {"instance": instance.name} if plan.study.instances else {}
    values = {**trial.settings, **where, "seed": trial.seed}
    return ", ".join(f"{name}={value!r}" for name, value in values.items())
