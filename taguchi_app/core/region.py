# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.constraints import Region as Region
