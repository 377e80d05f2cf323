# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.runs import CommonProblem as CommonProblem
from taguchi_app.compare.runs import ComparedSolver as Entrant
from taguchi_app.compare.runs import check_size as check_size
from taguchi_app.compare.runs import run_solvers as run_entrants
from taguchi_app.compare.runs import running_orders as running_orders
from taguchi_app.compare.runs import with_failure_penalties as counted
from taguchi_app.compare.runs import tabulate as tabulate
from taguchi_app.compare.runs import headline_failure_warning as failure_proviso
from taguchi_app.compare.runs import failure_warnings as failure_cautions
