"""The chase plan, which supplies each period's net demand. It is a reference, not a search."""

from taguchi_app.planning.decoder.tables import Tables
from taguchi_app.planning.problem import Problem
from taguchi_app.planning.solvers.solver import Solver
from taguchi_app.planning.solvers.state import SearchState


class Chase(Solver):
    title = "chase plan"
    citation = "the usual rule of aggregate planning"

    def search(self, problem: Problem, tables: Tables, state: SearchState) -> None:
        state.best[:] = problem.net_demand
        state.counters["evaluations"] = 1
