# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.optimum import Table as Table
from taguchi_app.analysis.optimum import _MOST_LISTED as _MOST_LISTED
from taguchi_app.analysis.optimum import condition_tables as condition_tables
from taguchi_app.analysis.optimum import constraint_tables as constraint_tables
from taguchi_app.analysis.optimum import pin_tables as pin_tables
from taguchi_app.analysis.optimum import too_wide as too_wide
from taguchi_app.analysis.optimum import _rule as _rule
