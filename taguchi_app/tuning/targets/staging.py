"""Fills a trial's own folder before it starts, with copies of files and with templates."""

import glob
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.tuning.running.job import FOLDER_VARIABLE, SetupError
from taguchi_app.tuning.running.trial_files import STORE_FILE
from taguchi_app.tuning.targets.placeholders import Placeholders, Template, Values

_LARGEST_TEMPLATE = 64 * 2**20
_MOST_COPIES = 100_000


@dataclass(frozen=True)
class Staging:
    """What goes into each trial's folder.

    Attributes:
        study_folder: The folder to which the study's paths are relative.
        copies: The file or folder to copy, for each name in the trial's folder.
        templates: The template's file and its parsed lines, for each name in the trial's folder.
    """

    study_folder: Path
    copies: Mapping[str, Path]
    templates: Mapping[str, tuple[Path, Sequence[Template]]]

    @property
    def sources(self) -> list[Path]:
        return list(self.copies.values()) + [source for source, _ in self.templates.values()]

    @property
    def template_lines(self) -> list[Template]:
        return [line for _, lines in self.templates.values() for line in lines]

    def provides(self, name: str) -> bool:
        """Whether a trial's folder will have a file or folder of this name."""
        name = PurePath(os.path.normpath(name)).as_posix()
        return name in self.copies or name in self.templates

    def absolute_instance(self, instance: Any) -> Any:
        """Make an instance absolute if it is a path relative to the study's folder."""
        if isinstance(instance, str | os.PathLike) and os.fspath(instance):
            path = self.study_folder / instance
            # Path.exists would raise if the instance is too long to be a path.
            if os.path.exists(path):  # noqa: PTH110
                return str(path) if isinstance(instance, str) else path
        return instance

    def fill_folder(self, values: Values) -> Path:
        """Fill the current trial's folder, and return it.

        A template's lines that name an inactive factor are left out.
        """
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
                f"Cannot fill a trial's folder: {error}. Fix that, and the study can be resumed."
            ) from None
        return folder


def read_staging(
    copy: Sequence[str], templates: Mapping[str, str], placeholders: Placeholders
) -> Staging:
    """Check a study's `copy` and `templates`, and read the templates."""
    folder = placeholders.folder
    copies = {}
    for pattern in copy:
        for name, source in _matches(pattern, folder):
            copies[name] = source
            if len(copies) > _MOST_COPIES:
                raise InputError(
                    f"`copy` names over {_MOST_COPIES:,} files, for every trial. Let the program "
                    "read them from {study_dir}."
                )
    parsed = {
        _name_in_trial_folder(name): (
            folder / source,
            _read_template(folder / source, placeholders),
        )
        for name, source in templates.items()
    }
    return Staging(folder, copies, parsed)


def _matches(pattern: str, folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield each file and folder that a pattern of `copy` selects, after its name in the copy.

    What lies within the study's folder keeps its path. Anything else goes to the top.
    """
    if pattern and (folder / pattern).exists():
        matches = [pattern]
    else:
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if not matches:
        raise InputError(f"`copy`: nothing matches {pattern!r} in {folder}. Correct the pattern.")
    for match in sorted(matches):
        path = Path(os.path.normpath(folder / match))
        root = folder if path.is_relative_to(folder) else path.parent
        steps_from_root = [step for step in (path, *path.parents) if root in step.parents]
        if any(_is_generated(step) for step in steps_from_root):
            continue
        for source in _walk(path):
            if source != root:
                yield source.relative_to(root).as_posix(), source


def _walk(path: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Yield a path and all below it, skipping generated folders and links that form a loop."""
    if path.is_file():
        yield path
        return
    if not path.is_dir() or path.resolve() in ancestors:
        return
    if ancestors and _is_generated(path):
        return
    yield path
    for child in sorted(path.iterdir()):
        yield from _walk(child, ancestors | {path.resolve()})


def _is_generated(folder: Path) -> bool:
    """Whether this is Python's cache, or the output folder of a study."""
    return folder.name == "__pycache__" or (folder / STORE_FILE).exists()


def _name_in_trial_folder(name: str) -> str:
    path = PurePath(os.path.normpath(name))
    if path.anchor or path.parts[:1] in ((), ("..",)):
        raise InputError(
            f"`templates` would write {name!r}, which is not within the trial's folder. Write "
            'templates = { "sim.ini" = "sim.ini.in" }, with the file to write on the left.'
        )
    return path.as_posix()


def _read_template(source: Path, placeholders: Placeholders) -> list[Template]:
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
    templates = []
    for number, raw_line in enumerate(content.splitlines(keepends=True), 1):
        line = raw_line.decode(errors="surrogateescape")
        if "{" in line:
            templates.append(placeholders.parse(line, f"Line {number} of {source.name}"))
        else:  # most lines of a large file, for which parsing would be slow
            templates.append(Template((line,), ()))
    return templates
