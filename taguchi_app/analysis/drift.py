# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.conclusions import _WARMING_TIMES as _WARMING_TIMES
from taguchi_app.analysis.conclusions import _MOST_STEPS as _MOST_STEPS
from taguchi_app.analysis.conclusions import _MOST_LEFT as _MOST_LEFT
from taguchi_app.analysis.conclusions import _ROOM as _ROOM
from taguchi_app.analysis.conclusions import time_ranks as time_ranks
from taguchi_app.analysis.conclusions import like_drift as like_drift
from taguchi_app.analysis.conclusions import _largest_sizes as _largest_sizes
from taguchi_app.analysis.conclusions import _clock_shapes as _clock_shapes
