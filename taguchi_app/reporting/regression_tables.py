# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.regression import equation_prediction_table as prediction_table
