# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.session import nothing_worked as nothing_worked
