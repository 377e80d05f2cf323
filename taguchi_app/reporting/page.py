"""Rendering as HTML: a self-contained page, or a fragment for a notebook."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from taguchi_app._version import __version__
from taguchi_app.reporting.document import Block, Figure, Report, Table
from taguchi_app.reporting.page_width import column_widths, split_columns

if TYPE_CHECKING:
    import jinja2

# The digits that fit across A4 or letter paper.
_PRINTED_WIDTH = 92
# More than the usual 4/3, so that a plot's text is about the size of a table's.
_PIXELS_PER_POINT = 1.65


def to_html(report: Report, pictures: Mapping[str, bytes]) -> str:
    """Render a report as a page. `pictures` maps each figure's name to its SVG."""
    return _template("report.html").render(
        report=report,
        sections=[section for section in report.sections if section.blocks],
        pictures={name: _image_attributes(svg) for name, svg in pictures.items()},
        version=__version__,
        printable=True,
    )


def as_notebook_html(blocks: Iterable[Block]) -> str:
    """Render blocks as an HTML fragment, without their figures."""
    shown = [block for block in blocks if not isinstance(block, Figure)]
    return _template("notebook.html").render(blocks=shown, printable=False)


def template_environment(*others: jinja2.BaseLoader) -> jinja2.Environment:
    """Return a Jinja environment with the report's templates and those of the `others`."""
    import jinja2  # late, so that a result that is never shown as HTML does not wait for it

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader("taguchi_app.reporting"), *others]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["printed_parts"] = _printed_parts
    environment.filters["anchor"] = lambda title: re.sub(r"\W+", "-", title.lower()).strip("-")
    return environment


def _template(name: str) -> jinja2.Template:
    return template_environment().get_template(name)


def _printed_parts(table: Table) -> list[list[int]]:
    """Return the columns of each printed part of a table, since paper cannot scroll."""
    widths = column_widths(table.header, table.display_rows(), _PRINTED_WIDTH)
    return split_columns(widths, _PRINTED_WIDTH)


def _image_attributes(svg: bytes) -> dict[str, str | int]:
    width, height = map(float, re.findall(rb'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)[0])
    return {
        "source": "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii"),
        "width": round(width * _PIXELS_PER_POINT),
        "height": round(height * _PIXELS_PER_POINT),
    }
