# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.status import _LINES_SHOWN as _LINES_SHOWN
from taguchi_app.tuning.status import status_summary as status_summary
