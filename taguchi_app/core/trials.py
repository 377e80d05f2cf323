"""A trial: one evaluation of some settings, from when it is planned until it is scored."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import Any, NamedTuple

from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import study_key

UNNAMED = ""  # the name under which a trial holds a result that came as a bare number
# Beyond this, sums of squares overflow. No real response is so large; a diverged one is.
LARGEST_RESPONSE = 1e100


class Phase(StrEnum):
    """What a trial is run for. The values are stored, and written to `trials.csv`."""

    DESIGN = "design"  # the search itself: an array, or adaptive rounds
    CONFIRMATION = "confirmation"
    VALIDATION = "validation"
    SUPERSEDED = "superseded"  # the validation of an earlier choice, in a study that was extended
    COMPARISON = "comparison"


class TrialStatus(StrEnum):
    """Whether a trial has ended, and how. The values are stored, and written to `trials.csv`."""

    PENDING = "pending"
    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"


class KillCause(Enum):
    """What killed a trial's process, where the trial itself may not be at fault."""

    MEMORY_LIMIT = auto()
    SIGKILL = auto()  # from the system when memory runs out, or from a job scheduler
    SIGTERM = auto()

    @classmethod
    def of_signal(cls, name: str | None) -> "KillCause | None":
        return {"SIGKILL": cls.SIGKILL, "SIGTERM": cls.SIGTERM}.get(name or "")


@dataclass(frozen=True)
class ErrorKind:
    """An exception's class and origin, which identify failures with the same cause."""

    name: str
    place: tuple[str, int | None] | None = None  # the file and line that raised it
    is_ordinary: bool = True  # its class indicates a bad value, and not a broken resource


class Hint(NamedTuple):
    """A change to the study that might fix a failure: opening words, a key, and its value."""

    text: str
    key: str
    value: Any

    @property
    def setting(self) -> str:
        """The key and its value, as the caller would write them."""
        return study_key(self.key, self.value)

    def __str__(self) -> str:
        return f"{self.text} {self.setting}"


class SourceKind(StrEnum):
    """Where a response's value comes from. The values are stored."""

    KEY = "key"  # of a function's dict, or of a command's JSON
    REGEX = "regex"
    BARE = "bare"  # the number that a function returned, or a command's last line
    TIME = "time"  # the wall time of the target alone, without preparing it or reading its output
    CALL_TIME = "call-time"  # the same, where that is all that `Trial.seconds` covers
    CPU = "cpu"


class Source(NamedTuple):
    """How a response is obtained. Equal sources give the same quantity, whatever its name."""

    kind: SourceKind
    text: str = ""  # the key or the pattern

    @classmethod
    def from_json(cls, stored: Sequence[str]) -> "Source":
        kind, text = stored
        return cls(SourceKind(kind), text)

    @property
    def is_measured(self) -> bool:
        """Whether the runner measures it, so that the target need not report it."""
        return self.kind in (SourceKind.TIME, SourceKind.CALL_TIME, SourceKind.CPU)


Sources = Mapping[str, Source]  # by the name of the response


def may_be_bare(sources: Sources) -> str | None:
    """Return the response that a bare number stands for: the only one that needs a key."""
    keyed = [name for name, source in sources.items() if source.kind == SourceKind.KEY]
    return keyed[0] if len(keyed) == 1 else None


@dataclass(frozen=True)
class Trial:
    """One evaluation of some settings, on one instance and with one seed.

    A search plans a trial, the runner returns a copy with its result, and the study's scorer
    returns a copy with its `response` and `reading`.

    Attributes:
        settings: The value of each active factor.
        phase: What the trial is run for.
        round: The round of the search, from 1.
        run: The number of these settings within their phase and round, from 1.
        instance: A position in the study's instances, from 0.
        replicate: The number of the seed on that instance, from 1.
        seed: The random seed, or 0 if it is unknown.
        status: Whether the trial has ended, and how.
        values: Each number that the target reported, by name. One that was not finite is None.
        metric: The name of the value that is being tuned.
        sources: How each declared response was obtained. A failed trial has only the response
            that failed it, if one did.
        progress: Pairs of a step and the best value by then, if the target reports them.
        seconds: The wall time.
        details: Anything else that the target reported, which JSON can hold.
        warning: A reason to doubt the value.
        reason: Why it failed, in words that follow "the target".
        output: The end of what a failed trial printed.
        hint: A change that might fix the failure.
        trial_dir: Its folder, if that was kept, relative to the output folder.
        log: Its log file, relative to the output folder.
        changed_inputs: Files that changed under it, with the digests that they should have had.
        run_warning: A warning about how it was run. This and the fields below are not stored.
        error_kind: The exception that failed it.
        killed_by: What killed its process.
        response: The value, or its percentage with `relative_to`. None if the trial failed.
        reading: The response, or the penalty that a failure counts as.
    """

    settings: Settings
    _: KW_ONLY
    phase: Phase = Phase.DESIGN
    round: int = 1
    run: int = 1
    instance: int = 0
    replicate: int = 1
    seed: int = 0

    status: TrialStatus = TrialStatus.PENDING
    values: Mapping[str, float | None] = field(default_factory=dict)
    metric: str = UNNAMED
    sources: Sources = field(default_factory=dict)
    progress: Sequence[Sequence[float]] = ()
    seconds: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    warning: str = ""

    reason: str = ""
    output: str = ""
    hint: Hint | None = None
    trial_dir: str | None = None
    log: str | None = None
    changed_inputs: Mapping[str, str | None] = field(default_factory=dict)

    run_warning: str = ""
    error_kind: ErrorKind | None = field(default=None, compare=False)
    killed_by: KillCause | None = field(default=None, compare=False)

    response: float | None = None
    reading: float = math.nan

    @cached_property
    def key(self) -> str:
        """The trial's key in the store: a digest of everything that determines its result."""
        # A candidate's number depends on the ranking, which more replicates can change.
        run = self.run if self.phase == Phase.DESIGN else 0
        parts = [self.phase, self.round, run, self.settings, self.instance, self.seed]
        return _digest([*parts, self.replicate]).hex()

    @property
    def succeeded(self) -> bool:
        return self.status == TrialStatus.OK

    @property
    def failed(self) -> bool:
        """Whether it ended without a result, which includes a timeout."""
        return self.status in (TrialStatus.FAILED, TrialStatus.TIMEOUT)

    @property
    def value(self) -> float | None:
        """The value that is being tuned, or None unless the trial succeeded."""
        return self.values.get(self.metric)

    @property
    def other_values(self) -> dict[str, float | None]:
        """The named values beside the one that is being tuned."""
        return {
            name: value for name, value in self.values.items() if name not in (self.metric, UNNAMED)
        }

    def with_fields(self, **result: Any) -> "Trial":
        """Return a copy with some fields of the result set, but none that `key` covers.

        Every trial is copied several times on its way to the store. This is several times faster
        than `dataclasses.replace`, and keeps the cached key.
        """
        copy = object.__new__(Trial)
        vars(copy).update(vars(self), **result)
        return copy

    def with_result(
        self,
        value: float,
        other_values: Mapping[str, float | None] | None = None,
        *,
        progress: Sequence[Sequence[float]] = (),
        details: Mapping[str, Any] | None = None,
    ) -> "Trial":
        """Return this trial as one that succeeded, with `value` as its metric."""
        return self.with_fields(
            status=TrialStatus.OK,
            values={**(other_values or {}), self.metric: value},
            progress=progress,
            details=details or {},
        )

    def judged_by(self, metric: str) -> "Trial | None":
        """Return this ended trial with `metric` as its value, or None if that was not recorded.

        A trial that failed without any value has failed by every metric.
        """
        if metric in self.other_values:
            if self.values[metric] is None:
                reason = f"gave no finite {metric!r}"
                return self.with_fields(metric=metric, status=TrialStatus.FAILED, reason=reason)
            return self.with_fields(metric=metric, status=TrialStatus.OK, reason="")
        if self.failed and not self.other_values:
            return self.with_fields(metric=metric, values={})
        # Older stores do not name the metric, so theirs is taken to be the one asked for.
        return self if self.metric in (metric, UNNAMED) else None


def plan_trial(
    study_seed: int,
    phase: Phase,
    run: int,
    settings: Settings,
    cell: tuple[int, int],
    round_number: int = 1,
) -> Trial:
    """Return a pending trial. `cell` holds its instance and its replicate.

    Its seed does not depend on `run`, so the runs of a round use common random numbers.
    """
    instance, replicate = cell
    return Trial(
        settings,
        phase=phase,
        round=round_number,
        run=run,
        instance=instance,
        replicate=replicate,
        seed=trial_seed(study_seed, phase, round_number, instance, replicate),
    )


def trial_seed(study_seed: int, *place: str | int) -> int:
    """Return a seed from 1 to 2³¹ − 2 that depends on a trial's place, and not on when it runs."""
    return 1 + int.from_bytes(_digest([study_seed, *place])[:8]) % (2**31 - 2)


def _digest(parts: list[Any]) -> bytes:
    return hashlib.blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=16).digest()
