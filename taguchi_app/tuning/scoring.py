"""From values to readings: responses relative to a reference, and what a failure counts as."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from taguchi_app.core.trials import LARGEST_RESPONSE, Trial
from taguchi_app.core.wording import some
from taguchi_app.tuning.study import Study

_BEYOND_CHANCE = 0.05


def fails_more(ours: Sequence[Trial], theirs: Sequence[Trial]) -> bool:
    """Whether `ours` failed where `theirs` never did, or else more often than chance explains.

    The second is judged by Fisher's exact test, one-sided.
    """
    our_failures, their_failures = (
        sum(entry.failed for entry in trials) for trials in (ours, theirs)
    )
    if not (our_failures and their_failures):
        return our_failures > 0
    from scipy.stats import hypergeom

    total, failures = len(ours) + len(theirs), our_failures + their_failures
    return bool(hypergeom.sf(our_failures - 1, total, failures, len(ours)) < _BEYOND_CHANCE)


class Scorer:
    """Scores phase after phase. An instance's reference is fixed by the first phase to meet it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._references: dict[int, tuple[float, float]] = {}
        self._seen: dict[int, tuple[float, float]] = {}
        self._seen_anywhere: tuple[float, ...] = ()
        self._zero_references: list[str] = []

    @property
    def cautions(self) -> list[str]:
        if not self._zero_references:
            return []
        return [
            f"The best value found on {some(self._zero_references)} is 0, so the responses there "
            "are percentages of the range of the instance's values."
        ]

    def describe(self, response: str) -> str:
        """What a reading is, given what the target returns."""
        if self._study.relative_to is None:
            return response
        reference = "best value found" if self._study.relative_to == "best" else "known value"
        return f"percent {'above' if self._study.goal.direction < 0 else 'of'} the {reference}"

    def score(self, trials: Sequence[Trial]) -> list[Trial]:
        """Return ended trials with their `response` and `reading`.

        Until some trial has succeeded, a failure may count as NaN.
        """
        values = defaultdict(list)
        for trial in trials:
            if trial.value is not None:
                values[trial.instance].append(trial.value)
        for instance, found in values.items():
            self._learn(instance, min(found), max(found))
        failures: Counter[tuple[int, int]] = Counter()
        scored = []
        for trial in trials:
            if trial.value is None:
                failures[trial.round, trial.run] += 1
                penalty = self._penalty(trial.instance, failures[trial.round, trial.run])
                scored.append(replace(trial, response=None, reading=penalty))
            else:
                response = self._response(trial.instance, trial.value)
                scored.append(replace(trial, response=response, reading=response))
        return scored

    def _learn(self, instance: int, least: float, most: float) -> None:
        if self._study.relative_to is not None and instance not in self._references:
            self._references[instance] = self._reference(instance, least, most)
        ends = [self._response(instance, value) for value in (least, most)]
        ends += self._seen.get(instance, ())
        self._seen[instance] = min(ends), max(ends)
        ends += self._seen_anywhere
        self._seen_anywhere = min(ends), max(ends)

    def _reference(self, instance: int, least: float, most: float) -> tuple[float, float]:
        """The value that counts as no gap, and the amount that counts as 100 percent."""
        name = str(self._study.all_instances[instance].name)
        known = self._study.relative_to
        best = least if self._study.goal.direction < 0 else most
        reference = known[name] if isinstance(known, Mapping) else best
        if reference == 0:
            self._zero_references.append(name)
        return reference, abs(reference) or (most - least) or 1.0

    def _response(self, instance: int, value: float) -> float:
        if self._study.relative_to is None:
            return value
        reference, unit = self._references[instance]
        # A reference of almost 0 would overflow.
        gap = min(max(100 * (value - reference) / unit, -LARGEST_RESPONSE), LARGEST_RESPONSE)
        return gap if self._study.goal.direction < 0 else 100 + gap

    def _penalty(self, instance: int, count: int) -> float:
        least, most = self._seen.get(instance, self._seen_anywhere) or (math.nan, math.nan)
        reading = self._study.goal.failure_reading(least, most, count)
        if (seconds := self._study.failure_penalty) is None:
            return reading
        if self._study.relative_to is None or instance in self._references:
            return max(self._response(instance, seconds), reading)
        # Nothing has worked here, so the best time is no shorter than the timeout.
        timeout = self._study.timeout or seconds
        reference, unit = self._reference(instance, timeout, timeout)
        return max(100 * (seconds - reference) / unit, reading)
