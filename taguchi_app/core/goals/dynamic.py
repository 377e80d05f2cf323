# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.goals.standard import Dynamic as Dynamic
