# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.cluster import _IDLE_SECONDS as _IDLE_SECONDS
from taguchi_app.tuning.running.cluster import _Slot as _Slot
from taguchi_app.tuning.running.cluster import _slots_lock as _slots_lock
from taguchi_app.tuning.running.cluster import _claim_number as _claim_number
