# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.quantities import LABELS as LABELS
from taguchi_app.reporting.quantities import level_cell as level_cell
from taguchi_app.reporting.quantities import level_cells as level_cells
from taguchi_app.reporting.quantities import level_column as level_column
from taguchi_app.reporting.quantities import level_list as level_list
from taguchi_app.reporting.quantities import quantity_format as quantity_format
from taguchi_app.reporting.effects import runs_table as runs_table
from taguchi_app.reporting.prediction import prediction_table as prediction_table
from taguchi_app.reporting.prediction import confirmation_table as confirmation_table
