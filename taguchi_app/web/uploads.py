"""Storing pasted or uploaded data as a file, so that the library reads it like any other."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from taguchi_app.core.files import replacing
from taguchi_app.tables.cells import MAX_BYTES
from taguchi_app.web.form import Form

PASTED = "pasted.txt"
TOO_LARGE = (
    f"The data has more than {MAX_BYTES:,} bytes, which is the limit. Save only the experiment's "
    "own rows and columns in a new file."
)
_UNREADABLE = "The file could not be read. Close any program that has it open, and open it again."


@dataclass(frozen=True)
class DataFile:
    """The data to analyse.

    Attributes:
        path: Where it is stored. The file is named after a hash of its content, since a name from
            the browser is not safe to use as a path.
        name: What the user calls it.
    """

    path: Path
    name: str

    def named(self, message: str) -> str:
        """Return a message with the user's name for the file in place of its path."""
        return message.replace(str(self.path), self.name).replace(self.path.name, self.name)


class Uploads:
    """The uploaded files. They are kept until the server ends, so that they survive a reload."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._paths: dict[str, Path] = {}

    def add(self, content: bytes) -> str:
        """Store a file, and return the key by which a form refers to it."""
        key = _digest(content)
        with replacing(self._folder / key) as scratch:
            scratch.write_bytes(content)
        self._paths[key] = self._folder / key
        return key

    @contextmanager
    def opened(self, form: Form) -> Iterator[DataFile | None]:
        """Provide the form's uploaded file, or else its pasted cells, or None if it has neither."""
        name = form.text("file_name")
        if name:
            path = self._paths.get(form.text("file"))
            if path is None:
                form.refuse(
                    "data", TOO_LARGE if form.text("file_error") == "large" else _UNREADABLE
                )
            yield DataFile(path, PureWindowsPath(name).name) if path else None
        elif form.text("cells"):
            content = form.fields["cells"].encode()
            with tempfile.TemporaryDirectory(dir=self._folder) as folder:
                path = Path(folder, _digest(content))
                path.write_bytes(content)
                yield DataFile(path, PASTED)
        else:
            yield None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
