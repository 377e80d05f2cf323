"""The package's exceptions, and helpers for their messages."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class InputError(ValueError):
    """The input is invalid. The message gives the cause and how to fix it.

    A command that raises it exits with status 2.
    """


class Choice(NamedTuple):
    """One answer to a `Question`.

    Attributes:
        label: The answer, as it is shown to the user.
        options: The arguments that select this answer. They replace those of the same names.
    """

    label: str
    options: Mapping[str, Any]


class Question(InputError):
    """The input is ambiguous. Call again with the options of one of its `choices`."""

    def __init__(self, message: str, choices: Iterable[Choice] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)


class WorkError(RuntimeError):
    """The input was valid, but the work failed. A command exits with status 1."""


def refuse_newer_format(source: object, version: object, newest: int) -> None:
    """Raise an InputError if the file `source` has a format version above `newest`."""
    if type(version) is int and version > newest:
        raise InputError(
            f"{source} has format {version}, and this version reads up to {newest}. "
            "Upgrade taguchi-app."
        )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a hint for an unknown word: the closest choice, or else a list of all choices."""
    known = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), known, n=3)
    # Prefer a match on the first letter: "largest" is as close to "target" as to "larger".
    close.sort(key=lambda choice: choice[:1] != word.casefold()[:1])
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from: {', '.join(known.values())}." if known else ""
