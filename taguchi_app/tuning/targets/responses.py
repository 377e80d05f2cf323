"""Gives a trial its declared responses: those that a function returns, and the measured times."""

import difflib
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from taguchi_app.core.trials import Source, SourceKind, Sources, Trial, TrialStatus, may_be_bare
from taguchi_app.core.wording import quoted
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.running.worker import as_finite_number
from taguchi_app.tuning.targets.output import numbers_in

_ABSENT = object()


class Stopwatch:
    """Measures one call or command, for the responses that are times.

    Args:
        sources: How each declared response is obtained.
        counts_own_cpu: Whether this process does the work, and not only its descendants.

    Attributes:
        seconds: The wall time from `start` to `stop`.
    """

    def __init__(self, sources: Sources, counts_own_cpu: bool) -> None:
        self._sources = {name: source for name, source in sources.items() if source.is_measured}
        self._needs_cpu = Source(SourceKind.CPU) in sources.values()
        self._counts_own_cpu = counts_own_cpu
        self._started = self._own_cpu = self._descendants_cpu = 0.0
        self.seconds = 0.0

    def start(self) -> None:
        if self._needs_cpu:
            self._descendants_cpu = platform.descendants_cpu_seconds()
        self._own_cpu = time.process_time()
        self._started = time.perf_counter()

    def stop(self) -> None:
        self.seconds = time.perf_counter() - self._started
        self._own_cpu = time.process_time() - self._own_cpu

    def with_times(self, trial: Trial) -> Trial:
        """Return the trial with its measured responses. Call it once, after `stop`."""
        if not self._sources:
            return trial
        cpu = self._own_cpu if self._counts_own_cpu else 0.0
        if self._needs_cpu:
            cpu += max(platform.descendants_cpu_seconds() - self._descendants_cpu, 0.0)
        times = {
            name: round(cpu, 9) if source.kind == SourceKind.CPU else self.seconds
            for name, source in self._sources.items()
        }
        return with_responses(trial, times, self._sources)


def with_responses(trial: Trial, values: Mapping[str, float | None], sources: Sources) -> Trial:
    """Return the trial as one that succeeded, with these values added to any that it has."""
    return trial.with_fields(
        status=TrialStatus.OK,
        values={**trial.values, **values},
        sources={**trial.sources, **sources},
    )


def with_returned(trial: Trial, result: Any, sources: Sources) -> Trial:
    """Return the trial with the responses in a function's result, or raise TrialError."""
    keyed = {name: source for name, source in sources.items() if not source.is_measured}
    if isinstance(result, Mapping):
        values = numbers_beside(result, keyed)
        for name, source in keyed.items():
            value = _entry(result, name)
            if value is _ABSENT:
                reason = f"returned a dict with no {name!r}{found_instead(name, result, keyed)}"
                raise TrialError(reason, sources={name: source})
            values[name] = finite_response(name, source, value)
        return with_responses(trial, values, keyed)
    if not keyed:
        return trial
    if only := may_be_bare(keyed):
        value = finite_response(only, keyed[only], result)
        return with_responses(trial, {only: value}, {only: Source(SourceKind.BARE)})
    raise TrialError(f"returned {result!r:.60}, not a dict with {quoted(keyed)}", sources=keyed)


def finite_response(name: str, source: Source, value: Any) -> float:
    """Return a response's value as a float, or raise a TrialError that names the response."""
    try:
        return as_finite_number(value)
    except TrialError as error:
        raise blamed(name, source, error) from None


def blamed(name: str, source: Source, error: TrialError) -> TrialError:
    """Return the error, with the name of the response that could not be read."""
    return TrialError(f"has no value for {name!r}: it {error}", error.hint, sources={name: source})


def numbers_beside(document: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, float | None]:
    """Return the numbers at the top of a dict and beside each dotted key, by their own keys."""
    numbers = numbers_in(document)
    for key in keys:
        path = key.rpartition(".")[0]
        parent = _entry(document, path) if path else None
        if isinstance(parent, Mapping):
            numbers |= {f"{path}.{name}": value for name, value in numbers_in(parent).items()}
    return numbers


def found_instead(name: str, document: Mapping[Any, Any], declared: Collection[str]) -> str:
    """Say which numbers a dict has in place of a response, as the end of a sentence."""
    keys = list(numbers_beside(document, [f"{key}." for key in document]))
    spare = [key for key in keys if key not in declared]
    guess = likely_meant(name, spare)
    hint = f" (did you mean {guess!r}?)" if guess else ""
    return f"{hint}, only {quoted(keys)}" if keys else ", and no number at all"


def likely_meant(name: str, choices: Collection[str]) -> str | None:
    """Return the choice that `name` probably misspells, going by its last word too."""
    spellings = {
        choice.replace(".", " ").rpartition(" ")[2].casefold(): choice for choice in choices
    }
    spellings |= {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), spellings, n=1)
    return spellings[close[0]] if close else None


def _entry(document: Mapping[Any, Any], key: str) -> Any:
    """Return the value of a key, which may be a dotted path through nested dicts."""
    if key in document:
        return document[key]
    first, _, rest = key.partition(".")
    inner = document.get(first)
    return _entry(inner, rest) if isinstance(inner, Mapping) else _ABSENT
