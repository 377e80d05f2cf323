# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.surface.polynomial import Variable as Variable
from taguchi_app.analysis.surface.polynomial import Monomial as Monomial
from taguchi_app.analysis.surface.polynomial import Basis as Basis
