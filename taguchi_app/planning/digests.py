"""x"""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from taguchi_app.planning.solvers import SOLVERS

_FOLDER = Path(__file__).resolve().parent
_KERNELS = ("compiled.py", "numba_shortcuts.py", "decoder/*.py", "solvers/*.py")
# In solvers/, the modules that no kernel of another file calls.
_NOT_SHARED = ("__init__", "search", "solver", *SOLVERS)
_MODEL = ("problem.py", "exact.py")
_PACKAGE = Path(__file__).resolve().parent.parent


def kernel_files() -> list[Path]:
    """What the searches share. A solver's own file is left to Numba, which checks it."""
    apart = {_FOLDER / "solvers" / f"{name}.py" for name in _NOT_SHARED}
    return sorted({path for pattern in _KERNELS for path in _FOLDER.glob(pattern)} - apart)


def kernel_digest(versions: str) -> str:
    return _digest(kernel_files(), versions)


def model_digest() -> str:
    """What a proven optimum depends on."""
    return _digest(_FOLDER / name for name in _MODEL)


def results_digest(solvers: Iterable[str]) -> str:
    """Editing or adding another solver leaves the stored trials of these valid."""
    own = (f"solvers/{name}.py" for name in ("search", *solvers))
    return _digest([*kernel_files(), *(_FOLDER / name for name in (*_MODEL, "anytime.py", *own))])


def _digest(files: Iterable[Path], salt: str = "") -> str:
    sources = (file.read_bytes() for file in files if not file.name.startswith("."))
    return hashlib.sha256(salt.encode() + b"".join(sources)).hexdigest()[:16]


@cache
def cache_folder(digest: str) -> Path:
    """A writable folder for what the code with this digest produces."""
    name = f"taguchi-app-{digest}"
    for parent in _parents():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            # Not a temporary file, which Windows would try again and again to make.
            (parent / name / "writable").write_bytes(b"")
        except OSError:
            continue
        return parent / name
    # Nowhere lasting is writable. Workers inherit the variable, and so share one compilation.
    private = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    Path(private, name).mkdir()
    return Path(private, name)


def _parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    folder = Path(user_cache or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    if folder.is_absolute():
        yield folder / "taguchi-app"
