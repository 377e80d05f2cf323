"""A trial's own folder and log."""

import os
import re
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from taguchi_app.core.errors import WorkError
from taguchi_app.core.trials import Trial

_NAME = re.compile(r"[a-z]+-[0-9a-f]{12}")


@dataclass(frozen=True)
class TrialFiles:
    """Makes trial folders and log paths under `out`, or temporary folders if it is None."""

    out: Path | None = None
    folders: bool = False
    logs: bool = False

    def around(self, trial: Trial, run: Callable[[Path | None], Trial]) -> Trial:
        """Give `run` a fresh folder, and keep that only if the trial fails."""
        folder = self._new_folder(trial) if self.folders else None
        kept = None
        try:
            ended = run(folder)
            if ended.failed:
                kept = folder
        finally:
            if folder and not kept:
                _remove(folder)
        log = self.log(trial)
        if kept or log:
            return replace(ended, trial_dir=self._relative(kept), log=self._relative(log))
        return ended

    def log(self, trial: Trial) -> Path | None:
        return self.out / "logs" / f"{_name(trial)}.log" if self.logs and self.out else None

    def _new_folder(self, trial: Trial) -> Path:
        try:
            if self.out is None:
                return Path(tempfile.mkdtemp(prefix="taguchi-app-trial-")).resolve()
            folder = self.out / "trials" / _name(trial)
            _remove(folder)  # of an attempt that failed, or was killed
            folder.mkdir(parents=True)
        except OSError as error:
            raise cannot_write(error) from None
        return folder

    def _relative(self, path: Path | None) -> str | None:
        if path is None:
            return None
        return path.relative_to(self.out).as_posix() if self.out else str(path)


def kept_files(out: Path) -> list[Path]:
    """The folders and logs of trials, but not what the user keeps beside them."""
    found = (*out.glob("trials/*"), *out.glob("logs/*.log"))
    return [path for path in found if _NAME.fullmatch(path.stem)]


def _remove(folder: Path) -> None:
    """Remove a folder, even if it has read-only files. Links are not followed."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    with suppress(OSError):
        folder.chmod(stat.S_IRWXU)
        for parent, folders, files in os.walk(folder):
            for path in (Path(parent, name) for name in folders + files):
                # A hard link shares its permissions with a file of the user's.
                if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)


def cannot_write(error: OSError) -> WorkError:
    """The error for a failed write, which stops the study and does not fail the trial."""
    return WorkError(
        f"Cannot write {error.filename or 'a file of the trial'}: {error.strerror or error}. Free "
        "some disk space or check the folder's permissions. Finished trials are kept, and the "
        "study can be resumed."
    )


def _name(trial: Trial) -> str:
    return f"{trial.phase}-{trial.key[:12]}"
