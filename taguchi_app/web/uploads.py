"""The data to analyse, pasted or uploaded, as a file for the library's one reader."""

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
_UNREAD = "The file could not be read. Close any program that has it open, and open it again."


@dataclass(frozen=True)
class DataFile:
    path: Path
    """Named by its content, since the user's name for it could lead anywhere."""
    name: str

    def named(self, message: str) -> str:
        return message.replace(str(self.path), self.name).replace(self.path.name, self.name)


class Uploads:
    """Files that last until the server ends, so that a reload finds them again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._paths: dict[str, Path] = {}

    def add(self, content: bytes) -> str:
        key = _digest(content)
        with replacing(self._folder / key) as scratch:
            scratch.write_bytes(content)
        self._paths[key] = self._folder / key
        return key

    @contextmanager
    def opened(self, form: Form) -> Iterator[DataFile | None]:
        """The form's file, or else its pasted cells."""
        if name := form.text("file_name"):
            path = self._paths.get(form.text("file"))
            if path is None:
                form.refuse("data", TOO_LARGE if form.text("file_error") == "large" else _UNREAD)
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
