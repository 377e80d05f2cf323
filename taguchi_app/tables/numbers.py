# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tables.cells import ParsedNumber as WrittenNumber
from taguchi_app.tables.cells import parse_number as parse_number
from taguchi_app.tables.cells import split_unit as split_unit
from taguchi_app.tables.cells import looks_numeric as looks_numeric
from taguchi_app.tables.cells import is_missing as is_missing
