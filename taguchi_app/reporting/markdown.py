# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.reporting.plain_text import _SPECIAL as _SPECIAL
from taguchi_app.reporting.plain_text import to_markdown as to_markdown
from taguchi_app.reporting.plain_text import _escape as _escape
