# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.readings import summarize_run as summarize_run
from taguchi_app.analysis.readings import summarize_runs as summarize_runs
from taguchi_app.analysis.readings import run_values as run_values
from taguchi_app.analysis.readings import _has_no_scatter as _has_no_scatter
