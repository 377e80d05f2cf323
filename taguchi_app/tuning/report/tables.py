# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.report.sections import design_blocks as design_blocks
from taguchi_app.tuning.report.sections import instance_list as instance_list
from taguchi_app.tuning.report.sections import values_allowed as values_allowed
