"""The table that is compared, with a row for each problem and a column for each solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.files import shipped_studies
from taguchi_app.core.wording import some

# Columns with these names are references. They are not tested unless the user asks for them.
_OPTIMUM_NAMES = ("exact", "lingo", "optimum", "optimal", "opt")
_REFERENCE_NAMES = (*_OPTIMUM_NAMES, "chase", "bks", "best known", "best_known")
_ACRONYMS = (*shipped_studies(), "lingo")
_PLAIN_NOUNS = ("cost", "result", "response")
# Costs within this relative distance differ only by rounding, which must not count as a win.
TIE = 1e-12
# A larger gap comes from dividing by nearly zero, and sums of such gaps would overflow.
_LARGEST_GAP = 1e100


@dataclass(frozen=True)
class Measure:
    """The quantity by which solvers are compared, and the words that describe it.

    Attributes:
        noun: Its name, such as "cost".
        direction: -1 if lower is better, and 1 if higher is, as for a goal.
        is_gap: Whether it is a percentage above an optimum. That is already comparable across
            problems and may be near zero, so it is compared without logarithms or ratios.
    """

    noun: str
    direction: int = -1
    is_gap: bool = False

    @property
    def title(self) -> str:
        """The noun for a heading. A user's name, such as "igd", stays as it was written."""
        is_ours = self.noun in _PLAIN_NOUNS or (" " in self.noun and self.noun.islower())
        return self.noun[0].upper() + self.noun[1:] if is_ours else self.noun

    @property
    def plural(self) -> str:
        return "costs" if self == COST else "results"

    @property
    def better(self) -> str:
        return "cheaper" if self == COST else "better"

    @property
    def worse(self) -> str:
        return "dearer" if self == COST else "worse"

    @property
    def best(self) -> str:
        return "cheapest" if self == COST else "best"

    @property
    def extreme(self) -> str:
        """The word for the best value, as in "the lowest cost"."""
        return "highest" if self.direction > 0 else "lowest"

    @property
    def behind(self) -> str:
        """The word for the worse side, as in "5% above the optimum"."""
        return "below" if self.direction > 0 else "above"

    def lead(self, amount: str) -> str:
        """Describe the better solver's advantage, as in "costs 5% less"."""
        return self.differs(amount, upwards=self.direction > 0)

    def differs(self, amount: str, *, upwards: bool) -> str:
        """Describe a difference in either direction, as in "scores 5% higher"."""
        if self.is_gap:
            amount += " percentage points"
        if self == COST:
            return f"costs {amount} {'more' if upwards else 'less'}"
        return f"scores {amount} {'higher' if upwards else 'lower'}"


COST = Measure("cost")


@dataclass(frozen=True, eq=False)
class ResultTable:
    """Each solver's mean cost and time on each problem, with NaN where there is none.

    Attributes:
        problems: The label of each row.
        costs: A column for each solver and each reference.
        seconds: The times of those columns of `costs` that have any.
        solvers: The columns under test. The others are references, such as the optimum.
        size_classes: Each problem's class.
        shapes: A description of each problem's size.
        measure: What `costs` holds.
        optimum_by_name: Whether a column with a name such as "exact" is taken to be the optimum.
        runs: The single runs behind `costs`, or None if only their means are known. Its columns
            are `row`, which is a position in `problems`, `solver` and `value`.
    """

    problems: tuple[int | str, ...]
    costs: pd.DataFrame
    seconds: pd.DataFrame
    solvers: tuple[str, ...]
    size_classes: tuple[str, ...] | None = None
    shapes: tuple[str, ...] | None = None
    measure: Measure = COST
    optimum_by_name: bool = True
    runs: pd.DataFrame | None = None

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(name for name in self.costs if name not in self.solvers)

    @property
    def optimum(self) -> str | None:
        """The column that holds optimal costs, if there is one."""
        names = (name for name in self.costs if name.casefold() in _OPTIMUM_NAMES)
        return next(names, None) if self.optimum_by_name else None

    @property
    def has_optimum(self) -> np.ndarray:
        """For each problem, whether its optimum is known."""
        if self.optimum is None:
            return np.zeros(len(self.problems), dtype=bool)
        return self.costs[self.optimum].notna().to_numpy()

    @property
    def classes(self) -> tuple[str | None, ...]:
        """The size classes in order of appearance. None stands for all problems."""
        return tuple(dict.fromkeys(self.size_classes)) if self.size_classes else (None,)

    def rows_of(self, size_class: str | None) -> np.ndarray:
        """Return a mask of the problems in a class, or of all problems for None."""
        if size_class is None or self.size_classes is None:
            return np.ones(len(self.problems), dtype=bool)
        return np.array([name == size_class for name in self.size_classes])

    def common_costs(self, solvers: Sequence[str], size_class: str | None) -> np.ndarray:
        """Return a problems × solvers array, for the class's problems on which all have a cost."""
        costs = self.costs[list(solvers)].to_numpy(dtype=float)[self.rows_of(size_class)]
        return costs[~np.isnan(costs).any(axis=1)]

    @property
    def losses(self) -> pd.DataFrame:
        """The costs on a scale where lower is better."""
        return -self.measure.direction * self.costs

    @property
    def best_losses(self) -> pd.Series:
        """The loss of each problem's optimum or, if that is unknown, of its best result."""
        losses = self.losses
        least = losses.min(axis=1)
        return least if self.optimum is None else losses[self.optimum].fillna(least)

    @property
    def standard_deviations(self) -> pd.DataFrame:
        """The SD of the runs behind each of `costs`, with NaN where fewer than two are known."""
        if self.runs is None:
            return self.costs * np.nan
        by_cell = self.runs["value"].astype(float).groupby([self.runs["row"], self.runs["solver"]])
        table = by_cell.std().unstack()
        return table.reindex(index=range(len(self.problems)), columns=self.costs.columns)

    @property
    def gaps_in_percent(self) -> bool:
        """Whether gaps are percentages, or else differences.

        A percentage of zero is undefined, and would hide the problems that a solver solved exactly.
        """
        return self.measure == COST or not (self.measure.is_gap or (self.costs <= 0).any(axis=None))

    def gaps(self) -> pd.DataFrame:
        """Return each result's distance from the optimum or, if unknown, from the best result."""
        reference = self.best_losses
        gaps = self.losses.sub(reference, axis=0) + 0.0  # adding zero turns -0.0 into 0.0
        if self.gaps_in_percent:
            gaps = 100 * gaps.div(reference.abs().where(reference != 0), axis=0)
        return gaps.where(gaps.abs() < _LARGEST_GAP)


def is_reference(name: str) -> bool:
    """Return whether a column's name marks it as a reference, such as the optimum."""
    return name.casefold() in _REFERENCE_NAMES


def choose_solvers(columns: Sequence[str], asked: Sequence[str] | None = None) -> tuple[str, ...]:
    """Return the columns to test: those asked for, or by default all but the references."""
    if asked is None:
        chosen = [name for name in columns if not is_reference(name)]
        if len(chosen) < 2:
            chosen = list(columns)
    else:
        known = {name.casefold(): name for name in columns}
        for name in asked:
            if name.casefold() not in known:
                raise InputError(f"There is no solver {name!r}. {suggestion(name, columns)}")
        chosen = list(dict.fromkeys(known[name.casefold()] for name in asked))
    if len(chosen) < 2:
        given = f"only {chosen[0]!r}" if chosen else "none"
        raise InputError(
            f"A comparison needs at least two solvers, and there is {given}. "
            "Give each solver a column of costs, with a row a problem."
        )
    return tuple(chosen)


def display_name(solver: str) -> str:
    """Return a solver's name for a report, with the built-in acronyms in capitals."""
    return solver.upper() if solver in _ACRONYMS else solver


def solver_names(solvers: Iterable[str]) -> str:
    """List solvers in a sentence."""
    return some(map(display_name, solvers))


def tied(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a mask of the values that differ only by rounding."""
    return np.abs(first - second) <= TIE * np.maximum(np.abs(first), np.abs(second))


def midranks(values: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Rank values from 1. Neighbours within their `tolerance` are tied and share a mean rank."""
    order = np.argsort(values, kind="stable")
    slack = tolerance[order]
    steps = np.diff(values[order]) > np.maximum(slack[:-1], slack[1:])
    group = np.concatenate([[0], np.cumsum(steps)])
    sizes = np.bincount(group)
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    return ranks
