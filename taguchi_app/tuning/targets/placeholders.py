"""Fills placeholders such as `{name}` into arguments and files. Values are never parsed."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Settings
from taguchi_app.core.shell import as_text
from taguchi_app.tuning.running.job import FOLDER_VARIABLE, WORKER_VARIABLE

# `${worker}` and the like are left for a shell, since older commands may use them as variables.
_SHELL_SAFE_NAMES = ("worker", "trial_dir", "study_dir")
# The text of each placeholder in one trial. An inactive factor has none.
Values = Mapping[str, str]


@dataclass(frozen=True)
class Template:
    """A text with placeholders.

    Attributes:
        texts: The literal parts before, between and after the placeholders.
        names: The placeholders, in order.
    """

    texts: tuple[str, ...]
    names: tuple[str, ...]

    def is_active(self, values: Values) -> bool:
        """Whether it names no inactive factor."""
        return all(name in values for name in self.names)

    def fill(self, values: Values) -> str:
        pairs = zip(self.names, self.texts[1:], strict=True)
        return self.texts[0] + "".join(values.get(name, "") + text for name, text in pairs)


# One argument, or a group of arguments that is kept or dropped as a whole.
Argument = Template | tuple[Template, ...]


@dataclass(frozen=True)
class Placeholders:
    """The placeholders that one study's command and templates may use."""

    factors: tuple[str, ...]
    folder: Path
    has_instances: bool

    def parse(self, text: str, where: str = "The command") -> Template:
        """Parse a text. An error starts with `where`."""
        if "{instance}" in text and not self.has_instances:
            raise InputError(f"{where} uses {{instance}}, but the study has none. Add `instances`.")
        instance = ["instance"] if self.has_instances else []
        known = [*self.factors, "seed", *instance, "python"]
        return parse_template(text, known, where, _SHELL_SAFE_NAMES)

    def parse_arguments(self, command: Iterable[Any]) -> tuple[Argument, ...]:
        arguments: list[Argument] = []
        for part in command:
            if isinstance(part, list | tuple):
                arguments.append(tuple(self.parse(as_text(member)) for member in part))
            else:
                arguments.append(self.parse(as_text(part)))
        return tuple(arguments)

    def values(self, settings: Settings, instance: Any, seed: int | str) -> dict[str, str]:
        """Return each placeholder's text. Outside a trial, `worker` is 0 and `trial_dir` stays."""
        standard = {
            "python": sys.executable,
            "seed": seed,
            "instance": instance,
            "study_dir": self.folder,
            "worker": os.environ.get(WORKER_VARIABLE, 0),
            "trial_dir": os.environ.get(FOLDER_VARIABLE, "{trial_dir}"),
        }
        for name in self.factors:
            standard.pop(name, None)  # a factor of the same name wins, even while it is inactive
        return {name: as_text(value) for name, value in (standard | settings).items()}


def parse_template(
    text: str, known: Collection[str], where: str = "The command", shell_safe: Collection[str] = ()
) -> Template:
    """Split a text at its placeholders.

    Braces around anything but a word, as in JSON or awk, are left alone, and so is `${WORD}`.
    A text that holds `{{` is taken to double all its literal braces, as in `str.format`.

    Args:
        text: The text to parse.
        known: The names of the placeholders. These are filled even after a `$`.
        where: The words with which an error starts.
        shell_safe: More placeholders, which are not filled after a `$`.

    Raises:
        InputError: If braces hold a word that is not a placeholder.
    """
    escapes = r"(?P<brace>\{\{|\}\})|" if "{{" in text else ""
    known_pattern = "|".join(map(re.escape, known))
    pattern = escapes + rf"\{{(?P<name>{known_pattern})\}}|(?<!\$)\{{(?P<word>[^\W\d][\w.:-]*)\}}"
    texts = [""]
    names = []
    position = 0
    for match in re.finditer(pattern, text):
        texts[-1] += text[position : match.start()]
        position = match.end()
        word = match["word"]
        if word and word not in shell_safe:
            raise InputError(
                f"{where} has the unknown placeholder {{{word}}}. "
                f"{suggestion(word, [*known, *shell_safe])} For literal braces, write "
                f"{{{{{word}}}}}."
            )
        name = word if word else match["name"]
        if name:
            names.append(name)
            texts.append("")
        else:
            texts[-1] += match[0][0]  # one brace of a doubled pair
    texts[-1] += text[position:]
    return Template(tuple(texts), tuple(names))


def templates_in(arguments: Iterable[Argument]) -> list[Template]:
    """Return the arguments with their groups flattened."""
    templates: list[Template] = []
    for argument in arguments:
        if isinstance(argument, Template):
            templates.append(argument)
        else:
            templates.extend(argument)
    return templates


def fill_arguments(arguments: Iterable[Argument], values: Values) -> list[str]:
    """Fill the arguments. Drop any with an inactive factor, and groups with an empty level."""

    def is_kept(argument: Argument) -> bool:
        if isinstance(argument, Template):
            return argument.is_active(values)
        return all(values.get(name) for member in argument for name in member.names)

    return [template.fill(values) for template in templates_in(filter(is_kept, arguments))]
