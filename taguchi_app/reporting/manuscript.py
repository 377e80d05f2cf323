"""Rendering a manuscript as a LaTeX file that compiles alone, and also as a part of a paper."""

import re
import textwrap

from taguchi_app.reporting.document import Figure, Manuscript, Passage, Table
from taguchi_app.reporting.latex import Setting, escape, to_latex

_LINE = 98
# The starred floats span both columns of a two-column paper, and are ordinary ones otherwise.
# The ! lifts the limits on how much of a page floats may take, which would hold them all back.
_PLACEMENT = "!htbp"
# Tables are laid out for a text 16 cm wide, and shrink in a paper with a narrower one.
_TABLES = Setting(
    "table*", _PLACEMENT, r"\resultsfit", (("small", 90, "5pt"), ("footnotesize", 104, "4pt"))
)

_OPENING = r"""% Compile this file twice with pdflatex, or \input it into a paper that
% loads graphicx and booktabs. Keep the folder figures/ beside it.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\resultsend{}
\else
  \documentclass[a4paper]{article}
  \usepackage[margin=25mm]{geometry}
  \usepackage{graphicx,booktabs}
  \renewcommand{\floatpagefraction}{0.75}
  \renewcommand{\topfraction}{0.9}
  \def\resultsend{\end{document}}
  \begin{document}
\fi
% LaTeX before 2020 does not know this file's folder. There, say \def\resultsfolder{FOLDER/} first.
\providecommand{\CurrentFilePath}{}
\edef\resultsfigures{\ifdefined\resultsfolder\resultsfolder
  \else\ifx\CurrentFilePath\empty\else\CurrentFilePath/\fi\fi figures/}
\ifdefined\resultsbox\else\newsavebox{\resultsbox}\fi
% Shrinks a table or a figure if the page is too small for it.
\def\resultsfit#1{\sbox{\resultsbox}{#1}%
  \ifdim\wd\resultsbox>\linewidth
    \sbox{\resultsbox}{\resizebox{\linewidth}{!}{\usebox{\resultsbox}}}\fi
  \ifdim\dimexpr\ht\resultsbox+\dp\resultsbox\relax>0.8\textheight
    \sbox{\resultsbox}{\resizebox*{!}{0.8\textheight}{\usebox{\resultsbox}}}\fi
  \usebox{\resultsbox}}
% Sets the floats that are waiting if there are more than four, so that they stay near their text.
\def\resultsflush{\par\begingroup\count255=0
  \expandafter\def\csname @elt\endcsname##1{\advance\count255 by 1 }\csname @deferlist\endcsname
  \expandafter\endgroup\ifnum\count255>4 \clearpage\fi}
"""


def manuscript_latex(manuscript: Manuscript) -> str:
    """Return the source of a manuscript, whose figures are PDF files in figures/ beside it."""
    parts = [_comment(f"To the author: {remark}") for remark in manuscript.remarks]
    parts += [_OPENING, rf"\section{{{escape(manuscript.title)}}}"]
    placed = set()
    for title, passages in manuscript.subsections:
        parts.append(rf"\subsection{{{_breakable(escape(title))}}}")
        for passage in passages:
            parts.append(_paragraph(passage))
            for part in passage.parts:
                if not isinstance(part, str) and _label(part) not in placed:
                    placed.add(_label(part))
                    parts.append(_float(part))
        parts.append(r"\resultsflush")
    return "\n\n".join([*(part.rstrip() for part in parts), "\\resultsend\n"])


def _comment(text: str) -> str:
    plain = text.encode("ascii", "replace").decode()
    return textwrap.fill(
        " ".join(plain.split()), _LINE, initial_indent="% ", subsequent_indent="% "
    )


def _label(exhibit: Table | Figure) -> str:
    return f"{'tab' if isinstance(exhibit, Table) else 'fig'}:{exhibit.name}"


def _paragraph(passage: Passage) -> str:
    source = "".join(
        _prose(part) if isinstance(part, str) else rf"{type(part).__name__}~\ref{{{_label(part)}}}"
        for part in passage.parts
    )
    lines = textwrap.fill(source, _LINE, break_long_words=False, break_on_hyphens=False)
    # Users' names cannot be hyphenated, and would otherwise stick out into the margin.
    return f"\\begin{{sloppypar}}\n{lines}\n\\end{{sloppypar}}"


def _prose(text: str) -> str:
    """Escape running text, keeping a space at either end, and set its figures as mathematics."""
    source = _breakable(escape(text))
    source = re.sub(r"\bp = (?=\d)", "$p$~=~", source)
    source = source.replace(r"p \textless{} 0.001", "$p<0.001$")
    source = re.sub(r"(?<=[ (])-(?=\d)", "$-$", source)
    before, after = (" " if end.isspace() else "" for end in (text[:1], text[-1:]))
    return f"{before}{source}{after}"


def _breakable(source: str) -> str:
    return source.replace(r"\_", r"\_\allowbreak{}")


def _float(exhibit: Table | Figure) -> str:
    if isinstance(exhibit, Table):
        return to_latex(exhibit, _TABLES)
    return "\n".join(
        [
            rf"\begin{{figure*}}[{_PLACEMENT}]",
            r"\centering",
            rf"\resultsfit{{\includegraphics{{\resultsfigures {exhibit.name}.pdf}}}}",
            rf"\caption{{{_prose(exhibit.caption)}}}\label{{{_label(exhibit)}}}",
            r"\end{figure*}",
        ]
    )
