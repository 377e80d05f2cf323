"""Documents as plain text, and tables as Markdown."""

import itertools
import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence

from taguchi_app.reporting.document import Block, Bullets, Cautions, Code, Paragraph, Table

WIDTH = 80

# Stands in for a space while wrapping, so that "p = 0.03" stays on one line.
_TIE = "\ue000"


def as_text(blocks: Iterable[Block]) -> str:
    """Figures are left out, and so is a table's note where an earlier table had the same."""
    notes: set[str] = set()
    parts = []
    for block in blocks:
        match block:
            case Paragraph(text):
                parts.append(wrapped(text))
            case Bullets(items):
                parts.append(wrapped("\n".join(f"- {item}" for item in items)))
            case Cautions(items):
                parts.append(wrapped("\n".join(f"Warning: {item}" for item in items)))
            case Code(text):
                parts.append(text)
            case Table():
                note = "" if block.footnote in notes else block.footnote
                notes.add(note)
                cells = grid(block.header, block.display_rows(), block.left)
                parts.append("\n".join(filter(None, [wrapped(block.title), cells, wrapped(note)])))
    return "\n\n".join(filter(None, parts))


def wrapped(text: str) -> str:
    """Prose, in which a line's own indent is kept."""
    lines = (
        textwrap.fill(
            re.sub(r" ([=<]) ", f"{_TIE}\\1{_TIE}", line),
            WIDTH,
            subsequent_indent=" " * (len(line) - len(line.lstrip("- "))),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in text.split("\n")
    )
    return "\n".join(lines).replace(_TIE, " ")


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Cells aligned right, but for the `left` columns.

    A table wider than the screen continues in parts, each repeating the first column, so that
    no number is ever cut.
    """
    lines = [[" ".join(cell.split()) for cell in row] for row in (header, *rows)]
    widths = [min(max(map(len, column)), WIDTH // 2 - 1) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[shown] + 2 for shown in parts[-1]) + widths[column] > WIDTH:
            parts.append([0])
        parts[-1].append(column)

    def folded(line: Sequence[str], part: Sequence[int]) -> Iterator[str]:
        pieces = [textwrap.wrap(line[column], widths[column] or 1) or [""] for column in part]
        for cells in itertools.zip_longest(*pieces, fillvalue=""):
            yield "  ".join(
                (str.ljust if column in left else str.rjust)(cell, widths[column])
                for column, cell in zip(part, cells, strict=True)
            ).rstrip()

    return "\n\n".join(
        "\n".join(text for line in lines for text in folded(line, part)) for part in parts
    )


# An underscore inside a word is no emphasis, and names are full of them.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~^]|(?<![^\W_])_|_(?![^\W_])")


def to_markdown(table: Table) -> str:
    left = table.left
    lines = [[_escape(title) for title in table.header]]
    for row, cells in enumerate(table.display_rows()):
        lines.append(
            [
                f"**{_escape(cell)}**" if cell and (row, column) in table.bold else _escape(cell)
                for column, cell in enumerate(cells)
            ]
        )
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(
        1,
        [
            ":".ljust(width, "-") if column in left else ":".rjust(width, "-")
            for column, width in enumerate(widths)
        ],
    )
    grid = "\n".join(
        "| "
        + " | ".join(
            (str.ljust if column in left else str.rjust)(cell, widths[column])
            for column, cell in enumerate(line)
        )
        + " |"
        for line in lines
    )
    # At the start of a line, these would open a heading or a list.
    note = re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", _escape(table.footnote))
    parts = (f"**{_escape(table.title)}**", grid, note)
    return "\n\n".join(filter(None, parts)) + "\n"


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))
