# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.run import _log as _log
from taguchi_app.tuning.run import _LIBRARIES as _LIBRARIES
from taguchi_app.tuning.run import StudyPlan as StudyPlan
from taguchi_app.tuning.run import _write as _write
from taguchi_app.tuning.run import _versions as _versions
