"""pymoo's GA on our compiled decoder.

It gets our gene ranges and population size, and its own default operators. A whole generation is
decoded in one compiled call, which is the fastest way that pymoo offers.
"""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

from taguchi_app.planning.compiled import by_reference, entry_point
from taguchi_app.planning.decoder.decode import build_plan, repair
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.solvers.search import gene_limits


@entry_point
def _decode_all(tables, population, scratch, costs):
    reference = by_reference(tables)
    for member in range(len(population)):
        repair(reference, population[member], scratch)
        costs[member] = build_plan(reference, scratch)


class _Planning(PymooProblem):
    def __init__(self, problem):
        limits = np.repeat(gene_limits(problem), problem.periods)
        super().__init__(n_var=len(limits), n_obj=1, xl=0.0, xu=limits)
        self._tables = prepare(problem)
        self._scratch = np.zeros(problem.demand.shape)

    def _evaluate(self, x, out, *args, **kwargs):
        population = np.ascontiguousarray(x).reshape(len(x), *self._scratch.shape)
        out["F"] = np.empty(len(x))
        _decode_all(self._tables, population, self._scratch, out["F"])


def pymoo_ga(problem, population, budget, seed, eliminate_duplicates):
    """Run pymoo's GA, and return the best cost and the number of evaluations."""
    algorithm = GA(pop_size=population, eliminate_duplicates=eliminate_duplicates)
    result = minimize(_Planning(problem), algorithm, ("n_eval", budget), seed=seed)
    return float(result.F[0]), result.algorithm.evaluator.n_eval
