"""Tuning several studies, and comparing their tuned targets on the instances that all hold out."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.compare import comparable, tuned_studies
from taguchi_app.compare.answer import comparison_record
from taguchi_app.compare.comparable import CommonInstances
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.record import Tuning
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.runs import (
    ComparedSolver,
    check_size,
    failure_warnings,
    headline_failure_warning,
    interleaving_warnings,
    measure_of,
    run_solvers,
)
from taguchi_app.compare.size_classes import (
    SizeClasses,
    no_classes_error,
    tuning_instances_by_class,
)
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import solver_names
from taguchi_app.compare.study_results import study_results
from taguchi_app.compare.tuned_studies import (
    StudyToTune,
    TunedStudy,
    fairness_warnings,
    studies_document,
    studies_table,
)
from taguchi_app.compare.untuned import fixed_settings, is_untuned, plan_without_search
from taguchi_app.compare.workflow import check_comparison_folder, write_comparison
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option, own_command
from taguchi_app.core.grades import parse_method
from taguchi_app.core.wording import count, listing, quoted
from taguchi_app.tuning.outputs import REPORTS, check_outputs, folder_name
from taguchi_app.tuning.resume.folder import open_folder
from taguchi_app.tuning.resume.identity import Identity
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.running.trial_files import STORE_FILE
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
    by_class: bool = False,
    method: str | None = None,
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
        by_class: Whether to tune each study on each class by itself.
        method: A way to combine the responses for the ranking, in place of the studies' own.
        in_reports: Whether to write to the commands' default folders instead of `options.out`.
    """
    keys = {} if trials is None else {"trials": trials}
    studies = [_read(source, number, keys) for number, source in enumerate(sources, 1)]
    comparable.check_names(studies)
    comparable.check_goals(studies)
    responses, combine_by, warnings = comparable.common_responses(studies)
    if method is not None:
        combine_by = parse_method(method)
        if len(responses) < 2:
            raise InputError(
                f"The method {method!r} combines several responses, and the studies have one. "
                "Leave it out, or list them under [responses]."
            )
    common = comparable.common_instances(studies, size_classes, by_class)
    check_size(len(studies) * len(common.problems) * replicates)
    plans = [_plan(study, prepare(study), by_class) for study in studies]
    measures = list(map(measure_of, responses)) or [comparable.common_measure(plans)]
    if in_reports:
        options = replace(options, out=tuned_studies.default_folder(studies, by_class))
    flags = {"replicates": replicates, "seed": seed, "trials": trials}
    command = _command(sources, size_classes, flags, by_class, method)
    if by_class:
        located = _locate_by_class(studies, common, size_classes, prepare, command, options.out)
        warnings += _unused_instance_warnings(studies, located)
    else:
        located = [
            tuned_studies.locate_study(source, plan, keys, options, shared=in_reports)
            for source, plan in zip(sources, plans, strict=True)
            if not is_untuned(plan.study)
        ]
    _check_before_any_trial(located, plans, options)
    with ExitStack() as stack:
        if options.out:
            # This only locks the folder. The runs are stored in its subfolders.
            stack.enter_context(
                open_folder(options.out, Identity(), fresh=options.fresh, reuse=False)
            )
        tuned = [to_tune.tune(options) for to_tune in located]
        tunings = _tunings(studies, tuned)
        warnings = [*fairness_warnings(studies, tuned), *warnings, *common.warnings]
        plans = _plans_after_tuning(plans, located, by_class)
        for to_tune, result in zip(located, tuned, strict=True):
            warnings += to_tune.change_warnings(result)
        runs, run_warnings = _run_compared(plans, tunings, common, options, replicates, seed)
        order_warnings = interleaving_warnings(runs, any(map(_reports_time, studies)))
        compared, listed = study_results(runs, studies, responses, measures, common.problems)
        # To repeat the comparison, any earlier `run` with options of its own must come first.
        earlier = [to_tune.command for to_tune in located if to_tune.has_own_options]
        source, description = _description(tunings, compared, studies[0], replicates)
        origin = Origin(
            source,
            description if order_warnings else f"{description} {_INTERLEAVED}",
            "\n".join([*earlier, command]),
            [*failure_warnings(runs, *measures), *warnings, *run_warnings, *order_warnings],
            tables=[studies_table(plans, tunings, tuned)],
            headline_warning=headline_failure_warning(runs),
            fields={"studies": studies_document(plans, tunings, tuned)},
        )
        record = comparison_record(compared, origin, combine_by, tunings)
        return write_comparison(record, options.out, trials=listed)


def _read(source: StudySource, number: int, keys: Mapping[str, Any]) -> Study:
    if not isinstance(source, Mapping):
        return read_study(source, keys, needs_factors=False)  # its errors name the file
    if not source.get("name"):
        raise InputError(f'Study {number} has no name for its results. Give its dict a "name".')
    try:
        return read_study(source, keys, needs_factors=False)
    except InputError as error:
        raise InputError(f"The study {source['name']!r}: {error}") from None


def _plan(study: Study, prepared: PreparedTarget, by_class: bool) -> StudyPlan:
    """Plan a study as a whole, which has no search if it is untuned or is tuned by class."""
    if by_class or is_untuned(study):
        return plan_without_search(study, prepared)
    return StudyPlan(study, prepared)


def _locate_by_class(
    studies: Sequence[Study],
    common: CommonInstances,
    size_classes: SizeClasses | None,
    prepare: Callable[[Study], PreparedTarget],
    command: str,
    out: Path | None,
) -> list[StudyToTune]:
    """Make a study of each size class from each study that has something to tune."""
    classes = list(dict.fromkeys(p.size_class for p in common.problems if p.size_class))
    if not classes:
        raise no_classes_error()
    located = []
    for study, positions in zip(studies, common.positions, strict=True):
        if is_untuned(study):
            continue
        for name, instances in tuning_instances_by_class(study, classes, size_classes).items():
            held_out = tuple(
                study.all_instances[position]
                for position, problem in zip(positions, common.problems, strict=True)
                if problem.size_class == name
            )
            limited, folder = tuned_studies.study_of_class(study, name, instances, held_out, out)
            plan = StudyPlan(limited, prepare(limited))
            located.append(StudyToTune(study.name, plan, command, folder, size_class=name))
    return located


def _unused_instance_warnings(
    studies: Sequence[Study], located: Sequence[StudyToTune]
) -> Iterator[str]:
    for study in studies:
        own = [to_tune.plan.study for to_tune in located if to_tune.solver == study.name]
        used = {instance.name for limited in own for instance in limited.instances}
        unused = [instance.name for instance in study.instances if instance.name not in used]
        if own and unused:
            yield (
                f"{study.name!r} was not tuned on {quoted(unused)}, for being in no size class "
                "that has held-out instances."
            )


def _check_before_any_trial(
    located: Sequence[StudyToTune], plans: Sequence[StudyPlan], options: RunOptions
) -> None:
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
            _check_target(to_tune.plan, options)
    for plan in plans:
        is_begun = options.out and (_store_folder(plan, options.out) / STORE_FILE).is_file()
        if is_untuned(plan.study) and not is_begun:
            _check_target(plan, options)


def _check_target(plan: StudyPlan, options: RunOptions) -> None:
    try:
        check_target(plan.job, options)
    except InputError as error:
        raise InputError(f"The study {plan.study.name!r}: {error}") from None


def _tunings(studies: Sequence[Study], tuned: Sequence[TunedStudy]) -> list[Tuning]:
    """List how each solver got its settings, in the order of the studies."""
    tunings = []
    for study in studies:
        own = [result.tuning for result in tuned if result.tuning.solver == study.name]
        tunings += own or [Tuning(study.name, None, fixed_settings(study))]
    return tunings


def _plans_after_tuning(
    plans: Sequence[StudyPlan], located: Sequence[StudyToTune], by_class: bool
) -> list[StudyPlan]:
    """Make new plans, so that the runs are stored under the code and instances as they are now."""
    as_tuned = {} if by_class else {to_tune.solver: to_tune.plan.study for to_tune in located}
    return [
        _plan(as_tuned.get(plan.study.name, plan.study), plan.prepared, by_class) for plan in plans
    ]


def _run_compared(
    plans: Sequence[StudyPlan],
    tunings: Sequence[Tuning],
    common: CommonInstances,
    options: RunOptions,
    replicates: int,
    seed: int,
) -> tuple[pd.DataFrame, list[str]]:
    """Run the solvers. Returns a row for each run, ordered by solver, and any warnings."""
    warnings = []
    names = [plan.study.name for plan in plans]
    tuned = "the tuned " if all(tuning.record for tuning in tunings) else ""
    _log.info("Running %s%s, interleaved:", tuned, listing(names))
    if any(plan.prepared.shared_result for plan in plans) and not options.scheduler:
        # One study's runs share a result file and cannot overlap. The others then run singly too,
        # so that all solvers meet the same load.
        options = replace(options, jobs=1)
    with ExitStack() as stack:
        solvers = []
        for name, plan, positions in zip(names, plans, common.positions, strict=True):
            runner = stack.enter_context(plan.runner(_own_store(plan, options)))
            by_class = {each.size_class: each.params for each in tunings if each.solver == name}
            settings = by_class.get(None, {})
            solvers.append(ComparedSolver(name, runner, settings, positions, replicates, by_class))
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
    if any(each.result or _TIME_WORDS.search(each.name) for each in study.responses):
        return True
    return keys.result == "time" or bool(study.timeout_penalty or _TIME_WORDS.search(name))


def _store_folder(plan: StudyPlan, out: Path) -> Path:
    return out / "runs" / folder_name(plan.study)


def _own_store(plan: StudyPlan, options: RunOptions) -> RunOptions:
    """Give a study its own store of runs, so that a change to it leaves the others' runs valid."""
    if options.out is None:
        return options
    out = _store_folder(plan, options.out)
    # The tuning has accepted the study in its current form, so stale runs are simply set aside.
    stale = not options.reuse and plan.is_stale(out)
    return replace(options, out=out, fresh=options.fresh or stale)


def _command(
    sources: Sequence[StudySource],
    size_classes: SizeClasses | None,
    flags: Mapping[str, Any],
    by_class: bool,
    method: str | None,
) -> str:
    """Return the command that repeats the comparison, or a Python call if a study has no file."""
    files = [os.fspath(source) for source in sources if not isinstance(source, Mapping)]
    keys = {**flags, "tune_by_class": by_class or None}
    if len(files) == len(sources):
        words = ["compare", *files, *_class_flags(size_classes)]
        return own_command(words, keys | {"method": method})
    keys |= {"size_classes": size_classes if size_classes else None, "combine_by": method}
    options = "".join(f", {key}={value!r}" for key, value in keys.items() if value is not None)
    return f"compare_studies(studies{options})"


def _class_flags(size_classes: SizeClasses | None) -> list[str]:
    words = []
    for name, patterns in (size_classes or {}).items():
        for pattern in patterns:
            words += ["--size-class", f"{name}={pattern}"]
    return words


def _description(
    tunings: Sequence[Tuning], compared: Sequence[ComparedResponse], study: Study, replicates: int
) -> tuple[str, str]:
    """Return a few words for the subtitle, and the sentences that open the methods paragraph."""
    tuned = list(dict.fromkeys(tuning.solver for tuning in tunings if tuning.record))
    untuned = [tuning.solver for tuning in tunings if not tuning.record]
    sentences = []
    if tuned:
        how = "were each tuned by a study of their own" if tuned[1:] else "was tuned by a study"
        classes = " on each size class" if any(tuning.size_class for tuning in tunings) else ""
        sentences.append(f"{solver_names(tuned)} {how}{classes}.")
    if untuned:
        caveat = ", so a difference may come from the tuning" if tuned else ""
        sentences.append(f"{solver_names(untuned)} took part untuned{caveat}.")
    solver = "solver" if untuned else "tuned solver"
    runs = count(replicates, "run")
    results = compared[0].comparison.results
    problems = count(len(results.problems), "problem")
    if tuned:
        sentences.append(
            f"The {solver}s then each made {runs} on each of {problems} that no study was tuned "
            "on, with the same seeds, drawn apart from those of the tuning and its validation."
        )
    else:
        sentences.append(f"Each made {runs} on each of {problems}, with the same seeds.")
    if len(compared) == 1:
        goal = study.goal.phrase
        sentences.append(
            f"A solver's result on a problem is its mean {results.measure.noun} ({goal})."
        )
        return f"{runs} of each {solver} on each; {goal}", " ".join(sentences)
    goals = listing(f"{each.name} ({each.response.goal.phrase})" for each in compared)
    sentences.append(
        f"Every run measured {goals}, and a solver's result on a problem is the mean of its runs."
    )
    return f"{runs} of each {solver} on each", " ".join(sentences)
