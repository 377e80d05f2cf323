"""The site. From the top of the checkout: sphinx-build -W -c docs . site

The pages keep their places in the repository and stay plain Markdown, so that one link serves both.
What only the site needs is added here, as each page is read.
"""

import re

from sphinx.application import Sphinx

import orthogonal_arrays
import taguchi_app

project = html_title = "taguchi-app"
release = taguchi_app.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "reports/shipped/README.md"]
source_suffix = {".md": "markdown"}
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False  # It would turn --flag into a dash.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
html_theme = "furo"
html_show_copyright = html_copy_source = False

_CONTENTS = {
    "Tutorials": "tutorials/calibrate tutorials/tune tutorials/lab tutorials/paper",
    "Coming from elsewhere": "coming-from/minitab coming-from/irace coming-from/optuna",
    "Tuning": "tune-your-program several-responses conditions long-studies cluster use-parameters"
    " compare-solvers extending",
    "Lab experiments": "lab-experiment regression follow-up browser",
    "The paper": "reproduce-the-paper ../reports/shipped/README model",
    "Methods": "studies rounds formulas arrays claims benchmarks",
    "Reference": "glossary commands api formats data-files reports upgrading",
    "For maintainers": "architecture",
}
_FILE_BLOCK = re.compile(r'^```(\w+) title="([^"]+)"$', re.MULTILINE)


def _contents() -> str:
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n"
        + "".join(f"docs/{page}\n" for page in pages.split())
        + "```\n"
        for caption, pages in _CONTENTS.items()
    )


def _reference() -> str:
    return "".join(
        f"\n## Reference: {package.__name__}\n\n"
        f"```{{eval-rst}}\n.. automodule:: {package.__name__}\n   :members:\n"
        "   :inherited-members: BaseException, ValueError\n```\n"
        for package in (taguchi_app, orthogonal_arrays)
    )


def _captioned(opening: re.Match[str]) -> str:
    language, file = opening.groups()
    return f"```{{code-block}} {'text' if language == 'csv' else language}\n:caption: {file}\n"


def _adapt(app: Sphinx, page: str, source: list[str]) -> None:
    addition = {"README": _contents, "docs/api": _reference}.get(page, str)
    source[0] = _FILE_BLOCK.sub(_captioned, source[0]) + addition()


def _add_front_door(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html."""
    (app.outdir / "index.html").write_text('<meta http-equiv="refresh" content="0; README.html">')


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt)
    app.connect("build-finished", _add_front_door)
