# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.outputs import OWN_COLUMNS as OWN_COLUMNS
from taguchi_app.tuning.outputs import _MOST_METRICS as _MOST_METRICS
from taguchi_app.tuning.outputs import trial_table as trial_table
from taguchi_app.tuning.outputs import _plan as _plan
from taguchi_app.tuning.outputs import _further_columns as _further_columns
from taguchi_app.tuning.outputs import _numbers as _numbers
