"""Output folders: the list of the files that we wrote there, and writing without harm to others.

Results reach a folder through `saving`. A file that is still as we wrote it is replaced. One that
has been edited since is first moved to set-aside/. Any other file is the user's, and is left alone.
"""

import hashlib
import itertools
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import replacing, to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.params import PARAMS_FILE
from taguchi_app.core.wording import some
from taguchi_app.reporting.document import Figure, Report, Table

_log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).resolve().parent.parent
_CODE = ("py", "html", "css")
_MANIFEST = ".report-files.json"
_FORMAT = 1
# The parts of the list: a report's own files, the results beside it, and files meant for editing.
REPORT, RESULTS, _EDITABLE = "files", "results", "editable"
_PARTS = (REPORT, RESULTS, _EDITABLE)
_PAGE, _STORE, _STATUS = "report.html", "trials.sqlite", "status.json"
ANALYSIS_FILES = ("analysis.json", "sn_ratios.png", "means.png")
# Names are matched against what is really here, so a damaged list cannot point anywhere else.
_PLACES = (_PAGE, "*.png", "figures/*", "tables/*")
_UNKNOWN = ""  # in place of a digest: the file seems to be ours, but may have been edited
# How our files begin. Earlier releases listed only the report's, and a list can get lost.
_OPENINGS = {
    PARAMS_FILE: rb'\{\s+"format": 1,\s+"study": .*\s+"params": ',
    "analysis.json": rb'\{\s+"format": 1,\s+"(response|runs)": ',
    "compare.json": rb'\{\s+"format": 1,\s+"results": \[',
    "trials.csv": rb"phase,round,run,|problem,solver,replicate,seed,status,",
    "table3.csv": rb"problem,.*_gap\b",
    _PAGE: rb"(?s)<!DOCTYPE html>.*content=\"default-src 'none'; img-src data:; style-src",
    _STATUS: rb'\{\s+"format": \d+,\s+"written_at": ',
}
_OPENING_BYTES = 8192


def check_folder(out: Path, data: Path | None, names: Iterable[str] = ANALYSIS_FILES) -> None:
    """Refuse a folder in which a report could take the place of a study's, or of its `data`.

    `names` are as for `refuse_foreign_files`.
    """
    if blocking := next((place for place in (out, *out.parents) if place.is_file()), None):
        raise InputError(
            f"{blocking} is a file. Give {option('out')} a folder, which is made if need be."
        )
    if _opens_like_ours(out, PARAMS_FILE) and (out / "trials.csv").exists():
        raise InputError(f"{out} holds a study's own results. Give {option('out')} another folder.")
    if data and data.exists() and any(path.samefile(data) for path in _in_place(out)):
        raise InputError(
            f"{data} lies where the results go in {out}, and could be overwritten. Give "
            f"{option('out')} another folder."
        )
    refuse_foreign_files(out, names)


def refuse_foreign_files(out: Path, names: Iterable[str]) -> None:
    """Call this before the work begins, with the files that it will write beside report.html."""
    manifest = _Manifest(out)
    foreign = [name for name in (*names, _PAGE) if manifest.is_foreign(name)]
    foreign += [name for name in ("figures", "tables") if (out / name).is_file()]
    if foreign:
        raise _in_the_way(out, foreign)


def reported_files(out_dir: Path) -> list[str]:
    """The relative names of the existing files that we wrote, and of their list."""
    manifest = _Manifest(out_dir)
    names = [name for name, digest in manifest.parts[REPORT].items() if digest != _UNKNOWN]
    names += [*manifest.parts[RESULTS], *manifest.untouched(_EDITABLE)]
    for name in (_STATUS, _MANIFEST):
        if (out_dir / name).is_file() and not manifest.is_foreign(name):
            names.append(name)
    return names


@contextmanager
def saving(out: Path, part: str = RESULTS) -> Iterator[Path]:
    """Yield a scratch folder, whose files go into `out` if the block succeeds.

    With the part `REPORT`, they take the place of the whole earlier report.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as folder:
        scratch = Path(folder)
        yield scratch
        files = sorted(filter(Path.is_file, scratch.rglob("*")))
        _save(out, part, {path.relative_to(scratch).as_posix(): path for path in files})


def write_unless_edited(out: Path, name: str, text: str | None) -> bool:
    """Write a file that users may edit, if it is absent or still exactly as we wrote it.

    None removes such a file. Returns False if the file is the user's, and so was left as it is.
    """
    manifest = _Manifest(out)
    if os.path.lexists(out / name) and name not in manifest.untouched(_EDITABLE):
        return False
    if text is None:
        (out / name).unlink(missing_ok=True)
    else:
        with saving(out, _EDITABLE) as scratch:
            write_text(scratch / name, text)
    return True


def write_unless_current(
    out_dir: Path,
    sources: Iterable[str],
    write: Callable[[], object],
    report: Callable[[], Report],
) -> None:
    """Call `write`, unless the report there is whole and shows the same as `report` would.

    `sources` name the files in `out_dir` that hold the data of its figures.
    """
    code = sorted(path for ending in _CODE for path in _PACKAGE.rglob(f"[!.]*.{ending}"))
    digests = [_digest(path) for path in (*(out_dir / name for name in sources), *code)]
    versions = [metadata.version(library) for library in ("matplotlib", "seaborn")]
    made_from = _text_digest(" ".join([*digests, *versions]))
    stored, manifest = _read(out_dir), _Manifest(out_dir)
    if (
        stored.get("made_from") == made_from
        and manifest.is_whole
        and manifest.untouched(REPORT) == list(manifest.parts[REPORT])
        and stored.get("shows") == _shown(report())
    ):
        _log.debug("The report in %s is up to date.", out_dir)
        return
    write()
    _note(out_dir, made_from=made_from)


def record_report(out_dir: Path, report: Report) -> None:
    """Note what the report that was just saved shows."""
    _note(out_dir, shows=_shown(report), made_from=None)


def set_aside(out: Path, paths: Iterable[Path]) -> Path:
    """Move files of `out` into a new subfolder, and return that."""
    places = (out / "set-aside" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    for path in paths:
        moved = place / path.relative_to(out)
        moved.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, moved)
    return place


class _Manifest:
    """The files of ours that are in a folder, each with the digest that it had when written."""

    def __init__(self, out: Path) -> None:
        self._out, self._stored = out, _read(out)
        in_report = [path.relative_to(out).as_posix() for path in _in_place(out)]
        beside = [path.name for path in sorted(out.glob("*")) if path.is_file()]
        self.parts = {
            part: self._listed(part, in_report if part == REPORT else beside) for part in _PARTS
        }
        is_present = set(self.parts[REPORT]) == set(self._stored.get(REPORT, ()))
        self.is_whole = is_present and self._stored.get("whole", True)  # the report lacks no file
        self._add_unlisted(in_report)

    def untouched(self, part: str) -> list[str]:
        listed = self.parts[part]
        return [name for name in listed if _digest(self._out / name) == listed[name]]

    def is_foreign(self, name: str) -> bool:
        path = self._out / name
        if name == _MANIFEST or not os.path.lexists(path):
            return False
        if not path.is_file():
            return True
        # These two change while a study runs, so the list has no digests of them.
        if name == _STORE:
            schema = _opening(path)
            return b"CREATE TABLE" in schema and b"CREATE TABLE study (identity" not in schema
        if name == _STATUS:
            # It is not synced, so a power cut can leave it empty, cut short or full of zeros.
            is_damaged = (self._out / _STORE).is_file() and not _is_json(path)
            return not (is_damaged or _opens_like_ours(self._out, name))
        return not any(name in listed for listed in self.parts.values())

    def write(self, pending: Mapping[str, Mapping[str, str]] | None = None) -> None:
        """`pending` files are about to be written, and count as ours if they have been."""
        now = {"format": _FORMAT, **self.parts, "whole": self.is_whole, "pending": pending or {}}
        write_text(self._out / _MANIFEST, to_json(self._stored | now))

    def _listed(self, part: str, present: Iterable[str]) -> dict[str, str]:
        digests = self._stored.get(part, {})
        pending = self._stored.get("pending", {}).get(part, {})
        found = {}
        for name in present:
            if name in pending and _digest(self._out / name) == pending[name]:
                found[name] = pending[name]
            elif name in digests:
                found[name] = digests[name]
        return found

    def _add_unlisted(self, in_report: Iterable[str]) -> None:
        alike = {name for name in _OPENINGS if _opens_like_ours(self._out, name)} - {_STATUS}
        has_report = bool(alike & {_PAGE, "compare.json"})
        # Elsewhere, a params.json of ours is a copy that the user has put there to keep.
        if not (has_report or self._stored or (self._out / _STORE).is_file()):
            return
        for name in sorted(alike - {_PAGE}):
            self.parts[RESULTS].setdefault(name, _digest(self._out / name))
        if _PAGE in alike:
            self.parts[REPORT].setdefault(_PAGE, _UNKNOWN)
        if not self._stored and (has_report or PARAMS_FILE in alike):
            # The report was being written when its command was killed, or its list is lost.
            for name in set(in_report) - {_PAGE}:
                self.parts[REPORT][name] = _UNKNOWN


def _save(out: Path, part: str, files: Mapping[str, Path]) -> None:
    manifest = _Manifest(out)
    listed, earlier = manifest.parts[part], manifest.untouched(part)
    digests = {name: _digest(path) for name, path in files.items()}
    differing = [
        name
        for name in files
        if os.path.lexists(out / name) and _digest(out / name) != digests[name]
    ]
    foreign = [name for name in differing if name not in listed]
    if foreign and (part != REPORT or _PAGE in foreign):
        raise _in_the_way(out, foreign)
    if foreign:
        # Which figures and tables there are is known only now, and the page shows them all.
        _log.warning(
            "In %s, taguchi-app did not write %s, and so did not replace it with the report's "
            "own. Move it, or give %s another folder.",
            *(out, some(foreign), option("out")),
        )
    written = {name: digest for name, digest in digests.items() if name not in foreign}
    manifest.write(pending={part: written})
    if edited := [name for name in differing if name in listed and name not in earlier]:
        place = set_aside(out, [out / name for name in edited])
        _log.warning("%s may have been edited, and can now be found in %s.", some(edited), place)
    for name in written:
        with replacing(out / name) as target:
            shutil.move(files[name], target)
    if part == REPORT:
        for name in set(earlier) - set(written):
            (out / name).unlink(missing_ok=True)
        listed.clear()
        manifest.is_whole = not foreign
    listed.update(written)
    manifest.write()


def _in_the_way(out: Path, names: Iterable[str]) -> InputError:
    return InputError(
        f"The results would replace what taguchi-app did not write in {out.absolute()}: "
        f"{', '.join(names)}. Move or rename that, or give {option('out')} another folder."
    )


def _note(out_dir: Path, **keys: str | None) -> None:
    if stored := _read(out_dir):
        write_text(out_dir / _MANIFEST, to_json(stored | keys))


def _shown(report: Report) -> str:
    """A digest of all the report's words and tables."""
    parts: list[object] = [report.title, report.subtitle]
    for section in report.sections:
        parts.append(section.title)
        for block in section.blocks:
            if isinstance(block, Table):
                rows = [list(row) for row in block.rows]
                parts += [block.name, block.title, block.header, rows, block.note, block.bold]
            elif isinstance(block, Figure):
                parts += [block.name, block.caption, block.alt]
            else:
                parts.append(block)
    return _text_digest(repr(parts))


def _read(out_dir: Path) -> dict[str, Any]:
    """A missing or damaged list vouches for no file."""
    try:
        manifest = json.loads((out_dir / _MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] <= _FORMAT:
            parts = {part: dict(manifest.get(part, {})) for part in _PARTS}
            pending = dict(manifest.get("pending", {}))
            pending = {part: dict(files) for part, files in pending.items()}
            return manifest | parts | {REPORT: dict(manifest[REPORT]), "pending": pending}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    raise InputError(
        f"The report in {out_dir} was written by a newer taguchi-app. Upgrade, or give "
        f"{option('out')} another folder."
    )


def _in_place(out_dir: Path) -> list[Path]:
    return [path for place in _PLACES for path in sorted(out_dir.glob(place)) if path.is_file()]


def _opens_like_ours(out: Path, name: str) -> bool:
    return re.match(_OPENINGS[name], _opening(out / name)) is not None


def _opening(path: Path) -> bytes:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as file:
        return file.read(_OPENING_BYTES).removeprefix(b"\xef\xbb\xbf")


def _is_json(path: Path) -> bool:
    try:
        json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return True


def _digest(path: Path) -> str:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return "unreadable"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _text_digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:16]
