# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.searches.classic_report import Candidate as Candidate
from taguchi_app.tuning.searches.classic_report import PredictionCheck as PredictionCheck
from taguchi_app.tuning.searches.classic_report import Race as Race
from taguchi_app.tuning.searches.classic_report import race_table as race_table
