# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.records import PredictedChange as PredictedChange
from taguchi_app.analysis.records import BaselineGain as BaselineGain
