# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.params import render_params as render_params
