# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.goals.standard import NominalVariance as NominalVariance
from taguchi_app.core.goals.standard import Nominal as Nominal
from taguchi_app.core.goals.standard import NominalAdjusted as NominalAdjusted
