# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.planning.problem import StoredShape as StoredShape
from taguchi_app.planning.problem import _TABLE_3 as _TABLE_3
from taguchi_app.planning.problem import SHAPES as SHAPES
from taguchi_app.planning.problem import stored_path as stored_path
from taguchi_app.planning.problem import stored_problem as stored_problem
