"""The chase plan: a yardstick that searches nothing."""

from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Problem
from taguchi_app.planning.solvers.solver import Solver
from taguchi_app.planning.solvers.state import Ledger


class Chase(Solver):
    title = "chase plan"
    citation = "the usual rule of aggregate planning"

    def search(self, problem: Problem, tables: Tables, ledger: Ledger) -> None:
        ledger.best[:] = problem.net_demand
        ledger.state["evaluations"] = 1
