# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.designs.experiment import Count as Count
from taguchi_app.designs.experiment import ExperimentKeys as ExperimentKeys
