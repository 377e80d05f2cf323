# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.planning.solvers.state import NEVER as NEVER
from taguchi_app.planning.solvers.state import _STATE as _STATE
from taguchi_app.planning.solvers.state import _TRACE_GROWTH as _TRACE_GROWTH
from taguchi_app.planning.solvers.state import _TRACE_POINTS as _TRACE_POINTS
from taguchi_app.planning.solvers.state import _REAL_GAIN as _REAL_GAIN
from taguchi_app.planning.solvers.state import _PATIENCE_PER_GENE as _PATIENCE_PER_GENE
from taguchi_app.planning.solvers.state import HEADWAY as HEADWAY
from taguchi_app.planning.solvers.state import _KNOWN as _KNOWN
from taguchi_app.planning.solvers.state import _KNOWN_BITS as _KNOWN_BITS
from taguchi_app.planning.solvers.state import Ledger as Ledger
from taguchi_app.planning.solvers.state import open_ledger as open_ledger
from taguchi_app.planning.solvers.state import uniform as uniform
from taguchi_app.planning.solvers.state import _scramble as _scramble
from taguchi_app.planning.solvers.state import below as below
from taguchi_app.planning.solvers.state import copy as copy
from taguchi_app.planning.solvers.state import evaluate as evaluate
from taguchi_app.planning.solvers.state import _cost as _cost
from taguchi_app.planning.solvers.state import must_start as must_start
from taguchi_app.planning.solvers.state import next_generation as next_generation
