"""The table that is compared, with a row for each problem and a column for each solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.files import shipped_studies


@dataclass(frozen=True)
class Measure:
    noun: str
    direction: int = -1  # as a goal's: -1 where lower is better, and 1 where higher is
    # A percentage above an optimum is comparable across problems as it is, and may be next to zero.
    is_gap: bool = False

    def _word(self, for_cost: str, lower: str, higher: str = "") -> str:
        if self == COST:
            return for_cost
        return higher if higher and self.direction > 0 else lower

    @property
    def title(self) -> str:
        return self.noun[0].upper() + self.noun[1:]

    @property
    def plural(self) -> str:
        return self._word("costs", "results")

    @property
    def better(self) -> str:
        return self._word("cheaper", "better")

    @property
    def worse(self) -> str:
        return self._word("dearer", "worse")

    @property
    def best(self) -> str:
        return self._word("cheapest", "best")

    @property
    def extreme(self) -> str:
        """The best value, as in "the lowest cost"."""
        return self._word("lowest", "lowest", "highest")

    @property
    def behind(self) -> str:
        """As in "5% above the optimum"."""
        return self._word("above", "above", "below")

    def lead(self, amount: str) -> str:
        """What the better solver does, as in "costs 5% less"."""
        return self.differs(amount, upwards=self.direction > 0)

    def differs(self, amount: str, *, upwards: bool) -> str:
        if self.is_gap:
            amount += " percentage points"
        if self == COST:
            return f"costs {amount} {'more' if upwards else 'less'}"
        return f"scores {amount} {'higher' if upwards else 'lower'}"


COST = Measure("cost")


# Columns that are yardsticks and not contestants, unless they are asked for by name.
_OPTIMUM_NAMES = ("exact", "lingo", "optimum", "optimal", "opt")
_REFERENCE_NAMES = (*_OPTIMUM_NAMES, "chase", "bks", "best known", "best_known")
_ACRONYMS = (*shipped_studies(), "lingo")
# Costs this close, relatively, differ by rounding alone, which must not count as a win.
TIE = 1e-12
# A yardstick that gives more than this is as good as zero, and sums of such gaps overflow.
_LARGEST_GAP = 1e100


@dataclass(frozen=True, eq=False)
class ResultTable:
    """Mean costs and times, with NaN where there is none. Rows are in the order of `problems`."""

    problems: tuple[int | str, ...]
    costs: pd.DataFrame
    seconds: pd.DataFrame  # some of the columns of `costs`
    solvers: tuple[str, ...]  # the columns under test; the others are references
    size_classes: tuple[str, ...] | None = None
    shapes: tuple[str, ...] | None = None
    measure: Measure = COST
    optimum_by_name: bool = True  # False where a solver called "exact" proves nothing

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
        if size_class is None or self.size_classes is None:
            return np.ones(len(self.problems), dtype=bool)
        return np.array([name == size_class for name in self.size_classes])

    def common_costs(self, solvers: Sequence[str], size_class: str | None) -> np.ndarray:
        """Problems × solvers, for the problems of the class on which all of them have a cost."""
        costs = self.costs[list(solvers)].to_numpy(dtype=float)[self.rows_of(size_class)]
        return costs[~np.isnan(costs).any(axis=1)]

    @property
    def losses(self) -> pd.DataFrame:
        """The costs on a scale where lower is better."""
        return -self.measure.direction * self.costs

    @property
    def gaps_in_percent(self) -> bool:
        """A percentage of zero is undefined, and would hide the problems that someone solved."""
        return self.measure == COST or not (self.measure.is_gap or (self.costs <= 0).any(axis=None))

    def gaps(self) -> pd.DataFrame:
        """How far behind the optimum or, where that is unknown, the problem's best result."""
        losses = self.losses
        yardstick = losses.min(axis=1)
        if self.optimum is not None:
            yardstick = losses[self.optimum].fillna(yardstick)
        gaps = losses.sub(yardstick, axis=0) + 0.0
        if self.gaps_in_percent:
            gaps = 100 * gaps.div(yardstick.abs().where(yardstick != 0), axis=0)
        return gaps.where(gaps.abs() < _LARGEST_GAP)


def is_reference(name: str) -> bool:
    return name.casefold() in _REFERENCE_NAMES


def choose_solvers(columns: Sequence[str], asked: Sequence[str] | None = None) -> tuple[str, ...]:
    """The columns to test: those asked for, or else all but the references."""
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
        found = f"only {chosen[0]!r}" if chosen else "none"
        raise InputError(
            f"A comparison needs at least two solvers, and there is {found}. "
            "Give each solver a column of costs, with a row a problem."
        )
    return tuple(chosen)


def display_name(solver: str) -> str:
    return solver.upper() if solver in _ACRONYMS else solver


def tied(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) <= TIE * np.maximum(np.abs(first), np.abs(second))


def midranks(values: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Ranks from 1. Neighbours no further apart than their `tolerance` share their mean rank."""
    order = np.argsort(values, kind="stable")
    slack = tolerance[order]
    steps = np.diff(values[order]) > np.maximum(slack[:-1], slack[1:])
    group = np.concatenate([[0], np.cumsum(steps)])
    sizes = np.bincount(group)
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    return ranks
