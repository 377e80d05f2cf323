# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.study import TargetKeys as TargetKeys
from taguchi_app.tuning.study import TARGET_KEYS as TARGET_KEYS
