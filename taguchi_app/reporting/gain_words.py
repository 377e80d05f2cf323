# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.prediction import gain_blocks as gain_blocks
from taguchi_app.reporting.prediction import gain_tables as gain_tables
from taguchi_app.reporting.prediction import gain_sentences as gain_sentences
from taguchi_app.reporting.prediction import gain_table as gain_table
