# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.worker import OUTPUT_KEPT as OUTPUT_KEPT
from taguchi_app.tuning.running.worker import _LONGEST_REASON as _LONGEST_REASON
from taguchi_app.tuning.running.worker import _ORDINARY_ERRORS as _ORDINARY_ERRORS
from taguchi_app.tuning.running.worker import _COLOUR_CODES as _COLOUR_CODES
from taguchi_app.tuning.running.worker import _CONTROL_CHARACTERS as _CONTROL_CHARACTERS
from taguchi_app.tuning.running.worker import seed_global_generators as seed_global_generators
from taguchi_app.tuning.running.worker import global_generators_restored as global_generators_restored
import sys
sys.modules[__name__] = sys.modules["taguchi_app.tuning.running.worker"]  # a test patches its `time`
