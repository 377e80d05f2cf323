"""Reading a `Study` from a study file, from a dict like it, or from the arguments of `tune`."""

import logging
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from taguchi_app.core.errors import InputError, refuse_newer_format
from taguchi_app.core.factors import NO_FACTORS
from taguchi_app.core.files import shipped, shipped_studies
from taguchi_app.core.schema import explain, key_names, read_keys
from taguchi_app.core.text import read_text
from taguchi_app.tuning.study import STUDY_FORMAT, TARGET_KEYS, Study, TargetKeys

StudySource = str | os.PathLike[str] | Mapping[str, Any]

STUDY_FILE = "study.toml"

_log = logging.getLogger(__name__)
_FACTOR_SECTIONS = ("factors", "noise", "signal")

# TOML's strings in double quotes. Comments and single quotes are matched only to be skipped.
_STRINGS = re.compile(
    r"#.*|\'{3}(?s:.*?)\'{3,5}|'.*?'"
    r'|"{3}(?P<block>(?s:\\.|[^\\])*?)"{3,5}'
    r'|"(?P<line>(?:\\.|[^"\\\n])*)(?P<end>"?)'
)
_VALID_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[\da-fA-F]{4}|U00[\da-fA-F]{6}|[ \t]*\n)')
# A Windows path, or an option with one, whose backslashes happen to form escapes: "data\test".
_PATH_PART = r"[\w.*{}~-]"
_PATH = re.compile(rf"(?:[\w-]+=|@)?(?:[A-Za-z]:|/|{_PATH_PART})*(?:\\[btnfr]{_PATH_PART}+)+")
_PATH_IN_TEXT = re.compile(r"\b[A-Za-z]:\\[btnfr]\w|\w\\[btnfr][\w-]*\.[A-Za-z]\w{0,3}(?:\s|$)")
_QUOTES_HINT = "Put that text in single quotes, which keep a backslash as it is, or double it."


def read_study(
    source: StudySource, overrides: Mapping[str, Any] | None = None, *, needs_factors: bool = True
) -> Study:
    """Read and check a study.

    Args:
        source: A built-in study's name, a study file, a folder that holds study.toml, or a dict.
        overrides: Keys that replace the study's own. Those that are None are ignored.
        needs_factors: False in a comparison, where a study without any takes part untuned.
    """
    given = {}
    if overrides is not None:
        given = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(source, Mapping):
        document = {**source, **given}
        return _read_dict(document if needs_factors else _with_optional_factors(document))
    return _read_file(_locate(os.fspath(source)), given, needs_factors)


def _with_optional_factors(document: dict[str, Any]) -> dict[str, Any]:
    """Let a study lack factors, and then also instances to tune on."""
    if document.get("factors") not in (None, {}):
        return document
    if document.get("instances") is None:
        document["instances"] = document.pop("held_out", None)
    return document | {"factors": NO_FACTORS}


def build_study(
    document: Mapping[str, Any], folder: Path, function: Callable[..., Any] | None = None
) -> Study:
    """Check the keys of a study, and build its record.

    Args:
        document: The keys, as TOML would give them.
        folder: The folder in which trials run, and from which relative paths start.
        function: A callable to tune. The keys of [target] then need not say what to run.
    """
    refuse_newer_format("The study", document.get("format"), STUDY_FORMAT)
    study = read_keys(Study, document, _explain, folder=folder, callable_keys=TargetKeys())
    _log.debug("Checked the study %r: %s", study.name, study.goal.phrase)
    if function is None or callable(study.target):
        return study
    study.target.check_for("function")
    return replace(study, target=function, callable_keys=study.target)


def read_target(keys: Mapping[str, Any]) -> TargetKeys:
    """Check the keys of a [target] section, apart from any study."""
    try:
        return TargetKeys.model_validate(keys)
    except ValidationError as invalid:
        messages = (explain(error, TARGET_KEYS) for error in invalid.errors())
        raise InputError("\n".join(messages)) from None


def _explain(error: Mapping[str, Any], known: Iterable[str]) -> str:
    """Put a pydantic error into words, and recognise a key on the wrong side of [target]."""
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


def _working_folder(start: Path, written: Any) -> Path:
    """Resolve the key `folder`, which is a path from `start`."""
    folder = start / str(written)
    if not isinstance(written, str) or not os.path.isdir(folder):  # noqa: PTH112 (never raises)
        raise InputError(
            f"`folder` is {written!r}, which is no folder. Give the one that holds the study's "
            f"program and instances, as a path from {start}."
        )
    return folder.resolve()


# Studies that are given in Python


class Command:
    """A program to tune, with the options that say how to run it and where its result is.

    Pass it to `tune` as the objective, or use it as the "target" of a study that is a dict::

        solver = Command(["./solver", "--pop", "{pop}", "{instance}"], regex=r"cost (\\S+)")
        result = tune(solver, {"pop": [25, 50, 100]}, instances="data/*.tsp")

    The program is started directly, and never through a shell. By default, its result is the last
    line that it prints.

    Args:
        arguments: The program and its arguments. A placeholder such as "{pop}" stands for a
            factor's value, and "{seed}" and "{instance}" for the trial's own. A nested list is a
            group of arguments, which is left out as a whole if a level in it is empty.
        **keys: Any keys that a study file allows under `[target]` for a command: `regex`,
            `json_key`, `result`, `result_stream`, `result_file`, `ok_exit`, `env`, `workdir`,
            `copy`, `templates`, `logs` and `watch`. `tune` describes each of them.

    Raises:
        InputError: If `arguments` is not a list, or a key is unknown or conflicts with another.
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
        for key in key_names(Study):
            if key in keys:
                raise InputError(
                    f"`{key}` is a key of the study, and not of its Command. Give it to `tune`."
                )
        read_target(self._keys).check_for("command")

    def __repr__(self) -> str:
        arguments = [repr(self._keys["command"])]
        arguments += [f"{key}={value!r}" for key, value in self._keys.items() if key != "command"]
        return f"Command({', '.join(arguments)})"


def target_for(objective: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Build the [target] section for a function, a Command or a list, with further `keys`."""
    section = _target_section(keys)
    if callable(objective):
        return {"function": objective, **section}
    if not isinstance(objective, Command):
        return {"command": objective, **section}
    for key in section:
        if key in objective._keys:
            raise InputError(f"`{key}` is given both to the Command and to `tune`. Keep one.")
    return objective._keys | section


def _read_dict(document: dict[str, Any]) -> Study:
    """Read a dict with the keys of a study file. Its target may also be a function or a Command."""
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
    function = None
    if callable(section.get("function")):
        function = section.pop("function")
        for key in ("command", "solver"):
            if key in section:
                raise InputError(f"The target has both a `function` and a `{key}`. Keep one.")
        # The default of `tune`, since a Python function's instances can be any objects.
        document.setdefault("instances_are_files", False)
    return build_study({**document, "target": section}, folder, function)


def _target_section(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Convert keys from Python to the types that TOML would give, and drop those that are None.

    Paths become text, and a single value becomes a list where the key takes one.
    """
    section = {key: _path_as_text(value) for key, value in keys.items() if value is not None}
    for key in ("watch", "copy", "ok_exit"):
        if key in section:
            values = section[key]
            if isinstance(values, str) or not isinstance(values, Iterable):
                values = [values]
            section[key] = [_path_as_text(value) for value in values]
    if isinstance(section.get("env"), Mapping):
        section["env"] = dict(section["env"])
    if isinstance(section.get("templates"), Mapping):
        section["templates"] = {
            _path_as_text(name): _path_as_text(template)
            for name, template in section["templates"].items()
        }
    return section


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


# Study files, and hints for common mistakes in TOML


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


def _read_file(path: Path, overrides: Mapping[str, Any], needs_factors: bool) -> Study:
    _log.debug("Reading the study %s", path)
    text = read_text(path, "study file")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_hint(text)}") from None
    for warning in _escape_warnings(text):
        _log.warning("%s, %s", path, warning)
    document.setdefault("name", path.stem)
    document |= overrides
    if not needs_factors:
        document = _with_optional_factors(document)
    try:
        folder = _working_folder(path.resolve().parent, document.pop("folder", "."))
        return build_study(document, folder)
    except InputError as error:
        raise InputError(f"{path}: {error} {_dotted_name_hint(document)}".rstrip()) from None


def _syntax_hint(text: str) -> str:
    """Guess why `text` is not valid TOML."""
    for line_number, written, is_closed in _strings_with_backslashes(text):
        # A path that ends in a backslash escapes its closing quote.
        if "\\" in _VALID_ESCAPE.sub("", written) or not is_closed:
            return (
                f"In the double quotes on line {line_number}, a backslash starts an escape. "
                f"{_QUOTES_HINT}"
            )
    return "Text needs quotes, and decimals a point."


def _escape_warnings(text: str) -> Iterator[str]:
    """Yield a warning for each string that is valid TOML, but seems to be a Windows path."""
    for line_number, written, _ in _strings_with_backslashes(text):
        escapes_only = written.replace("\\\\", "/")  # a doubled backslash is a correct separator
        is_path = _PATH.fullmatch(escapes_only) or _PATH_IN_TEXT.search(escapes_only)
        # Nobody means a backspace or a form feed.
        if is_path or "\\b" in escapes_only or "\\f" in escapes_only:
            yield (
                f'line {line_number}: in "{written:.80}", a backslash and the letter after it are '
                f"read as one control character, such as a tab. {_QUOTES_HINT}"
            )


def _strings_with_backslashes(text: str) -> Iterator[tuple[int, str, bool]]:
    """Yield each such string in double quotes: its line, its source, and whether it is closed."""
    for match in _STRINGS.finditer(text):
        written = match["line"] if match["block"] is None else match["block"]
        if written and "\\" in written:
            line_number = text.count("\n", 0, match.start()) + 1
            yield line_number, written, match["end"] != ""


def _dotted_name_hint(document: Mapping[str, Any]) -> str:
    """Return a hint if a name such as model.depth lacks quotes, so that TOML made it a table."""
    sections = {key: document.get(key) for key in (*_FACTOR_SECTIONS, "baseline", "relative_to")}
    target = document.get("target")
    if isinstance(target, dict):
        sections |= {key: target.get(key) for key in ("templates", "env")}
    for section, table in sections.items():
        if not isinstance(table, dict):
            continue
        for name, value in table.items():
            dotted_name = _dotted_name(name, value, is_factor=section in _FACTOR_SECTIONS)
            if dotted_name:
                return f'A name with a dot needs quotes, as in "{dotted_name}" = ...'
    return ""


def _dotted_name(name: str, value: Any, is_factor: bool) -> str | None:
    """Rebuild the name that TOML split into nested tables, or return None if it split none."""
    parts = [name]
    while isinstance(value, dict) and value and not (is_factor and _is_factor_table(value)):
        key, value = next(iter(value.items()))
        parts.append(key)
    # A factor is never a single value, so that is a mistyped range and not a dotted name.
    if len(parts) == 1 or (is_factor and not isinstance(value, list | dict)):
        return None
    return ".".join(parts)


def _is_factor_table(table: Mapping[str, Any]) -> bool:
    has_bound = any(isinstance(table.get(end), int | float) for end in ("low", "high"))
    return has_bound or "levels" in table or "when" in table
