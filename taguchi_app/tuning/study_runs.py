# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.outputs import REPORTS as REPORTS
from taguchi_app.tuning.outputs import folder_name as folder_name
from taguchi_app.tuning.run import run_command as run_command
