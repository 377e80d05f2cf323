"""The anytime response: a search's mean gap to the optimum over its whole run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from taguchi_app.planning.problem import Problem

# (evaluations, best cost so far), from a search's first feasible plan to its last evaluation.
Trace = Sequence[Sequence[float]]

EVALUATIONS_PER_GENE = 150
_CHECKPOINTS = 8
CHECKPOINT_SHARES = tuple(10 ** (step / (_CHECKPOINTS - 1) - 1) for step in range(_CHECKPOINTS))
_GAP_WITHOUT_PLAN = 100.0
CHECKPOINTS_PHRASE = (
    f"{_CHECKPOINTS} checkpoints, evenly spaced in the logarithm from a tenth of the evaluations "
    "to all of them"
)


def checkpoints(problem: "Problem", budget: int | None = None) -> list[int]:
    """Return the evaluation counts at which the gap is measured.

    The last is `budget`, or by default `EVALUATIONS_PER_GENE` for each gene.
    """
    last = budget or EVALUATIONS_PER_GENE * problem.demand.size
    return [*(max(round(last * share), 1) for share in CHECKPOINT_SHARES[:-1]), last]


def gaps_at(trace: Trace, optimum: float, evaluations: Sequence[float]) -> list[float]:
    """Return the percent above the optimum after each number of `evaluations`.

    A search that has ended keeps its last gap.
    """
    spent, costs = np.transpose(trace)
    gaps = np.maximum(100 * (costs - optimum) / optimum, 0.0)
    gaps = np.concatenate([[max(_GAP_WITHOUT_PLAN, gaps[0])], gaps])
    return gaps[np.searchsorted(spent, evaluations, side="right")].tolist()


def anytime_gap(
    trace: Trace, optimum: float, problem: "Problem", budget: int | None = None
) -> float:
    """Return the mean percent above the optimum at the checkpoints."""
    return sum(gaps_at(trace, optimum, checkpoints(problem, budget))) / _CHECKPOINTS
