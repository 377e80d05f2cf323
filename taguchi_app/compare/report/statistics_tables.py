# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.report.tables import _CLASS as _CLASS
from taguchi_app.compare.report.tables import _F as _F
from taguchi_app.compare.report.tables import _P as _P
from taguchi_app.compare.report.tables import _TABLE as _TABLE
from taguchi_app.compare.report.tables import SPARE_COLUMNS as SPARE_COLUMNS
from taguchi_app.compare.report.tables import one_way_table as one_way_table
from taguchi_app.compare.report.tables import anova_subject as anova_subject
from taguchi_app.compare.report.tables import all_one_way_table as all_one_way_table
from taguchi_app.compare.report.tables import side_by_side_table as side_by_side_table
from taguchi_app.compare.report.tables import blocked_table as blocked_table
from taguchi_app.compare.report.tables import friedman_table as friedman_table
from taguchi_app.compare.report.tables import pairwise_table as pairwise_table
from taguchi_app.compare.report.tables import effects_table as effects_table
from taguchi_app.compare.report.tables import effect_meaning as effect_meaning
from taguchi_app.compare.report.tables import _by_pair as _by_pair
from taguchi_app.compare.report.tables import _source as _source
from taguchi_app.compare.report.tables import _case as _case
from taguchi_app.compare.report.tables import _difference_column as _difference_column
from taguchi_app.compare.report.tables import _squares as _squares
from taguchi_app.compare.report.tables import _significant as _significant
