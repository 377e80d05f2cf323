# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.analysis.conclusions import _MOST_PARENTS as _MOST_PARENTS
from taguchi_app.analysis.conclusions import _LEAST_LEFT as _LEAST_LEFT
from taguchi_app.analysis.conclusions import _NEGLIGIBLE as _NEGLIGIBLE
from taguchi_app.analysis.conclusions import beyond_interactions as beyond_interactions
