# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.progress import _LOOK_EVERY_SECONDS as _LOOK_EVERY_SECONDS
from taguchi_app.tuning.progress import _SHARE_OF_TIME as _SHARE_OF_TIME
from taguchi_app.tuning.progress import _CHEAP_TO_RANK as _CHEAP_TO_RANK
from taguchi_app.tuning.progress import Tracker as Tracker
