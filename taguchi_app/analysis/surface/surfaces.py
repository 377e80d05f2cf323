# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.surface.equation import _FARTHER as _FARTHER
from taguchi_app.analysis.surface.equation import _log as _log
from taguchi_app.analysis.surface.equation import Surfaces as Surfaces
