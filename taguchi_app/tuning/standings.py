# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.optimizer.ranking import best_tried as best_tried
from taguchi_app.optimizer.ranking import mean_result as mean_result
