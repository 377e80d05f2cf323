# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.study import _ANY_CASE as _ANY_CASE
from taguchi_app.tuning.study import _OWN_CODE as _OWN_CODE
from taguchi_app.tuning.study import _KEYS_OF_KIND as _KEYS_OF_KIND
from taguchi_app.tuning.study import TargetKeys as TargetKeys
from taguchi_app.tuning.study import TARGET_KEYS as TARGET_KEYS
from taguchi_app.tuning.study import read_name as read_name
from taguchi_app.tuning.study import read_baseline as read_baseline
from taguchi_app.tuning.study import _baseline_level as _baseline_level
from taguchi_app.tuning.study import read_instances as read_instances
from taguchi_app.tuning.study import read_held_out as read_held_out
from taguchi_app.tuning.study import read_start_from as read_start_from
from taguchi_app.tuning.study import read_search as read_search
from taguchi_app.tuning.study import read_relative_to as read_relative_to
from taguchi_app.tuning.study import _known_value as _known_value
