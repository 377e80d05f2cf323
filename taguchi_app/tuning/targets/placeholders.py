"""Filling `{name}` into arguments and files. Values are inserted as text, and never parsed."""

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

# Commands that predate these may have `${worker}` for a shell, so that is left alone.
PLACES = ("worker", "trial_dir", "study_dir")
Values = Mapping[str, str]  # by placeholder. An inactive factor has none.


@dataclass(frozen=True)
class Template:
    texts: tuple[str, ...]  # one more than there are names: they go around them
    names: tuple[str, ...]

    def is_active(self, values: Values) -> bool:
        return all(name in values for name in self.names)

    def fill(self, values: Values) -> str:
        pairs = zip(self.names, self.texts[1:], strict=True)
        return self.texts[0] + "".join(values.get(name, "") + text for name, text in pairs)


Argument = Template | tuple[Template, ...]  # one, or a group that is dropped as a whole


@dataclass(frozen=True)
class Placeholders:
    """The placeholders that one study's command and templates may use."""

    factors: tuple[str, ...]
    folder: Path
    has_instances: bool

    def parse(self, text: str, where: str = "The command") -> Template:
        if "{instance}" in text and not self.has_instances:
            raise InputError(f"{where} uses {{instance}}, but the study has none. Add `instances`.")
        instance = ["instance"] if self.has_instances else []
        known = [*self.factors, "seed", *instance, "python"]
        return parse_template(text, known, where, PLACES)

    def parse_arguments(self, command: Iterable[Any]) -> tuple[Argument, ...]:
        return tuple(
            tuple(self.parse(as_text(member)) for member in part)
            if isinstance(part, list | tuple)
            else self.parse(as_text(part))
            for part in command
        )

    def values(self, settings: Settings, instance: Any, seed: int | str) -> dict[str, str]:
        """Each placeholder's text. Outside a trial, `{worker}` is 0 and `{trial_dir}` stays."""
        given = {
            "python": sys.executable,
            "seed": seed,
            "instance": instance,
            "study_dir": self.folder,
            "worker": os.environ.get(WORKER_VARIABLE, 0),
            "trial_dir": os.environ.get(FOLDER_VARIABLE, "{trial_dir}"),
        }
        own = {name: value for name, value in given.items() if name not in self.factors}
        return {name: as_text(value) for name, value in (own | settings).items()}


def parse_template(
    text: str, known: Collection[str], where: str = "The command", newer: Collection[str] = ()
) -> Template:
    """Braces around anything but a word, as in JSON or awk, are left alone, and so is `${WORD}`.

    A text that holds `{{` is taken to double all its literal braces, as in `str.format`.
    """
    escapes = r"(?P<brace>\{\{|\}\})|" if "{{" in text else ""
    names = "|".join(map(re.escape, known))
    pattern = escapes + rf"\{{(?P<name>{names})\}}|(?<!\$)\{{(?P<word>[^\W\d][\w.:-]*)\}}"
    texts, found, position = [""], [], 0
    for match in re.finditer(pattern, text):
        texts[-1] += text[position : match.start()]
        position = match.end()
        if (word := match["word"]) and word not in newer:
            raise InputError(
                f"{where} has the unknown placeholder {{{word}}}. "
                f"{suggestion(word, [*known, *newer])} For literal braces, write {{{{{word}}}}}."
            )
        if name := match["name"] or word:
            found.append(name)
            texts.append("")
        else:
            texts[-1] += match[0][0]
    texts[-1] += text[position:]
    return Template(tuple(texts), tuple(found))


def templates_in(arguments: Iterable[Argument]) -> list[Template]:
    return [one for part in arguments for one in (part if isinstance(part, tuple) else [part])]


def fill_arguments(arguments: Iterable[Argument], values: Values) -> list[str]:
    """Fill the arguments. Drop any with an inactive factor, and groups with an empty level."""

    def stays(part: Argument) -> bool:
        if isinstance(part, Template):
            return part.is_active(values)
        return all(values.get(name) for member in part for name in member.names)

    return [template.fill(values) for template in templates_in(filter(stays, arguments))]
