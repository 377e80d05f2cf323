# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.validation import _STALLED as _STALLED
from taguchi_app.tuning.validation import _RESTART_SECONDS as _RESTART_SECONDS
from taguchi_app.tuning.validation import cells_in_time as cells_in_time
from taguchi_app.tuning.validation import cut_short_caution as cut_short_caution
