# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.lab.workflow import SheetAnalysis as SheetAnalysis
from taguchi_app.lab.workflow import analyze_sheet as analyze_sheet
