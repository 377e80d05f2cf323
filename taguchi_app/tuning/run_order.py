# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.session import in_blocks as in_blocks
from taguchi_app.tuning.session import interleaved as interleaved
from taguchi_app.tuning.session import starting_order as starting_order
