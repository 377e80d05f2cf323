# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.regression import equation_answer as equation_answer
from taguchi_app.reporting.regression import response_findings as response_findings
from taguchi_app.reporting.regression import equation_tables as equation_tables
from taguchi_app.reporting.regression import _by_levels_sentence as _by_levels_sentence
from taguchi_app.reporting.regression import fit_sentences as fit_sentences
from taguchi_app.reporting.regression import best_sentences as best_sentences
from taguchi_app.reporting.regression import method_sentences as method_sentences
from taguchi_app.reporting.regression import _lack_of_fit as _lack_of_fit
