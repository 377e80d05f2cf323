# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.api import TuneResult as TuneResult
