# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.confirmation import judge as judge
from taguchi_app.analysis.confirmation import _verdict as _verdict
