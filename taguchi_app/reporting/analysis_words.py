# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.quantities import NOUNS as NOUNS
from taguchi_app.reporting.prediction import verdict_sentence as verdict_sentence
from taguchi_app.reporting.methods import method_sentences as method_sentences
