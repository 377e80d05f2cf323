# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.runs import _SITTINGS as _SITTINGS
from taguchi_app.compare.runs import CommonProblem as CommonProblem
from taguchi_app.compare.runs import Entrant as Entrant
from taguchi_app.compare.runs import check_size as check_size
from taguchi_app.compare.runs import run_entrants as run_entrants
from taguchi_app.compare.runs import running_orders as running_orders
from taguchi_app.compare.runs import _begin_sitting as _begin_sitting
from taguchi_app.compare.runs import sitting_warnings as sitting_warnings
from taguchi_app.compare.runs import counted as counted
from taguchi_app.compare.runs import tabulate as tabulate
from taguchi_app.compare.runs import failure_proviso as failure_proviso
from taguchi_app.compare.runs import failure_cautions as failure_cautions
from taguchi_app.compare.runs import _first_failure as _first_failure
