# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.prediction import gain_sentences as gain_sentences
