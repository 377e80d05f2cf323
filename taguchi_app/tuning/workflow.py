# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.run import StudyPlan as StudyPlan
