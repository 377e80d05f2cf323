# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.progress import _MARGIN as _MARGIN
from taguchi_app.tuning.progress import _MOST_HELD as _MOST_HELD
from taguchi_app.tuning.progress import LEAST_PAIRS as LEAST_PAIRS
from taguchi_app.tuning.progress import _MOST_FOR_LEAST as _MOST_FOR_LEAST
from taguchi_app.tuning.progress import _WRITING_SECONDS as _WRITING_SECONDS
from taguchi_app.tuning.progress import _MOST_FOR_WRITING as _MOST_FOR_WRITING
from taguchi_app.tuning.progress import _RESTART_SECONDS as _RESTART_SECONDS
from taguchi_app.tuning.progress import Pace as Pace
