"""Running solvers on common problems with the same seeds, and tabulating the results."""

import itertools
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.results import Measure, ResultTable, display_name, solver_names
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Phase, Trial, TrialStatus, trial_seed
from taguchi_app.core.wording import count, level, some
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import Runner, run_groups
from taguchi_app.tuning.study import MOST_TRIALS

# The name of a note in the trial store, which maps each run to the invocation that made it.
_INVOCATIONS_NOTE = "sittings"


@dataclass(frozen=True)
class CommonProblem:
    """A problem on which every solver runs.

    Attributes:
        label: Its name in the tables.
        key: What identifies it when a run's seed is derived.
        size_class: The group of problems with which it is also analysed separately.
        shape: A description of its size, for the tables.
    """

    label: int | str
    key: int | str
    size_class: str | None = None
    shape: str | None = None


@dataclass(frozen=True)
class ComparedSolver:
    """A solver to run in a comparison.

    Attributes:
        name: Its name in the results.
        runner: Runs and stores its trials. Several solvers may share one.
        settings: The parameters with which it runs.
        positions: For each common problem, its position among the runner's instances.
        replicates: The number of runs on each problem.
        class_settings: The parameters that replace `settings` in each size class, if it has any.
    """

    name: str
    runner: Runner
    settings: Settings
    positions: Sequence[int]
    replicates: int
    class_settings: Mapping[str | None, Settings] = field(default_factory=dict)


@dataclass(frozen=True)
class _Run:
    problem: CommonProblem
    solver: ComparedSolver
    trial: Trial


def measure_of(response: Response) -> Measure:
    """Return the quantity by which solvers are compared on a declared response."""
    goal = response.goal
    if goal.judges_variation or goal.needs_signal:
        raise InputError(
            f"The response {response.name!r} has the goal {goal.name!r}, by which no one result is "
            'better than another. To compare solvers, use "smaller", "larger" or "target".'
        )
    if goal.target is not None:
        return Measure(f"distance of {response.name} from {level(goal.target)}")
    return Measure(response.name, 1 if goal.direction > 0 else -1)


def check_size(runs: int) -> None:
    """Raise InputError if the comparison has more runs than a study may have."""
    if runs > MOST_TRIALS:
        raise InputError(
            f"The comparison has {runs:,} runs, and the limit is {MOST_TRIALS:,}. Lower "
            f"{option('replicates')}, or compare on fewer problems."
        )


def run_solvers(
    solvers: Sequence[ComparedSolver], problems: Sequence[CommonProblem], seed: int
) -> pd.DataFrame:
    """Run every solver on every problem, reusing any stored runs.

    The solvers use common random numbers. Their runs on one problem with one seed form a block, and
    are made one after another, so that they meet the same load on the machine.

    Returns:
        A row for each run, ordered by problem, solver and replicate. `values` holds the named
        numbers of a run that succeeded, and `details` the target's other measurements.
        `invocation` identifies the call that made the run, and is None for a run from a release
        that did not interleave the solvers.
    """
    runs = _plan_runs(solvers, problems, seed)
    trials_by_runner: dict[Runner, list[Trial]] = {}
    for run in runs.values():
        trials_by_runner.setdefault(run.solver.runner, []).append(run.trial)
    with solvers[0].runner.progress.phase("Comparison", len(runs)) as advance:
        invocation = uuid.uuid4().hex[:8]
        invocations = {
            runner: _load_stored_runs(runner, trials, invocation, advance)
            for runner, trials in trials_by_runner.items()
        }
        run_groups(_remaining_blocks(runs, solvers, len(problems), seed), advance)
    for runner, trials in trials_by_runner.items():
        runner.run(trials, lambda worked: None)  # all have ended, so this only collects warnings
    rows = []
    for run in runs.values():
        runner = run.solver.runner
        ended = runner.ended[run.trial.key]
        rows.append(
            {
                "problem": run.problem.label,
                "solver": run.solver.name,
                "replicate": run.trial.replicate,
                "seed": run.trial.seed,
                "status": str(ended.status),
                "response": np.nan if ended.value is None else ended.value,
                "seconds": ended.seconds,
                "failure_reason": ended.reason,
                "values": ended.values if ended.succeeded else {},
                "details": {**ended.details, "trace": ended.progress or None},
                "invocation": invocations[runner].get(run.trial.key),
            }
        )
    return pd.DataFrame(rows)


def _plan_runs(
    solvers: Sequence[ComparedSolver], problems: Sequence[CommonProblem], seed: int
) -> dict[tuple[int, int, int], _Run]:
    """Return every run, keyed by its problem's position, its solver's, and its replicate."""
    runs = {}
    for row, problem in enumerate(problems):
        for column, solver in enumerate(solvers):
            for replicate in range(1, 1 + solver.replicates):
                trial = Trial(
                    phase=Phase.COMPARISON,
                    round=1,
                    run=1,
                    settings=solver.class_settings.get(problem.size_class, solver.settings),
                    instance=solver.positions[row],
                    replicate=replicate,
                    seed=trial_seed(seed, Phase.COMPARISON, problem.key, replicate),
                )
                runs[row, column, replicate] = _Run(problem, solver, trial)
    return runs


def _remaining_blocks(
    runs: Mapping[tuple[int, int, int], _Run],
    solvers: Sequence[ComparedSolver],
    problems: int,
    seed: int,
) -> list[list[tuple[Runner, Trial]]]:
    """Group the runs that have not ended by problem and replicate, each block in running order."""
    replicates = range(1, 1 + max(solver.replicates for solver in solvers))
    cells = list(itertools.product(range(problems), replicates))
    orders = running_orders(len(solvers), len(cells), seed)
    blocks = []
    for (row, replicate), order in zip(cells, orders, strict=True):
        block = []
        for column in order:
            run = runs.get((row, column, replicate))
            if run and run.trial.key not in run.solver.runner.ended:
                block.append((run.solver.runner, run.trial))
        if block:
            blocks.append(block)
    return blocks


def running_orders(solvers: int, cells: int, seed: int) -> list[list[int]]:
    """Return the solvers' running order in each cell, which is one problem and one replicate.

    The orders are the rows of random Latin squares. Each solver takes each place equally often,
    which cancels a steady drift, and the randomness prevents any link with a periodic load.
    """
    generator = np.random.default_rng(seed)
    orders: list[list[int]] = []
    while len(orders) < cells:
        labels, rows, columns = (generator.permutation(solvers) for _ in range(3))
        orders += labels[np.add.outer(rows, columns) % solvers].tolist()
    return orders[:cells]


def _load_stored_runs(
    runner: Runner, trials: Sequence[Trial], invocation: str, advance: Advance
) -> dict[str, str]:
    """Load the stored runs, and assign the others to `invocation`.

    Returns the invocation of each run, by its trial's key.
    """
    invocations = runner.get_note(_INVOCATIONS_NOTE) or {}
    missing = runner.load_stored(trials, advance)
    if missing:
        invocations |= {trial.key: invocation for trial in missing}
        runner.set_note(_INVOCATIONS_NOTE, invocations)
    return invocations


def interleaving_warnings(trials: pd.DataFrame, is_time: bool) -> list[str]:
    """Warn if runs that are compared with each other were made by different invocations."""
    by_cell = trials.groupby(["problem", "replicate"])["invocation"]
    is_apart = (by_cell.nunique() != 1) | (by_cell.count() < by_cell.size())
    # An interruption splits a few blocks, which matters only if the response is a time.
    matters = is_apart.any() if is_time else is_apart.mean() > 0.5
    if not matters:
        return []
    affected = "the results" if is_time else "the times, and any result that depends on its speed"
    return [
        f"For {is_apart.sum():,} of the {len(is_apart):,} combinations of problem and replicate, "
        "the solvers did not run side by side, because some runs were stored earlier. A change "
        f"in the machine since then affects {affected}. {option('fresh', True)} repeats all the "
        "compared runs together."
    ]


def with_failure_penalties(trials: pd.DataFrame, values: pd.Series, measure: Measure) -> pd.Series:
    """Replace each missing value with one that is clearly worse than all others on its problem.

    The penalty is the problem's worst value, moved by the larger of its own size and the problem's
    range. Where higher is better and all values are positive, it is half the worst value.

    Dropping failed runs would favour the solver that failed. A study's own penalty, the worst plus
    the range, would be too mild, since tuned solvers often agree to a fraction of a percent.
    """
    if values.isna().all():
        raise WorkError(
            f"All {count(len(trials), 'run')} failed, so there is nothing to compare. "
            f"{_first_failure(trials)} Fix the error, and run {same_call()} again."
        )
    losses = -measure.direction * values
    by_problem = losses.groupby(trials["problem"])
    worst = by_problem.transform("max")
    margin = np.maximum(worst - by_problem.transform("min"), worst.abs())
    largest = losses.abs().max()
    margin = margin.mask(margin == 0, largest if largest else 1.0)
    if measure.direction > 0 and values.min() > 0:
        margin = -worst / 2  # the penalty must stay positive, to have a logarithm
    return values.fillna(-measure.direction * (worst + margin))


def tabulate(
    trials: pd.DataFrame,
    values: pd.Series,
    problems: Sequence[CommonProblem],
    solvers: Sequence[str],
    measure: Measure,
) -> ResultTable:
    """Average `values`, which has one entry for each of the `trials`, by problem and solver."""
    labels = [problem.label for problem in problems]

    def means(figures: pd.Series) -> pd.DataFrame:
        table = figures.astype(float).groupby([trials["problem"], trials["solver"]]).mean()
        ordered = table.unstack().reindex(index=labels, columns=trials["solver"].unique())
        return ordered.reset_index(drop=True).rename_axis(columns=None)

    # The time that a run took to crash is not a solving time.
    seconds = trials["seconds"].mask(trials["status"] == TrialStatus.FAILED)
    size_classes = tuple(problem.size_class for problem in problems if problem.size_class)
    shapes = tuple(problem.shape for problem in problems if problem.shape)
    rows = trials["problem"].map({label: row for row, label in enumerate(labels)})
    runs = pd.DataFrame({"row": rows, "solver": trials["solver"], "value": values.astype(float)})
    return ResultTable(
        tuple(labels),
        means(values),
        means(seconds),
        tuple(solvers),
        size_classes if size_classes else None,
        shapes if shapes else None,
        measure,
        runs=runs,
    )


def headline_failure_warning(trials: pd.DataFrame) -> str:
    """Return a sentence to append to the headline if any run failed, and otherwise nothing."""
    has_failed = trials["status"] != TrialStatus.OK
    counts = has_failed.groupby(trials["solver"], sort=False).agg(["sum", "size"])
    shares = [
        f"{display_name(str(name))} ({failed} of {total})"
        for name, failed, total in counts.itertuples()
        if failed
    ]
    if not shares:
        return ""
    return f"These figures include penalties for runs that failed or timed out: {some(shares)}."


def failure_warnings(trials: pd.DataFrame, *measures: Measure) -> list[str]:
    """Say which runs failed, and how they were counted."""
    failed = trials[trials["status"] != TrialStatus.OK]
    if failed.empty:
        return []
    rules = ("half of it or less" if m.direction > 0 else "twice it or more" for m in measures)
    usually = " or ".join(dict.fromkeys(rules))
    warnings = [
        f"{len(failed):,} of {len(trials):,} runs failed or timed out, among those of "
        f"{solver_names(failed['solver'].unique())}. Each counts as worse than the worst result "
        f"of any solver on its problem ({usually}, if that is positive), so the sizes of the "
        "differences rest on that rule, and not on measurements alone. "
        f"{_first_failure(failed)} trials.csv lists them all."
    ]
    solved = trials["response"].notna().groupby(trials["problem"], sort=False).any()
    unsolved = solved.index[~solved].tolist()
    if unsolved:
        warnings.append(f"Every run on {some(unsolved)} failed, so no test includes it. Check it.")
    return warnings


def _first_failure(failed: pd.DataFrame) -> str:
    first = failed.iloc[0]
    return (
        f"The first was {display_name(first['solver'])} on problem {first['problem']}: "
        f"{first['failure_reason'].rstrip('.')}."
    )
