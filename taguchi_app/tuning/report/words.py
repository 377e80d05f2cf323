# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.report.summary import array_phrase as array_phrase
from taguchi_app.tuning.report.summary import baseline_phrase as baseline_phrase
from taguchi_app.tuning.report.summary import conditions_phrase as conditions_phrase
