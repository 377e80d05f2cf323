# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.effects import R_SQUARED as R_SQUARED
from taguchi_app.reporting.effects import model_section as model_section
from taguchi_app.reporting.effects import summary_table as summary_table
from taguchi_app.reporting.effects import coefficient_table as coefficient_table
