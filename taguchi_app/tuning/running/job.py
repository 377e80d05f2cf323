"""What the runner needs of a target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from taguchi_app.core.trials import UNNAMED, Hint, KillCause, Phase, Trial, TrialStatus

STORE_FILE, STATUS_FILE = "trials.sqlite", "status.json"
WORKER_VARIABLE, FOLDER_VARIABLE = "TAGUCHI_WORKER", "TAGUCHI_TRIAL_DIR"


class TrialError(Exception):
    """A failure that its message explains fully, with no traceback."""

    def __init__(
        self,
        reason: str,
        hint: Hint | None = None,
        killed_by: KillCause | None = None,
    ) -> None:
        super().__init__(reason)
        self.hint = hint
        self.killed_by = killed_by


class SetupError(Exception):
    """The trial could not be set up, through no fault of its settings. The study stops."""


# Runs a trial on an instance, and returns it with its result.
Evaluate = Callable[[Trial, Any], Trial]


class Target(Protocol):
    def load(self) -> Evaluate:
        """Import and check what is needed, once in each worker and outside any trial's time."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any trial of a study."""

    target: Target
    instances: Sequence[Any]
    folder: Path
    timeout: float | None = None
    memory_limit: float | None = None
    built_in: bool = True  # our own code, which is safe to load in parallel and to kill when idle
    external: bool = False  # a trial is a program of its own, and not code run by the worker
    trial_folders: bool = False
    logs: bool = False
    first_trials: int = 1  # the most workers to start in advance
    metric: str = UNNAMED  # the value to tune, where the target reports several


OK = TrialStatus.OK  # TEMPORARY
VALIDATION = Phase.VALIDATION  # TEMPORARY
