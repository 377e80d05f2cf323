# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.findings import _MOST_RANKED as _MOST_RANKED
from taguchi_app.reporting.findings import influence as influence
from taguchi_app.reporting.findings import edge_sentence as edge_sentence
from taguchi_app.reporting.findings import testing_method as testing_method
from taguchi_app.reporting.findings import _why_none as _why_none
from taguchi_app.reporting.findings import _drift as _drift
from taguchi_app.reporting.findings import _multiplicity as _multiplicity
from taguchi_app.reporting.findings import _names as _names
from taguchi_app.reporting.findings import _shares as _shares
