"""The package's own GA, HS and VDO, on the levels of their studies."""

import tomllib

from benchmarks.tuners.tasks import Task
from taguchi_app.core.files import shipped
from taguchi_app.planning.decoder.decode import decode
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.problem import stored_problem
from taguchi_app.planning.solvers import solver_class
from taguchi_app.planning.solvers.search import gene_limits
from taguchi_app.planning.solvers.state import new_search_state

_PROBLEM = 8
_EVALUATIONS = 400


def solver_task(solver: str) -> Task:
    """The search alone: `solve` would spend longer preparing and auditing than searching."""
    study = tomllib.loads(shipped(f"{solver}.toml").read_text(encoding="utf-8"))
    configured, problem = solver_class(solver), stored_problem(_PROBLEM)
    tables, limits = prepare(problem), gene_limits(problem)

    def loss(settings, instance, seed):
        ledger = new_search_state(limits, problem.periods, seed, _EVALUATIONS, _EVALUATIONS)
        configured(**settings).search(problem, tables, ledger)
        return decode(tables, ledger.best, ledger.scratch)

    return Task(study["factors"], loss)
