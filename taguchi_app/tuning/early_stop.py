# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.session import _LEAST_PROBES as _LEAST_PROBES
from taguchi_app.tuning.session import _LINES_SHOWN as _LINES_SHOWN
from taguchi_app.tuning.session import probe_runs as probe_runs
from taguchi_app.tuning.session import EarlyStop as EarlyStop
from taguchi_app.tuning.session import nothing_worked as nothing_worked
