"""What the analysis takes in: the runs of an experiment, and the readings of one response."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings

# Sums of larger values would overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Run:
    """A row of the array. Two runs may have the same settings, and remain two runs.

    `settings` holds no inactive factor.
    """

    label: int | str
    settings: Settings


@dataclass(frozen=True, eq=False)
class Readings:
    """One response. `run_index`, `values`, `signal` and `blocks` have an entry for each reading.

    `run_index` points into `runs`. A NaN in `values` is a missing reading. `signal` is for the goal
    `dynamic`. `blocks` labels conditions that the runs share, such as test instances: differences
    between blocks are taken out before the ANOVA of the single readings. `seeds` labels each
    reading's random seed within its block, where runs may have shared them. The best levels must
    meet the `constraints`. The readings may have been taken in their order here, unless the runs
    are known to have been `interleaved`.
    """

    factors: tuple[Factor, ...]
    runs: tuple[Run, ...]
    run_index: NDArray[np.intp]
    values: NDArray[np.float64]
    signal: NDArray[np.float64] | None = None
    blocks: Sequence[Hashable] | None = None
    block_name: str = "block"
    response: str = "response"
    seeds: Sequence[int] | Sequence[str] | None = None
    constraints: tuple[Constraint, ...] = ()
    interleaved: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("run_index", np.intp), ("values", float), ("signal", float)):
            if getattr(self, name) is not None:
                array = np.array(getattr(self, name), dtype=kind)
                array.flags.writeable = False
                object.__setattr__(self, name, array)
        self._check_shape()
        self._check_numbers()

    def _check_shape(self) -> None:
        names = [factor.name for factor in self.factors]
        if not names:
            raise InputError("There is no factor to analyse. Name at least one.")
        for position, name in enumerate(names):
            if name in names[:position]:
                raise InputError(f"Two factors are called {name!r}. Rename one.")
        for column in (self.run_index, self.signal, self.blocks, self.seeds):
            if column is not None and len(column) != len(self.values):
                raise InputError("Give a run, and any signal value or block, for every reading.")
        if ((self.run_index < 0) | (self.run_index >= len(self.runs))).any():
            raise InputError("A reading belongs to none of the runs. Give the settings of its run.")

    def _check_numbers(self) -> None:
        self._refuse(
            np.abs(self.values) > _LARGEST,
            f"a reading that is infinite or beyond ±{_LARGEST:g}. Correct it, or leave it empty.",
        )
        if self.signal is not None:
            self._refuse(
                ~(np.abs(self.signal) <= _LARGEST) & ~np.isnan(self.values),
                "a reading without a usable signal value. Enter it, or remove the reading.",
            )

    def _refuse(self, faulty: NDArray[np.bool_], fault: str) -> None:
        if faulty.any():
            raise InputError(f"Run {self.runs[self.run_index[faulty.argmax()]].label} has {fault}")
