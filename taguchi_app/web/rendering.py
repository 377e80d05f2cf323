"""Rendering the page's templates, which share their macros with the report."""

import hashlib
from typing import Any

import jinja2
from flask import url_for

from taguchi_app.core import wording
from taguchi_app.core.goals import GOALS
from taguchi_app.reporting.page import template_environment
from taguchi_app.web.analyse import DECIMAL_MARKS
from taguchi_app.web.choices import FITS, METHODS
from taguchi_app.web.plan import KINDS
from taguchi_app.web.wording import LABELS, ROLES


def _identifier(name: str) -> str:
    """Return a valid HTML id for a field, whose name may contain any text."""
    if name.isascii() and name.isidentifier():
        return name
    return "f" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:12]


_TEMPLATES = template_environment(jinja2.PackageLoader("taguchi_app.web"))
_TEMPLATES.filters |= {"ident": _identifier, "level": wording.level, "settings": wording.settings}
_TEMPLATES.globals |= {
    "url_for": url_for,
    "count": wording.count,
    "printable": False,
    "labels": LABELS,
    "roles": ROLES,
    "kinds": KINDS,
    "fits": FITS,
    "methods": METHODS,
    "decimal_marks": DECIMAL_MARKS,
    "goal_classes": GOALS,
    "goals": {name: goal.title[0].upper() + goal.title[1:] for name, goal in GOALS.items()},
}


def rendered(template: str, **context: Any) -> bytes:
    """Render a template as UTF-8."""
    # A folder name that is not valid Unicode contains lone surrogates, which are replaced.
    return _TEMPLATES.get_template(template).render(context).encode("utf-8", "replace")


def compile_templates() -> None:
    """Compile every template ahead of the first request."""
    for name in _TEMPLATES.list_templates(["html"]):
        _TEMPLATES.get_template(name)
