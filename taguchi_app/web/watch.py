"""The Watch screen, which shows the studies below a folder.

It reads their output folders, and never a study file. It follows no link out of the watched folder.
"""

import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.params import PARAMS_FILE
from taguchi_app.tuning.running.lock import in_use
from taguchi_app.tuning.running.trial_files import STATUS_FILE, STORE_FILE
from taguchi_app.tuning.status import StudyStatus, status

REPORT_FILE = "report.html"
DEEPEST = 4

_MAX_FOLDERS = 5000
_SKIPPED_FOLDERS = ("set-aside", "node_modules", "site-packages", "__pycache__")
_FILES_READ_BY_STATUS = (STATUS_FILE, PARAMS_FILE, STORE_FILE, ".running")


@dataclass(frozen=True)
class WatchedStudy:
    """One study on the screen.

    Attributes:
        place: Its output folder, relative to the watched folder.
        status: Its status, or None if that could not be read.
        trouble: Why the status could not be read.
        has_report: Whether it has finished, and has a report to link to.
    """

    place: str
    status: StudyStatus | None
    trouble: str = ""
    has_report: bool = False


@dataclass(frozen=True)
class WatchScreen:
    """The studies below `folder`. `searched_all` is False if it has too many subfolders."""

    folder: Path
    studies: list[WatchedStudy]
    searched_all: bool


def watch(folder: Path) -> WatchScreen:
    """Find the studies below `folder`, which must be a resolved path.

    They are sorted by path, so that they keep their places when the screen is refreshed.
    """
    visited = list(itertools.islice(_folders(folder), _MAX_FOLDERS + 1))
    outs = sorted(path for path, is_study in visited if is_study)
    studies = [_read_study(folder, out) for out in outs]
    return WatchScreen(folder, studies, searched_all=len(visited) <= _MAX_FOLDERS)


def report_of(folder: Path, place: str) -> Path | None:
    """Return the report of the study at `place`, or None if there is none inside `folder`."""
    try:
        report = (folder / place / REPORT_FILE).resolve(strict=True)
        is_study = (folder / place / STORE_FILE).exists()
    except (OSError, ValueError, RuntimeError):
        return None
    is_report = report.name == REPORT_FILE and report.is_file()
    return report if is_study and is_report and report.is_relative_to(folder) else None


def _folders(top: Path) -> Iterator[tuple[Path, bool]]:
    """Yield the folders breadth-first, each with whether it is a study's output folder."""
    level = [top]
    for _ in range(DEEPEST + 1):
        below: list[Path] = []
        for folder in level:
            is_study = os.path.isfile(folder / STORE_FILE)  # noqa: PTH113 (never raises)
            yield folder, is_study
            # Skip a study's trial folders, which may be thousands. The top may hold other studies.
            if folder == top or not is_study:
                below += _subfolders(folder)
        level = below


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            paths = [Path(entry.path) for entry in entries if entry.is_dir(follow_symlinks=False)]
    except OSError:
        return []
    # On Windows, a junction is no symbolic link, and only resolving the path reveals it.
    return sorted(
        path
        for path in paths
        if not path.name.startswith(".")
        and path.name not in _SKIPPED_FOLDERS
        and (os.name != "nt" or path.resolve() == path)
    )


def _read_study(folder: Path, out: Path) -> WatchedStudy:
    place = out.relative_to(folder).as_posix()
    try:
        files = [path for name in _FILES_READ_BY_STATUS for path in out.glob(f"{name}*")]
        for path in files:
            if not Path(os.path.realpath(path)).is_relative_to(folder):
                raise InputError(f"Its {path.name} is a link to another folder, so it is not read.")
        current = status(out) if in_use(out) else _cached_status(out, _file_stamps(files))
    except (InputError, WorkError, OSError) as error:
        return WatchedStudy(place, None, str(error))
    has_report = current.state == "finished" and report_of(folder, place) is not None
    return WatchedStudy(place, current, has_report=has_report)


@lru_cache(maxsize=1000)
def _cached_status(out: Path, file_stamps: object) -> StudyStatus:
    """Cache a stopped study's status until its files change, since it may read every trial."""
    return status(out)


def _file_stamps(paths: list[Path]) -> tuple[object, ...]:
    """Return each file's name, modification time and size."""
    stamps = []
    for path in paths:
        with suppress(FileNotFoundError):  # a run that has just ended removes some files
            stat = path.stat()
            stamps.append((path.name, stat.st_mtime_ns, stat.st_size))
    return tuple(stamps)
