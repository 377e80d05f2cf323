"""Running solvers on common problems with the same seeds, and tabulating the results."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.conclusions import named
from taguchi_app.compare.statistics.results import Measure, ResultTable, display_name
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial, TrialStatus, trial_seed
from taguchi_app.core.wording import count, some
from taguchi_app.tuning.checks import MOST_TRIALS
from taguchi_app.tuning.running.interleaving import run_groups
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import Runner

_SITTINGS = "sittings"  # a note in the store: which call of the command made each run


@dataclass(frozen=True)
class CommonProblem:
    label: int | str
    key: int | str  # with the seed and the replicate, settles a run's seed
    size_class: str | None = None
    shape: str | None = None


@dataclass(frozen=True)
class Entrant:
    """A solver to run. Several may share a runner."""

    name: str
    runner: Runner
    settings: Settings
    positions: Sequence[int]  # of the problems, among the instances of the runner's job
    replicates: int


def check_size(runs: int) -> None:
    if runs > MOST_TRIALS:
        raise InputError(
            f"The comparison has {runs:,} runs, and the limit is {MOST_TRIALS:,}. Lower "
            f"{option('replicates')}, or compare on fewer problems."
        )


def run_entrants(
    entrants: Sequence[Entrant], problems: Sequence[CommonProblem], seed: int
) -> pd.DataFrame:
    """Run or resume, and return a row a run, by problem, solver and replicate.

    `details` holds what else the target measured. `sitting` is the same for runs that one call
    made, and None for those of a release that did not interleave them.
    """
    trials = {
        (row, column, replicate): Trial(
            phase=Phase.COMPARISON,
            round=1,
            run=1,
            settings=entrant.settings,
            instance=entrant.positions[row],
            replicate=replicate,
            seed=trial_seed(seed, Phase.COMPARISON, problem.key, replicate),
        )
        for row, problem in enumerate(problems)
        for column, entrant in enumerate(entrants)
        for replicate in range(1, 1 + entrant.replicates)
    }
    runs = {place: (entrants[place[1]].runner, trial) for place, trial in trials.items()}
    by_runner: dict[Runner, list[Trial]] = {}
    for runner, trial in runs.values():
        by_runner.setdefault(runner, []).append(trial)
    replicates = range(1, 1 + max(entrant.replicates for entrant in entrants))
    cells = [(row, replicate) for row in range(len(problems)) for replicate in replicates]
    orders = running_orders(len(entrants), len(cells), seed)
    with entrants[0].runner.progress.phase("Comparison", len(runs)) as advance:
        sitting = uuid.uuid4().hex[:8]
        sittings = {
            runner: _begin_sitting(runner, own, sitting, advance)
            for runner, own in by_runner.items()
        }
        groups = []
        for (row, replicate), order in zip(cells, orders, strict=True):
            places = [(row, column, replicate) for column in order]
            group = [runs[place] for place in places if place in runs]
            groups.append([(runner, one) for runner, one in group if one.key not in runner.ended])
        run_groups([group for group in groups if group], advance)
    for runner, own in by_runner.items():
        runner.run(own, lambda worked: None)  # all have ended, so this only gathers their warnings
    rows = []
    for (row, column, replicate), (runner, trial) in runs.items():
        ended = runner.ended[trial.key]
        rows.append(
            {
                "problem": problems[row].label,
                "solver": entrants[column].name,
                "replicate": replicate,
                "seed": trial.seed,
                "status": str(ended.status),
                "response": np.nan if ended.value is None else ended.value,
                "seconds": ended.seconds,
                "failure_reason": ended.reason,
                "details": {**ended.details, "trace": ended.progress or None},
                "sitting": sittings[runner].get(trial.key),
            }
        )
    return pd.DataFrame(rows)


def running_orders(solvers: int, cells: int, seed: int) -> list[list[int]]:
    """The order of the solvers in each cell, which is one problem and one replicate.

    The orders are the rows of random Latin squares. So every solver takes every place equally
    often, which cancels a steady drift, and no rhythm of the machine can keep step with them.
    """
    generator = np.random.default_rng(seed)
    orders: list[list[int]] = []
    while len(orders) < cells:
        labels, rows, columns = (generator.permutation(solvers) for _ in range(3))
        orders += labels[np.add.outer(rows, columns) % solvers].tolist()
    return orders[:cells]


def _begin_sitting(
    runner: Runner, trials: Sequence[Trial], sitting: str, advance: Advance
) -> dict[str, str]:
    """Read the stored runs, and note that the others belong to `sitting`. Returns all by key."""
    sittings = runner.recall(_SITTINGS) or {}
    missing = runner.load_stored(trials, advance)
    if missing:
        sittings |= {trial.key: sitting for trial in missing}
        runner.remember(_SITTINGS, sittings)
    return sittings


def sitting_warnings(trials: pd.DataFrame, is_time: bool) -> list[str]:
    """Of runs that are compared with each other, but were not made side by side."""
    by_cell = trials.groupby(["problem", "replicate"])["sitting"]
    is_apart = (by_cell.nunique() != 1) | (by_cell.count() < by_cell.size())
    # An interruption parts a few. That matters only where the result is known to be a time.
    if not (is_apart.any() if is_time else is_apart.mean() > 0.5):
        return []
    affected = "the results" if is_time else "the times, and any result that depends on its speed"
    return [
        f"For {is_apart.sum():,} of the {len(is_apart):,} combinations of problem and replicate, "
        "the solvers did not run side by side, because some runs were stored earlier. A change "
        f"in the machine since then affects {affected}. {option('fresh', True)} repeats all the "
        "compared runs together."
    ]


def counted(trials: pd.DataFrame, values: pd.Series, measure: Measure) -> pd.Series:
    """`values`, with each that is missing set clearly behind all the others on its problem.

    A mean of the surviving runs would flatter the solver that failed. So would a study's rule, the
    worst plus the range, since tuned solvers often agree to a fraction of a percent.
    """
    if values.isna().all():
        raise WorkError(
            f"All {count(len(trials), 'run')} failed, so there is nothing to compare. "
            f"{_first_failure(trials)} Mend that, and run {same_call()} again."
        )
    losses = -measure.direction * values
    by_problem = losses.groupby(trials["problem"])
    worst = by_problem.transform("max")
    margin = np.maximum(worst - by_problem.transform("min"), worst.abs())
    margin = margin.mask(margin == 0, losses.abs().max() or 1.0)
    if measure.direction > 0 and values.min() > 0:
        margin = -worst / 2  # stays positive, and so has a logarithm
    return values.fillna(-measure.direction * (worst + margin))


def tabulate(
    trials: pd.DataFrame,
    values: pd.Series,
    problems: Sequence[CommonProblem],
    solvers: Sequence[str],
    measure: Measure,
) -> ResultTable:
    """The mean of each solver's `values` on each problem, and of its times."""
    labels = [problem.label for problem in problems]

    def means(figures: pd.Series) -> pd.DataFrame:
        table = figures.astype(float).groupby([trials["problem"], trials["solver"]]).mean()
        ordered = table.unstack().reindex(index=labels, columns=trials["solver"].unique())
        return ordered.reset_index(drop=True).rename_axis(columns=None)

    return ResultTable(
        tuple(labels),
        means(values),
        means(
            trials["seconds"].mask(trials["status"] == TrialStatus.FAILED)
        ),  # a crash is no quick solution
        tuple(solvers),
        tuple(problem.size_class for problem in problems if problem.size_class) or None,
        tuple(problem.shape for problem in problems if problem.shape) or None,
        measure,
    )


def failure_proviso(trials: pd.DataFrame) -> str:
    """A sentence to go with the headline, if any run failed."""
    failed = (
        (trials["status"] != TrialStatus.OK)
        .groupby(trials["solver"], sort=False)
        .agg(["sum", "size"])
    )
    shares = [
        f"{display_name(str(name))} ({own} of {total})"
        for name, own, total in failed.itertuples()
        if own
    ]
    if not shares:
        return ""
    return f"These figures include penalties for runs that failed or timed out: {some(shares)}."


def failure_cautions(trials: pd.DataFrame, measure: Measure) -> list[str]:
    failed = trials[trials["status"] != TrialStatus.OK]
    if failed.empty:
        return []
    usually = "half of it or less" if measure.direction > 0 else "twice it or more"
    found = [
        f"{len(failed):,} of {len(trials):,} runs failed or timed out, among those of "
        f"{named(failed['solver'].unique())}. Each counts as worse than the worst result of any "
        f"solver on its problem ({usually}, if that is positive), so the sizes of the differences "
        f"rest on that rule, and not on measurements alone. {_first_failure(failed)} trials.csv "
        "lists them all."
    ]
    solved = trials["response"].notna().groupby(trials["problem"], sort=False).any()
    if hopeless := solved.index[~solved].tolist():
        found.append(f"Every run on {some(hopeless)} failed, so no test includes it. Check it.")
    return found


def _first_failure(failed: pd.DataFrame) -> str:
    first = failed.iloc[0]
    return (
        f"The first was {display_name(first['solver'])} on problem {first['problem']}: "
        f"{first['failure_reason'].rstrip('.')}."
    )
