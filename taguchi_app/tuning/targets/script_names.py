# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.function import dumps as dumps
from taguchi_app.tuning.targets.function import loads as loads
from taguchi_app.tuning.targets.function import _InheritedDefinitions as _InheritedDefinitions
from taguchi_app.tuning.targets.function import _restore_definitions as _restore_definitions
from taguchi_app.tuning.targets.function import _Pickler as _Pickler
from taguchi_app.tuning.targets.function import _cached as _cached
from taguchi_app.tuning.targets.function import own_module as own_module
from taguchi_app.tuning.targets.function import unimportable_module as unimportable_module
