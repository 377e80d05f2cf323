"""Running a situation many times, and counting the wrong claims and the right ones."""

import math
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

MOST_WRONG = 0.07
_FOR_POWER = 0.2


class Outcome(NamedTuple):
    """One claim in one simulation. None is for what does not apply."""

    wrong: bool | None = None
    found: bool | None = None
    textbook_wrong: bool | None = None


Claims = dict[str, Outcome]


class Situation(NamedTuple):
    """`simulate` takes a random generator, and whether there is a clear effect.

    Errors are counted with that effect if `real`, and otherwise where nothing is real.
    """

    simulate: Callable[[np.random.Generator, bool], Claims]
    real: bool = False


@dataclass(frozen=True)
class Row:
    """Shares of the simulations."""

    claim: str
    wrong: float | None
    power: float | None
    textbook_wrong: float | None


def measure(name: str, situation: Situation, simulations: int) -> Iterator[Row]:
    """Where nothing is real, further simulations with a clear effect give the power."""
    counted = powered = _outcomes(name, situation.simulate, situation.real, simulations)
    if not situation.real:
        powered = _outcomes(name, situation.simulate, True, math.ceil(simulations * _FOR_POWER))
    for claim, outcomes in counted.items():
        power = _share(powered[claim], "found")
        yield Row(claim, _share(outcomes, "wrong"), power, _share(outcomes, "textbook_wrong"))


def _outcomes(name: str, simulate, real: bool, simulations: int) -> dict[str, list[Outcome]]:
    random, outcomes = np.random.default_rng([zlib.crc32(name.encode()), real]), defaultdict(list)
    with expected_warnings_ignored():
        for _ in range(simulations):
            for claim, outcome in simulate(random, real).items():
                outcomes[claim].append(outcome)
    return outcomes


@contextmanager
def expected_warnings_ignored() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The chosen settings|.* trials failed", RuntimeWarning)
        yield


def outside(value: float, low: float, high: float) -> bool:
    slack = 1e-9 * (1 + abs(value))
    return not low - slack <= value <= high + slack


def _share(outcomes: list[Outcome], field: str) -> float | None:
    known = [value for one in outcomes if (value := getattr(one, field)) is not None]
    return sum(map(bool, known)) / len(known) if known else None
