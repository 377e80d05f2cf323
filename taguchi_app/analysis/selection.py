# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.prediction import _DRAWS as _DRAWS
from taguchi_app.analysis.prediction import selected_bounds as selected_bounds
from taguchi_app.analysis.prediction import selected_change as selected_change
from taguchi_app.analysis.prediction import _error_estimates as _error_estimates
from taguchi_app.analysis.prediction import _largest_errors as _largest_errors
from taguchi_app.analysis.prediction import _largest_steps as _largest_steps
from taguchi_app.analysis.prediction import _normals as _normals
