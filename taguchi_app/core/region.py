# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.constraints import _MOST_LISTED as _MOST_LISTED
from taguchi_app.core.constraints import _BLIND_DRAWS as _BLIND_DRAWS
from taguchi_app.core.constraints import _DESCENTS as _DESCENTS
from taguchi_app.core.constraints import _DESCENT_STEPS as _DESCENT_STEPS
from taguchi_app.core.constraints import _DRAWS_FOR_A_SAMPLE as _DRAWS_FOR_A_SAMPLE
from taguchi_app.core.constraints import _WALK_STEPS as _WALK_STEPS
from taguchi_app.core.constraints import _Shares as _Shares
from taguchi_app.core.constraints import Region as Region
from taguchi_app.core.constraints import _moved as _moved
from taguchi_app.core.constraints import _within as _within
from taguchi_app.core.constraints import _share as _share
from taguchi_app.core.constraints import _every_share as _every_share
