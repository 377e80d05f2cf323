# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.searches.adaptive_report import Round as Round
from taguchi_app.tuning.searches.adaptive_report import Rounds as Rounds
from taguchi_app.tuning.searches.adaptive_report import ranges_table as ranges_table
