# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.level_model import Model as Model
from taguchi_app.analysis.level_model import choose_model as choose_model
from taguchi_app.analysis.level_model import type_two as type_two
from taguchi_app.analysis.level_model import adjusting_fit as adjusting_fit
from taguchi_app.analysis.level_model import is_orthogonal as is_orthogonal
from taguchi_app.analysis.level_model import _adds_rank as _adds_rank
from taguchi_app.analysis.level_model import _parse_pool as _parse_pool
from taguchi_app.analysis.level_model import _pool_smallest as _pool_smallest
