# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.regression import has_repeats as has_repeats
from taguchi_app.reporting.regression import threshold as threshold
from taguchi_app.reporting.regression import value_format as value_format
from taguchi_app.reporting.regression import coefficient_table as coefficient_table
from taguchi_app.reporting.regression import summary_table as summary_table
from taguchi_app.reporting.regression import anova_table as anova_table
from taguchi_app.reporting.regression import best_table as best_table
from taguchi_app.reporting.regression import prediction_table as prediction_table
