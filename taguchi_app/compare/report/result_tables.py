# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.report.tables import class_name as class_name
from taguchi_app.compare.report.tables import pair_name as pair_name
from taguchi_app.compare.report.tables import gap_meaning as gap_meaning
from taguchi_app.compare.report.tables import standings_table as standings_table
from taguchi_app.compare.report.tables import result_tables as result_tables
from taguchi_app.compare.report.tables import gap_format as gap_format
from taguchi_app.compare.report.tables import _cost_format as _cost_format
from taguchi_app.compare.report.tables import _seconds as _seconds
from taguchi_app.compare.report.tables import without_columns as without_columns
from taguchi_app.compare.report.tables import row_changes as row_changes
