# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.prediction import NOUNS as NOUNS
from taguchi_app.reporting.prediction import amount as amount
from taguchi_app.reporting.prediction import grand_mean as grand_mean
from taguchi_app.reporting.prediction import is_telling as is_telling
from taguchi_app.reporting.prediction import anova_quantities as anova_quantities
from taguchi_app.reporting.prediction import best_sentence as best_sentence
from taguchi_app.reporting.prediction import prediction_sentence as prediction_sentence
from taguchi_app.reporting.prediction import verdict_sentence as verdict_sentence
from taguchi_app.reporting.prediction import tried_sentence as tried_sentence
from taguchi_app.reporting.prediction import method_sentences as method_sentences
from taguchi_app.reporting.prediction import _noun as _noun
from taguchi_app.reporting.prediction import _summary_method as _summary_method
from taguchi_app.reporting.prediction import _pooling_method as _pooling_method
