# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.workflow import analyze_readings as analyze_readings
from taguchi_app.analysis.workflow import analyze_scores as analyze_scores
