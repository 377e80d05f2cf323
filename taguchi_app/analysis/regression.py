# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.linear_model import _RANK_TOLERANCE as _RANK_TOLERANCE
from taguchi_app.analysis.linear_model import _ARITHMETIC as _ARITHMETIC
from taguchi_app.analysis.linear_model import _CHUNK as _CHUNK
from taguchi_app.analysis.linear_model import Regression as Regression
from taguchi_app.analysis.linear_model import Fit as Fit
from taguchi_app.analysis.linear_model import _spans as _spans
from taguchi_app.analysis.linear_model import _least_squares as _least_squares
