# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.statistics.results import Measure as Measure
from taguchi_app.compare.statistics.results import COST as COST
