# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.workflow import _DEFAULT_GOAL as _DEFAULT_GOAL
from taguchi_app.analysis.workflow import analyze_readings as analyze_readings
from taguchi_app.analysis.workflow import analyze_scores as analyze_scores
from taguchi_app.analysis.workflow import _explain as _explain
from taguchi_app.analysis.workflow import _conclude as _conclude
from taguchi_app.analysis.workflow import _effects as _effects
from taguchi_app.analysis.workflow import _best_codes as _best_codes
from taguchi_app.analysis.workflow import _residuals as _residuals
