# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.searches.classic_report import PREDICTED_BEST as PREDICTED_BEST
from taguchi_app.tuning.searches.classic_report import BASELINE as BASELINE
from taguchi_app.tuning.searches.classic_report import run_role as run_role
from taguchi_app.tuning.searches.classic_report import Candidate as Candidate
from taguchi_app.tuning.searches.classic_report import PredictionCheck as PredictionCheck
from taguchi_app.tuning.searches.classic_report import Race as Race
from taguchi_app.tuning.searches.classic_report import race_table as race_table
from taguchi_app.tuning.searches.classic_report import _design_sentence as _design_sentence
from taguchi_app.tuning.searches.classic_report import _race_sentence as _race_sentence
from taguchi_app.tuning.searches.classic_report import _basis as _basis
from taguchi_app.tuning.searches.classic_report import _entrant as _entrant
