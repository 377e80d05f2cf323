# FORWARD
# ruff: noqa
# fmt: off
