# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.level_model import Interactions as Interactions
from taguchi_app.analysis.level_model import _SN_RESOLUTION as _SN_RESOLUTION
from taguchi_app.analysis.level_model import Fitted as Fitted
from taguchi_app.analysis.level_model import fit_experiment as fit_experiment
from taguchi_app.analysis.level_model import block_name as block_name
from taguchi_app.analysis.level_model import _blocks as _blocks
from taguchi_app.analysis.level_model import _resolution as _resolution
