"""A table of named columns that knows where in the file each cell came from."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from taguchi_app.core.errors import Choice, InputError, Question, suggestion
from taguchi_app.core.factors import Level, is_number
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import some
from taguchi_app.tables.cells import (
    Cell,
    ParsedNumber,
    Unusable,
    column_letter,
    folded,
    is_missing,
    looks_numeric,
    parse_number,
    split_unit,
)

BY_REQUEST = "as you asked"

# The two readings of "1,234" differ by a factor of 1000. This is their geometric midpoint.
_THOUSANDS_THRESHOLD = math.sqrt(1000)
_LARGEST = 1e300
_TOO_LARGE = "the number is infinite, or too large to work with. Correct it."
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class SheetColumn:
    """One column of a `Sheet`.

    Attributes:
        cells: Its cells, one for each of the sheet's rows.
        position: Its position in the file, from 0, or None in a DataFrame.
        named: False if it had no heading, so that its name was generated.
        group: The upper heading that it shares with its neighbours, if any.
        copied: The rows whose cell was copied from the one above.
    """

    cells: Sequence[Cell]
    position: int | None
    named: bool = True
    group: str | None = None
    copied: frozenset[object] = frozenset()


@dataclass(frozen=True)
class Sheet:
    """A table of raw cells, whose columns are converted to numbers or levels on request.

    Attributes:
        source: What messages call the table.
        columns: The columns by name.
        rows: Each row's number in the file, or its label in a DataFrame.
        delimiter: The column separator of a text file.
        decimal: The decimal mark that the user gave, if any.
        notes: What had to be assumed in reading the table. Converting a column may add more.
        left_out: The reason why each excluded row was left out.
        row_notes: Those `notes` that are about a single row, by row.
        headings: The numbers of the header's rows.
    """

    source: str
    columns: dict[str, SheetColumn]
    rows: Sequence[object]
    delimiter: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    left_out: dict[object, str] = field(default_factory=dict)
    row_notes: dict[object, str] = field(default_factory=dict)
    headings: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def match(self, name: str) -> str | None:
        """Return the column that `name` refers to, ignoring case and spacing, or None."""
        if name in self.columns:
            return name
        matches = [known for known in self.columns if folded(known) == folded(name)]
        return matches[0] if len(matches) == 1 else None

    def find(self, name: str) -> str:
        """Return the column that `name` refers to, or raise an InputError."""
        column = self.match(name)
        if column is None:
            raise InputError(
                f"{self.source} has no column {name!r}. {suggestion(name, self.columns)}"
            )
        return column

    def where(self, name: str, index: int) -> str:
        """Describe a cell's position, for the start of a message."""
        column = self.columns[name]
        label = repr(name) if column.named else ""
        if column.position is not None:
            label = column_letter(column.position) + (f" ({label})" if label else "")
        return f"{self.source}, row {self.rows[index]}, column {label or name}"

    def refuse(self, name: str, index: int, complaint: str) -> NoReturn:
        """Raise an InputError about one cell."""
        raise InputError(f"{self.where(name, index)}: {complaint}")

    def note(self, text: str) -> None:
        """Add a note, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)

    def note_row(self, row: object, complaint: str) -> None:
        """Add a note that is withdrawn if the row is left out later."""
        self.row_notes[row] = f"{self.source}, row {row}: {complaint}"
        self.note(self.row_notes[row])

    def leave_out(self, rows: Sequence[object], reason: str, *, warn: bool = True) -> None:
        """Record why `rows` are not part of the table, and add a note if `warn`."""
        self.left_out.update(dict.fromkeys(rows, reason))
        withdrawn = {self.row_notes[row] for row in rows if row in self.row_notes}
        self.notes[:] = [note for note in self.notes if note not in withdrawn]
        if rows and warn:
            self.note(f"Left out {rows_named(rows)} of {self.source}: {reason}.")

    def without(self, indices: Sequence[int], reason: str, *, warn: bool = True) -> "Sheet":
        """Return the table without the rows at `indices`, and record the reason."""
        self.leave_out([self.rows[index] for index in indices], reason, warn=warn)
        return self.keep(sorted(set(range(len(self))) - set(indices))) if indices else self

    def with_separate_notes(self) -> "Sheet":
        """Return a copy whose notes are discarded, to inspect columns that may go unused."""
        return replace(self, notes=[])

    def with_data(self, columns: dict[str, SheetColumn], rows: Sequence[object]) -> "Sheet":
        """Return a table with other columns and rows, which shares this one's notes."""
        return replace(self, columns=columns, rows=rows)

    def keep(self, indices: Sequence[int]) -> "Sheet":
        """Return the rows at `indices`, as a table that shares `notes` and `left_out`."""
        columns = {
            name: replace(column, cells=[column.cells[index] for index in indices])
            for name, column in self.columns.items()
        }
        return self.with_data(columns, [self.rows[index] for index in indices])

    def texts(self, name: str) -> list[str]:
        """Return a column as text, with "" for an empty cell."""
        return ["" if cell is None else str(cell) for cell in self.columns[name].cells]

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as floats, with NaN where a cell is empty or says NA."""
        if bare := self._without_unit(name):
            column = replace(self.columns[name], cells=bare)
            return self.with_data(self.columns | {name: column}, self.rows).numbers(name)
        written = self._text_values(name)
        values = np.full(len(self), np.nan)
        for index, cell in enumerate(self.columns[name].cells):
            value = written.get(cell, cell) if isinstance(cell, str) else cell
            if is_number(value):
                if not abs(value) <= _LARGEST:
                    self.refuse(name, index, _TOO_LARGE)
                values[index] = value
            elif isinstance(cell, Unusable):
                self.refuse(name, index, cell.complaint)
            elif not is_missing(cell):
                self.refuse(
                    name,
                    index,
                    f"{str(cell)[:60]!r} is not a number. Type the number alone, or give "
                    "every reading the same unit. Leave the cell empty if it is missing.",
                )
        return values

    def levels(self, name: str) -> list[Level]:
        """Return a column as numbers, booleans or text, with one spelling for each level.

        "None" and "NA" are ordinary levels. An empty cell is an error.
        """
        cells = self.columns[name].cells
        meanings: dict[str, Level] = dict(self._text_values(name))
        counts = Counter(cells)
        words = Counter(
            {c: n for c, n in counts.items() if isinstance(c, str) and c not in meanings}
        )
        if not meanings and all(word.casefold() in ("true", "false") for word in words):
            meanings = {word: word.casefold() == "true" for word in words}
        else:
            for word, usual in _usual_spellings(words).items():
                meanings[word] = usual
                if word != usual:
                    self.note(f"{self.where(name, cells.index(word))}: read {word!r} as {usual!r}.")
        levels: dict[Cell, Level] = {}
        first_forms: dict[float, float] = {}
        for cell in counts:
            if cell is None:
                self.refuse(name, cells.index(cell), self._empty_level_complaint(name))
            if isinstance(cell, Unusable):
                self.refuse(name, cells.index(cell), cell.complaint)
            level = meanings[cell] if isinstance(cell, str) else cell
            if is_number(level):
                if not abs(level) <= _LARGEST:
                    self.refuse(name, cells.index(cell), _TOO_LARGE)
                level = first_forms.setdefault(level, level)
            levels[cell] = level
        return [levels[cell] for cell in cells]

    def is_empty(self, name: str) -> bool:
        return all(cell is None for cell in self.columns[name].cells)

    def is_numeric(self, name: str) -> bool:
        """Return whether at least half of a column's values are numbers. The rest may be typos."""
        counts = Counter(cell for cell in self.columns[name].cells[:2000] if not is_missing(cell))
        numbers = sum(count for cell, count in counts.items() if looks_numeric(cell))
        return numbers > 0 and 2 * numbers >= counts.total()

    def has_unit(self, name: str) -> bool:
        """Return whether all of a column's values are numbers with the same unit."""
        return self._without_unit(name) is not None

    def _without_unit(self, name: str) -> list[Cell] | None:
        cells: list[Cell] = []
        units = set()
        for cell in self.columns[name].cells:
            if is_missing(cell):
                cells.append(None)
                continue
            parts = split_unit(cell) if isinstance(cell, str) else None
            if parts is None:
                return None
            number, unit = parts
            cells.append(number)
            units.add(unit)
        return cells if len(units) == 1 else None

    def _empty_level_complaint(self, name: str) -> str:
        if self.columns[name].position is None:
            return (
                "the level is missing. If it is called None or NA, give `analyze` the file's "
                "path, or read it with keep_default_na=False."
            )
        return (
            "the cell is empty. Every row needs its own value here: fill it in, or delete the row."
        )

    def _parsed(self, name: str) -> dict[str, ParsedNumber]:
        texts = (cell for cell in dict.fromkeys(self.columns[name].cells) if isinstance(cell, str))
        parsed = {text: parse_number(text) for text in texts}
        return {text: number for text, number in parsed.items() if number is not None}

    def _text_values(self, name: str) -> dict[str, float]:
        """Return the value of each text in a column that is a number."""
        parsed = self._parsed(name)
        mark = self.decimal or self._proven_mark(name, parsed)
        ambiguous = [text for text, number in parsed.items() if number.ambiguous]
        if ambiguous and not self.decimal:
            mark = mark or self._likely_mark(name, ambiguous[0], parsed[ambiguous[0]])
            self._check_thousands(name, parsed, mark)
        return {text: number.value(mark or ".") for text, number in parsed.items()}

    def _proven_mark(self, name: str, parsed: dict[str, ParsedNumber]) -> str | None:
        """Return the decimal mark that a column's numbers require, and reject a mixture."""
        marks = Counter(number.mark for number in parsed.values() if number.mark)
        if not marks:
            return None
        usual = marks.most_common(1)[0][0]
        for text, number in parsed.items():
            if number.mark not in (None, usual):
                self.refuse(
                    name,
                    self.columns[name].cells.index(text),
                    f"{text!r} does not fit the decimal {_MARK_NAMES[usual]} of the column's "
                    "other numbers. Write them all the same way.",
                )
        return usual

    def _likely_mark(self, name: str, text: str, number: ParsedNumber) -> str:
        """Infer the decimal mark of an ambiguous column from the rest of the file."""
        marks = {other.mark for column in self.columns for other in self._parsed(column).values()}
        proven = [mark for mark in marks if mark]
        customary = "," if self.delimiter == ";" else "."
        if len(proven) == 1 and proven[0] in text:
            return proven[0]
        if len(proven) == 1 and proven[0] == customary:
            place = self.where(name, self.columns[name].cells.index(text))
            self.note(
                f"{place}: read {text!r} as {number.value(customary)}, since other columns have "
                f"a decimal {_MARK_NAMES[customary]}."
            )
            return customary
        if customary not in text or len(proven) == 1:
            self._refuse_ambiguous(name, text, number)
        if (
            not proven
            and self.delimiter != ","
            and self._typical_magnitude(name) > _THOUSANDS_THRESHOLD * abs(number.value(customary))
        ):
            self._refuse_ambiguous(name, text, number)  # 1.200 among 800 and 950
        if customary == ",":
            self.note(f"Took the comma in {text!r} (column {name!r}) for a decimal comma.")
        return customary

    def _typical_magnitude(self, name: str) -> float:
        """Return the median magnitude of a column's unambiguous numbers."""
        sizes = [abs(cell) for cell in self.columns[name].cells if is_number(cell)]
        sizes += [abs(n.value(".")) for n in self._parsed(name).values() if not n.ambiguous]
        return statistics.median(sizes) if sizes else 0

    def _check_thousands(self, name: str, parsed: dict[str, ParsedNumber], mark: str) -> None:
        """Question "1,234" among 1.5 and 2.25, where a typo is likelier than a thousand."""
        grouped = {text for text, number in parsed.items() if number.ambiguous and mark not in text}
        sizes = [abs(number.value(mark)) for text, number in parsed.items() if text not in grouped]
        sizes += [abs(cell) for cell in self.columns[name].cells if is_number(cell)]
        typical = statistics.median(sizes) if sizes else math.inf
        for text, number in parsed.items():
            if text in grouped and abs(number.value(mark)) > _THOUSANDS_THRESHOLD * typical:
                self._refuse_ambiguous(name, text, number)

    def _refuse_ambiguous(self, name: str, text: str, number: ParsedNumber) -> NoReturn:
        raise Question(
            f"{self.where(name, self.columns[name].cells.index(text))}: {text!r} is ambiguous: "
            f"{number.with_point} with a decimal point, or {number.with_comma} with a decimal "
            f"comma. Retype it, or say which with {option('decimal', 'point')} or "
            f"{option('decimal', 'comma')}.",
            [
                Choice(f"{text} is {number.value(mark)}", {"decimal": word})
                for mark, word in _MARK_NAMES.items()
            ],
        )


def rows_named(rows: Sequence[object]) -> str:
    """Format row numbers as "row 3", "rows 3 and 7" or "rows 11 to 14"."""
    first = rows[0]
    if (
        isinstance(first, int)
        and len(rows) > 2
        and list(rows) == [*range(first, first + len(rows))]
    ):
        return f"rows {first} to {rows[-1]}"
    return f"{'row' if len(rows) == 1 else 'rows'} {some(rows)}"


def _usual_spellings(counts: Counter[str]) -> dict[str, str]:
    """Map each text in a column to the most common spelling of its level."""
    groups = defaultdict(list)
    for text in counts:
        groups[folded(text)].append(text)
    if _case_matters(counts, list(groups.values())):
        return {text: text for text in counts}
    styles = Counter(_style(text) for text in counts.elements())
    usual = {
        key: max(texts, key=lambda text: (counts[text], styles[_style(text)]))
        for key, texts in groups.items()
    }
    return {text: usual[folded(text)] for text in counts}


def _case_matters(counts: Counter[str], groups: list[list[str]]) -> bool:
    """Detect levels such as mW, MW and kW, which are balanced only if case is kept."""
    sizes = {len(group) for group in groups}
    balanced = len(set(counts.values())) == 1 and min(counts.values()) > 1
    return balanced and (len(groups) == 1 or len(sizes) > 1)


def _style(text: str) -> tuple[bool, bool]:
    return text.islower(), text.isupper()
