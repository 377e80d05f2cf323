"""Tuning several studies, and comparing their tuned targets on the instances that all hold out."""

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pandas as pd

from taguchi_app.compare import comparable, contenders, contest
from taguchi_app.compare.comparable import CommonGround, SizeClasses
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.statistics.conclusions import named
from taguchi_app.compare.statistics.results import Measure
from taguchi_app.compare.tuned_studies import (
    Contender,
    TunedStudy,
    fairness_cautions,
    studies_document,
    studies_table,
)
from taguchi_app.compare.workflow import check_comparison_folder, compare_results
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option, own_command
from taguchi_app.core.wording import count, listing
from taguchi_app.tuning.outputs import check_outputs
from taguchi_app.tuning.running.folder import open_folder
from taguchi_app.tuning.running.identity import Identity
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import StudySource, read_study
from taguchi_app.tuning.study_runs import REPORTS, folder_name
from taguchi_app.tuning.targets.prepared import PreparedTarget
from taguchi_app.tuning.workflow import StudyPlan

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
    """`in_reports` writes where the commands do by default, in place of `options.out`."""
    keys = {} if trials is None else {"trials": trials}
    studies = [_read(source, number, keys) for number, source in enumerate(sources, 1)]
    comparable.check_names(studies)
    comparable.check_goals(studies)
    ground = comparable.common_ground(studies, size_classes)
    contest.check_size(len(studies) * len(ground.problems) * replicates)
    plans = [StudyPlan(study, prepare(study)) for study in studies]
    measure = comparable.common_measure(plans)
    if in_reports:
        options = replace(options, out=contenders.default_folder(studies))
    field = [
        contenders.place(source, plan, keys, options, shared=in_reports)
        for source, plan in zip(sources, plans, strict=True)
    ]
    _check_before_any_trial(field, options)
    with ExitStack() as stack:
        if options.out:  # ours until the report is written; the runs have stores of their own
            stack.enter_context(
                open_folder(options.out, Identity(), fresh=options.fresh, reuse=False)
            )
        tuned = [contender.tune(options) for contender in field]
        runs, warnings = _run_tuned(field, tuned, ground, options, replicates, seed)
        apart = contest.sitting_warnings(runs, any(map(_reports_time, studies)))
        runs = runs.drop(columns="sitting")
        values = _counted(runs, studies, measure)
        runs["counted_as"] = values.where(runs["response"].isna())
        names = [study.name for study in studies]
        results = contest.tabulate(runs, values, ground.problems, names, measure)
        flags = {"replicates": replicates, "seed": seed, "trials": trials}
        command = _command(sources, size_classes, flags)
        # An earlier `run` may have had options of its own.
        earlier = [one.command for one in field if one.has_own_options]
        noticed = [*ground.cautions, *warnings, *apart]
        origin = _origin(tuned, runs, noticed, measure, replicates, "\n".join([*earlier, command]))
        if not apart:
            origin = replace(origin, method=f"{origin.method} {_INTERLEAVED}")
        results = replace(results, optimum_by_name=False)
        return compare_results(results, origin, options.out, trials=runs)


def _read(source: StudySource, number: int, keys: Mapping[str, Any]) -> Study:
    if not isinstance(source, Mapping):
        return read_study(source, keys)  # whose errors name the file
    if not source.get("name"):
        raise InputError(f'Study {number} has no name for its results. Give its dict a "name".')
    try:
        return read_study(source, keys)
    except InputError as error:
        raise InputError(f"The study {source['name']!r}: {error}") from None


def _check_before_any_trial(field: Sequence[Contender], options: RunOptions) -> None:
    """So that a fault in the last study does not show only after hours of tuning the others."""
    if options.out:
        check_comparison_folder(options.out, runs=True)
    for contender in field:
        name = contender.plan.study.name
        if (
            options.out
            and options.out.resolve() == (REPORTS / folder_name(contender.plan.study)).resolve()
        ):
            raise InputError(
                f"{options.out} is where the study {name!r} is tuned. Give {option('out')} another "
                "folder."
            )
        if contender.folder:
            check_outputs(contender.folder)
        if not contender.is_begun:
            try:
                check_target(contender.plan.job, options)
            except InputError as error:
                raise InputError(f"The study {name!r}: {error}") from None


def _run_tuned(
    field: Sequence[Contender],
    tuned: Sequence[TunedStudy],
    ground: CommonGround,
    options: RunOptions,
    replicates: int,
    seed: int,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each compared run, solver by solver, and the warnings about those runs."""
    # Made now, so that the runs are stored under the code and the instances that they meet.
    plans = [StudyPlan(one.plan.study, one.plan.prepared) for one in field]
    warnings = [
        warning
        for contender, one in zip(field, tuned, strict=True)
        for warning in contender.changes_since(one)
    ]
    names = [plan.study.name for plan in plans]
    _log.info("Running the tuned %s, interleaved:", listing(names))
    if any(plan.prepared.shared_result for plan in plans) and not options.scheduler:
        # One study's runs cannot overlap, and all the solvers should meet the same load.
        options = replace(options, jobs=1)
    with ExitStack() as stack:
        entrants = []
        for plan, one, positions in zip(plans, tuned, ground.positions, strict=True):
            runner = stack.enter_context(plan.runner(_own_store(plan, options)))
            entrants.append(
                contest.Entrant(plan.study.name, runner, one.params, positions, replicates)
            )
        runs = contest.run_entrants(entrants, ground.problems, seed)
        for entrant in entrants:
            entrant.runner.background.close()  # which takes a last look at the inputs
            warnings += [f"{entrant.name}: {text}" for text in entrant.runner.cautions]
    by_solver = pd.concat([runs[runs["solver"] == name] for name in names], ignore_index=True)
    return by_solver.drop(columns="details"), warnings


def _reports_time(study: Study) -> bool:
    """Whether the study says so, or its name for the response does."""
    keys = study.target_keys
    name = keys.metric or keys.json_key or keys.regex or ""
    return keys.result == "time" or bool(study.timeout_penalty or _TIME_WORDS.search(name))


def _own_store(plan: StudyPlan, options: RunOptions) -> RunOptions:
    """Each study keeps its runs apart, so that changing one leaves those of the others valid."""
    if options.out is None:
        return options
    out = options.out / "runs" / folder_name(plan.study)
    # The study itself has just been accepted as it is now.
    stale = not options.reuse and plan.is_stale(out)
    return replace(options, out=out, fresh=options.fresh or stale)


def _counted(runs: pd.DataFrame, studies: Sequence[Study], measure: Measure) -> pd.Series:
    measured = pd.Series(studies[0].goal.measured(runs["response"].to_numpy(dtype=float)))
    values = contest.counted(runs, measured, measure)
    # A run that never finished took longer than it was allowed, however quick the others were.
    least = runs["solver"].map({study.name: study.failure_penalty for study in studies})
    return values.mask(measured.isna() & (values < least.astype(float)), least).astype(float)


def _command(
    sources: Sequence[StudySource], size_classes: SizeClasses | None, flags: Mapping[str, Any]
) -> str:
    """How to repeat the comparison: in a shell, unless some study has no file."""
    files = [os.fspath(source) for source in sources if not isinstance(source, Mapping)]
    if len(files) == len(sources):
        return own_command(["compare", *files, *_class_flags(size_classes)], flags)
    keys = {**flags, "size_classes": size_classes or None}
    options = "".join(f", {key}={value!r}" for key, value in keys.items() if value is not None)
    return f"compare_studies(studies{options})"


def _class_flags(size_classes: SizeClasses | None) -> list[str]:
    return [
        word
        for name, patterns in (size_classes or {}).items()
        for pattern in patterns
        for word in ("--size-class", f"{name}={pattern}")
    ]


def _origin(
    tuned: Sequence[TunedStudy],
    runs: pd.DataFrame,
    noticed: Sequence[str],
    measure: Measure,
    replicates: int,
    command: str,
) -> Origin:
    each, goal = count(replicates, "run"), tuned[0].study.goal
    method = (
        f"{named(one.study.name for one in tuned)} were each tuned by a study of their "
        f"own. The tuned solvers then each made {each} on each of "
        f"{count(runs['problem'].nunique(), 'problem')} that no study was tuned on, with the same "
        "seeds, drawn apart from those of the tuning and its validation. A solver's result on a "
        f"problem is its mean {measure.noun} ({goal.phrase})."
    )
    return Origin(
        f"{each} of each tuned solver on each; {goal.phrase}",
        method,
        command,
        [
            *contest.failure_cautions(runs, measure),
            *fairness_cautions(tuned),
            *noticed,
        ],
        tables=[studies_table(tuned)],
        proviso=contest.failure_proviso(runs),
        fields={"studies": studies_document(tuned)},
    )
