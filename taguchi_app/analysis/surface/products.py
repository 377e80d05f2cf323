# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.surface.polynomial import Product as Product
from taguchi_app.analysis.surface.polynomial import Wanted as Wanted
from taguchi_app.analysis.surface.polynomial import MODELS as MODELS
from taguchi_app.analysis.surface.polynomial import _HIGHEST_DEGREE as _HIGHEST_DEGREE
from taguchi_app.analysis.surface.polynomial import _HOW as _HOW
from taguchi_app.analysis.surface.polynomial import product_name as product_name
from taguchi_app.analysis.surface.polynomial import term_name as term_name
from taguchi_app.analysis.surface.polynomial import contains as contains
from taguchi_app.analysis.surface.polynomial import parse_terms as parse_terms
from taguchi_app.analysis.surface.polynomial import _model_terms as _model_terms
from taguchi_app.analysis.surface.polynomial import _read as _read
from taguchi_app.analysis.surface.polynomial import _position as _position
from taguchi_app.analysis.surface.polynomial import _check_categories as _check_categories
