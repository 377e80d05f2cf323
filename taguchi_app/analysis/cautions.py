# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.warnings import undefined_sn as undefined_sn
from taguchi_app.analysis.warnings import gaps as gaps
from taguchi_app.analysis.warnings import _share_blocks as _share_blocks
from taguchi_app.analysis.warnings import structure as structure
from taguchi_app.analysis.warnings import error_estimates as error_estimates
from taguchi_app.analysis.warnings import choice as choice
from taguchi_app.analysis.warnings import _is_tied as _is_tied
