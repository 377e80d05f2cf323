# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.regression import fit_sentences as fit_sentences
