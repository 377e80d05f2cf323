"""From a study file, a dict like it, or `tune`'s arguments, to a checked Study."""

import logging
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from taguchi_app.core.errors import InputError, refuse_newer_format
from taguchi_app.core.files import shipped, shipped_studies
from taguchi_app.core.schema import explain, read_keys
from taguchi_app.core.text import read_text
from taguchi_app.tuning.study import STUDY_FORMAT, TARGET_KEYS, Study, TargetKeys

StudySource = str | os.PathLike[str] | Mapping[str, Any]

STUDY_FILE = "study.toml"
_log = logging.getLogger(__name__)

# Comments and other strings are matched only so that they are passed over.
_STRINGS = re.compile(
    r"#.*|\'{3}(?s:.*?)\'{3,5}|'.*?'"
    r'|"{3}(?P<block>(?s:\\.|[^\\])*?)"{3,5}'
    r'|"(?P<line>(?:\\.|[^"\\\n])*)(?P<end>"?)'
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[\da-fA-F]{4}|U00[\da-fA-F]{6}|[ \t]*\n)')
# A path, or an option with one, whose backslashes happen to make escapes: unlike "%d\n" or "a\tb".
_PATH_PART = r"[\w.*{}~-]"
_PATH = re.compile(rf"(?:[\w-]+=|@)?(?:[A-Za-z]:|/|{_PATH_PART})*(?:\\[btnfr]{_PATH_PART}+)+")
_FILE_IN_TEXT = re.compile(r"\b[A-Za-z]:\\[btnfr]\w|\w\\[btnfr][\w-]*\.[A-Za-z]\w{0,3}(?:\s|$)")
_QUOTES_HINT = "Put that text in single quotes, which keep a backslash as it is, or double it."
_FACTOR_SECTIONS = ("factors", "noise", "signal")


class Command:
    """A program to tune, together with the keys that say how to run it and read its result.

    Args:
        arguments: The program and its arguments, with placeholders such as "{pop}". A list within
            it is a group, which is left out if a level is empty.
        keys: Any keys that a study file has under `[target]` for a command, such as `regex`,
            `json_key`, `result`, `env` and `templates`. `tune` describes each of them.
    """

    def __init__(self, arguments: Sequence[Any], **keys: Any) -> None:
        if not isinstance(arguments, list | tuple) or not arguments:
            raise InputError(
                f"The command is {arguments!r:.60}. Give the program and its arguments as a list, "
                'like ["./solver", "--pop", "{pop}"].'
            )
        for key in ("command", "function", "solver"):
            if key in keys:
                raise InputError(f"A Command runs its first argument. Remove `{key}`.")
        self._keys = _target_section({"command": list(arguments), **keys})
        for field in fields(Study):
            if field.name in keys:
                raise InputError(
                    f"`{field.name}` is a key of the study, and not of its Command. Give it to "
                    "`tune`."
                )
        read_target(self._keys).check_for("command")

    def __repr__(self) -> str:
        keys = [f"{key}={value!r}" for key, value in self._keys.items() if key != "command"]
        return f"Command({', '.join([repr(self._keys['command']), *keys])})"


def read_target(keys: Mapping[str, Any]) -> TargetKeys:
    """Check the keys of a [target] by themselves."""
    try:
        return TargetKeys.model_validate(keys)
    except ValidationError as invalid:
        faults = (explain(error, TARGET_KEYS) for error in invalid.errors())
        raise InputError("\n".join(faults)) from None


def target_for(objective: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The [target] for a function, a Command or a list of arguments, with further `keys`."""
    section = _target_section(keys)
    if callable(objective):
        return {"function": objective, **section}
    if not isinstance(objective, Command):
        return {"command": objective, **section}
    for key in section:
        if key in objective._keys:
            raise InputError(f"`{key}` is given both to the Command and to `tune`. Keep one.")
    return objective._keys | section


def _target_section(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keys as a file would have them. Python also has paths, and one value for a list of one."""
    section = {key: _path_as_text(value) for key, value in keys.items() if value is not None}
    for key in ("watch", "copy", "ok_exit"):
        if key in section:
            given = section[key]
            is_listed = isinstance(given, Iterable) and not isinstance(given, str)
            section[key] = list(map(_path_as_text, given if is_listed else [given]))
    if isinstance(section.get("env"), Mapping):
        section["env"] = dict(section["env"])
    if isinstance(section.get("templates"), Mapping):
        pairs = section["templates"].items()
        section["templates"] = {_path_as_text(name): _path_as_text(file) for name, file in pairs}
    return section


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def read_study(source: StudySource, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a built-in study, a study file, the folder that holds `study.toml`, or a dict.

    The `overrides` replace its keys, unless they are None.
    """
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    if isinstance(source, Mapping):
        return _read_dict({**source, **given})
    return _read_file(_locate(os.fspath(source)), given)


def _read_dict(document: dict[str, Any]) -> Study:
    """It has the keys of a file, but its target may also be a function or a Command."""
    folder = _working_folder(Path.cwd(), _path_as_text(document.pop("folder", ".")))
    if isinstance(document.get("baseline"), Mapping):
        document["baseline"] = dict(document["baseline"])
    target = document.get("target", {})
    if isinstance(target, Mapping):
        section = _target_section(target)
    elif callable(target) or isinstance(target, Command | list | tuple):
        section = target_for(target, {})
    else:
        raise InputError(
            f"`target` is {target!r:.60}, but it says what to run. Give a function, a Command, or "
            "a dict of the keys under [target]. The value to aim at is `target_value`."
        )
    function = section.pop("function") if callable(section.get("function")) else None
    if function is not None:
        for key in ("command", "solver"):
            if key in section:
                raise InputError(f"The target has both a `function` and a `{key}`. Keep one.")
        # As in `tune`, since such a function's instances are any objects.
        document.setdefault("instances_are_files", False)
    return build_study({**document, "target": section}, folder, function)


def _read_file(path: Path, overrides: Mapping[str, Any]) -> Study:
    _log.debug("Reading the study %s", path)
    text = read_text(path, "study file")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = _invalid_backslash(text) or "Text needs quotes, and decimals a point."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
    for warning in _unintended_escapes(text):
        _log.warning("%s, %s", path, warning)
    document.setdefault("name", path.stem)
    document |= overrides
    try:
        folder = _working_folder(path.resolve().parent, document.pop("folder", "."))
        return build_study(document, folder)
    except InputError as error:
        hint = next(_dotted_names(document), "")
        raise InputError(f"{path}: {error} {hint}".rstrip()) from None


def _working_folder(start: Path, written: Any) -> Path:
    """Where trials run, and what the study's paths start from."""
    folder = start / str(written)
    if not isinstance(written, str) or not os.path.isdir(folder):  # noqa: PTH112 (takes any text)
        raise InputError(
            f"`folder` is {written!r}, which is no folder. Give the one that holds the study's "
            f"program and instances, as a path from {start}."
        )
    return folder.resolve()


def build_study(
    document: Mapping[str, Any], folder: Path, function: Callable[..., Any] | None = None
) -> Study:
    """With a `function`, the document's target needs no key that says what to run."""
    refuse_newer_format("The study", document.get("format"), STUDY_FORMAT)
    study = read_keys(Study, document, _explain, folder=folder, callable_keys=TargetKeys())
    _log.debug("Checked the study %r: %s", study.name, study.goal.phrase)
    if function is None or callable(study.target):
        return study
    study.target.check_for("function")
    return replace(study, target=function, callable_keys=study.target)


def _explain(error: Mapping[str, Any], known: Iterable[str]) -> str:
    """Mind the keys that are merely on the wrong side of [target]."""
    *section, key = error["loc"]
    if error["type"] == "extra_forbidden":
        if section and key in known:
            return f"`{key}` is under [target]. Move it above the first [section]."
        if not section and key in TARGET_KEYS:
            return f"`{key}` belongs under [target]. Move it there."
    elif error["loc"] == ("target",):
        return (
            "`target` is the section that says what to run: write [target], then a command or a "
            "function. The value to aim at is `target_value`."
        )
    return explain(error, TARGET_KEYS if section else known)


def _strings_with_backslashes(text: str) -> Iterator[tuple[int, str, bool]]:
    """Those in double quotes, as written, each with its line and whether its quotes are closed."""
    for match in _STRINGS.finditer(text):
        written = match["block"] or match["line"] or ""
        if "\\" in written:
            yield text.count("\n", 0, match.start()) + 1, written, match["end"] != ""


def _invalid_backslash(text: str) -> str | None:
    for line, written, is_closed in _strings_with_backslashes(text):
        # A path that ends in a backslash swallows its closing quote.
        if "\\" in _ESCAPE.sub("", written) or not is_closed:
            return (
                f"In the double quotes on line {line}, a backslash starts an escape. {_QUOTES_HINT}"
            )
    return None


def _unintended_escapes(text: str) -> Iterator[str]:
    for line, written, _ in _strings_with_backslashes(text):
        single = written.replace("\\\\", "/")
        is_path = _PATH.fullmatch(single) or _FILE_IN_TEXT.search(single)
        # Nobody means a backspace or a form feed.
        if is_path or "\\b" in single or "\\f" in single:
            yield (
                f'line {line}: in "{written:.80}", a backslash and the letter after it are read as '
                f"one control character, such as a tab. {_QUOTES_HINT}"
            )


def _dotted_names(document: Mapping[str, Any]) -> Iterator[str]:
    """Hints for names such as model.depth, which TOML reads as a table within a table."""
    target = document.get("target")
    sections = {key: document.get(key) for key in (*_FACTOR_SECTIONS, "baseline", "relative_to")}
    if isinstance(target, dict):
        sections |= {key: target.get(key) for key in ("templates", "env")}
    for section, table in sections.items():
        for name, value in table.items() if isinstance(table, dict) else ():
            parts = [name]
            while isinstance(value, dict) and value:
                if section in _FACTOR_SECTIONS and _is_factor_table(value):
                    break
                key, value = next(iter(value.items()))
                parts.append(key)
            # A factor is never one value, so that is a mistyped range.
            is_entry = section not in _FACTOR_SECTIONS or isinstance(value, list | dict)
            if len(parts) > 1 and is_entry:
                yield f'A name with a dot needs quotes, as in "{".".join(parts)}" = ...'


def _is_factor_table(table: Mapping[str, Any]) -> bool:
    has_an_end = any(isinstance(table.get(end), int | float) for end in ("low", "high"))
    return has_an_end or "levels" in table or "when" in table


def _locate(source: str) -> Path:
    if source in shipped_studies():
        return shipped(f"{source}.toml")
    path = Path(source)
    if path.is_dir():
        return path / STUDY_FILE
    if not path.exists() and not path.suffix:
        raise InputError(
            f"There is no study {source!r}. Name a built-in one ({', '.join(shipped_studies())}) "
            "or a study file; `taguchi-app init` writes one."
        )
    return path
