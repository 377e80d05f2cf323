# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.lab.options import Names as Names
from taguchi_app.lab.options import as_list as as_list
from taguchi_app.lab.options import find_columns as find_columns
from taguchi_app.lab.options import find_terms as find_terms
from taguchi_app.lab.headings import family as family
from taguchi_app.lab.headings import stem as stem
