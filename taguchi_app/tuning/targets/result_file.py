# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.output import ResultFile as ResultFile
from taguchi_app.tuning.targets.output import _chunks as _chunks
