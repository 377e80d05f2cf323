"""Atomic file writes, strict JSON, and the paths of the data that ships with the package."""

import dataclasses
import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped(*parts: str) -> Path:
    """Return a path under `experiments/`, which a wheel keeps inside the package."""
    packaged = _PACKAGE / "_experiments"
    return (packaged if packaged.is_dir() else _PACKAGE.parent / "experiments").joinpath(*parts)


def shipped_studies() -> tuple[str, ...]:
    """Return the names of the built-in studies."""
    return tuple(sorted(path.stem for path in shipped().glob("*.toml")))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically, without translating line endings."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def to_json(document: Any) -> str:
    """Serialise a document as strict JSON, with `null` for NaN and the infinities."""
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """Convert dataclasses, arrays and tuples to dicts and lists, and NaN and infinity to None."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
