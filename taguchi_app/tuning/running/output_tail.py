# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.isolated import _PATIENCE_SECONDS as _PATIENCE_SECONDS
from taguchi_app.tuning.running.isolated import OutputTail as OutputTail
