"""Writing into an output folder without harming the user's files.

A manifest in the folder lists each file that taguchi-app wrote, with its digest. All results reach
the folder through `saving`, which treats an existing file in one of three ways:

- a listed file that is unchanged is replaced;
- a listed file that has been edited is first moved to set-aside/;
- any other file is "foreign": it belongs to the user, and is left alone.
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
_CODE_SUFFIXES = ("py", "html", "css")
_MANIFEST = ".report-files.json"
_FORMAT = 1

# The parts of the manifest.
REPORT = "files"  # the page, its figures and its tables
RESULTS = "results"  # the result files beside the page
_EDITABLE = "editable"  # files that users are meant to edit
_PARTS = (REPORT, RESULTS, _EDITABLE)

_PAGE = "report.html"
_STORE = "trials.sqlite"
_STATUS = "status.json"
ANALYSIS_FILES = ("analysis.json", "sn_ratios.png", "means.png")
# Listed names count only if they match these, so a damaged manifest cannot point to other files.
_REPORT_PATTERNS = (_PAGE, "results.tex", "*.png", "figures/*", "tables/*")
# Replaces the digest of a file that seems to be ours, but may have been edited.
_UNKNOWN = ""
# Our files are also recognised by their first bytes. Earlier releases listed only the report's
# files, and a manifest can be lost.
_SIGNATURES = {
    PARAMS_FILE: rb'\{\s+"format": 1,\s+"study": .*\s+"params": ',
    "analysis.json": rb'\{\s+"format": 1,\s+"(response|runs)": ',
    "compare.json": rb'\{\s+"format": 1,\s+"results": \[',
    "trials.csv": rb"phase,round,run,|problem,solver,replicate,seed,status,",
    "table3.csv": rb"problem,.*_gap\b",
    _PAGE: rb"(?s)<!DOCTYPE html>.*content=\"default-src 'none'; img-src data:; style-src",
    _STATUS: rb'\{\s+"format": \d+,\s+"written_at": ',
}
_SIGNATURE_BYTES = 8192


def check_folder(out: Path, data: Path | None, names: Iterable[str] = ANALYSIS_FILES) -> None:
    """Raise InputError if writing to `out` could replace a study's results or a user's files.

    Args:
        out: The output folder, which need not exist.
        data: The input file, if there is one.
        names: The files that will be written beside report.html.
    """
    for path in (out, *out.parents):
        if path.is_file():
            raise InputError(
                f"{path} is a file. Give {option('out')} a folder, which is made if need be."
            )
    if _starts_like_ours(out, PARAMS_FILE) and (out / "trials.csv").exists():
        raise InputError(f"{out} holds a study's own results. Give {option('out')} another folder.")
    if data and data.exists() and any(path.samefile(data) for path in _files_in_report_paths(out)):
        raise InputError(
            f"{data} lies where the results go in {out}, and could be overwritten. Give "
            f"{option('out')} another folder."
        )
    refuse_foreign_files(out, names)


def refuse_foreign_files(out: Path, names: Iterable[str]) -> None:
    """Raise InputError if the report, or the files `names` beside it, would replace a user's.

    Call it before the work begins, so that no trial is wasted.
    """
    manifest = _Manifest(out)
    foreign = [name for name in (*names, _PAGE) if manifest.is_foreign(name)]
    foreign += [name for name in ("figures", "tables") if (out / name).is_file()]
    if foreign:
        raise _foreign_files_error(out, foreign)


def reported_files(out_dir: Path) -> list[str]:
    """Return the relative names of our files in the folder, including the manifest."""
    manifest = _Manifest(out_dir)
    names = [name for name, digest in manifest.parts[REPORT].items() if digest != _UNKNOWN]
    names += [*manifest.parts[RESULTS], *manifest.untouched(_EDITABLE)]
    for name in (_STATUS, _MANIFEST):
        if (out_dir / name).is_file() and not manifest.is_foreign(name):
            names.append(name)
    return names


@contextmanager
def saving(out: Path, part: str = RESULTS) -> Iterator[Path]:
    """Yield a scratch folder, whose files are moved into `out` if the block succeeds.

    They are listed in the manifest under `part`. With `REPORT` they replace the whole earlier
    report, so its other files are deleted.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as folder:
        scratch = Path(folder)
        yield scratch
        files = sorted(filter(Path.is_file, scratch.rglob("*")))
        _save(out, part, {path.relative_to(scratch).as_posix(): path for path in files})


def write_unless_edited(out: Path, name: str, text: str | None) -> bool:
    """Write a file that users may edit, or delete it if `text` is None.

    Returns False, and changes nothing, if the existing file is foreign or has been edited.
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
    """Write a report, unless the one in `out_dir` is intact and up to date.

    It is up to date if its text, its data, this package's code and the versions of the plotting
    libraries are all unchanged.

    Args:
        out_dir: The output folder.
        sources: The names of the files in `out_dir` that hold the data of the figures.
        write: Writes the report.
        report: Builds the report, so that its text can be compared.
    """
    code: list[Path] = []
    for suffix in _CODE_SUFFIXES:
        code += _PACKAGE.rglob(f"[!.]*.{suffix}")
    digests = [_digest(out_dir / name) for name in sources]
    digests += [_digest(path) for path in sorted(code)]
    versions = [metadata.version(library) for library in ("matplotlib", "seaborn")]
    made_from = _text_digest(" ".join([*digests, *versions]))
    stored = _read_manifest(out_dir)
    manifest = _Manifest(out_dir)
    if (
        stored.get("made_from") == made_from
        and manifest.is_whole
        and manifest.untouched(REPORT) == list(manifest.parts[REPORT])
        and stored.get("shows") == _content_digest(report())
    ):
        _log.debug("The report in %s is up to date.", out_dir)
        return
    write()
    _update_manifest(out_dir, made_from=made_from)


def record_report(out_dir: Path, report: Report) -> None:
    """Store a digest of the report that was just saved, for `write_unless_current`."""
    _update_manifest(out_dir, shows=_content_digest(report), made_from=None)


def set_aside(out: Path, paths: Iterable[Path]) -> Path:
    """Move files in `out` to a new folder under set-aside/, and return that folder."""
    places = (out / "set-aside" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    for path in paths:
        moved = place / path.relative_to(out)
        moved.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, moved)
    return place


class _Manifest:
    """The files of ours that exist in a folder.

    Attributes:
        parts: For each part, the names of its files and the digests that they had when written.
        is_whole: Whether all files of the report were saved and still exist.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        self._stored = _read_manifest(out)
        in_report = [path.relative_to(out).as_posix() for path in _files_in_report_paths(out)]
        beside = [path.name for path in sorted(out.glob("*")) if path.is_file()]
        self.parts = {
            part: self._listed(part, in_report if part == REPORT else beside) for part in _PARTS
        }
        is_present = set(self.parts[REPORT]) == set(self._stored.get(REPORT, ()))
        self.is_whole = is_present and self._stored.get("whole", True)
        self._add_unlisted(in_report)

    def untouched(self, part: str) -> list[str]:
        """Return the files of a part that have not been edited."""
        listed = self.parts[part]
        return [name for name in listed if _digest(self._out / name) == listed[name]]

    def is_foreign(self, name: str) -> bool:
        """Return whether something that we did not write has this name."""
        path = self._out / name
        if name == _MANIFEST or not os.path.lexists(path):
            return False
        if not path.is_file():
            return True
        # These two change while a study runs, so the manifest has no digests for them.
        if name == _STORE:
            schema = _first_bytes(path)
            return b"CREATE TABLE" in schema and b"CREATE TABLE study (identity" not in schema
        if name == _STATUS:
            # It is not synced to disk, so a power cut can leave it empty, truncated or zeroed.
            is_damaged = (self._out / _STORE).is_file() and not _is_json(path)
            return not (is_damaged or _starts_like_ours(self._out, name))
        return not any(name in listed for listed in self.parts.values())

    def write(self, pending: Mapping[str, Mapping[str, str]] | None = None) -> None:
        """Save the manifest.

        `pending` holds, by part, the digests of files that are about to be written. After a crash,
        those that have their pending digest are recognised as ours.
        """
        keys = {"format": _FORMAT, **self.parts, "whole": self.is_whole, "pending": pending or {}}
        write_text(self._out / _MANIFEST, to_json(self._stored | keys))

    def _listed(self, part: str, present: Iterable[str]) -> dict[str, str]:
        """Return the stored digests of the `present` files that a part lists."""
        digests = self._stored.get(part, {})
        pending = self._stored.get("pending", {}).get(part, {})
        listed = {}
        for name in present:
            if name in pending and _digest(self._out / name) == pending[name]:
                listed[name] = pending[name]
            elif name in digests:
                listed[name] = digests[name]
        return listed

    def _add_unlisted(self, in_report: Iterable[str]) -> None:
        """Add the files that are not listed, but are recognisably ours."""
        recognised = {name for name in _SIGNATURES if _starts_like_ours(self._out, name)} - {
            _STATUS
        }
        has_report = bool(recognised & {_PAGE, "compare.json"})
        # Outside a results folder, a params.json is a copy that the user wants to keep.
        if not (has_report or self._stored or (self._out / _STORE).is_file()):
            return
        for name in sorted(recognised - {_PAGE}):
            self.parts[RESULTS].setdefault(name, _digest(self._out / name))
        if _PAGE in recognised:
            self.parts[REPORT].setdefault(_PAGE, _UNKNOWN)
        if not self._stored and (has_report or PARAMS_FILE in recognised):
            # The report was being written when its command was killed, or the manifest is lost.
            for name in set(in_report) - {_PAGE}:
                self.parts[REPORT][name] = _UNKNOWN


def _save(out: Path, part: str, files: Mapping[str, Path]) -> None:
    """Move `files` into `out` under their keys as names, and update the manifest."""
    manifest = _Manifest(out)
    listed = manifest.parts[part]
    untouched = manifest.untouched(part)
    digests = {name: _digest(path) for name, path in files.items()}
    differing = [
        name
        for name in files
        if os.path.lexists(out / name) and _digest(out / name) != digests[name]
    ]
    foreign = [name for name in differing if name not in listed]
    if foreign and (part != REPORT or _PAGE in foreign):
        raise _foreign_files_error(out, foreign)
    if foreign:
        # These names could not be checked before the work. A warning is enough, because the
        # page itself contains every figure and table.
        _log.warning(
            "In %s, taguchi-app did not write %s, and so did not replace it with the report's "
            "own. Move it, or give %s another folder.",
            out,
            some(foreign),
            option("out"),
        )
    written = {name: digest for name, digest in digests.items() if name not in foreign}
    manifest.write(pending={part: written})
    edited = [name for name in differing if name in listed and name not in untouched]
    if edited:
        place = set_aside(out, [out / name for name in edited])
        _log.warning("%s may have been edited, and can now be found in %s.", some(edited), place)
    for name in written:
        with replacing(out / name) as target:
            shutil.move(files[name], target)
    if part == REPORT:
        for name in set(untouched) - set(written):
            (out / name).unlink(missing_ok=True)
        listed.clear()
        manifest.is_whole = not foreign
    listed.update(written)
    manifest.write()


def _foreign_files_error(out: Path, names: Iterable[str]) -> InputError:
    return InputError(
        f"The results would replace what taguchi-app did not write in {out.absolute()}: "
        f"{', '.join(names)}. Move or rename that, or give {option('out')} another folder."
    )


def _update_manifest(out_dir: Path, **keys: str | None) -> None:
    stored = _read_manifest(out_dir)
    if stored:
        write_text(out_dir / _MANIFEST, to_json(stored | keys))


def _content_digest(report: Report) -> str:
    """Return a digest of the report's text and tables."""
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


def _read_manifest(out_dir: Path) -> dict[str, Any]:
    """Read the manifest. One that is missing or damaged counts as empty."""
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


def _files_in_report_paths(out_dir: Path) -> list[Path]:
    """Return the existing files, ours or not, that are where a report's files go."""
    files: list[Path] = []
    for pattern in _REPORT_PATTERNS:
        files += filter(Path.is_file, sorted(out_dir.glob(pattern)))
    return files


def _starts_like_ours(out: Path, name: str) -> bool:
    return re.match(_SIGNATURES[name], _first_bytes(out / name)) is not None


def _first_bytes(path: Path) -> bytes:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES).removeprefix(b"\xef\xbb\xbf")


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
