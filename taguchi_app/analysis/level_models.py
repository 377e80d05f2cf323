# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.level_model import LevelCoefficient as LevelCoefficient
from taguchi_app.analysis.level_model import LevelModel as LevelModel
from taguchi_app.analysis.level_model import level_models as level_models
from taguchi_app.analysis.level_model import _model as _model
from taguchi_app.analysis.level_model import _coefficient as _coefficient
