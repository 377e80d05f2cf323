# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.run import _log as _log
from taguchi_app.tuning.run import _last as _last
from taguchi_app.tuning.run import interrupted_trials as interrupted_trials
from taguchi_app.tuning.run import save_what_ended as save_what_ended
