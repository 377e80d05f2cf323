# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.api import _Path as _Path
from taguchi_app.tuning.api import _Instances as _Instances
from taguchi_app.tuning.api import tune as tune
from taguchi_app.tuning.api import result_with_warnings as result_with_warnings
from taguchi_app.tuning.api import _as_study as _as_study
