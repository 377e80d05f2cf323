# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.runner import Group as Group
from taguchi_app.tuning.running.runner import run_groups as run_groups
