"""Instances, from a list, a folder, a glob, or a file that lists them."""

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

_MOST_INSTANCES = 1_000_000  # each takes two trials at the least
LIST_FILE_MARK = "@"
_LIST_ENDINGS = ("", ".txt", ".lst", ".list")
_LARGEST_LIST_SUSPECTED = 2**18
_LINES_SAMPLED = 20
_MOST_FILES_SUSPECTED = 200
_FILE_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,7}$")


@dataclass(frozen=True)
class Instance:
    name: str | None
    value: Any


def find_instances(spec: Any, key: str, folder: Path, *, are_files: bool) -> tuple[Instance, ...]:
    """`are_files` expands globs in a list, and insists that what looks like a file exists."""
    if spec is None:
        return ()
    if _is_list_file(spec, folder):
        found = _from_list_file(spec, key, folder, are_files)
    elif isinstance(spec, str | os.PathLike):
        found = _files(os.fspath(spec), key, folder)
    elif isinstance(spec, Mapping):
        found = [Instance(str(name), value) for name, value in spec.items()]
    elif isinstance(spec, Iterable) and not isinstance(spec, Set):
        found = []
        listed = list(islice(spec, _MOST_INSTANCES + 1))
        if len(listed) > _MOST_INSTANCES:
            raise InputError(f"`{key}` is over the limit of {_MOST_INSTANCES:,}. Give a sample.")
        for position, value in enumerate(listed, 1):
            if are_files and _is_list_file(value, folder) and (folder / value[1:]).is_file():
                found += _from_list_file(value, key, folder, are_files)
            elif are_files and isinstance(value, str):
                found += _listed(value, key, folder)
            else:
                found.append(Instance(_name(value, f"{key} {position}"), value))
    else:
        raise InputError(f"`{key}` is {spec!r}. Give a list, a folder, or a glob like 'data/*'.")
    if not found:
        raise InputError(f"`{key}` is empty. List some, or leave the key out.")
    name, count = Counter(instance.name for instance in found).most_common(1)[0]
    if count > 1:
        raise InputError(f"`{key}` has {name!r} {count} times. Use `replicates` to repeat one.")
    return tuple(found)


def instance_file(instance: Instance, folder: Path) -> Path | None:
    if isinstance(instance.value, str | os.PathLike):
        path = folder / instance.value
        # Unlike Path.is_file, this takes text too long to be a path in its stride.
        return path if os.path.isfile(path) else None  # noqa: PTH113
    return None


def likely_list_file(instances: Sequence[Instance], folder: Path) -> str | None:
    """The one instance that seems to be a list of instances. If several do, they are meant to."""
    found = []
    for instance in instances[:_MOST_FILES_SUSPECTED]:
        file = instance_file(instance, folder)
        is_candidate = file and (len(instances) == 1 or file.suffix.lower() in _LIST_ENDINGS)
        if file and is_candidate and _lists_files(file, folder):
            found.append(os.fspath(instance.value))
            if len(found) > 1:
                return None
    return found[0] if found else None


def _lists_files(file: Path, folder: Path) -> bool:
    try:
        if file.stat().st_size > _LARGEST_LIST_SUSPECTED:
            return False
        entries = _entries(file)[:_LINES_SAMPLED]
    except (OSError, InputError):
        return False
    words = [entry.split()[0] for _, entry in entries]
    exist = all(_located(entry, file, folder) for _, entry in entries)
    return bool(entries) and (exist or all(map(_FILE_ENDING.search, words)))


def _is_list_file(spec: Any, folder: Path) -> bool:
    """A file, folder or glob whose own name starts with the mark is still that."""
    if not (isinstance(spec, str) and spec.startswith(LIST_FILE_MARK)):
        return False
    return not glob.glob(spec, root_dir=folder, recursive=True)  # noqa: PTH207


def _from_list_file(spec: str, key: str, folder: Path, are_files: bool) -> list[Instance]:
    file = folder / spec.removeprefix(LIST_FILE_MARK)
    entries = _entries(file)
    if not entries:
        raise InputError(f"`{key}`: {file} lists nothing. Give one instance on each line.")
    if len(entries) > _MOST_INSTANCES:
        raise InputError(f"`{key}` is over the limit of {_MOST_INSTANCES:,}. Give a sample.")
    paths = [_located(entry, file, folder) for _, entry in entries]
    found = []
    for (number, entry), path in zip(entries, paths, strict=True):
        if path is None and (any(paths) or (are_files and _FILE_ENDING.search(entry.split()[0]))):
            raise InputError(
                f"`{key}`: line {number} of {file.name} is {entry!r:.200}, and there is no such "
                f"file beside that list or in {folder}. Give one path on each line, and no more."
            )
        found.append(Instance(path or entry, path or entry))
    return found


def _entries(file: Path) -> list[tuple[int, str]]:
    """The lines with their numbers, but for blank lines and comments."""
    lines = (line.strip() for line in read_text(file, "list of instances").split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line and line[0] != "#"]


def _located(entry: str, list_file: Path, folder: Path) -> str | None:
    """Its path as the study names it. It is looked for beside the list, then in `folder`."""
    for start in (list_file.parent, folder):
        if os.path.exists(start / entry):  # noqa: PTH110 (takes any text)
            path = start / entry
            is_relative = path.is_relative_to(folder) and not Path(entry).is_absolute()
            return (path.relative_to(folder) if is_relative else path).as_posix()
    return None


def _name(value: Any, fallback: str) -> str:
    plain = isinstance(value, str | int | float | os.PathLike) or getattr(value, "ndim", 1) == 0
    return str(value) if plain else fallback


def _listed(entry: str, key: str, folder: Path) -> list[Instance]:
    if "://" not in entry and not os.path.exists(folder / entry):  # noqa: PTH110
        if re.search(r"[*?]", entry):
            return _files(entry, key, folder)
        if _FILE_ENDING.search(entry):
            raise InputError(
                f"`{key}` lists {entry!r}, and there is no such file in {folder}. Correct the "
                f"path, or set {study_key('instances_are_files', False)} if it is only a name."
            )
    return [Instance(entry, entry)]


def _files(pattern: str, key: str, folder: Path) -> list[Instance]:
    if pattern and (folder / pattern).is_dir():
        pattern = f"{glob.escape(pattern)}/*"
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    names = sorted(Path(match).as_posix() for match in matches if (folder / match).is_file())
    if not names:
        raise InputError(
            f"`{key}`: no file matches {pattern!r} in {folder}. Correct the folder or the pattern."
        )
    return [Instance(name, name) for name in names]
