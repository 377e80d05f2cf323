# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.report.summary import baseline_phrase as baseline_phrase
from taguchi_app.tuning.report.summary import array_phrase as array_phrase
from taguchi_app.tuning.report.summary import conditions_phrase as conditions_phrase
from taguchi_app.tuning.report.summary import headline as headline
from taguchi_app.tuning.report.summary import gain_format as gain_format
from taguchi_app.tuning.report.summary import gain_sentence as gain_sentence
from taguchi_app.tuning.report.summary import failure_sentence as failure_sentence
from taguchi_app.tuning.report.summary import _scope as _scope
from taguchi_app.tuning.report.summary import _measured as _measured
from taguchi_app.tuning.report.summary import _new_instances as _new_instances
from taguchi_app.tuning.report.summary import _where as _where
from taguchi_app.tuning.report.summary import _difference as _difference
from taguchi_app.tuning.report.summary import _failed as _failed
