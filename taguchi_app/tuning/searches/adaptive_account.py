# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.searches.adaptive_report import _EDGE as _EDGE
from taguchi_app.tuning.searches.adaptive_report import Round as Round
from taguchi_app.tuning.searches.adaptive_report import Rounds as Rounds
from taguchi_app.tuning.searches.adaptive_report import summarised as summarised
from taguchi_app.tuning.searches.adaptive_report import edge_cautions as edge_cautions
from taguchi_app.tuning.searches.adaptive_report import _cell as _cell
from taguchi_app.tuning.searches.adaptive_report import rounds_table as rounds_table
from taguchi_app.tuning.searches.adaptive_report import ranges_table as ranges_table
from taguchi_app.tuning.searches.adaptive_report import _searched as _searched
