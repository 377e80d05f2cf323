# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.runner import Group as Group
from taguchi_app.tuning.running.runner import _POLL_SECONDS as _POLL_SECONDS
from taguchi_app.tuning.running.runner import run_groups as run_groups
from taguchi_app.tuning.running.runner import _run_side_by_side as _run_side_by_side
