# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.combined import GRADE_NAMES as GRADE_NAMES
from taguchi_app.analysis.combined import METHODS as METHODS
from taguchi_app.analysis.combined import Response as Response
from taguchi_app.analysis.combined import CombinedAnalysis as CombinedAnalysis
from taguchi_app.analysis.combined import analyze_responses as analyze_responses
from taguchi_app.analysis.combined import _check as _check
from taguchi_app.analysis.combined import _check_limits as _check_limits
from taguchi_app.analysis.combined import _analyze_one as _analyze_one
from taguchi_app.analysis.combined import _grade as _grade
from taguchi_app.analysis.combined import _across_seeds as _across_seeds
from taguchi_app.analysis.combined import _scored_quantity as _scored_quantity
from taguchi_app.analysis.combined import _scored_values as _scored_values
from taguchi_app.analysis.combined import _optional as _optional
from taguchi_app.analysis.combined import merged_warnings as merged_warnings
from taguchi_app.analysis.combined import _grade_warnings as _grade_warnings
from taguchi_app.analysis.combined import _response_warnings as _response_warnings
