"""Rendering tables as LaTeX floats that need only booktabs and fit a plain article's page."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from taguchi_app.reporting.document import MeanAndSd, Table
from taguchi_app.reporting.page_width import column_widths, split_columns, text_width

_FONT_SIZES = (("small", 66, "5pt"), ("footnotesize", 79, "3pt"), ("scriptsize", 85, "3pt"))
_PAGE_LINES = 40
_EMS_PER_DIGIT = 0.5


@dataclass(frozen=True)
class Setting:
    """How to set a table. By default it needs only booktabs, and fits a plain article's page.

    Attributes:
        environment: The kind of float.
        placement: Where the floats may go.
        fit: A command that takes each tabular as its argument, and may scale it.
        font_sizes: For each size: its command, the digits that fit across the page, and the
            padding of the cells.
    """

    environment: str = "table"
    placement: str = "htbp"
    fit: str = ""
    font_sizes: Sequence[tuple[str, int, str]] = _FONT_SIZES


_PLAIN = Setting()


def to_latex(table: Table, setting: Setting = _PLAIN) -> str:
    """Render a table. If too wide or long, it is split into floats that repeat the first column."""
    rows = table.display_rows()
    setup, widths, column_groups = _layout(table.header, rows, setting)
    parts = list(itertools.product(column_groups, _pages(rows, widths)))
    floats = []
    for position, (columns, span) in enumerate(parts):
        lines = [rf"\begin{{{setting.environment}}}[{setting.placement}]", setup]
        if position == 0:
            lines.append(rf"\caption{{{escape(table.title)}}}\label{{tab:{table.name}}}")
        else:
            lines.append(rf"\tablename~\thetable: {escape(table.title)} (continued)\par")
        tabular = "\n".join(_tabular(table, rows, widths, columns, span))
        lines += [r"\smallskip", f"{setting.fit}{{{tabular}}}" if setting.fit else tabular]
        if table.footnote and position == len(parts) - 1:
            lines.append(rf"\par\smallskip{{\footnotesize {escape(table.footnote)}\par}}")
        floats.append("\n".join([*lines, rf"\end{{{setting.environment}}}", ""]))
    return "\n".join(floats)


def latex_document(tables: Iterable[Table]) -> str:
    """Return a document that inputs the .tex file of each table, from the same folder."""
    lines = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\extrafloats{500}"]
    lines += [r"\begin{document}", *(rf"\input{{{table.name}.tex}}" for table in tables)]
    return "\n".join([*lines, r"\end{document}", ""])


def _layout(
    header: Sequence[str], rows: Sequence[Sequence[str]], setting: Setting
) -> tuple[str, list[float], list[list[int]]]:
    """Choose the largest font that splits the table least, and breaks the fewest "mean ± SD".

    Returns the commands that select it, the column widths, and the columns of each part.
    """
    layouts = []
    for size, page, padding in setting.font_sizes:
        widths = column_widths(header, rows, page)
        setup = rf"\centering\{size}\setlength{{\tabcolsep}}{{{padding}}}"
        layouts.append((setup, widths, split_columns(widths, page)))
    return min(layouts, key=lambda layout: (len(layout[2]), _broken_spreads(rows, layout[1])))


def _broken_spreads(rows: Sequence[Sequence[str]], widths: Sequence[float]) -> int:
    cells = (cell for row in rows for cell in zip(row, widths, strict=True))
    return sum(" ± " in text and text_width(text) > width for text, width in cells)


def _pages(rows: Sequence[Sequence[str]], widths: Sequence[float]) -> list[range]:
    """Split the rows into ranges that each fit on a page."""
    starts = [0]
    used = 0
    for position, row in enumerate(rows):
        lines = max(1, *map(_line_count, row, widths))
        if used and used + lines > _PAGE_LINES:
            starts.append(position)
            used = 0
        used += lines
    return [range(start, end) for start, end in itertools.pairwise([*starts, len(rows)])]


def _line_count(text: str, width: float) -> int:
    share = text_width(text) / width
    # Wrapping between words leaves part of each line empty.
    return 1 if share <= 1 else 2 if " ± " in text else math.ceil(1.25 * share)


def _tabular(
    table: Table,
    rows: Sequence[Sequence[str]],
    widths: Sequence[float],
    columns: Sequence[int],
    span: range,
) -> list[str]:
    """Return the lines of a tabular environment with the given `columns` and `span` of rows."""
    left = table.left
    spreads = {column: _SpreadColumn.of(table, rows, column, widths[column]) for column in columns}

    def cell(text: str, column: int, anchor: str, bold: bool = False) -> str:
        spread = spreads[column]
        if spread and anchor == "t":
            return spread.cell(text, bold)
        source = _bold_if(bold, _cell_text(text, widths[column]))
        if text_width(text) <= widths[column]:
            return source
        ragged = r"\raggedright" if column in left else r"\raggedleft"
        ems = widths[column] * _EMS_PER_DIGIT
        return rf"\parbox[{anchor}]{{{ems:.1f}em}}{{{ragged}\strut {source}\strut}}"

    def title(column: int) -> str:
        source = cell(table.header[column], column, "b")
        spread = spreads[column]
        is_centred = spread and not spread.is_stacked
        return rf"\multicolumn{{1}}{{c}}{{{source}}}" if is_centred else source

    alignment = "".join("l" if column in left else "r" for column in columns)
    heading = " & ".join(map(title, columns))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", rf"{heading} \\", r"\midrule"]
    for row in span:
        if row in table.rules and row != span.start:
            lines.append(r"\midrule")
        cells = (
            cell(rows[row][column], column, "t", (row, column) in table.bold) for column in columns
        )
        lines.append(rf"{' & '.join(cells)} \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


@dataclass(frozen=True)
class _SpreadColumn:
    """A column of "mean ± SD", in which the means line up. If narrow, each SD is below its mean."""

    widest_sd: str
    is_stacked: bool

    @classmethod
    def of(
        cls, table: Table, rows: Sequence[Sequence[str]], column: int, width: float
    ) -> "_SpreadColumn | None":
        if not any(isinstance(row[column], MeanAndSd) for row in table.rows):
            return None
        texts = [row[column] for row in rows]
        widest_sd = max((text.partition(" ± ")[2] for text in texts), key=text_width)
        return cls(escape(widest_sd), max(map(text_width, texts)) > width)

    def cell(self, text: str, bold: bool) -> str:
        mean, _, sd = (_cell_text(part, math.inf) for part in text.partition(" ± "))
        mean = _bold_if(bold, mean)
        if self.is_stacked:
            below = rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{mean}\\$\pm${sd}\end{{tabular}}"
            return below if sd else mean
        shown = rf"\rlap{{ $\pm$ {sd}}}" if sd else ""
        return rf"{mean}{shown}\phantom{{ $\pm$ {self.widest_sd}}}"


def _bold_if(bold: bool, source: str) -> str:
    return rf"{{\bfseries\boldmath {source}}}" if bold else source


def _cell_text(text: str, width: float) -> str:
    """Escape a cell, with a true minus sign, and with breaks in words wider than the column."""
    if re.fullmatch(r"-[\d.,]+(e[-+]\d+)?%?", text):
        return "$-$" + escape(text[1:])
    if all(text_width(word) <= width for word in text.split()):
        return escape(text)
    return " ".join(
        r"\allowbreak{}".join(map(escape, _pieces(word, width))) for word in text.split()
    )


def _pieces(word: str, width: float) -> list[str]:
    """Split a word after its underscores and the like or, if that is not enough, anywhere."""
    pieces = re.findall(r"[^_/:-]+[_/:-]?|[_/:-]", word)
    is_enough = all(text_width(piece) <= width for piece in pieces)
    return pieces if is_enough else re.findall(".{1,2}", word)


def _commands(pairs: str, template: str) -> dict[str, str]:
    """Map characters to commands. Each word of `pairs` is a character and its command's name."""
    return {pair[0]: template % pair[1:] for pair in pairs.split()}


# The LaTeX source of each character that cannot be written as it is.
_CHARACTER_SOURCES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    # After \\ or a rule, a bare [ or * would be read as an argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    '"': r"\texttt{\char34}",
    **_commands(
        r"""\textbackslash ^textasciicircum ~textasciitilde <textless >textgreater |textbar
        `textasciigrave –textendash —textemdash ‘textquoteleft ’textquoteright “textquotedblleft
        ”textquotedblright …dots €texteuro £pounds ¥textyen ¢textcent §S ¶P ©copyright
        ®textregistered ™texttrademark ‰textperthousand †dag ‡ddag ¡textexclamdown
        ¿textquestiondown ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi""",
        r"\%s{}",
    ),
    **_commands(
        "ðdh ÐDH þth ÞTH đdj ĐDJ «guillemotleft »guillemotright „quotedblbase",
        r"{\fontencoding{T1}\selectfont\%s}",
    ),
    **_commands(
        """αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ιiota κkappa λlambda
        μmu νnu ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma
        ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ×times ÷div ±pm ∓mp
        ·cdot •bullet ≤leq ≥geq ≠neq ≈approx ∼sim ≡equiv ∝propto ∞infty √surd ∂partial ∇nabla ∑Sigma
        →rightarrow ←leftarrow ↑uparrow ↓downarrow ↔leftrightarrow ∈in ¬neg ℓell
        ⌀oslash ∅emptyset""",
        r"\ensuremath{\%s}",
    ),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο⁄", "ABEZHIKMNOPTXo/", strict=True)),
    "−": r"\ensuremath{-}",
    "°": r"\ensuremath{^\circ}",
    "′": r"\ensuremath{'}",
}
# The accent command for each combining mark.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328",
        "`'^~=u.\"rHvdck",
        strict=True,
    )
)
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_LETTER_WITH_MARKS = re.compile(".[\u0300-\u036f]*")


def escape(text: str) -> str:
    """Convert any text to LaTeX source that pdfLaTeX can set without a package."""
    decomposed = unicodedata.normalize("NFD", " ".join(text.split()))
    source = "".join(map(_letter, _LETTER_WITH_MARKS.findall(decomposed)))
    # TeX would join -- into a dash, and '' into a quotation mark.
    return re.sub(r"([-',])(?=\1)", r"\1{}", source)


def _letter(cluster: str) -> str:
    """Convert one character with its combining marks."""
    base, marks = cluster[0], cluster[1:]
    if any(mark not in _ACCENTS for mark in marks):
        whole = unicodedata.normalize("NFC", cluster)
        return _CHARACTER_SOURCES[whole] if whole in _CHARACTER_SOURCES else _beyond_pdflatex(whole)
    # An i loses its dot under an accent above it.
    source = r"\i" if base == "i" and marks and marks[0] < "\u0320" else _character(base)
    for mark in marks:
        source = rf"\{_ACCENTS[mark]}{{{source}}}"
    # The default font encoding has no ogonek.
    return rf"{{\fontencoding{{T1}}\selectfont{source}}}" if "\u0328" in marks else source


def _character(character: str) -> str:
    if character in _CHARACTER_SOURCES:
        return _CHARACTER_SOURCES[character]
    if not character.isprintable():
        return ""
    if character.isascii():
        return character
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return _beyond_pdflatex(character)
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    return f"{script}{{{escape(plain)}}}" if script else escape(plain)


def _beyond_pdflatex(text: str) -> str:
    """Return source that shows the text in XeLaTeX and LuaLaTeX, and code points in pdfLaTeX."""
    points = " ".join(f"U+{ord(character):04X}" for character in text)
    kept = "".join(_CHARACTER_SOURCES.get(character, character) for character in text)
    return rf"\ifdefined\Umathchar{{{kept}}}\else{{[{points}]}}\fi{{}}"
