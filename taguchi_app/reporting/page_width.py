"""Fitting a table to the width of a printed page, for HTML and for LaTeX.

Widths are estimates, in units of the width of a digit.
"""

import functools
import re
import unicodedata
from collections.abc import Sequence

_COLUMN_GAP = 1.5
_WIDEST_CELL = 30
_NARROWEST_TEXT = 10
_NARROWEST_HEADING = 8
_WIDEST_CELL_WHEN_SPLIT = 20
# pdfLaTeX shows a character that it lacks as a code point, such as [U+6E29].
_CODE_POINT_WIDTH = 10
_WORD = re.compile(r"\S+(?: [↑↓])?")  # an arrow stays with its word


def column_widths(header: Sequence[str], rows: Sequence[Sequence[str]], page: float) -> list[float]:
    """Choose each column's width, narrowing text columns if that lets the table fit the `page`.

    A cell that is wider than its column wraps between words.
    """
    columns = list(zip(header, *rows, strict=True))
    for widest in range(_WIDEST_CELL, _NARROWEST_TEXT - 1, -1):
        widths = [_column_width(title, cells, widest) for title, *cells in columns]
        if _total_width(widths) <= page:
            return widths
    return [_column_width(title, cells, _WIDEST_CELL_WHEN_SPLIT) for title, *cells in columns]


def split_columns(widths: Sequence[float], page: float) -> list[list[int]]:
    """Split a table's columns into parts that fit the `page`. Each part repeats the first."""
    parts = [[0]]
    for column in range(1, len(widths)):
        extended = [widths[position] for position in (*parts[-1], column)]
        if len(parts[-1]) > 1 and _total_width(extended) > page:
            parts.append([0])
        parts[-1].append(column)
    return parts


@functools.lru_cache(maxsize=4096)  # fitting a table measures each cell many times
def text_width(text: str) -> float:
    """Estimate the width of `text` in a proportional font."""
    return sum(map(_character_width, text))


def _total_width(widths: Sequence[float]) -> float:
    return sum(widths) + _COLUMN_GAP * len(widths)


def _column_width(title: str, cells: Sequence[str], widest: int) -> float:
    unwrapped = max([min(text_width(title), _NARROWEST_HEADING), *map(text_width, cells)])
    longest_word = max(map(text_width, _WORD.findall(" ".join([title, *cells]))), default=1)
    return max(min(unwrapped, widest), min(longest_word, _WIDEST_CELL))


def _character_width(character: str) -> float:
    if character in " .,:;()/'iljft":
        return 0.7
    if character.isupper() or character in "<>=+%&#@mw-":
        return 1.6
    return _CODE_POINT_WIDTH if unicodedata.east_asian_width(character) in "WF" else 1.05
