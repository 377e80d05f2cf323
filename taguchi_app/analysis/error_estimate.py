# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.error_estimates import Square as Square
from taguchi_app.analysis.error_estimates import _DRAWS as _DRAWS
from taguchi_app.analysis.error_estimates import _SHARES as _SHARES
from taguchi_app.analysis.error_estimates import LEAST_DF as LEAST_DF
from taguchi_app.analysis.error_estimates import ResidualError as ResidualError
from taguchi_app.analysis.error_estimates import SmallestEffects as SmallestEffects
from taguchi_app.analysis.error_estimates import ErrorEstimate as ErrorEstimate
from taguchi_app.analysis.error_estimates import from_smallest as from_smallest
from taguchi_app.analysis.error_estimates import _pools as _pools
from taguchi_app.analysis.error_estimates import _null as _null
from taguchi_app.analysis.error_estimates import _null_ratios as _null_ratios
from taguchi_app.analysis.error_estimates import _mean_squares as _mean_squares
from taguchi_app.analysis.error_estimates import _margin as _margin
