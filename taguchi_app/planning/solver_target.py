"""One trial of a study of a built-in solver. Each worker imports this, and little else."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.trial import Evaluate, TrialError

if TYPE_CHECKING:
    from taguchi_app.planning.problem import Problem

# In percent. HiGHS proves an optimum to a tenth of this.
_OPTIMUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class SolverTarget:
    """One search, with its parameters as the settings and problem files as the instances."""

    solver: str
    problems: Mapping[str, "Problem"]
    optima: Mapping[str, float]  # empty where the response is the cost
    response: str
    budget: int | None
    stop: str

    def load(self) -> Evaluate:
        from taguchi_app.planning.anytime import anytime_gap, checkpoints
        from taguchi_app.planning.decoder.prepare import prepare
        from taguchi_app.planning.solvers.search import solve, warm_up

        warm_up(self.solver)
        tables = cache(lambda name: prepare(self.problems[name]))

        def evaluate(trial: Trial, instance: Any) -> Trial:
            name = os.fspath(instance)
            problem, budget = self.problems[name], self.budget
            if self.response == "anytime":
                budget = checkpoints(problem, budget)[-1]
            limits: dict[str, Any] = {"budget": budget, "stop": self.stop}
            found = solve(
                self.solver, problem, trial.settings, seed=trial.seed, tables=tables(name), **limits
            )
            details = {"cost": found.cost, "evaluations": found.evaluations}
            if self.response == "cost":
                return trial.with_result(found.cost, details=details)
            response = _gap(found.cost, self.optima[name])
            if self.response == "anytime":
                response = anytime_gap(found.trace, self.optima[name], problem, budget)
            return trial.with_result(response, progress=found.trace, details=details)

        return evaluate


def _gap(cost: float, optimum: float) -> float:
    gap = 100 * (cost - optimum) / optimum
    if gap < -_OPTIMUM_TOLERANCE:
        raise TrialError(f"found the cost {cost}, below the proven optimum {optimum}")
    return max(gap, 0.0)
