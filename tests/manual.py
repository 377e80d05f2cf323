"""The pages of the manual, and the blocks of code in them."""

import re
from typing import NamedTuple

from tests.conftest import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md")), ROOT / "reports/shipped/README.md"]
EXTENDING = ROOT / "docs/extending.md"
_BODY = r"\n((?:(?!```).*\n)*)```$"
_BLOCK = re.compile(rf'^```(\w*)(?: title="([^"]+)")?{_BODY}(?:\n\n```text{_BODY})?', re.MULTILINE)


class Block(NamedTuple):
    kind: str
    title: str
    code: str
    output: str  # of a `text` block that follows at once


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall(page.read_text(encoding="utf-8"))]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def worked_example(path):
    return next(block.code for block in blocks(EXTENDING) if block.title == path)
