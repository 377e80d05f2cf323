# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.params import _YAML_WORDS as _YAML_WORDS
from taguchi_app.core.params import render_params as render_params
from taguchi_app.core.params import _argument as _argument
from taguchi_app.core.params import _key as _key
from taguchi_app.core.params import _scalar as _scalar
from taguchi_app.core.params import _quoted as _quoted
