"""The base class of goals, which define a signal-to-noise (S/N) ratio and a direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.core.errors import InputError
from taguchi_app.core.numerics import Floats, mean_and_std
from taguchi_app.core.wording import level

AVERAGE: Final = "average"
INTERCEPT: Final = "intercept"
# What the line of a dynamic response passes through: a (signal, response) point, or a run's average
# reading at one signal value. "intercept" means no fixed point.
Reference = tuple[float, float | Literal["average"]] | Literal["intercept"]


@dataclass(frozen=True)
class SignalToNoise:
    """The S/N of one run, or why it is undefined.

    Attributes:
        value: The S/N in decibels, or None if it is undefined.
        reason: Why it is undefined, as a clause that fits into a sentence.
        hint: What the user can do about that, likewise as a clause.
    """

    value: float | None
    reason: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Goal(ABC):
    """What makes a response good, and the S/N ratio that measures it.

    A subclass sets the class attributes and implements `_ratio`.

    Attributes:
        target: The value to aim at.
        reference: What the line of a dynamic response passes through.
        name: What users call the goal in a study or an option.
        title: The goal in words, such as "smaller is better".
        formula: The S/N ratio as reports print it.
        direction: -1 if lower readings are better, 1 if higher ones are, and otherwise 0.
        judges_variation: Whether only a run's variation counts, so that no single reading is good
            or bad.
        takes_target: Whether a target may be given.
        needs_target: Whether a target must be given.
        needs_signal: Whether every reading needs a signal value.
        has_readings: False if the values are already S/N ratios, so that their means add nothing.
        measure: The name of what `measured` returns, or None if that is the readings themselves.
        fallback: The name of the mean of `losses`, which ranks settings that have no S/N.
        ratio_owner: The words that go before "S/N ratio" in a report.
    """

    target: float | None = None
    reference: Reference | None = None

    name: ClassVar[str]
    title: ClassVar[str]
    formula: ClassVar[str]
    direction: ClassVar[int]
    judges_variation: ClassVar[bool] = False
    takes_target: ClassVar[bool] = False
    needs_target: ClassVar[bool] = False
    needs_signal: ClassVar[bool] = False
    has_readings: ClassVar[bool] = True
    measure: ClassVar[str | None] = None
    fallback: ClassVar[str] = "mean"
    ratio_owner: ClassVar[str] = "Taguchi's"

    @property
    def phrase(self) -> str:
        """The title, followed by the target if there is one."""
        target = "" if self.target is None else f", with a target of {level(self.target)}"
        return self.title + target

    @property
    def symbols(self) -> str:
        """A clause that follows `formula` and explains its symbols, if they need it."""
        return ""

    @property
    def has_two_steps(self) -> bool:
        """Whether the variation is reduced first, and the mean then moved to a target."""
        return self.judges_variation and self.takes_target

    @property
    def needs_whole_runs(self) -> bool:
        """Whether settings must be ranked by their S/N, and not by the mean of their `losses`."""
        return self.judges_variation

    @property
    def name_for_trials(self) -> str:
        """The built-in goal that ranks single trials the same way, for the trial store."""
        return self.name

    def signal_to_noise(self, values: ArrayLike, signal: ArrayLike | None = None) -> SignalToNoise:
        """Compute the S/N of one run's readings. NaN marks a missing reading."""
        readings = np.asarray(values, dtype=float).ravel()
        present = ~np.isnan(readings)
        if not present.any():
            return SignalToNoise(None, "it has no readings", "enter them")
        if np.isinf(readings).any():
            return SignalToNoise(None, "a reading is infinite", "correct it, or leave it empty")
        signals = np.asarray(() if signal is None else signal, dtype=float).ravel()
        if self.needs_signal and signals.size != present.size:
            raise InputError(f"The goal {self.name!r} needs a signal value for every reading.")
        return self._ratio(readings[present], signals[present] if self.needs_signal else signals)

    @abstractmethod
    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        """Compute the S/N of finite readings. `signal` is only valid if `needs_signal`."""

    def slope_and_scatter(
        self, values: Floats, signal: Floats | None
    ) -> tuple[float | None, float | None]:
        """Return a run's slope, if the goal fits a line, and its standard deviation."""
        return None, mean_and_std(values)[1]

    def measured(self, values: Floats) -> Floats:
        """Transform one setting's readings into values whose mean measures its quality."""
        return values

    def losses(self, values: ArrayLike) -> Floats:
        """Transform readings like `measured`, onto a scale where smaller is better."""
        measured = self.measured(np.asarray(values, dtype=float))
        return -measured if self.direction > 0 else measured

    @property
    def failure_rule(self) -> str:
        """A description of `failure_reading`, to follow the words "counts as"."""
        if self.direction < 0:
            return "the largest response seen on its instance, plus the range of those responses"
        if self.direction > 0:
            return (
                "the smallest response seen on its instance, less the range of those responses "
                "but at least half of it if that is positive"
            )
        return "a reading outside those seen on its instance, by their range, on alternate sides"

    def failure_reading(self, lowest: float, highest: float, count: int) -> float:
        """Return the penalty reading that stands in for a failed trial.

        Args:
            lowest: The smallest response seen on the trial's instance.
            highest: The largest response seen on it.
            count: The index of this failure within its run. If the goal has no direction, the
                penalties alternate between the two sides.
        """
        spread = (highest - lowest) or abs(highest) or 1.0
        if self.direction < 0 or (self.direction == 0 and count % 2 == 0):
            return highest + spread
        # A reading of zero or less would leave the larger-is-better S/N undefined.
        return max(lowest - spread, lowest / 2) if lowest > 0 else lowest - spread
