"""The `compare` command for the built-in solvers: the paper's Table 3, and our own
version of it.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.compare.origin import Curve, Origin, SecondaryComparison, mean_curve
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.results_file import results_from
from taguchi_app.compare.runs import (
    CommonProblem,
    ComparedSolver,
    check_size,
    failure_warnings,
    headline_failure_warning,
    run_solvers,
    tabulate,
    with_failure_penalties,
)
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.conclusions import solver_names
from taguchi_app.compare.statistics.results import (
    COST,
    Measure,
    ResultTable,
    choose_solvers,
    display_name,
)
from taguchi_app.compare.workflow import check_comparison_folder, command_line, compare_results
from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped
from taguchi_app.core.front_end import option
from taguchi_app.core.trials import TrialStatus
from taguchi_app.planning.anytime import CHECKPOINTS_PHRASE, EVALUATIONS_PER_GENE, anytime_gap
from taguchi_app.planning.digests import results_version
from taguchi_app.planning.problem import SHAPES, stored_path, stored_problem
from taguchi_app.planning.solver_target import AnySolverTarget
from taguchi_app.planning.solvers import SEARCHES, SOLVERS, default_params, solver_class
from taguchi_app.planning.solvers.solver import PAPER
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table
from taguchi_app.tables.reader import read_table
from taguchi_app.tuning.resume.identity import BUILT_IN, SOLVER_CODE, Identity
from taguchi_app.tuning.running.job import Job
from taguchi_app.tuning.running.runner import RunOptions, open_runner
from taguchi_app.tuning.targets.fingerprint import file_digest, object_digest

_COLUMNS = ("exact", *SOLVERS)
_ANYTIME = Measure("anytime gap", is_gap=True)
_DETAILS = ("evaluations", "seconds", "proven", "trace")
_TRIAL_COLUMNS = (
    "problem",
    "solver",
    "replicate",
    "seed",
    "status",
    "cost",
    "evaluations",
    "seconds",
    "proven",
    "failure_reason",
)


def compare_published(out: Path, solvers: Sequence[str] | None = None) -> ComparisonResult:
    """Analyse the paper's Table 3, and write the report to `out`."""
    check_comparison_folder(out)
    return compare_results(*published_results(solvers), out)


def published_results(solvers: Sequence[str] | None = None) -> tuple[ResultTable, Origin]:
    """Read the paper's Table 3, with a description of where it comes from."""
    results = results_from(read_table(shipped("published", "table3.csv")), solvers)
    source = f"Table 3 of {PAPER}"
    method = (
        f"Costs and times are those of {source}: for each of 30 problems, the mean of five runs "
        "of GA, HS and VDO, and the optimum where LINGO found it within an hour."
    )
    command = command_line(solvers, {"from": "published"})
    return results, Origin(source, method, command, is_paper=True)


def compare_built_in(
    options: RunOptions,
    solvers: Sequence[str] | None,
    *,
    problems: str | None,
    replicates: int,
    seed: int,
    budget: int | None,
) -> ComparisonResult:
    """Run or resume every solver on the stored problems, and compare them.

    Args:
        options: How to run the trials. The results go to `options.out`.
        solvers: The solvers to test against each other, or None for the default.
        problems: A list of problems as `parse_problems` reads it, or None for all.
        replicates: The runs of each search on each problem.
        seed: The seed from which the runs' seeds are derived.
        budget: The evaluations per run, or None for each problem's default.
    """
    assert options.out is not None
    check_comparison_folder(options.out, runs=True)
    numbers = parse_problems(problems)
    tested = choose_solvers(_COLUMNS, solvers)
    check_size(len(numbers) * sum(_run_count(name, replicates) for name in _COLUMNS))
    target = AnySolverTarget({solver: default_params(solver) for solver in SEARCHES}, budget)
    trials = _with_details(_run(target, options, numbers, replicates, seed))
    flags = {"problems": problems, "replicates": replicates, "seed": seed, "budget": budget}
    results, origin = summarise_trials(trials, target, tested, command_line(solvers, flags))
    listing = trials.rename(columns={"response": "cost"})[list(_TRIAL_COLUMNS)]
    listing = listing.astype({"evaluations": "Int64"})
    return compare_results(results, origin, options.out, trials=listing)


def parse_problems(text: str | None) -> list[int]:
    """Parse a list of stored problems, such as "1-5,12,large". None means all."""
    if text is None:
        return list(SHAPES)
    chosen: set[int] = set()
    for part in (part.strip().casefold() for part in text.split(",")):
        numbers = [number for number, stored in SHAPES.items() if stored.size_class == part]
        if span := re.fullmatch(r"(\d{1,3})(?: *- *(\d{1,3}))?", part):
            numbers = list(range(int(span[1]), int(span[2] or span[1]) + 1))
        if not numbers or not set(numbers) <= set(SHAPES):
            raise InputError(
                f"{part!r} in {option('problems')} names no stored problems. Use numbers and "
                f"ranges from 1 to {len(SHAPES)}, or small, medium or large, as in 1-5,12,large."
            )
        chosen.update(numbers)
    return sorted(chosen)


def _common_problems(numbers: Iterable[int]) -> list[CommonProblem]:
    return [CommonProblem(n, n, SHAPES[n].size_class, SHAPES[n].shape) for n in numbers]


def _run(
    target: AnySolverTarget, options: RunOptions, problems: list[int], replicates: int, seed: int
) -> pd.DataFrame:
    from taguchi_app.planning.compiled import announce_compiling  # not needed for --from

    numbers = list(SHAPES)
    digests = [file_digest(stored_path(number)) for number in numbers]
    identity = Identity(
        problems=digests,
        solver_params=target.params,
        seed=seed,
        budget=target.budget,
        code={
            SOLVER_CODE: results_version(SOLVERS),
            BUILT_IN: object_digest([digests, target.params]),
        },
    )
    announce_compiling(SEARCHES)
    job = Job(target, numbers, stored_path(1).parent)
    with open_runner(job, identity, options) as runner:
        positions = [numbers.index(number) for number in problems]
        compared = [
            ComparedSolver(name, runner, {"solver": name}, positions, _run_count(name, replicates))
            for name in _COLUMNS
        ]
        return run_solvers(compared, _common_problems(problems), seed)


def _run_count(solver: str, replicates: int) -> int:
    """Return a solver's runs per problem. Exact and chase are deterministic, and run once."""
    return replicates if solver in SEARCHES else 1


def _with_details(runs: pd.DataFrame) -> pd.DataFrame:
    """Expand the details into columns. The solvers' times exclude preparing and auditing."""
    details = {name: [row.get(name) for row in runs["details"]] for name in _DETAILS}
    return runs.drop(columns="details").assign(**details)


def summarise_trials(
    trials: pd.DataFrame, target: AnySolverTarget, solvers: tuple[str, ...], command: str
) -> tuple[ResultTable, Origin]:
    """Tabulate the trials' mean costs, and describe how they were obtained."""
    problems = _common_problems(trials["problem"].unique().tolist())
    is_exact = trials["solver"] == "exact"
    # An optimum that was not found stays unknown.
    costs = with_failure_penalties(trials, trials["response"], COST).mask(
        is_exact, trials["response"]
    )
    results = tabulate(trials, costs, problems, solvers, COST)
    least = trials.groupby("problem")["response"].min()
    optima = trials[is_exact].set_index("problem")["response"].fillna(least)
    searches = trials.assign(
        cost=costs,
        optimum=trials["problem"].map(optima),
        size_class=[SHAPES[number].size_class for number in trials["problem"]],
    )[trials["solver"].isin(SEARCHES)]
    unproven = trials["problem"][is_exact & ~trials["proven"].eq(True)].tolist()
    warnings = failure_warnings(trials[~is_exact], COST)
    if unproven:
        warnings.append(
            f"HiGHS ended without a proof on problem {formats.some(unproven)}. Gaps there are to "
            "the best plan found, and may be too small."
        )
    runs = formats.count(len(searches) // len(SEARCHES) // len(problems), "run")
    origin = Origin(
        source=f"{runs} of each search on each",
        method=_method(searches, runs, len(problems), len(unproven)),
        command=command,
        warnings=warnings,
        curves=_curves(searches),
        tables=[_searches_table(searches, target.params)],
        headline_warning=headline_failure_warning(trials[~is_exact]),
        fields={"params": target.params},
        secondary=[_anytime(searches, problems, target.budget)],
        is_paper=True,
    )
    return results, origin


def _anytime(
    searches: pd.DataFrame, problems: Sequence[CommonProblem], budget: int | None
) -> SecondaryComparison:
    """Compare the searches by their anytime gaps, from the same runs' traces."""
    gaps = []
    for run in searches.itertuples():
        if run.status == TrialStatus.OK:
            gaps.append(anytime_gap(run.trace, run.optimum, stored_problem(run.problem), budget))
        else:
            gaps.append(np.nan)
    # Two searches that both hold the optimum from the start must tie, whatever its last digits.
    values = with_failure_penalties(searches, pd.Series(gaps, searches.index).round(5), _ANYTIME)
    results = tabulate(searches, values, problems, SEARCHES, _ANYTIME)
    limit = f"{budget:,}" if budget else f"{EVALUATIONS_PER_GENE} for each product and period"
    meaning = (
        "The final costs say where the searches end, and the anytime gap how soon they get there. "
        f"Of a run's first evaluations ({limit}), it is the mean percent above the optimum at "
        f"{CHECKPOINTS_PHRASE}. Lower is better."
    )
    untimed = replace(results, seconds=results.seconds[[]])
    return SecondaryComparison("anytime", meaning, compare_solvers(untimed))


def _evaluations(searches: pd.DataFrame) -> pd.Series:
    spent = searches["evaluations"].dropna()
    return spent if len(spent) else pd.Series([0])


def _method(searches: pd.DataFrame, runs: str, problems: int, unproven: int) -> str:
    least, most = (int(extreme) for extreme in _evaluations(searches).agg(["min", "max"]))
    used = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    proved = f"{problems - unproven} of the problems" if unproven else "each problem"
    return (
        f"{solver_names(SEARCHES)} each made {runs} from random starts on "
        f"{formats.count(problems, 'production-planning problem')} with the shapes of {PAPER}, "
        "and a solver's cost on a problem is the mean of its runs. "
        "They shared one decoder and, on each problem, one evaluation budget: a run used "
        f"{used} evaluations. HiGHS proved the optimum of {proved}. The chase plan supplies each "
        "period's net demand, through that decoder."
    )


def _curves(searches: pd.DataFrame) -> list[Curve]:
    curves = []
    for size_class, of_class in searches.groupby("size_class", sort=False):
        for solver in SEARCHES:
            runs_of_solver = of_class[of_class["solver"] == solver]
            if runs_of_solver["response"].isna().any():
                continue  # A curve of only the successful runs would be biased.
            traces = [np.array(trace, dtype=float) for trace in runs_of_solver["trace"]]
            for trace, optimum in zip(traces, runs_of_solver["optimum"], strict=True):
                trace[:, 1] = 100 * (trace[:, 1] / optimum - 1)
            last = int(of_class["evaluations"].max())
            curves.append(mean_curve(traces, last, size_class=size_class, solver=solver))
    return curves


def _searches_table(searches: pd.DataFrame, params: Mapping[str, Any]) -> Table:
    columns = [Column("Solver"), Column("Parameters"), Column("Runs")]
    columns += [Column("Mean evaluations", ",.0f"), Column("Worst run's gap %")]
    rows = []
    for solver in SEARCHES:
        runs_of_solver = searches[searches["solver"] == solver]
        worst = 100 * float((runs_of_solver["cost"] / runs_of_solver["optimum"]).max() - 1)
        effort = (len(runs_of_solver), float(_evaluations(runs_of_solver).mean()))
        rows.append((display_name(solver), formats.settings(params[solver]), *effort, worst))
    classes = {display_name(solver): solver_class(solver) for solver in SEARCHES}
    note = " ".join(
        f"{name}: {kind.title}, after {kind.citation}." for name, kind in classes.items()
    )
    return Table("searches", "The searches, as they ran", columns, rows, note)
