"""The interface between the runner and a target: the job, and the errors that a target raises."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from taguchi_app.core.trials import UNNAMED, Hint, KillCause, Sources, Trial

# The environment variables that tell a trial its worker's number and its own folder.
WORKER_VARIABLE = "TAGUCHI_WORKER"
FOLDER_VARIABLE = "TAGUCHI_TRIAL_DIR"

# Runs a trial on an instance, and returns the trial with its result.
Evaluate = Callable[[Trial, Any], Trial]


class Target(Protocol):
    """What a study tunes: a function, a command or a built-in solver."""

    def load(self) -> Evaluate:
        """Import and check what trials need. Each worker calls this once, and it is not timed."""


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs to run any trial of a study.

    Attributes:
        target: What to run.
        instances: The values that `Trial.instance` indexes.
        folder: The working directory of the trials.
        timeout: The longest that a trial may take, in seconds.
        memory_limit: The most memory that a trial may use, in MB.
        built_in: Whether the target is this package's code, which is safe to load in parallel
            and to kill when idle.
        external: Whether each trial is a separate program, and not code that the worker runs.
        trial_folders: Whether each trial gets a folder of its own.
        logs: Whether each trial's output is kept in a file.
        first_trials: The size of the first batch, which is the most workers to start in advance.
        metric: The name of the value to tune, if the target reports several.
    """

    target: Target
    instances: Sequence[Any]
    folder: Path
    timeout: float | None = None
    memory_limit: float | None = None
    built_in: bool = True
    external: bool = False
    trial_folders: bool = False
    logs: bool = False
    first_trials: int = 1
    metric: str = UNNAMED


class TrialError(Exception):
    """Fails one trial with a reason that needs no traceback. The study goes on.

    `sources` holds the response that is at fault, if one is.
    """

    def __init__(
        self,
        reason: str,
        hint: Hint | None = None,
        killed_by: KillCause | None = None,
        sources: Sources | None = None,
    ) -> None:
        super().__init__(reason)
        self.hint = hint
        self.killed_by = killed_by
        self.sources = sources or {}


class SetupError(Exception):
    """Stops the study, because a trial could not be set up whatever its settings."""
