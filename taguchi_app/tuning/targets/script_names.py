# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.function import _InheritedDefinitions as _InheritedDefinitions
from taguchi_app.tuning.targets.function import _restore_definitions as _restore_definitions
