# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.optimum import Cost as Cost
from taguchi_app.analysis.optimum import _STARTS as _STARTS
from taguchi_app.analysis.optimum import _GRID as _GRID
from taguchi_app.analysis.optimum import _REFINED as _REFINED
from taguchi_app.analysis.optimum import _MOST_SWEEPS as _MOST_SWEEPS
from taguchi_app.analysis.optimum import _TIE as _TIE
from taguchi_app.analysis.optimum import _ON_TARGET as _ON_TARGET
from taguchi_app.analysis.optimum import extreme as extreme
from taguchi_app.analysis.optimum import on_target as on_target
from taguchi_app.analysis.optimum import _search as _search
from taguchi_app.analysis.optimum import _promising as _promising
from taguchi_app.analysis.optimum import _refine as _refine
