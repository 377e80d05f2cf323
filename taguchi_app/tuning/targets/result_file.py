# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.output import _CHUNK as _CHUNK
from taguchi_app.tuning.targets.output import _LONG_AGO as _LONG_AGO
from taguchi_app.tuning.targets.output import ResultFile as ResultFile
from taguchi_app.tuning.targets.output import _chunks as _chunks
