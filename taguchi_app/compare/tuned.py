# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.tuned_studies import _UNEQUAL_BUDGETS as _UNEQUAL_BUDGETS
from taguchi_app.compare.tuned_studies import TunedStudy as TunedStudy
from taguchi_app.compare.tuned_studies import studies_document as studies_document
from taguchi_app.compare.tuned_studies import studies_table as studies_table
from taguchi_app.compare.tuned_studies import fairness_cautions as fairness_cautions
