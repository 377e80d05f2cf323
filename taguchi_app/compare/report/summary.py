# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.report.page import _MOST_ROWS as _MOST_ROWS
from taguchi_app.compare.report.page import summary as summary
from taguchi_app.compare.report.page import _best_rows as _best_rows
from taguchi_app.compare.report.page import _pairs_if_they_fit as _pairs_if_they_fit
