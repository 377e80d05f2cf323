# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.records import Method as Method
from taguchi_app.analysis.records import Side as Side
from taguchi_app.analysis.records import PredictionVerdict as PredictionVerdict
from taguchi_app.analysis.records import QUANTITY_NAMES as QUANTITY_NAMES
from taguchi_app.analysis.records import RunSummary as RunSummary
from taguchi_app.analysis.records import Effect as Effect
from taguchi_app.analysis.records import InteractionTable as InteractionTable
from taguchi_app.analysis.records import AnovaRow as AnovaRow
from taguchi_app.analysis.records import Anova as Anova
from taguchi_app.analysis.records import Residuals as Residuals
from taguchi_app.analysis.records import Lenth as Lenth
from taguchi_app.analysis.records import TermTest as TermTest
from taguchi_app.analysis.records import Findings as Findings
from taguchi_app.analysis.records import Conclusions as Conclusions
from taguchi_app.analysis.records import Bounds as Bounds
from taguchi_app.analysis.records import Interval as Interval
from taguchi_app.analysis.records import Confirmation as Confirmation
from taguchi_app.analysis.records import TwoStep as TwoStep
