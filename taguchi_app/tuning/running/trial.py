"""A trial, its outcome, and what the runner needs of a target."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import Any, Protocol

from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import study_key

DESIGN, CONFIRMATION, VALIDATION = "design", "confirmation", "validation"
SUPERSEDED = "superseded"  # the validation of an earlier pick, in a study that was carried on
# Keys of an outcome's details: other metrics, a hint for a failure, and the kept folder and log.
METRICS, CURE, TRIAL_DIR, LOG = "metrics", "cure", "trial_dir", "log"
WARNING = "warning"  # the detail that holds a warning about the value
METRIC = "metric"  # the detail that names the metric used as the response
STORE_FILE, STATUS_FILE = "trials.sqlite", "status.json"
WORKER_VARIABLE, FOLDER_VARIABLE = "TAGUCHI_WORKER", "TAGUCHI_TRIAL_DIR"
# Beyond this, sums of squares overflow. No real response is so large; a diverged one is.
LARGEST_RESPONSE = 1e100


class TrialStatus(StrEnum):
    """How a trial ended. The values are stored, and written to `trials.csv`."""

    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"


OK = TrialStatus.OK
FAILED = TrialStatus.FAILED
TIMEOUT = TrialStatus.TIMEOUT


class KillCause(Enum):
    """What killed a trial's process, where the trial itself may not be at fault."""

    MEMORY_LIMIT = auto()
    SIGKILL = auto()  # from the system when memory runs out, or from a job scheduler
    SIGTERM = auto()

    @classmethod
    def of_signal(cls, name: str | None) -> "KillCause | None":
        return {"SIGKILL": cls.SIGKILL, "SIGTERM": cls.SIGTERM}.get(name or "")


@dataclass(frozen=True, slots=True)
class Trial:
    phase: str
    round: int
    run: int
    settings: Settings
    instance: int  # a position in the job's instances
    replicate: int
    seed: int

    @property
    def key(self) -> str:
        """The trial's key in the store: a digest of everything that determines its result."""
        # A candidate's number depends on the ranking, which more replicates can change.
        run = self.run if self.phase == DESIGN else 0
        parts = [self.phase, self.round, run, self.settings, self.instance, self.seed]
        return _digest([*parts, self.replicate]).hex()


@dataclass(frozen=True)
class ErrorKind:
    """An exception's class and origin, which identify failures with the same cause."""

    name: str
    place: tuple[str, int | None] | None = None  # the file and line that raised it
    is_ordinary: bool = True  # its class indicates a bad value, and not a broken resource


@dataclass(frozen=True, slots=True)
class Outcome:
    status: TrialStatus
    value: float | None = None
    seconds: float = 0.0
    reason: str = ""
    output: str = ""  # the end of what a failed trial printed
    details: Mapping[str, Any] | None = None
    # The fields below are not stored.
    run_warning: str = ""  # a warning about how it was run
    error_kind: ErrorKind | None = field(default=None, compare=False)
    killed_by: KillCause | None = field(default=None, compare=False)

    def detail(self, key: str) -> Any:
        return (self.details or {}).get(key)

    def by_metric(self, metric: str | None) -> "Outcome | None":
        """A stored outcome with `metric` as its response, or None if that was not recorded."""
        stored_as, others = self.detail(METRIC), dict(self.detail(METRICS) or {})
        if metric not in others:
            return self if stored_as in (None, metric) else None
        value = others.pop(metric)
        if stored_as:
            others[stored_as] = self.value
        status, reason = (FAILED, f"gave no finite {metric!r}") if value is None else (OK, "")
        details = {**(self.details or {}), METRIC: metric, METRICS: others}
        return replace(self, status=status, value=value, reason=reason, details=details)

    @property
    def cure(self) -> str:
        """A hint at the study key that might fix the failure, or an empty string."""
        return " ".join(self.cure_parts)

    @property
    def cure_parts(self) -> list[str]:
        """The hint's opening words, and its key and value as the caller would write them."""
        stored = self.detail(CURE)
        if not stored:
            return []
        text, key, value = stored
        return [text, study_key(key, value)]


@dataclass(frozen=True)
class Measured:
    """A response that comes with details to store beside it."""

    value: float
    details: Mapping[str, Any]

    def with_warning(self, text: str) -> "Measured":
        return Measured(self.value, {**self.details, WARNING: text})


class TrialError(Exception):
    """A failure that its message explains fully, with no traceback.

    `cure` is a hint in three parts: its opening words, a study key, and a value for that key.
    """

    def __init__(
        self,
        reason: str,
        cure: tuple[str, str, Any] | None = None,
        killed_by: KillCause | None = None,
    ) -> None:
        super().__init__(reason)
        self.cure = cure
        self.killed_by = killed_by


class SetupError(Exception):
    """The trial could not be set up, through no fault of its settings. The study stops."""


Evaluate = Callable[[Settings, Any, int], Any]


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
    metric: str | None = None  # the name of the response, where the target reports several numbers


def trial_seed(study_seed: int, *place: str | int) -> int:
    """A seed from 1 to 2³¹ − 2 that depends on the trial's place alone, not on when it runs."""
    return 1 + int.from_bytes(_digest([study_seed, *place])[:8]) % (2**31 - 2)


def _digest(parts: list[Any]) -> bytes:
    return hashlib.blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=16).digest()
