# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.surface.equation import Variation as Variation
from taguchi_app.analysis.surface.equation import Sample as Sample
