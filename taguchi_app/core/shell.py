"""Formatting values, environment variables and command lines for other programs."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping

from taguchi_app.core.errors import InputError


def as_text(value: object) -> str:
    """Numbers in full precision, booleans as true and false, and None as nothing."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def command_line(words: Iterable[str], variables: Mapping[str, str] | None = None) -> str:
    """Quoted for this system's shell: cmd.exe on Windows, and a POSIX shell elsewhere."""
    pairs = (variables or {}).items()
    if sys.platform == "win32":
        settings = [f"set {_for_cmd(f'{name}={text}')}&&" for name, text in pairs]
        return " ".join([*settings, *map(_windows_word, words)])
    if all(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) for name, _ in pairs):
        settings = [f"{name}={shlex.quote(text)}" for name, text in pairs]
    else:
        settings = ["env", *(shlex.quote(f"{name}={text}") for name, text in pairs)]
    return " ".join([*settings, *map(shlex.quote, words)])


def _windows_word(word: str) -> str:
    """In double quotes, which the program undoes. cmd.exe would pass single ones on."""
    if re.fullmatch(r"[\w@+=:,./\\{}-]+", word):
        return word
    # Backslashes are special only before a quote.
    inner = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + '\\"' * len(match[2]), word)
    return _for_cmd(f'"{inner}"') if re.search(r'["%]', word) else f'"{inner}"'


def _for_cmd(text: str) -> str:
    return re.sub(r'["%^&|<>()]', r"^\g<0>", text)


def variable_names(names: Iterable[str], prefix: str = "") -> dict[str, str]:
    """An environment variable for each name: in capitals, with `_` for any other character."""
    owners: dict[str, str] = {}
    for name in names:
        variable = prefix + re.sub(r"[^A-Z0-9]", "_", name.upper())
        variable = variable if re.match(r"[A-Z_]", variable) else f"_{variable}"
        if variable in owners:
            raise InputError(
                f"{owners[variable]!r} and {name!r} would both be the variable {variable}. "
                "Rename one."
            )
        owners[variable] = name
    return {name: variable for variable, name in owners.items()}
