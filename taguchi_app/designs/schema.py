# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.designs.experiment import Count as Count
from taguchi_app.designs.experiment import _goal as _goal
from taguchi_app.designs.experiment import _factors as _factors
from taguchi_app.designs.experiment import _optional_factors as _optional_factors
from taguchi_app.designs.experiment import _constraints as _constraints
from taguchi_app.designs.experiment import _signal as _signal
from taguchi_app.designs.experiment import _interactions as _interactions
from taguchi_app.designs.experiment import _pool as _pool
from taguchi_app.designs.experiment import ExperimentKeys as ExperimentKeys
