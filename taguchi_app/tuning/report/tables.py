# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.report.sections import _MOST_FAILURES as _MOST_FAILURES
from taguchi_app.tuning.report.sections import _MOST_INSTANCES as _MOST_INSTANCES
from taguchi_app.tuning.report.sections import _LONGEST_REASON as _LONGEST_REASON
from taguchi_app.tuning.report.sections import values_allowed as values_allowed
from taguchi_app.tuning.report.sections import design_blocks as design_blocks
from taguchi_app.tuning.report.sections import instance_list as instance_list
from taguchi_app.tuning.report.sections import validation_table as validation_table
from taguchi_app.tuning.report.sections import next_levels_table as next_levels_table
from taguchi_app.tuning.report.sections import reasons_table as reasons_table
from taguchi_app.tuning.report.sections import failures_table as failures_table
from taguchi_app.tuning.report.sections import versions_table as versions_table
from taguchi_app.tuning.report.sections import _brief as _brief
from taguchi_app.tuning.report.summary import settings_table as settings_table
