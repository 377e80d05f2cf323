"""Tuning several studies, and comparing their tuned targets on the instances that all hold out."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd

from taguchi_app.compare import comparable, contenders, contest
from taguchi_app.compare.comparable import SizeClasses
from taguchi_app.compare.contenders import Contender
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.statistics.conclusions import named
from taguchi_app.compare.statistics.measure import Measure
from taguchi_app.compare.tuned import TunedStudy, fairness_cautions, studies_document, studies_table
from taguchi_app.compare.workflow import check_comparison_folder, compare_results
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option, own_command
from taguchi_app.core.wording import count
from taguchi_app.tuning.outputs import check_outputs
from taguchi_app.tuning.running.folder import open_folder
from taguchi_app.tuning.running.identity import Identity
from taguchi_app.tuning.running.runner import RunOptions, check_target
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.study_file import read_study
from taguchi_app.tuning.study_runs import REPORTS, folder_name
from taguchi_app.tuning.targets.prepared import PreparedTarget
from taguchi_app.tuning.workflow import StudyPlan

_log = logging.getLogger(__name__)


def tune_and_compare(
    sources: Sequence[str],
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
    studies = [read_study(source, keys) for source in sources]
    comparable.check_names(studies)
    comparable.check_goals(studies)
    ground = comparable.common_ground(studies, size_classes)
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
        heats, noticed = [], list(ground.cautions)
        for contender, one, positions in zip(field, tuned, ground.positions, strict=True):
            name, plan = one.study.name, contender.plan
            _log.info("Running the tuned %s:", name)
            with plan.runner(_own_store(plan, options)) as runner:
                entrant = contest.Entrant(name, one.params, replicates)
                heats += [contest.run_entrants(runner, [entrant], ground.problems, positions, seed)]
                noticed += [f"{name}: {text}" for text in runner.cautions]
        runs = pd.concat(heats, ignore_index=True).drop(columns="details")
        values = _counted(runs, studies, measure)
        runs["counted_as"] = values.where(runs["response"].isna())
        names = [study.name for study in studies]
        results = contest.tabulate(runs, values, ground.problems, names, measure)
        flags = {"replicates": replicates, "seed": seed, "trials": trials}
        command = own_command(["compare", *sources, *_class_flags(size_classes)], flags)
        # An earlier `run` may have had options of its own.
        earlier = [one.command for one in field if one.has_own_options]
        origin = _origin(tuned, runs, noticed, measure, replicates, "\n".join([*earlier, command]))
        results = replace(results, optimum_by_name=False)
        return compare_results(results, origin, options.out, trials=runs)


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
    least = runs["solver"].map({study.name: study.timeout_seconds for study in studies})
    return values.mask(measured.isna() & (values < least.astype(float)), least).astype(float)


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
