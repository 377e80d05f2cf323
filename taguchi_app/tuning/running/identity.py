# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.resume.identity import FUNCTION as FUNCTION
from taguchi_app.tuning.resume.identity import SOLVER_CODE as SOLVER_CODE
from taguchi_app.tuning.resume.identity import FIXED_PARAMS as FIXED_PARAMS
from taguchi_app.tuning.resume.identity import SEARCH as SEARCH
from taguchi_app.tuning.resume.identity import BUILT_IN as BUILT_IN
from taguchi_app.tuning.resume.identity import _FORMAT as _FORMAT
from taguchi_app.tuning.resume.identity import _KEYS_OF_FORMAT_1 as _KEYS_OF_FORMAT_1
from taguchi_app.tuning.resume.identity import _CODE_OF_FORMAT_1 as _CODE_OF_FORMAT_1
from taguchi_app.tuning.resume.identity import Identity as Identity
from taguchi_app.tuning.resume.identity import read_identity as read_identity
from taguchi_app.tuning.resume.identity import changes as changes
from taguchi_app.tuning.resume.identity import instances_moved as instances_moved
from taguchi_app.tuning.resume.identity import _from_format_1 as _from_format_1
