# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.output import _MOST_METRICS as _MOST_METRICS
from taguchi_app.tuning.targets.output import _LONGEST_QUOTE as _LONGEST_QUOTE
from taguchi_app.tuning.targets.output import _HINT_BYTES as _HINT_BYTES
from taguchi_app.tuning.targets.output import _LONGEST_HINT_LINE as _LONGEST_HINT_LINE
from taguchi_app.tuning.targets.output import _LABELLED_NUMBER as _LABELLED_NUMBER
from taguchi_app.tuning.targets.output import ResultRule as ResultRule
from taguchi_app.tuning.targets.output import ResultReader as ResultReader
from taguchi_app.tuning.targets.output import numbers_in as numbers_in
from taguchi_app.tuning.targets.output import _json_objects as _json_objects
from taguchi_app.tuning.targets.output import _numeric_keys as _numeric_keys
from taguchi_app.tuning.targets.output import _last_json_value as _last_json_value
