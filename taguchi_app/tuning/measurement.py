# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.record import Measurement as Measurement
from taguchi_app.tuning.record import measure_choice as measure_choice
