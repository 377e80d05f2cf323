"""Digests of the source code that compiled kernels, proven optima and stored trials depend on."""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent
_MODEL = ("problem.py", "exact.py")
_COMPILER = ("compiled.py", "numba_shortcuts.py")
_KERNEL_DECORATOR = re.compile(rb"^@(kernel|inlined|entry_point)\b", re.MULTILINE)

# The version of the shipped solvers' results, by the digest of their current source. An edit that
# changes no result keeps the version, so stored trials stay valid: tests/planning/test_digests.py
# checks the results, and renews the keys. The versions are the digests that release eab32e3 stored.
_RESULTS_VERSIONS = {
    "0f84ebe8716ccff4": "8affb95d1717b4d6",  # ga
    "eeb94446ede6854c": "fa64abf2c1d5a681",  # hs
    "ad63a99de330fe63": "65ad4bff7b2e71b3",  # vdo
    "5694fc725f78dcc4": "1fd6419ab98fe67c",  # chase ga hs vdo
}


def results_version(solvers: Iterable[str]) -> str:
    """Return the identifier that stored trials of these solvers carry.

    For the solvers as shipped it is a fixed version. For a solver that was added or edited it is
    the digest of its source, so any further edit is noticed.
    """
    digest = source_digest(solvers)
    return _RESULTS_VERSIONS.get(digest, digest)


def source_digest(solvers: Iterable[str]) -> str:
    """Digest the source that these solvers' results depend on. Other solvers do not count."""
    names = [*_MODEL, "anytime.py", "solvers/search.py"]
    names += [f"solvers/{solver}.py" for solver in solvers]
    return _digest([*shared_kernel_files(), *(_FOLDER / name for name in names)])


def kernel_digest(versions: str) -> str:
    """Digest what every search's machine code depends on, with the libraries' `versions`.

    A solver's own file is left out, because Numba checks that itself.
    """
    return _digest([*shared_kernel_files(), *(_FOLDER / name for name in _COMPILER)], versions)


def model_digest() -> str:
    """Digest the source that a proven optimum depends on."""
    return _digest(_FOLDER / name for name in _MODEL)


def shared_kernel_files() -> list[Path]:
    """Return the decoder's files, and those in solvers/ that have kernels but no entry point."""
    files = _source_files("decoder")
    for file in _source_files("solvers"):
        decorators = _KERNEL_DECORATOR.findall(file.read_bytes())
        if decorators and b"entry_point" not in decorators:
            files.append(file)
    return files


def _source_files(folder: str) -> list[Path]:
    # An editor's lock files start with a dot.
    return sorted((_FOLDER / folder).glob("[!.]*.py"))


def _digest(files: Iterable[Path], salt: str = "") -> str:
    source = b"".join(file.read_bytes() for file in files)
    # A checkout on Windows may have other line endings.
    return hashlib.sha256(salt.encode() + source.replace(b"\r\n", b"\n")).hexdigest()[:16]


@cache
def cache_folder(digest: str) -> Path:
    """Return a writable folder for what the code with this digest produces."""
    name = f"taguchi-app-{digest}"
    for parent in _cache_parents():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            # On Windows, `tempfile` would keep retrying in a folder that is not writable.
            (parent / name / "writable").write_bytes(b"")
        except OSError:
            continue
        return parent / name
    # No permanent folder is writable. Workers inherit the variable, and share one compilation.
    temporary = tempfile.mkdtemp()
    os.environ["NUMBA_CACHE_DIR"] = temporary
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    Path(temporary, name).mkdir()
    return Path(temporary, name)


def _cache_parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _FOLDER.parent / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    folder = Path(user_cache or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    if folder.is_absolute():
        yield folder / "taguchi-app"
