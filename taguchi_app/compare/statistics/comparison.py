"""Applying every test to a table of results, overall and in each size class."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, product

from taguchi_app.compare.statistics.anova import (
    BlockedAnova,
    Friedman,
    OneWayAnova,
    blocked_anova,
    friedman,
    one_way_anova,
)
from taguchi_app.compare.statistics.paired import ALPHA, PairedTest, paired_test, with_holm
from taguchi_app.compare.statistics.results import ResultTable
from taguchi_app.compare.statistics.separation import Separation, deviations, nemenyi, tukey

_FIRST_TABLE = 4  # the paper's numbering


@dataclass(frozen=True)
class Group:
    """The tests that use problems as blocks, for one size class or for all problems.

    Attributes:
        size_class: The class, or None for all problems.
        problems: The number of problems in it.
        complete_problems: The number on which every solver has a cost.
        blocked: The ANOVA of the complete problems, or None if there are none.
        friedman: Friedman's test of the complete problems, or None if there are none.
        pairs: The tests of each pair of solvers, which are one family for Holm's correction.
    """

    size_class: str | None
    problems: int
    complete_problems: int
    blocked: BlockedAnova | None
    friedman: Friedman | None
    pairs: tuple[PairedTest, ...]


@dataclass(frozen=True)
class Standing:
    """A summary of one solver or reference, with gaps as in `ResultTable.gaps`.

    `solved` counts the problems on which it has a result. `mean_gap_to_optimum` covers only the
    problems whose optimum is known.
    """

    name: str
    solved: int
    mean_gap: float
    worst_gap: float
    mean_gap_to_optimum: float
    mean_seconds: float
    mean: float


@dataclass(frozen=True)
class Comparison:
    """All statistics of a table of results.

    Attributes:
        results: The table.
        log: Whether the tests use log costs. They do not for gaps, or if a cost is not positive.
        standings: A summary of each column.
        anova: A one-way ANOVA for each size class and pair of solvers.
        groups: The tests for all problems, followed by those for each class if there are several.
    """

    results: ResultTable
    log: bool
    standings: tuple[Standing, ...]
    anova: tuple[OneWayAnova, ...]
    groups: tuple[Group, ...]

    @property
    def overall(self) -> Group:
        return self.groups[0]

    @property
    def best(self) -> str | None:
        """The solver that is shown to beat all the others on all problems, if there is one."""
        winners = [pair.winner for pair in self.overall.pairs]
        solvers = self.results.solvers
        return next((name for name in solvers if winners.count(name) == len(solvers) - 1), None)

    @cached_property
    def deviations(self) -> Separation | None:
        """Tukey's test of the mean RPD, or None if no problem has every solver's result."""
        values = deviations(self.results)
        return tukey(values, ALPHA) if len(values) else None

    @cached_property
    def ranks(self) -> Separation | None:
        """Nemenyi's test of the mean ranks, or None if no problem has every solver's result."""
        test = self.overall.friedman
        if test is None:
            return None
        problems = self.overall.complete_problems
        return nemenyi(test, self.results.solvers, problems, ALPHA)

    @property
    def all_pairs(self) -> list[PairedTest]:
        """The paired tests of all groups."""
        return list(chain.from_iterable(group.pairs for group in self.groups))

    @property
    def side_by_side(self) -> list[tuple[OneWayAnova, PairedTest]]:
        """Each one-way ANOVA with the paired tests of the same costs."""
        groups = self.groups[1:] if len(self.groups) > 1 else self.groups
        pairs = chain.from_iterable(group.pairs for group in groups)
        return list(zip(self.anova, pairs, strict=True))


def compare_solvers(results: ResultTable) -> Comparison:
    """Run all tests on a table of results."""
    has_zero = (results.costs[list(results.solvers)] <= 0).any(axis=None)
    log = not (has_zero or results.measure.is_gap)
    cases = product(results.classes, combinations(results.solvers, 2))
    anova = tuple(
        one_way_anova(results.common_costs(pair, size_class), table, size_class, *pair)
        for table, (size_class, pair) in enumerate(cases, _FIRST_TABLE)
    )
    classes = (None, *results.classes) if len(results.classes) > 1 else (None,)
    groups = tuple(_group(results, size_class, log) for size_class in classes)
    return Comparison(results, log, _standings(results), anova, groups)


def _group(results: ResultTable, size_class: str | None, log: bool) -> Group:
    complete = results.common_costs(results.solvers, size_class)
    pairs = [
        paired_test(results.common_costs(pair, size_class), *pair, log=log, measure=results.measure)
        for pair in combinations(results.solvers, 2)
    ]
    return Group(
        size_class,
        problems=int(results.rows_of(size_class).sum()),
        complete_problems=len(complete),
        blocked=blocked_anova(complete, log=log) if len(complete) else None,
        friedman=friedman(-results.measure.direction * complete) if len(complete) else None,
        pairs=with_holm(pairs),
    )


def _standings(results: ResultTable) -> tuple[Standing, ...]:
    gaps = results.gaps()
    seconds = results.seconds.reindex(columns=results.costs.columns)
    return tuple(
        Standing(
            name,
            solved=int(results.costs[name].count()),
            mean_gap=float(gaps[name].mean()),
            worst_gap=float(gaps[name].max()),
            mean_gap_to_optimum=float(gaps[name][results.has_optimum].mean()),
            mean_seconds=float(seconds[name].mean()),
            mean=float(results.costs[name].mean()),
        )
        for name in results.costs
    )
