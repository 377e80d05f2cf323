# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.findings import edge_sentence as edge_sentence
from taguchi_app.reporting.findings import what_matters_sentences as influence
