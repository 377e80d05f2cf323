# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.progress import Pace as Pace
