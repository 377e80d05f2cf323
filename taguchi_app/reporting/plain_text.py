"""Rendering as text: blocks for the terminal and for `repr`, and tables as Markdown."""

import itertools
import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence

from taguchi_app.reporting.document import Block, Bullets, Code, Paragraph, Table, Warnings

WIDTH = 80

# Replaces a space during wrapping, so that "p = 0.03" stays on one line.
_NO_BREAK = "\ue000"
# An underscore inside a word is not emphasis in Markdown, so names need no escaping there.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")


def as_text(blocks: Iterable[Block]) -> str:
    """Render blocks in `WIDTH` columns, without figures and without repeating a table's note."""
    notes_shown: set[str] = set()
    parts = []
    for block in blocks:
        match block:
            case Paragraph(text):
                parts.append(wrapped(text))
            case Bullets(items):
                parts.append(wrapped("\n".join(f"- {item}" for item in items)))
            case Warnings(items):
                parts.append(wrapped("\n".join(f"Warning: {item}" for item in items)))
            case Code(text):
                parts.append(text)
            case Table():
                note = "" if block.footnote in notes_shown else block.footnote
                notes_shown.add(note)
                cells = grid(block.header, block.display_rows(), block.left)
                parts.append("\n".join(filter(None, [wrapped(block.title), cells, wrapped(note)])))
    return "\n\n".join(filter(None, parts))


def wrapped(text: str) -> str:
    """Wrap each line of `text`, keeping its indentation."""
    lines = (
        textwrap.fill(
            re.sub(r" ([=<]) ", f"{_NO_BREAK}\\1{_NO_BREAK}", line),
            WIDTH,
            subsequent_indent=" " * (len(line) - len(line.lstrip("- "))),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in text.split("\n")
    )
    return "\n".join(lines).replace(_NO_BREAK, " ")


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Lay out cells in columns, which are right-aligned unless their position is in `left`.

    A table wider than the screen is split into parts that each repeat the first column, so that no
    number is cut off.
    """
    lines = [_single_line_cells(row) for row in (header, *rows)]
    widths = [min(max(map(len, column)), WIDTH // 2 - 1) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[shown] + 2 for shown in parts[-1]) + widths[column] > WIDTH:
            parts.append([0])
        parts[-1].append(column)
    return "\n\n".join("\n".join(_grid_lines(lines, part, widths, left)) for part in parts)


def to_markdown(table: Table) -> str:
    """Render a table, with its title and note, as GitHub-flavoured Markdown."""
    left = table.left
    lines = [[_escape_markdown(title) for title in table.header]]
    for row, texts in enumerate(table.display_rows()):
        cells = [_escape_markdown(text) for text in texts]
        for column, text in enumerate(texts):
            if text and (row, column) in table.bold:
                cells[column] = f"**{cells[column]}**"
        lines.append(cells)
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = [_align(":", width, column in left, "-") for column, width in enumerate(widths)]
    lines.insert(1, rule)
    rows = []
    for line in lines:
        cells = [_align(cell, widths[column], column in left) for column, cell in enumerate(line)]
        rows.append(f"| {' | '.join(cells)} |")
    # At the start of a line, these characters would begin a heading or a list.
    note = re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", _escape_markdown(table.footnote))
    parts = (f"**{_escape_markdown(table.title)}**", "\n".join(rows), note)
    return "\n\n".join(filter(None, parts)) + "\n"


def _single_line_cells(row: Sequence[str]) -> list[str]:
    return [" ".join(cell.split()) for cell in row]


def _grid_lines(
    rows: Sequence[Sequence[str]],
    columns: Sequence[int],
    widths: Sequence[int],
    left: Collection[int],
) -> Iterator[str]:
    """Yield the text lines of some `columns`. A row takes several lines if a cell has to wrap."""
    for row in rows:
        pieces = [textwrap.wrap(row[column], max(widths[column], 1)) or [""] for column in columns]
        for cells in itertools.zip_longest(*pieces, fillvalue=""):
            yield "  ".join(
                _align(cell, widths[column], column in left)
                for column, cell in zip(columns, cells, strict=True)
            ).rstrip()


def _align(text: str, width: int, is_left: bool, fill: str = " ") -> str:
    return text.ljust(width, fill) if is_left else text.rjust(width, fill)


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))
