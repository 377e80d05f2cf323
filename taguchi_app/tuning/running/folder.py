# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.resume.folder import _log as _log
from taguchi_app.tuning.resume.folder import open_folder as open_folder
from taguchi_app.tuning.resume.folder import stored_changes as stored_changes
from taguchi_app.tuning.resume.folder import _must_start_again as _must_start_again
from taguchi_app.tuning.resume.folder import _set_aside as _set_aside
