# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.shell import as_text as as_text
from taguchi_app.core.shell import command_line as command_line
from taguchi_app.core.shell import variable_names as variable_names
import sys, taguchi_app.core.shell
sys.modules[__name__] = taguchi_app.core.shell  # tests/tuning/test_other_machines.py patches it
