"""Tuning several studies, and comparing their tuned targets on the instances that all hold out."""

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pandas as pd

from taguchi_app.compare import comparable, tuned_studies
from taguchi_app.compare.comparable import CommonInstances, SizeClasses
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.runs import (
    ComparedSolver,
    check_size,
    failure_warnings,
    headline_failure_warning,
    interleaving_warnings,
    run_solvers,
    tabulate,
    with_failure_penalties,
)
from taguchi_app.compare.statistics.results import Measure, solver_names
from taguchi_app.compare.tuned_studies import (
    StudyToTune,
    TunedStudy,
    fairness_warnings,
    studies_document,
    studies_table,
)
from taguchi_app.compare.workflow import check_comparison_folder, compare_results
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option, own_command
from taguchi_app.core.wording import count, listing
from taguchi_app.tuning.outputs import REPORTS, check_outputs, folder_name
from taguchi_app.tuning.resume.folder import open_folder
from taguchi_app.tuning.resume.identity import Identity
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study
from taguchi_app.tuning.targets.prepared import PreparedTarget

_log = logging.getLogger(__name__)
_TIME_WORDS = re.compile(r"time|seconds|elapsed|duration|latency", re.IGNORECASE)
_INTERLEAVED = (
    "For each problem and seed the solvers ran one right after the other, in a random and "
    "balanced order."
)


def tune_and_compare(
    sources: Sequence[StudySource],
    options: RunOptions,
    prepare: Callable[[Study], PreparedTarget],
    *,
    replicates: int,
    seed: int,
    trials: int | None,
    size_classes: SizeClasses | None,
    in_reports: bool = False,
) -> ComparisonResult:
    """Tune each study, run the tuned solvers on the common instances, and compare them.

    Args:
        sources: Each study's file or dict.
        options: How to run trials, and where to write.
        prepare: Makes a study's target ready to run.
        replicates: The runs of each tuned solver on each instance.
        seed: The seed from which those runs' seeds are derived.
        trials: A tuning budget that replaces each study's own.
        size_classes: The patterns of each class's instances.
        in_reports: Whether to write to the commands' default folders instead of `options.out`.
    """
    keys = {} if trials is None else {"trials": trials}
    studies = [_read(source, number, keys) for number, source in enumerate(sources, 1)]
    comparable.check_names(studies)
    comparable.check_goals(studies)
    common = comparable.common_instances(studies, size_classes)
    check_size(len(studies) * len(common.problems) * replicates)
    plans = [StudyPlan(study, prepare(study)) for study in studies]
    measure = comparable.common_measure(plans)
    if in_reports:
        options = replace(options, out=tuned_studies.default_folder(studies))
    located = [
        tuned_studies.locate_study(source, plan, keys, options, shared=in_reports)
        for source, plan in zip(sources, plans, strict=True)
    ]
    _check_before_any_trial(located, options)
    with ExitStack() as stack:
        if options.out:
            # This only locks the folder. The runs are stored in its subfolders.
            stack.enter_context(
                open_folder(options.out, Identity(), fresh=options.fresh, reuse=False)
            )
        tuned = [to_tune.tune(options) for to_tune in located]
        runs, warnings = _run_tuned(located, tuned, common, options, replicates, seed)
        order_warnings = interleaving_warnings(runs, any(map(_reports_time, studies)))
        runs = runs.drop(columns="invocation")
        values = _counted_values(runs, studies, measure)
        runs["counted_as"] = values.where(runs["response"].isna())
        names = [study.name for study in studies]
        results = tabulate(runs, values, common.problems, names, measure)
        flags = {"replicates": replicates, "seed": seed, "trials": trials}
        command = _command(sources, size_classes, flags)
        # To repeat the comparison, any earlier `run` with options of its own must come first.
        earlier = [to_tune.command for to_tune in located if to_tune.has_own_options]
        warnings = [*common.warnings, *warnings, *order_warnings]
        origin = _origin(tuned, runs, warnings, measure, replicates, "\n".join([*earlier, command]))
        if not order_warnings:
            origin = replace(origin, method=f"{origin.method} {_INTERLEAVED}")
        results = replace(results, optimum_by_name=False)
        return compare_results(results, origin, options.out, trials=runs)


def _read(source: StudySource, number: int, keys: Mapping[str, Any]) -> Study:
    if not isinstance(source, Mapping):
        return read_study(source, keys)  # its errors already name the file
    if not source.get("name"):
        raise InputError(f'Study {number} has no name for its results. Give its dict a "name".')
    try:
        return read_study(source, keys)
    except InputError as error:
        raise InputError(f"The study {source['name']!r}: {error}") from None


def _check_before_any_trial(located: Sequence[StudyToTune], options: RunOptions) -> None:
    """Check every study now, so that a fault in the last does not appear after hours of tuning."""
    if options.out:
        check_comparison_folder(options.out, runs=True)
    for to_tune in located:
        name = to_tune.plan.study.name
        run_folder = REPORTS / folder_name(to_tune.plan.study)
        if options.out and options.out.resolve() == run_folder.resolve():
            raise InputError(
                f"{options.out} is where the study {name!r} is tuned. Give {option('out')} another "
                "folder."
            )
        if to_tune.folder:
            check_outputs(to_tune.folder)
        if not to_tune.is_begun:
            try:
                check_target(to_tune.plan.job, options)
            except InputError as error:
                raise InputError(f"The study {name!r}: {error}") from None


def _run_tuned(
    located: Sequence[StudyToTune],
    tuned: Sequence[TunedStudy],
    common: CommonInstances,
    options: RunOptions,
    replicates: int,
    seed: int,
) -> tuple[pd.DataFrame, list[str]]:
    """Run the tuned solvers. Returns a row for each run, ordered by solver, and any warnings."""
    # New plans, so that the runs are stored under the code and instances as they are at this point.
    plans = [StudyPlan(to_tune.plan.study, to_tune.plan.prepared) for to_tune in located]
    warnings = []
    for to_tune, result in zip(located, tuned, strict=True):
        warnings += to_tune.change_warnings(result)
    names = [plan.study.name for plan in plans]
    _log.info("Running the tuned %s, interleaved:", listing(names))
    if any(plan.prepared.shared_result for plan in plans) and not options.scheduler:
        # One study's runs share a result file and cannot overlap. The others then run singly too,
        # so that all solvers meet the same load.
        options = replace(options, jobs=1)
    with ExitStack() as stack:
        solvers = []
        for plan, result, positions in zip(plans, tuned, common.positions, strict=True):
            runner = stack.enter_context(plan.runner(_own_store(plan, options)))
            solvers.append(
                ComparedSolver(plan.study.name, runner, result.params, positions, replicates)
            )
        runs = run_solvers(solvers, common.problems, seed)
        for solver in solvers:
            solver.runner.background.close()  # this checks the inputs for changes once more
            warnings += [f"{solver.name}: {text}" for text in solver.runner.warnings]
    by_solver = pd.concat([runs[runs["solver"] == name] for name in names], ignore_index=True)
    return by_solver.drop(columns="details"), warnings


def _reports_time(study: Study) -> bool:
    """Return whether the response is a time, going by the study's keys or the response's name."""
    keys = study.target_keys
    name = keys.metric or keys.json_key or keys.regex or ""
    return keys.result == "time" or bool(study.timeout_penalty or _TIME_WORDS.search(name))


def _own_store(plan: StudyPlan, options: RunOptions) -> RunOptions:
    """Give a study its own store of runs, so that a change to it leaves the others' runs valid."""
    if options.out is None:
        return options
    out = options.out / "runs" / folder_name(plan.study)
    # The tuning has accepted the study in its current form, so stale runs are simply set aside.
    stale = not options.reuse and plan.is_stale(out)
    return replace(options, out=out, fresh=options.fresh or stale)


def _counted_values(runs: pd.DataFrame, studies: Sequence[Study], measure: Measure) -> pd.Series:
    """Return the value that each run counts as, with penalties for the runs that failed."""
    measured = pd.Series(studies[0].goal.measured(runs["response"].to_numpy(dtype=float)))
    values = with_failure_penalties(runs, measured, measure)
    # A run that never finished counts as at least its study's own penalty, however fast the rest.
    least = runs["solver"].map({study.name: study.failure_penalty for study in studies})
    return values.mask(measured.isna() & (values < least.astype(float)), least).astype(float)


def _command(
    sources: Sequence[StudySource], size_classes: SizeClasses | None, flags: Mapping[str, Any]
) -> str:
    """Return the command that repeats the comparison, or a Python call if a study has no file."""
    files = [os.fspath(source) for source in sources if not isinstance(source, Mapping)]
    if len(files) == len(sources):
        return own_command(["compare", *files, *_class_flags(size_classes)], flags)
    keys = {**flags, "size_classes": size_classes if size_classes else None}
    options = "".join(f", {key}={value!r}" for key, value in keys.items() if value is not None)
    return f"compare_studies(studies{options})"


def _class_flags(size_classes: SizeClasses | None) -> list[str]:
    words = []
    for name, patterns in (size_classes or {}).items():
        for pattern in patterns:
            words += ["--size-class", f"{name}={pattern}"]
    return words


def _origin(
    tuned: Sequence[TunedStudy],
    runs: pd.DataFrame,
    warnings: Sequence[str],
    measure: Measure,
    replicates: int,
    command: str,
) -> Origin:
    each = count(replicates, "run")
    goal = tuned[0].study.goal
    method = (
        f"{solver_names(result.study.name for result in tuned)} were each tuned by a study of "
        f"their own. The tuned solvers then each made {each} on each of "
        f"{count(runs['problem'].nunique(), 'problem')} that no study was tuned on, with the same "
        "seeds, drawn apart from those of the tuning and its validation. A solver's result on a "
        f"problem is its mean {measure.noun} ({goal.phrase})."
    )
    return Origin(
        f"{each} of each tuned solver on each; {goal.phrase}",
        method,
        command,
        [
            *failure_warnings(runs, measure),
            *fairness_warnings(tuned),
            *warnings,
        ],
        tables=[studies_table(tuned)],
        headline_warning=headline_failure_warning(runs),
        fields={"studies": studies_document(tuned)},
    )
