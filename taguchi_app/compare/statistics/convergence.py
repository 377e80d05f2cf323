# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.origin import Curve as Curve
from taguchi_app.compare.origin import mean_curve as mean_curve
