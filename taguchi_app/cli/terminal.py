"""Terminal output: 80 columns, no markup, and safe on a console without UTF-8."""

import logging
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from taguchi_app.core.files import to_json
from taguchi_app.reporting.document import Block, Warnings
from taguchi_app.reporting.plain_text import as_text, wrapped

_ASCII_FORMS = {
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "₀": "0",
    "₁": "1",
    "²": "^2",
    "√": "sqrt ",
    "Σ": "sum ",
    "ȳ": "ybar",
    "β": "beta",
}


def write(text: str, stream: TextIO | None = None) -> None:
    """Print `text` without wrapping: for tables, and for paths and commands that people copy."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print("".join(_printable(character, encoding) for character in text), file=stream)


def say(text: str = "", stream: TextIO | None = None) -> None:
    """Print prose, wrapped to the screen. Each line keeps its indent."""
    write(wrapped(text), stream)


def show(blocks: Sequence[Block]) -> None:
    """Print a document. Its warnings come last, on standard error."""
    write(as_text(block for block in blocks if not isinstance(block, Warnings)))
    warnings = as_text(block for block in blocks if isinstance(block, Warnings))
    if warnings:
        sys.stdout.flush()
        write(warnings, sys.stderr)


def note(text: str) -> None:
    """Print progress or a warning, on standard error."""
    say(text, sys.stderr)


@contextmanager
def showing_log(verbose: bool) -> Iterator[None]:
    """Print the library's notes and warnings, and with `verbose` its debug messages too."""
    logger = logging.getLogger("taguchi_app")
    handler = _LogHandler()
    level = logger.level
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.INFO:
            write(f"[{record.relativeCreated / 1000:7.2f} s] {record.getMessage()}", sys.stderr)
        else:
            prefix = "Warning: " if record.levelno > logging.INFO else ""
            note(prefix + record.getMessage())


def print_json(document: Any) -> None:
    """Print one JSON document."""
    sys.stdout.write(to_json(document))


def print_data(text: str) -> None:
    """Print text for a program to read: unaltered, and in UTF-8 whatever the console."""
    if not hasattr(sys.stdout, "buffer"):  # as in a notebook
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8", "replace"))
    sys.stdout.buffer.flush()


def _printable(character: str, encoding: str) -> str:
    if character in "\n\t" or " " <= character <= "~":
        return character
    if unicodedata.category(character) == "Cc":
        return "?"
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _ASCII_FORMS.get(character) or character.encode("ascii", "backslashreplace").decode()
    return character
