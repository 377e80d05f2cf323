"""A study's instances, read from a list, a folder, a glob, or a file that lists them."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import study_key
from taguchi_app.core.text import read_text

LIST_FILE_MARK = "@"  # as in "@train.txt", a file that lists one instance on each line

_MAX_INSTANCES = 1_000_000  # half the limit on trials, since each takes at least two
_FILE_EXTENSION = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,7}$")

# These bound the search for a list file that was given without its mark.
_LIST_FILE_SUFFIXES = ("", ".txt", ".lst", ".list")
_MAX_FILES_INSPECTED = 200
_MAX_BYTES_INSPECTED = 2**18
_MAX_LINES_INSPECTED = 20


@dataclass(frozen=True)
class Instance:
    """A problem to run trials on.

    Attributes:
        name: Its name in tables and messages. None only for a study without instances.
        value: What the target is given: a path as text, or any Python object.
    """

    name: str | None
    value: Any


def find_instances(spec: Any, key: str, folder: Path, *, are_files: bool) -> tuple[Instance, ...]:
    """Read the value of a key such as `instances`.

    Args:
        spec: A list, a dict by name, a folder, a glob, a marked list file, or None.
        key: The key's name, for messages and for naming unnamed objects.
        folder: The folder from which relative paths start.
        are_files: Whether to expand globs within a list, and to require that every entry which
            looks like a file name exists.
    """
    if spec is None:
        return ()
    if _is_list_file(spec, folder):
        instances = _from_list_file(spec, key, folder, are_files)
    elif isinstance(spec, str | os.PathLike):
        instances = _from_glob(os.fspath(spec), key, folder)
    elif isinstance(spec, Mapping):
        instances = [Instance(str(name), value) for name, value in spec.items()]
    elif isinstance(spec, Iterable) and not isinstance(spec, Set):  # a set has no fixed order
        instances = _from_list(spec, key, folder, are_files)
    else:
        raise InputError(f"`{key}` is {spec!r}. Give a list, a folder, or a glob like 'data/*'.")
    if not instances:
        raise InputError(f"`{key}` is empty. List some, or leave the key out.")
    name, count = Counter(instance.name for instance in instances).most_common(1)[0]
    if count > 1:
        raise InputError(f"`{key}` has {name!r} {count} times. Use `replicates` to repeat one.")
    return tuple(instances)


def instance_file(instance: Instance, folder: Path) -> Path | None:
    """Return the file that an instance names, or None if it is no file."""
    if not isinstance(instance.value, str | os.PathLike):
        return None
    path = folder / instance.value
    # Unlike Path.is_file, this does not raise for text that is too long to be a path.
    return path if os.path.isfile(path) else None  # noqa: PTH113


def likely_list_file(instances: Sequence[Instance], folder: Path) -> str | None:
    """Return the instance that looks like a list file without its mark, if exactly one does.

    Where several look like that, the target presumably reads such lists.
    """
    suspects = []
    for instance in instances[:_MAX_FILES_INSPECTED]:
        file = instance_file(instance, folder)
        if file is None:
            continue
        is_candidate = len(instances) == 1 or file.suffix.lower() in _LIST_FILE_SUFFIXES
        if is_candidate and _seems_to_list_files(file, folder):
            suspects.append(os.fspath(instance.value))
            if len(suspects) > 1:
                return None
    return suspects[0] if suspects else None


def _seems_to_list_files(file: Path, folder: Path) -> bool:
    try:
        if file.stat().st_size > _MAX_BYTES_INSPECTED:
            return False
        entries = [entry for _, entry in _read_entries(file)[:_MAX_LINES_INSPECTED]]
    except (OSError, InputError):
        return False
    if not entries:
        return False
    all_exist = all(_locate(entry, file, folder) for entry in entries)
    return all_exist or all(map(_starts_with_file_name, entries))


def _from_list(values: Iterable[Any], key: str, folder: Path, are_files: bool) -> list[Instance]:
    listed = list(islice(values, _MAX_INSTANCES + 1))  # it may be an endless generator
    _check_count(len(listed), key)
    instances = []
    for position, value in enumerate(listed, 1):
        if are_files and _is_list_file(value, folder) and _list_file_path(value, folder).is_file():
            instances += _from_list_file(value, key, folder, are_files)
        elif are_files and isinstance(value, str):
            instances += _from_path_or_glob(value, key, folder)
        elif _is_scalar(value):
            instances.append(Instance(str(value), value))
        else:
            instances.append(Instance(f"{key} {position}", value))
    return instances


def _is_scalar(value: Any) -> bool:
    is_numpy_scalar = getattr(value, "ndim", None) == 0
    return isinstance(value, str | int | float | os.PathLike) or is_numpy_scalar


def _from_path_or_glob(entry: str, key: str, folder: Path) -> list[Instance]:
    """Read text within a list. A URL, or a name without an extension, is passed on as it is."""
    if "://" not in entry and not os.path.exists(folder / entry):  # noqa: PTH110 (never raises)
        if re.search(r"[*?]", entry):
            return _from_glob(entry, key, folder)
        if _FILE_EXTENSION.search(entry):
            raise InputError(
                f"`{key}` lists {entry!r}, and there is no such file in {folder}. Correct the "
                f"path, or set {study_key('instances_are_files', False)} if it is only a name."
            )
    return [Instance(entry, entry)]


def _from_glob(pattern: str, key: str, folder: Path) -> list[Instance]:
    """Return the files that match a glob, or all the files in a folder, sorted by name."""
    if pattern and (folder / pattern).is_dir():
        pattern = f"{glob.escape(pattern)}/*"
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    names = sorted(Path(match).as_posix() for match in matches if (folder / match).is_file())
    if not names:
        raise InputError(
            f"`{key}`: no file matches {pattern!r} in {folder}. Correct the folder or the pattern."
        )
    return [Instance(name, name) for name in names]


def _is_list_file(spec: Any, folder: Path) -> bool:
    """Whether `spec` starts with the mark, and is not itself the name of a file or folder."""
    if not (isinstance(spec, str) and spec.startswith(LIST_FILE_MARK)):
        return False
    return not glob.glob(spec, root_dir=folder, recursive=True)  # noqa: PTH207


def _list_file_path(spec: str, folder: Path) -> Path:
    return folder / spec.removeprefix(LIST_FILE_MARK)


def _from_list_file(spec: str, key: str, folder: Path, are_files: bool) -> list[Instance]:
    """Read a list file. Its lines are either all paths that exist, or all plain names."""
    file = _list_file_path(spec, folder)
    entries = _read_entries(file)
    if not entries:
        raise InputError(f"`{key}`: {file} lists nothing. Give one instance on each line.")
    _check_count(len(entries), key)
    paths = [_locate(entry, file, folder) for _, entry in entries]
    lists_paths = any(paths)
    instances = []
    for (line_number, entry), path in zip(entries, paths, strict=True):
        if path is not None:
            instances.append(Instance(path, path))
        elif lists_paths or (are_files and _starts_with_file_name(entry)):
            raise InputError(
                f"`{key}`: line {line_number} of {file.name} is {entry!r:.200}, and there is no "
                f"such file beside that list or in {folder}. Give one path on each line, and no "
                "more."
            )
        else:
            instances.append(Instance(entry, entry))
    return instances


def _read_entries(file: Path) -> list[tuple[int, str]]:
    """Return a list file's lines with their numbers, without blank lines and comments."""
    lines = (line.strip() for line in read_text(file, "list of instances").split("\n"))
    return [
        (number, line) for number, line in enumerate(lines, 1) if line and not line.startswith("#")
    ]


def _locate(entry: str, list_file: Path, folder: Path) -> str | None:
    """Find a listed path beside its list, or else in `folder`. Return it as seen from `folder`."""
    for start in (list_file.parent, folder):
        path = start / entry
        if os.path.exists(path):  # noqa: PTH110 (never raises)
            if path.is_relative_to(folder) and not Path(entry).is_absolute():
                path = path.relative_to(folder)
            return path.as_posix()
    return None


def _starts_with_file_name(entry: str) -> bool:
    return _FILE_EXTENSION.search(entry.split()[0]) is not None


def _check_count(count: int, key: str) -> None:
    if count > _MAX_INSTANCES:
        raise InputError(f"`{key}` is over the limit of {_MAX_INSTANCES:,}. Give a sample.")
