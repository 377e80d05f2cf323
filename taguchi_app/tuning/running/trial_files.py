"""The files that running trials create in the output folder, such as their folders and logs."""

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

STORE_FILE = "trials.sqlite"
STATUS_FILE = "status.json"
_TRIAL_NAME = re.compile(r"[a-z]+-[0-9a-f]{12}")


@dataclass(frozen=True)
class TrialFiles:
    """Provides each trial's own folder and log file.

    Attributes:
        out: The output folder. If it is None, trials get temporary folders and no logs.
        folders: Whether each trial gets a folder.
        logs: Whether each trial gets a log file.
    """

    out: Path | None = None
    folders: bool = False
    logs: bool = False

    def run_in_folder(self, trial: Trial, run: Callable[[Path | None], Trial]) -> Trial:
        """Call `run` with a fresh folder, if trials have one, and keep it only if the trial fails.

        Returns:
            The ended trial, with the paths of its log and of a folder that was kept.
        """
        folder = self._new_folder(trial) if self.folders else None
        kept = None
        try:
            ended = run(folder)
            if ended.failed:
                kept = folder
        finally:
            if folder and not kept:
                _remove(folder)
        log = self.log_path(trial)
        if kept or log:
            return replace(ended, trial_dir=self._relative(kept), log=self._relative(log))
        return ended

    def log_path(self, trial: Trial) -> Path | None:
        if self.logs and self.out:
            return self.out / "logs" / f"{_trial_name(trial)}.log"
        return None

    def _new_folder(self, trial: Trial) -> Path:
        try:
            if self.out is None:
                return Path(tempfile.mkdtemp(prefix="taguchi-app-trial-")).resolve()
            folder = self.out / "trials" / _trial_name(trial)
            _remove(folder)  # an attempt that failed or was killed may have left it
            folder.mkdir(parents=True)
        except OSError as error:
            raise write_error(error) from None
        return folder

    def _relative(self, path: Path | None) -> str | None:
        if path is None:
            return None
        return path.relative_to(self.out).as_posix() if self.out else str(path)


def kept_files(out: Path) -> list[Path]:
    """Return the trials' folders and logs in `out`, without what the user keeps beside them."""
    paths = [*out.glob("trials/*"), *out.glob("logs/*.log")]
    return [path for path in paths if _TRIAL_NAME.fullmatch(path.stem)]


def write_error(error: OSError) -> WorkError:
    """Return the error for a failed write, which stops the study and does not fail the trial."""
    return WorkError(
        f"Cannot write {error.filename or 'a file of the trial'}: {error.strerror or error}. Free "
        "some disk space or check the folder's permissions. Finished trials are kept, and the "
        "study can be resumed."
    )


def _trial_name(trial: Trial) -> str:
    return f"{trial.phase}-{trial.key[:12]}"


def _remove(folder: Path) -> None:
    """Remove a folder, even if it has read-only files. Links are not followed."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    with suppress(OSError):
        folder.chmod(stat.S_IRWXU)
        for parent, folders, files in os.walk(folder):
            for name in folders + files:
                path = Path(parent, name)
                # A hard link shares its permissions with a file of the user's.
                if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
