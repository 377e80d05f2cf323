"""An overall ranking of solvers on several responses, and how easily its leader changes.

A ranking describes the results under one choice of weights. It is not a test.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.comparison import Comparison, compare_solvers
from taguchi_app.compare.statistics.results import ResultTable, tied
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.grades import Method, grade, limit_excess, weights_of
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response

DRAWS = 1000  # of weightings and of resamples, which gives a share to within about 3 points
LEAST_TO_RESAMPLE = 5  # resamples of fewer problems are too alike to say anything about chance
_STEPS = 50
_BISECTIONS = 16
_SMALLEST_SHARE = 1e-6  # a weight of 0 would also take its response out of the scaling
_GRADE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class ComparedResponse:
    """One response, with the comparison of the solvers by it.

    Attributes:
        response: Its name, goal, weight and limits.
        comparison: Its statistics. With a target, they are of the distances from that.
        measured: Each solver's mean on each problem, in the response's own units and without
            penalties for failed runs. It is laid out like `comparison.results.costs`.
    """

    response: Response
    comparison: Comparison
    measured: pd.DataFrame

    @classmethod
    def alone(cls, results: ResultTable) -> "ComparedResponse":
        """Compare a table of results whose one response was never declared."""
        goal = parse_goal("larger" if results.measure.direction > 0 else "smaller")
        return cls(Response(results.measure.noun, goal), compare_solvers(results), results.costs)

    @property
    def name(self) -> str:
        return self.response.name


@dataclass(frozen=True)
class Place:
    """One solver's place in a ranking.

    Attributes:
        solver: Its name.
        rank: Its place, from 1. Solvers that tie share the better place.
        grade: Its combined grade, from 0 to 1. Higher is better.
        keeps_limits: Whether its means keep every limit. Those that do come first.
        values: What was graded: its average of each objective over the problems.
        share_of_weightings: The share of all weightings under which it leads.
        share_of_resamples: The share of resamples of the problems in which it leads, or None if
            there are too few problems.
    """

    solver: str
    rank: int
    grade: float
    keeps_limits: bool
    values: Mapping[str, float]
    share_of_weightings: float
    share_of_resamples: float | None


@dataclass(frozen=True)
class WeightChange:
    """The weight of one response at which another solver leads, if the other weights stay.

    Attributes:
        response: The response's name.
        weight: Its present weight.
        new_weight: The weight at which the leader changes.
        share: Its present share of the total weight.
        new_share: Its share with `new_weight`.
        leader: The solver that then leads.
    """

    response: str
    weight: float
    new_weight: float
    share: float
    new_share: float
    leader: str


@dataclass(frozen=True)
class Ranking:
    """The solvers in the order of their combined grades.

    Attributes:
        size_class: The class of problems, or None for all.
        problems: The number of problems on which every solver has every response.
        method: How the responses were combined.
        weights: Each objective's weight.
        geometric: The objectives that were averaged by the geometric mean, like their tests.
        places: The solvers, the leader first.
        changes: For each objective whose weight alone can change the leader, the smallest such
            change. They are ordered by the change in the share of the total weight.
        leader_trails_on: The best solver by its average, for each objective where the first trails.
    """

    size_class: str | None
    problems: int
    method: Method
    weights: Mapping[str, float]
    geometric: tuple[str, ...]
    places: tuple[Place, ...]
    changes: tuple[WeightChange, ...]
    leader_trails_on: Mapping[str, str] = field(default_factory=dict)

    @property
    def leader(self) -> str | None:
        """The solver in first place, or None if several share it."""
        return self.places[0].solver if self.places[1].rank > 1 else None


def rank_solvers(
    compared: Sequence[ComparedResponse], method: Method, size_class: str | None = None
) -> Ranking | None:
    """Rank the solvers on one class of problems, or return None if no problem has every result."""
    matrix = _Results(compared, size_class)
    if not matrix.problems:
        return None
    solvers = matrix.solvers
    objectives = [each.response for each in matrix.objectives]
    values, excess = matrix.averages(np.arange(matrix.problems))
    # The draws only approximate two integrals, so they are the same for every comparison.
    generator = np.random.default_rng(0)

    def leaders_with(shares: Floats) -> Floats:
        weighted = [replace(r, weight=w) for r, w in zip(objectives, shares, strict=True)]
        return _leaders(_grades(weighted, values, method), excess)

    def leaders_on(rows: np.ndarray) -> Floats:
        resampled, resampled_excess = matrix.averages(rows)
        return _leaders(_grades(objectives, resampled, method), resampled_excess)

    weightings = generator.dirichlet(np.ones(len(objectives)), DRAWS if objectives[1:] else 1)
    by_weights = np.mean([leaders_with(shares) for shares in weightings], axis=0)
    by_chance = None
    if matrix.problems >= LEAST_TO_RESAMPLE:
        resamples = generator.integers(matrix.problems, size=(DRAWS, matrix.problems))
        by_chance = np.mean([leaders_on(rows) for rows in resamples], axis=0)

    grades = _grades(objectives, values, method)
    keys = list(zip(excess.tolist(), (-grades).tolist(), strict=True))
    places = [
        Place(
            solver,
            rank=1 + sum(other < keys[column] for other in keys),
            grade=float(grades[column]),
            keeps_limits=bool(excess[column] == 0),
            values={r.name: float(row[column]) for r, row in zip(objectives, values, strict=True)},
            share_of_weightings=float(by_weights[column]),
            share_of_resamples=None if by_chance is None else float(by_chance[column]),
        )
        for column, solver in enumerate(solvers)
    ]
    first = keys.index(min(keys))
    losses = {r.name: r.goal.losses(row) for r, row in zip(objectives, values, strict=True)}
    return Ranking(
        size_class,
        matrix.problems,
        method,
        {response.name: response.weight for response in objectives},
        tuple(each.name for each in matrix.objectives if each.comparison.log),
        tuple(sorted(places, key=lambda place: place.rank)),
        _weight_changes(objectives, solvers, leaders_with),
        {name: solvers[row.argmin()] for name, row in losses.items() if row.min() < row[first]},
    )


class _Results:
    """The results of the problems on which every solver has every response, ready to average."""

    def __init__(self, compared: Sequence[ComparedResponse], size_class: str | None) -> None:
        first = compared[0].comparison.results
        self.solvers = list(first.solvers)
        self.objectives = [each for each in compared if each.response.is_objective]
        self._limited = [each for each in compared if each.response.has_limit]
        costs = np.array([each.comparison.results.costs[self.solvers] for each in compared], float)
        is_used = first.rows_of(size_class) & ~np.isnan(costs).any(axis=(0, 2))
        self.problems = int(is_used.sum())
        self._costs = dict(zip(compared, costs[:, is_used], strict=True))
        self._measured = {
            each: each.measured[self.solvers].to_numpy(dtype=float)[is_used] for each in compared
        }

    def averages(self, rows: np.ndarray) -> tuple[Floats, Floats]:
        """Return the objectives × solvers values of these problems, and each solver's excess."""
        values = np.array([self._average(each, rows) for each in self.objectives])
        if not self._limited:
            return values, np.zeros(len(self.solvers))
        means = np.array([self._measured_means(each, rows) for each in self._limited])
        # A solver whose runs all failed has no mean, and is not known to keep any limit.
        excess = np.full(len(self.solvers), np.inf)
        is_known = ~np.isnan(means).any(axis=0)
        if is_known.any():
            limited = [each.response for each in self._limited]
            excess[is_known] = limit_excess(limited, means[:, is_known])
        return values, excess

    def _average(self, each: ComparedResponse, rows: np.ndarray) -> Floats:
        """Average on the scale of the tests, so that the largest problems do not decide alone."""
        costs = self._costs[each][rows]
        means = np.exp(np.log(costs).mean(axis=0)) if each.comparison.log else costs.mean(axis=0)
        # A grade stretches any range to its full scale, even one that is only rounding.
        means = means[tied(means[:, None], means[None, :]).argmax(axis=1)]
        target = each.response.goal.target
        if target is None:
            return means
        # These are distances, and a desirability may fall faster on one side of the target.
        return target + np.where(self._measured_means(each, rows) < target, -means, means)

    def _measured_means(self, each: ComparedResponse, rows: np.ndarray) -> Floats:
        measured = self._measured[each][rows]
        with np.errstate(invalid="ignore"):
            return np.nansum(measured, axis=0) / (~np.isnan(measured)).sum(axis=0)


def _grades(objectives: Sequence[Response], values: Floats, method: Method) -> Floats:
    return grade(objectives, values, method)[1].round(_GRADE_DECIMALS)


def _leaders(grades: Floats, excess: Floats) -> Floats:
    """Return each solver's share of first place, which solvers that tie divide equally."""
    eligible = np.where(excess == excess.min(), grades, -np.inf)
    is_first = eligible == eligible.max()
    return is_first / is_first.sum()


def _weight_changes(
    objectives: Sequence[Response], solvers: Sequence[str], leaders_with: Callable[[Floats], Floats]
) -> tuple[WeightChange, ...]:
    shares = weights_of(objectives)
    present = leaders_with(shares)
    if len(objectives) < 2 or present.max() < 1:
        return ()
    leader = int(present.argmax())
    total = sum(response.weight for response in objectives)
    changes = []
    for position, response in enumerate(objectives):
        share = float(shares[position])

        def leaders_at(new_share: float, position: int = position) -> Floats:
            others = np.delete(shares, position)
            others *= (1 - new_share) / others.sum()
            return leaders_with(np.insert(others, position, new_share))

        ends = (_SMALLEST_SHARE, 1 - _SMALLEST_SHARE)
        found = [_turning_point(leaders_at, leader, share, end) for end in ends]
        points = [point for point in found if point is not None]
        if points:
            point = min(points, key=lambda point: abs(point - share))
            weight = (total - response.weight) * point / (1 - point)
            successor = solvers[int(leaders_at(point).argmax())]
            changes.append(
                WeightChange(response.name, response.weight, weight, share, point, successor)
            )
    return tuple(sorted(changes, key=lambda change: round(abs(change.new_share - change.share), 4)))


def _turning_point(
    leaders_at: Callable[[float], Floats], leader: int, start: float, end: float
) -> float | None:
    """Return the share nearest to `start`, on the way to `end`, at which `leader` is not first."""
    held = start
    for lost in np.linspace(start, end, _STEPS + 1)[1:].tolist():
        if not leaders_at(lost)[leader]:
            for _ in range(_BISECTIONS):
                middle = (held + lost) / 2
                held, lost = (middle, lost) if leaders_at(middle)[leader] else (held, middle)
            return float(lost)
        held = lost
    return None
