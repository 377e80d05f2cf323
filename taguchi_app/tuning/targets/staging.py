"""What is put into a trial's own folder before it starts: copies, and templates filled in."""

import glob
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.tuning.running.job import FOLDER_VARIABLE, STORE_FILE, SetupError
from taguchi_app.tuning.targets.placeholders import Placeholders, Template, Values

_LARGEST_TEMPLATE = 64 * 2**20
_MOST_COPIES = 100_000


@dataclass(frozen=True)
class Staging:
    """The copies and templates for a trial's folder, each keyed by its name there."""

    folder: Path  # the study's
    copies: Mapping[str, Path]
    templates: Mapping[str, tuple[Path, Sequence[Template]]]  # with the source's lines

    @property
    def sources(self) -> list[Path]:
        return [*self.copies.values(), *(source for source, _ in self.templates.values())]

    @property
    def lines(self) -> list[Template]:
        return [line for _, lines in self.templates.values() for line in lines]

    def provides(self, name: str) -> bool:
        name = PurePath(os.path.normpath(name)).as_posix()
        return name in self.copies or name in self.templates

    def located(self, instance: Any) -> Any:
        """Make an instance absolute if it is a path relative to the study's folder."""
        if isinstance(instance, str | os.PathLike) and os.fspath(instance):
            path = self.folder / instance
            if os.path.exists(path):  # noqa: PTH110 (takes text too long for a path)
                return str(path) if isinstance(instance, str) else path
        return instance

    def lay_out(self, values: Values) -> Path:
        """Fill the current trial's folder. Template lines with an inactive factor are dropped."""
        folder = Path(os.environ[FOLDER_VARIABLE])
        try:
            for name, source in self.copies.items():
                if source.is_dir():
                    (folder / name).mkdir(parents=True, exist_ok=True)
                elif name not in self.templates:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(source, folder / name)
            for name, (source, lines) in self.templates.items():
                text = "".join(line.fill(values) for line in lines if line.is_active(values))
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text.encode(errors="surrogateescape"))
                shutil.copymode(source, folder / name)
        except OSError as error:
            raise SetupError(
                f"Cannot fill a trial's folder: {error}. Mend that, and the study can be resumed."
            ) from None
        return folder


def read_staging(
    copy: Sequence[str], templates: Mapping[str, str], placeholders: Placeholders
) -> Staging:
    folder, copies = placeholders.folder, {}
    for pattern in copy:
        for name, source in _matches(pattern, folder):
            copies[name] = source
            if len(copies) > _MOST_COPIES:
                raise InputError(
                    f"`copy` names over {_MOST_COPIES:,} files, for every trial. Let the program "
                    "read them from {study_dir}."
                )
    filled = {
        _inner_name(name): (folder / source, _lines(folder / source, placeholders))
        for name, source in templates.items()
    }
    return Staging(folder, copies, filled)


def _matches(pattern: str, folder: Path) -> Iterator[tuple[str, Path]]:
    """Each match with its name: its path within the study's folder, or else its last part."""
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if pattern and (folder / pattern).exists():
        found = [pattern]
    if not found:
        raise InputError(f"`copy`: nothing matches {pattern!r} in {folder}. Correct the pattern.")
    for match in sorted(found):
        path = Path(os.path.normpath(folder / match))
        root = folder if path.is_relative_to(folder) else path.parent
        between = (parent for parent in path.parents if root in parent.parents)
        below_root = between if path == root else [*between, path]
        if not any(map(_is_generated, below_root)):
            yield from (
                (one.relative_to(root).as_posix(), one) for one in _walk(path) if one != root
            )


def _walk(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in above and not (above and _is_generated(path)):
        yield path
        for child in sorted(path.iterdir()):
            yield from _walk(child, above | {path.resolve()})


def _is_generated(folder: Path) -> bool:
    return folder.name == "__pycache__" or (folder / STORE_FILE).exists()


def _inner_name(name: str) -> str:
    path = PurePath(os.path.normpath(name))
    if path.anchor or path.parts[:1] in ((), ("..",)):
        raise InputError(
            f"`templates` would write {name!r}, which is not within the trial's folder. Write "
            'templates = { "sim.ini" = "sim.ini.in" }, with the file to write on the left.'
        )
    return path.as_posix()


def _lines(source: Path, placeholders: Placeholders) -> list[Template]:
    """Parse a template file by line, preserving line endings and bytes that are not UTF-8."""
    if not (source.is_file() and os.access(source, os.R_OK)):
        raise InputError(
            f"`templates`: there is no file {source} to read. Write "
            'templates = { "sim.ini" = "sim.ini.in" }, with your template on the right.'
        )
    if source.stat().st_size > _LARGEST_TEMPLATE:
        raise InputError(f"The template {source} is over 64 MB. Put its fixed part under `copy`.")
    content = source.read_bytes()
    if b"\0" in content:
        raise InputError(f"The template {source} is binary, or UTF-16. Save it as UTF-8 text.")
    lines = (line.decode(errors="surrogateescape") for line in content.splitlines(keepends=True))
    return [
        placeholders.parse(line, f"Line {number} of {source.name}")
        if "{" in line
        else Template((line,), ())
        for number, line in enumerate(lines, 1)
    ]
