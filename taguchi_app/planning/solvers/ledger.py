# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.planning.solvers.state import new_search_state as open_ledger
