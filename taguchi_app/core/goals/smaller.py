# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.goals.standard import Smaller as Smaller
