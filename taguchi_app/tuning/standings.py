# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.optimizer.ranking import best_tried as best_tried
from taguchi_app.optimizer.ranking import mean_result as mean_result
from taguchi_app.optimizer.ranking import _less_sn as _less_sn
from taguchi_app.optimizer.ranking import _places as _places
