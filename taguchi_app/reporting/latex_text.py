# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.latex import _commands as _commands
from taguchi_app.reporting.latex import _FORMS as _FORMS
from taguchi_app.reporting.latex import _ACCENTS as _ACCENTS
from taguchi_app.reporting.latex import _SCRIPTS as _SCRIPTS
from taguchi_app.reporting.latex import _LETTER_WITH_MARKS as _LETTER_WITH_MARKS
from taguchi_app.reporting.latex import escape as escape
from taguchi_app.reporting.latex import _letter as _letter
from taguchi_app.reporting.latex import _character as _character
from taguchi_app.reporting.latex import _beyond_pdflatex as _beyond_pdflatex
