"""The starter study that `init` writes: a small one that runs as it is, for a newcomer to adapt."""

from pathlib import Path

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped, write_text


def write_starter(folder: Path) -> list[Path]:
    """Write the starter into `folder`, and return its files, with the study file first.

    Raises:
        InputError: If that would overwrite a file.
    """
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder, as a file is in the way. Name another.")
    files = [folder / "study.toml", folder / "anneal.py"]
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists, and was left as it is. Name another folder.")
    for file in files:
        write_text(file, shipped("starter", file.name).read_text(encoding="utf-8"))
    return files
