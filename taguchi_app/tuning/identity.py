# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.resume.study_identity import study_identity as study_identity
from taguchi_app.tuning.resume.study_identity import input_files as input_files
