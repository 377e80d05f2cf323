# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tables.cells import Row as Row
from taguchi_app.tables.cells import Grid as Grid
from taguchi_app.tables.cells import is_name as is_name
from taguchi_app.tables.cells import recurs as recurs
