"""TEMPORARY: delete this file once nothing imports it."""

from typing import Any

from taguchi_app.analysis.combined import GRADE_NAMES as GRADE_NAMES  # FORWARD
from taguchi_app.analysis.combined import CombinedAnalysis as CombinedAnalysis  # FORWARD
from taguchi_app.analysis.combined import analyze_responses as analyze_responses  # FORWARD
from taguchi_app.analysis.combined import merged_warnings as merged_warnings  # FORWARD
from taguchi_app.analysis.readings import Readings
from taguchi_app.core import responses
from taguchi_app.core.goals import Goal


def Response(readings: Readings, goal: Goal, **keys: Any) -> tuple[responses.Response, Readings]:
    return responses.Response(readings.response, goal, **keys), readings
