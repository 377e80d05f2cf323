# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.rounding import _MOST_MARKS as _MOST_MARKS
from taguchi_app.analysis.rounding import _WIDEST_GAP as _WIDEST_GAP
from taguchi_app.analysis.rounding import _OFF_THE_MARK as _OFF_THE_MARK
from taguchi_app.analysis.rounding import _NUDGE as _NUDGE
from taguchi_app.analysis.rounding import _QUANTITIES as _QUANTITIES
from taguchi_app.analysis.rounding import resolution as resolution
from taguchi_app.analysis.rounding import rounding_errors as rounding_errors
from taguchi_app.analysis.rounding import _gradient_norms as _gradient_norms
from taguchi_app.analysis.rounding import is_pass_or_fail as is_pass_or_fail
from taguchi_app.analysis.rounding import largest_jump as largest_jump
