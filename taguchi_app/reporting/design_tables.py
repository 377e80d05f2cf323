# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.effects import array_table as array_table
