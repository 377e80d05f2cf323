# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.report.sections import methods_paragraph as methods_paragraph
