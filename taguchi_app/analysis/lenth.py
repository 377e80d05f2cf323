# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.anova import lenth as lenth
