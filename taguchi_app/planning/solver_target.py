"""The built-in solvers as targets that a worker runs.

Every worker imports this module, and so does a study whose trials are all stored. The solvers are
therefore imported only in `load`.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from taguchi_app.core.trials import Trial
from taguchi_app.planning.solvers import SOLVERS
from taguchi_app.tuning.running.job import Evaluate, TrialError

if TYPE_CHECKING:
    from taguchi_app.planning.problem import Problem

# In percent. HiGHS proves an optimum to a tenth of this.
_OPTIMUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class SolverTarget:
    """A study's target: one search, whose parameters are the settings.

    Attributes:
        solver: The search's name.
        problems: The problems, by the names of their instances.
        optima: Each problem's proven optimum. It is empty if the response is "cost".
        response: "gap", "anytime" or "cost".
        budget: The evaluations per trial, or None for the response's default.
        stop: The stopping rule, "budget" or "stall".
    """

    solver: str
    problems: Mapping[str, "Problem"]
    optima: Mapping[str, float]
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
            problem = self.problems[name]
            budget = self.budget
            if self.response == "anytime":
                budget = checkpoints(problem, budget)[-1]
            solution = solve(
                self.solver,
                problem,
                trial.settings,
                seed=trial.seed,
                budget=budget,
                stop=self.stop,
                tables=tables(name),
            )
            details = {"cost": solution.cost, "evaluations": solution.evaluations}
            if self.response == "cost":
                return trial.with_result(solution.cost, details=details)
            response = _gap(solution.cost, self.optima[name])
            if self.response == "anytime":
                response = anytime_gap(solution.trace, self.optima[name], problem, budget)
            return trial.with_result(response, progress=solution.trace, details=details)

        return evaluate


@dataclass(frozen=True)
class AnySolverTarget:
    """The comparison's target. Its one setting is the solver, and its instances number problems.

    Attributes:
        params: Each search's parameters.
        budget: The evaluations per search, or None for the default.
    """

    params: Mapping[str, Mapping[str, Any]]
    budget: int | None

    def load(self) -> Evaluate:
        from taguchi_app.planning.exact import solve_exact
        from taguchi_app.planning.problem import stored_problem
        from taguchi_app.planning.solvers.search import solve, warm_up

        for solver in SOLVERS:
            warm_up(solver)

        def evaluate(trial: Trial, instance: Any) -> Trial:
            solver = str(trial.settings["solver"])
            problem = stored_problem(instance)
            if solver == "exact":
                exact = solve_exact(problem)
                details = {"seconds": exact.seconds, "proven": exact.proven}
                return trial.with_result(exact.cost, details=details)
            params = self.params.get(solver)
            solution = solve(solver, problem, params, seed=trial.seed, budget=self.budget)
            trace = [[float(spent), cost] for spent, cost in solution.trace]
            details = {"seconds": solution.seconds, "evaluations": solution.evaluations}
            return trial.with_result(solution.cost, progress=trace, details=details)

        return evaluate


def _gap(cost: float, optimum: float) -> float:
    """Return the percent above the optimum. A cost below it fails the trial."""
    gap = 100 * (cost - optimum) / optimum
    if gap < -_OPTIMUM_TOLERANCE:
        raise TrialError(f"found the cost {cost}, below the proven optimum {optimum}")
    return max(gap, 0.0)
