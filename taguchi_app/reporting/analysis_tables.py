# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.effects import LABELS as LABELS
from taguchi_app.reporting.effects import subject as subject
from taguchi_app.reporting.effects import is_grade as is_grade
from taguchi_app.reporting.effects import level_column as level_column
from taguchi_app.reporting.effects import level_cell as level_cell
from taguchi_app.reporting.effects import level_cells as level_cells
from taguchi_app.reporting.effects import nested_note as nested_note
from taguchi_app.reporting.effects import level_list as level_list
from taguchi_app.reporting.effects import quantity_format as quantity_format
from taguchi_app.reporting.effects import run_format as run_format
from taguchi_app.reporting.effects import findings_of as findings_of
from taguchi_app.reporting.effects import best_table as best_table
from taguchi_app.reporting.effects import share_note as share_note
from taguchi_app.reporting.effects import tests_table as tests_table
from taguchi_app.reporting.effects import _matters as _matters
from taguchi_app.reporting.effects import runs_table as runs_table
from taguchi_app.reporting.effects import response_table as response_table
from taguchi_app.reporting.effects import adjusted_table as adjusted_table
from taguchi_app.reporting.effects import interaction_table as interaction_table
from taguchi_app.reporting.effects import anova_columns as anova_columns
from taguchi_app.reporting.effects import anova_table as anova_table
from taguchi_app.reporting.effects import _textbook_note as _textbook_note
from taguchi_app.reporting.effects import lenth_table as lenth_table
from taguchi_app.reporting.effects import prediction_table as prediction_table
from taguchi_app.reporting.effects import _bounds as _bounds
from taguchi_app.reporting.effects import below_zero_note as below_zero_note
from taguchi_app.reporting.effects import confirmation_table as confirmation_table
from taguchi_app.reporting.effects import grades_table as grades_table
from taguchi_app.reporting.effects import combined_prediction_table as combined_prediction_table
from taguchi_app.reporting.effects import significance as significance
from taguchi_app.reporting.effects import _by_level as _by_level
from taguchi_app.reporting.effects import _best_cells as _best_cells
