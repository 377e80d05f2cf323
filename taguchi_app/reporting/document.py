"""The document model: a report is a list of sections, and a section is a list of blocks.

All text is plain text. Each renderer escapes it for its own format.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from taguchi_app.reporting import formats

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# Longer tables are cut for display. The CSV file and the workbook keep every row.
MOST_ROWS_SHOWN = 250


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of text. A `lead` paragraph states the main result, and is set larger."""

    text: str
    lead: bool = False


@dataclass(frozen=True)
class Bullets:
    """A bulleted list, which is omitted if it is empty."""

    items: Sequence[str]


@dataclass(frozen=True)
class Warnings:
    """A highlighted list of warnings, which is omitted if it is empty."""

    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    """Text to show verbatim, such as a command."""

    text: str


class MeanAndSd(NamedTuple):
    """A cell that is shown as "mean ± SD", and stored in two columns."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Column:
    """A table column.

    Attributes:
        title: The heading.
        format: A format spec such as ".2f", or a function from a value to its text. By default a
            float gets four significant digits. Whatever the format, a string is shown unchanged,
            and None and NaN are shown as blanks.
    """

    title: str
    format: str | formats.Format | None = None

    def display(self, value: Any, float_format: formats.Format = formats.number) -> str:
        """Return the text of a cell. `float_format` applies if the column has no format."""
        if isinstance(value, str):
            return value
        if isinstance(value, MeanAndSd):
            parts = (self.display(part, float_format) for part in value)
            return " ± ".join(filter(None, parts))
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return ""
        if self.format is None:
            return float_format(value) if isinstance(value, float) else str(value)
        return format(value, self.format) if isinstance(self.format, str) else self.format(value)


@dataclass(frozen=True)
class Table:
    """A table of raw values, with the formats in which to display them.

    Attributes:
        name: The stem of its files and the name of its sheet: up to 31 of a-z, 0-9 and _.
        title: The caption above it.
        columns: Its headings and formats.
        rows: The unrounded values, as the CSV file and the workbook store them.
        note: Text to show below it.
        bold: The (row, column) of each cell to show in bold.
        rules: The rows that have a line above them, such as a total.
        row_formats: A format for each row, for tables whose rows have different units. It applies
            to the columns that have no format.
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    bold: Collection[tuple[int, int]] = ()
    rules: Collection[int] = ()
    row_formats: Sequence[formats.Format] = ()

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    @property
    def left(self) -> list[int]:
        """The positions of the left-aligned columns, which are those that hold no number."""
        return [
            position
            for position in range(len(self.columns))
            if not any(_is_numeric(row[position]) for row in self.rows)
        ]

    @property
    def footnote(self) -> str:
        """The note, followed by a remark if only the first rows are displayed."""
        if len(self.rows) <= MOST_ROWS_SHOWN:
            return self.note
        cut = f"The first {MOST_ROWS_SHOWN} of {len(self.rows):,} rows; {self.name}.csv has all."
        return f"{self.note} {cut}".strip()

    def stored(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and the rows for a CSV file, in which each SD has its own column."""
        header = self.header
        rows = [list(row) for row in self.rows]
        for column in reversed(range(len(header))):
            if any(isinstance(row[column], MeanAndSd) for row in rows):
                header.insert(column + 1, f"{header[column]} SD")
                for row in rows:
                    cell = row[column]
                    row[column : column + 1] = cell if isinstance(cell, MeanAndSd) else (cell, None)
        return header, rows

    def display_rows(self) -> list[list[str]]:
        """Return the formatted cells of the first `MOST_ROWS_SHOWN` rows."""
        rows = []
        for position, row in enumerate(self.rows[:MOST_ROWS_SHOWN]):
            float_format = self.row_formats[position] if self.row_formats else formats.number
            cells = zip(self.columns, row, strict=True)
            rows.append([column.display(value, float_format) for column, value in cells])
        return rows


@dataclass(frozen=True)
class Figure:
    """A plot, which is not drawn until the report is written.

    Attributes:
        name: The stem of its files.
        caption: The text below it.
        alt: A description for readers who cannot see it.
        draw: Draws the plot on an empty Matplotlib figure, which it may resize. It is called with
            the shared style applied.
        size: The width and height in inches. A page is seven inches wide.
        at_top: Whether the PNG is saved beside report.html instead of in figures/.
        with_pdf: Whether it is also saved as a PDF, which a manuscript needs of its figures.
    """

    name: str
    caption: str
    alt: str
    draw: Callable[["Canvas"], None]
    size: tuple[float, float] = (7.0, 3.6)
    at_top: bool = False
    with_pdf: bool = False


Block = Paragraph | Bullets | Warnings | Code | Table | Figure
_Kind = TypeVar("_Kind", bound=Block)


@dataclass(frozen=True)
class Section:
    """A titled list of blocks, which is omitted if it is empty."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Passage:
    """A paragraph of a manuscript. A table or figure among its `parts` is cited by its number."""

    parts: Sequence[str | Table | Figure]


@dataclass(frozen=True)
class Manuscript:
    """A section of a paper. Each table and figure is set after the passage that first cites it.

    Attributes:
        title: The heading of the section.
        subsections: The heading and the passages of each subsection.
        remarks: Notes for the author, which are not printed.
    """

    title: str
    subsections: Sequence[tuple[str, Sequence[Passage]]]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Report:
    """A whole report. Its first section is the answer, shown above the table of contents.

    Attributes:
        title: The heading of the page.
        subtitle: The line below it.
        sections: The contents of the page.
        attachments: Further tables, which are saved as files but are not on the page.
        manuscript: The same findings as a section of a paper, which is saved as LaTeX.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    attachments: Sequence[Table] = ()
    manuscript: Manuscript | None = None

    def blocks(self, kind: type[_Kind]) -> Iterator[_Kind]:
        """Yield the blocks of one type from all sections, in order."""
        for section in self.sections:
            yield from (block for block in section.blocks if isinstance(block, kind))


def filled_columns(columns: Mapping[str, Column], records: Sequence[object]) -> dict[str, Column]:
    """Drop the columns that would be empty. Each key names an attribute of the `records`."""
    return {
        attribute: column
        for attribute, column in columns.items()
        if any(getattr(record, attribute) is not None for record in records)
    }


def attribute_cells(record: object, attributes: Iterable[str]) -> list[Any]:
    """Return the named attributes of `record`, as the cells of a row."""
    return [getattr(record, attribute) for attribute in attributes]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, Real | MeanAndSd) and not isinstance(value, bool)
