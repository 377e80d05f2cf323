"""User-defined goals: the public `CustomGoal`, and its adapter to `Goal`."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals.goal import Goal, SignalToNoise
from taguchi_app.core.numerics import Floats

_DIRECTIONS = {"smaller": -1, "larger": 1}


@dataclass(frozen=True)
class CustomGoal:
    """A signal-to-noise (S/N) ratio of your own, to give to `tune` or `analyze` as the `goal`.

    Args:
        signal_to_noise: A function that receives one run's readings as a NumPy array, and returns
            their S/N in decibels. Larger is always better. None, NaN or infinity means that the S/N
            is undefined.
        better: Whether "smaller" or "larger" readings are better. This decides the penalty for a
            failed trial, and the direction of the validation and of the analysis of means.
        formula: The S/N as the report should print it. By default, the function's name.
    """

    signal_to_noise: Callable[[Any], float | None]
    _: KW_ONLY
    better: Literal["smaller", "larger"]
    formula: str = ""

    def __post_init__(self) -> None:
        if not callable(self.signal_to_noise):
            raise InputError(
                f"`signal_to_noise` is {self.signal_to_noise!r:.60}. Give a function of a run's "
                "readings."
            )
        if not isinstance(self.better, str) or self.better not in _DIRECTIONS:
            raise InputError(f'`better` is {self.better!r:.60}. Use "smaller" or "larger".')
        if not isinstance(self.formula, str):
            raise InputError(f'`formula` is {self.formula!r:.60}. Give text, like "-log(max y)".')

    def __repr__(self) -> str:
        """Leave out the function's address, because a report prints the call that made it."""
        name = getattr(self.signal_to_noise, "__name__", "...")
        return f"CustomGoal({name}, better={self.better!r}, formula={self.formula!r})"


@dataclass(frozen=True, kw_only=True)
class AdaptedGoal(Goal):
    """Adapts the `CustomGoal` in `given`, which supplies its title, formula and direction."""

    given: CustomGoal

    name = "custom"
    ratio_owner = "a custom"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"{self.given.better} is better, with a custom S/N ratio"

    @property
    def formula(self) -> str:  # type: ignore[override]
        name = getattr(self.given.signal_to_noise, "__name__", "")
        return self.given.formula or f"{name if name.isidentifier() else 'f'}(y)"

    @property
    def direction(self) -> int:  # type: ignore[override]
        return _DIRECTIONS[self.given.better]

    @property
    def needs_whole_runs(self) -> bool:
        return True

    @property
    def name_for_trials(self) -> str:
        return self.given.better

    def _ratio(self, values: Floats, signal: Floats) -> SignalToNoise:
        # An undefined S/N gets a warning of its own, which names the runs.
        with np.errstate(all="ignore"):
            ratio = self.given.signal_to_noise(values)
        if isinstance(ratio, bool) or not isinstance(ratio, Real | None):
            raise InputError(
                f"The goal's function returned {ratio!r:.60}. Return one number for all of a "
                "run's readings, or None if they have no S/N."
            )
        if ratio is None or not math.isfinite(ratio):
            return SignalToNoise(
                None,
                "the goal's function gave no finite number",
                "make that function return one for these readings",
            )
        return SignalToNoise(float(ratio))
