# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.searches.base import Search as Search
from taguchi_app.tuning.searches.base import SearchResult as SearchResult
