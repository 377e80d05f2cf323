"""What every goal must say: its signal-to-noise ratio (S/N), its direction and its words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from taguchi_app.core.errors import InputError
from taguchi_app.core.numerics import Floats, mean_and_std
from taguchi_app.core.wording import level

MEASURE_FINER = "measure more finely, or under more varied conditions"
REPEAT = "take at least two readings in every run"

AVERAGE: Final = "average"
INTERCEPT: Final = "intercept"
# What a dynamic line passes through: a point, a run's average reading at one signal value, or
# nothing, so that it has an intercept of its own.
Reference = tuple[float, float | Literal["average"]] | Literal["intercept"]


@dataclass(frozen=True)
class SignalToNoise:
    """An S/N in decibels; or else None, with a `reason` and a `cure` that fit into a sentence."""

    value: float | None
    reason: str = ""
    cure: str = ""


@dataclass(frozen=True)
class Goal(ABC):
    """`target` is the value to aim at, and `reference` what a dynamic line passes through."""

    target: float | None = None
    reference: Reference | None = None

    name: ClassVar[str]
    title: ClassVar[str]
    formula: ClassVar[str]
    direction: ClassVar[int]
    """-1 where lower readings are better, 1 where higher ones are, and otherwise 0."""
    of_variation: ClassVar[bool] = False
    """Whether only a run's scatter counts, so that no reading is good or bad by itself."""
    takes_target: ClassVar[bool] = False
    needs_target: ClassVar[bool] = False
    needs_signal: ClassVar[bool] = False
    has_readings: ClassVar[bool] = True
    """False where the values are S/N ratios already, so that their means say nothing more."""
    measure: ClassVar[str | None] = None
    """What `measured` returns, unless that is the readings themselves."""
    fallback: ClassVar[str] = "mean"
    """What the mean of `losses` is called. It ranks settings that have no S/N."""
    ratio_owner: ClassVar[str] = "Taguchi's"
    """Words to put before "S/N ratio"."""

    @property
    def phrase(self) -> str:
        target = "" if self.target is None else f", with a target of {level(self.target)}"
        return self.title + target

    @property
    def symbols(self) -> str:
        """A clause to follow `formula`, where that does not explain itself."""
        return ""

    @property
    def has_two_steps(self) -> bool:
        """Whether the variation is reduced first, and the mean then moved to a target."""
        return self.of_variation and self.takes_target

    @property
    def needs_whole_runs(self) -> bool:
        """Whether settings must be ranked by their S/N, and not by the mean of their `losses`."""
        return self.of_variation

    @property
    def name_for_trials(self) -> str:
        """The built-in goal that judges single trials as this one does, for the trial store."""
        return self.name

    def signal_to_noise(self, values: ArrayLike, signal: ArrayLike | None = None) -> SignalToNoise:
        """The S/N of one run's readings, by `formula`. A NaN is a missing reading."""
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
        """The S/N of finite readings. `signal` means something only if the goal needs one."""

    def slope_and_scatter(
        self, values: Floats, signal: Floats | None
    ) -> tuple[float | None, float | None]:
        """A run's slope, if the goal fits a line, and its standard deviation."""
        return None, mean_and_std(values)[1]

    def measured(self, values: Floats) -> Floats:
        """A figure for each of one setting's readings, whose mean says how good the setting is."""
        return values

    def losses(self, values: ArrayLike) -> Floats:
        """A figure for each reading, like `measured`, on a scale where smaller is better."""
        measured = self.measured(np.asarray(values, dtype=float))
        return -measured if self.direction > 0 else measured

    @property
    def failure_rule(self) -> str:
        """`failure_reading`, in words that follow "counts as"."""
        if self.direction < 0:
            return "the largest response seen on its instance, plus the range of those responses"
        if self.direction > 0:
            return (
                "the smallest response seen on its instance, less the range of those responses "
                "but at least half of it if that is positive"
            )
        return "a reading outside those seen on its instance, by their range, on alternate sides"

    def failure_reading(self, least: float, most: float, count: int) -> float:
        """What a run's `count`th failure counts as, beside responses from `least` to `most`."""
        spread = (most - least) or abs(most) or 1.0
        if self.direction < 0 or (self.direction == 0 and count % 2 == 0):
            return most + spread
        # A reading of zero or less would leave the larger-is-better S/N undefined.
        return max(least - spread, least / 2) if least > 0 else least - spread
