"""Finds a study's declared responses in stored trials, which may have run under other ones.

A value is recognised by its source and not by its name. So a renamed response is found, and a
number that a program printed as "seconds" is never taken for a time that the runner measures.
"""

from functools import cached_property
from typing import NamedTuple

from taguchi_app.core.trials import UNNAMED, Source, SourceKind, Trial, TrialStatus, may_be_bare
from taguchi_app.core.wording import quoted
from taguchi_app.tuning.resume.identity import Identity
from taguchi_app.tuning.running.store import TrialStore

# The note that says how the trials from before any declared responses got their one result.
_UNNAMED_SOURCE = "unnamed_source"


class Gaps(NamedTuple):
    """The new responses that some stored trials did not record.

    Attributes:
        names: The responses.
        is_total: Whether every trial that succeeded lacks one.
        trials: The number of trials that lack one.
        recorded: The names of the values that those trials do have.
    """

    names: list[str]
    is_total: bool
    trials: int
    recorded: list[str]

    def describe(self) -> str:
        """Return the end of a sentence about the trials, and what they have instead."""
        who = "they" if self.is_total else f"{self.trials:,} of them"
        instead = f" They have {quoted(self.recorded)}." if self.recorded else ""
        return f"{who} did not record {quoted(self.names)} as the study now asks.{instead}"


class RecordedResponses:
    """Reads the trials of `store` by the responses that `identity` declares."""

    def __init__(self, store: TrialStore, identity: Identity) -> None:
        self._store = store
        self._sources = identity.responses
        self._may_be_bare = may_be_bare(self._sources)
        stored = store.identity or {}
        self._stored_sources = stored.get("responses", {})
        if self._stored_sources:
            note = store.get_note(_UNNAMED_SOURCE)
            self._unnamed_source = Source.from_json(note) if note else None
        else:
            self._unnamed_source = identity.earlier_targets.get(stored.get("target", ""))

    @property
    def new_responses(self) -> list[str]:
        """The responses that the stored study did not have, or obtained in another way."""
        return [
            name
            for name, source in self._sources.items()
            if list(source) != self._stored_sources.get(name)
        ]

    def remember_unnamed_source(self) -> None:
        """Keep what only the stored identity tells of its trials, before that is replaced."""
        if self._sources and not self._stored_sources and self._store.count():
            self._store.set_note(_UNNAMED_SOURCE, self._unnamed_source)

    def changed_patterns(self) -> list[str]:
        """Return a phrase for each response that some trials read with another `regex`."""
        return [
            f"the `regex` of {name!r}"
            for name in self.new_responses
            if any(self._has_other_pattern(trial, name) for trial in self._succeeded)
        ]

    def gaps(self) -> Gaps:
        names: dict[str, None] = {}
        recorded: dict[str, None] = {}
        lacking = 0
        new_responses = self.new_responses
        for trial in self._succeeded:
            found = self._values(trial)
            if absent := [name for name in new_responses if name not in found]:
                lacking += 1
                names |= dict.fromkeys(absent)
                recorded |= dict.fromkeys(filter(None, trial.values))
        return Gaps(list(names), lacking == len(self._succeeded), lacking, list(recorded))

    def as_declared(self, trial: Trial, metric: str) -> Trial | None:
        """Return a stored trial with the declared responses, or None if it has to run again."""
        if trial.failed:
            # It may have failed only for a response that is no longer wanted.
            if any(source not in self._sources.values() for source in trial.sources.values()):
                return None
            return trial.with_fields(metric=metric, values={})
        values = self._values(trial)
        if len(values) < len(self._sources):
            return None
        if not_finite := [name for name, value in values.items() if value is None]:
            reason = f"gave no finite {quoted(not_finite)}"
            return trial.with_fields(
                metric=metric, values={}, status=TrialStatus.FAILED, reason=reason
            )
        named = {name: value for name, value in trial.values.items() if name != UNNAMED}
        return trial.with_fields(metric=metric, values=named | values)

    @cached_property
    def _succeeded(self) -> list[Trial]:
        """The stored trials that succeeded. They are read only if some response is new."""
        trials = self._store.trials() if self.new_responses else []
        return [trial for trial in trials if trial.succeeded]

    def _values(self, trial: Trial) -> dict[str, float | None]:
        """Return those of the declared responses that a trial recorded."""
        recorded = self._by_source(trial)
        values = {}
        for name, source in self._sources.items():
            if source in recorded:
                values[name] = recorded[source]
            elif name == self._may_be_bare and Source(SourceKind.BARE) in recorded:
                values[name] = recorded[Source(SourceKind.BARE)]
            elif self._has_other_pattern(trial, name):  # a change, which `reuse` may accept
                values[name] = trial.values[name]
        return values

    def _has_other_pattern(self, trial: Trial, name: str) -> bool:
        old, new = trial.sources.get(name), self._sources[name]
        if old is None or new in trial.sources.values():
            return False
        return old.kind == new.kind == SourceKind.REGEX

    def _by_source(self, trial: Trial) -> dict[Source, float | None]:
        recorded: dict[Source, float | None] = {Source(SourceKind.CALL_TIME): trial.seconds}
        metric = trial.metric
        if metric == UNNAMED and self._unnamed_source:
            recorded[self._unnamed_source] = trial.value
            if self._unnamed_source.kind == SourceKind.KEY:  # older stores do not name it
                metric = self._unnamed_source.text
        # A study of one response stored the numbers beside "best.cost" without their "best.".
        path = "" if trial.sources else metric.rpartition(".")[0]
        for name, value in trial.values.items():
            if name != UNNAMED:
                key = f"{path}.{name}" if path and "." not in name else name
                recorded[trial.sources.get(name, Source(SourceKind.KEY, key))] = value
        return recorded
