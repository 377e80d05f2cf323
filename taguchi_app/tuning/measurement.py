"""What the chosen settings measured, and in which trials."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Phase, Trial


@dataclass(frozen=True)
class Measurement:
    """The mean response of those of a phase's `trials` that worked, or None if all `failed`.

    `optimistic` is true where these trials helped to pick the settings.
    """

    value: float | None
    phase: str
    trials: int
    failed: int
    optimistic: bool


def measure_choice(log: Sequence[Trial], chosen: Settings) -> Measurement | None:
    """From the last phase that tried the settings, which owes the least to picking them."""
    for phase in (Phase.VALIDATION, Phase.CONFIRMATION, Phase.DESIGN):
        own = [e.response for e in log if e.phase == phase and e.settings == chosen]
        if own:
            worked = [response for response in own if response is not None]
            value = statistics.fmean(worked) if worked else None
            return Measurement(
                value, str(phase), len(own), len(own) - len(worked), phase != Phase.VALIDATION
            )
    return None
