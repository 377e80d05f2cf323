# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.api import tune as tune
from taguchi_app.tuning.api import result_with_warnings as result_with_warnings
