# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.periodic import repeating as repeating
