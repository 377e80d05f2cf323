"""Scoring trials: responses relative to a reference value, and the penalty for a failure."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from taguchi_app.core.trials import LARGEST_RESPONSE, Trial
from taguchi_app.core.wording import some
from taguchi_app.tuning.study import Study

_SIGNIFICANCE = 0.05


class _Reference(NamedTuple):
    """The scale of an instance's relative responses."""

    value: float  # counts as a gap of 0 percent
    unit: float  # the difference that counts as 100 percent


class Scorer:
    """Turns the values that a target reports into the readings that are analysed.

    With `relative_to`, a response is a percentage of its instance's reference value. The first
    batch of trials to succeed on an instance fixes that reference, so that responses from
    different phases can be compared.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._references: dict[int, _Reference] = {}
        # The smallest and the largest response so far, from which the penalty is derived.
        self._range_by_instance: dict[int, tuple[float, float]] = {}
        self._overall_range: tuple[float, float] | None = None
        self._instances_with_zero_reference: list[str] = []

    @property
    def warnings(self) -> list[str]:
        if not self._instances_with_zero_reference:
            return []
        return [
            f"The best value found on {some(self._instances_with_zero_reference)} is 0, so the "
            "responses there are percentages of the range of the instance's values."
        ]

    def describe(self, response: str) -> str:
        """Return the name of a reading, given the name of the target's own result."""
        if self._study.relative_to is None:
            return response
        relation = "above" if self._study.goal.direction < 0 else "of"
        reference = "best value found" if self._study.relative_to == "best" else "known value"
        return f"percent {relation} the {reference}"

    def score(self, trials: Sequence[Trial]) -> list[Trial]:
        """Return these ended trials with their `response` and `reading`.

        Until some trial has succeeded, the reading of a failure may be NaN.
        """
        values_by_instance = defaultdict(list)
        for trial in trials:
            if trial.value is not None:
                values_by_instance[trial.instance].append(trial.value)
        for instance, values in values_by_instance.items():
            self._update_scales(instance, min(values), max(values))

        failures_by_run: Counter[tuple[int, int]] = Counter()
        scored = []
        for trial in trials:
            if trial.value is None:
                failures_by_run[trial.round, trial.run] += 1
                penalty = self._penalty(trial.instance, failures_by_run[trial.round, trial.run])
                scored.append(trial.with_fields(response=None, reading=penalty))
            else:
                response = self._response(trial.instance, trial.value)
                scored.append(trial.with_fields(response=response, reading=response))
        return scored

    def _update_scales(self, instance: int, smallest: float, largest: float) -> None:
        """Fix the instance's reference if it has none, and widen the ranges of responses."""
        if self._study.relative_to is not None and instance not in self._references:
            self._references[instance] = self._reference(instance, smallest, largest)
        responses = [self._response(instance, smallest), self._response(instance, largest)]
        responses += self._range_by_instance.get(instance, ())
        self._range_by_instance[instance] = min(responses), max(responses)
        if self._overall_range is not None:
            responses += self._overall_range
        self._overall_range = min(responses), max(responses)

    def _reference(self, instance: int, smallest: float, largest: float) -> _Reference:
        name = str(self._study.all_instances[instance].name)
        if isinstance(self._study.relative_to, Mapping):
            value = self._study.relative_to[name]
        else:
            value = smallest if self._study.goal.direction < 0 else largest
        if value != 0:
            return _Reference(value, abs(value))
        # There is no percentage of zero, so the range of the values serves as the unit.
        self._instances_with_zero_reference.append(name)
        return _Reference(value, largest - smallest if largest > smallest else 1.0)

    def _response(self, instance: int, value: float) -> float:
        if self._study.relative_to is None:
            return value
        reference = self._references[instance]
        gap = 100 * (value - reference.value) / reference.unit
        # A reference close to zero would make later sums of squares overflow.
        gap = min(max(gap, -LARGEST_RESPONSE), LARGEST_RESPONSE)
        return gap if self._study.goal.direction < 0 else 100 + gap

    def _penalty(self, instance: int, failure_number: int) -> float:
        """Return the reading of a run's first, second or later failure."""
        response_range = self._range_by_instance.get(instance, self._overall_range)
        if response_range is None:
            response_range = math.nan, math.nan
        reading = self._study.goal.failure_reading(*response_range, failure_number)
        seconds, timeout = self._study.failure_penalty, self._study.timeout
        if seconds is None or timeout is None:
            return reading
        if self._study.relative_to is None or instance in self._references:
            return max(self._response(instance, seconds), reading)
        # No trial has succeeded on this instance, so its best time is at least the timeout.
        reference = self._reference(instance, timeout, timeout)
        return max(100 * (seconds - reference.value) / reference.unit, reading)


def fails_more(trials: Sequence[Trial], rival_trials: Sequence[Trial]) -> bool:
    """Whether `trials` failed although `rival_trials` never did, or significantly more often.

    Significance is judged by Fisher's exact test, one-sided, at the 5% level.
    """
    failures = sum(trial.failed for trial in trials)
    rival_failures = sum(trial.failed for trial in rival_trials)
    if failures == 0 or rival_failures == 0:
        return failures > 0
    from scipy.stats import hypergeom  # slow to import, and seldom needed

    total = len(trials) + len(rival_trials)
    p_value = hypergeom.sf(failures - 1, total, failures + rival_failures, len(trials))
    return bool(p_value < _SIGNIFICANCE)
