# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.platform import _BASIC_PROCESS_ID_LIST as _BASIC_PROCESS_ID_LIST
from taguchi_app.tuning.running.platform import _EXTENDED_LIMIT_INFORMATION as _EXTENDED_LIMIT_INFORMATION
from taguchi_app.tuning.running.platform import _KILL_ON_JOB_CLOSE as _KILL_ON_JOB_CLOSE
from taguchi_app.tuning.running.platform import _THIS_PROCESS as _THIS_PROCESS
from taguchi_app.tuning.running.platform import _MOST_LISTED as _MOST_LISTED
from taguchi_app.tuning.running.platform import _LIMITS as _LIMITS
from taguchi_app.tuning.running.platform import JobObject as JobObject
