"""What every solver must say: its parameters with their ranges, its source, and how it searches."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

from taguchi_app.core.errors import InputError, suggestion

if TYPE_CHECKING:
    from taguchi_app.planning.decoder.tables import Tables
    from taguchi_app.planning.problem import Problem
    from taguchi_app.planning.solvers.state import Ledger

PAPER = "Mehdizadeh and Atashi-Abkenar (2014)"


@dataclass
class Solver(ABC):
    """A dataclass of parameters, each declared with `number` or `one_of`."""

    title: ClassVar[str]
    citation: ClassVar[str]

    def __post_init__(self) -> None:
        name = type(self).__module__.rpartition(".")[2]
        for each in fields(self):
            label, value = f"{name}'s {each.name}", getattr(self, each.name)
            setattr(self, each.name, each.metadata["check"](label, value))

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {each.name: each.default for each in fields(cls)}

    @classmethod
    def limits(cls) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each numeric parameter."""
        numeric = (each for each in fields(cls) if "limits" in each.metadata)
        return {each.name: each.metadata["limits"] for each in numeric}

    @abstractmethod
    def search(self, problem: "Problem", tables: "Tables", ledger: "Ledger") -> None:
        """Evaluate chromosomes until the ledger says to stop. It keeps the best."""


def number(default: float, low: float, high: float, *, whole: bool = False) -> Any:
    def check(label: str, value: Any) -> float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not low <= value <= high or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(f"{label} must be {kind} from {low:,} to {high:,}, not {value!r}.")
        return int(value) if whole else float(value)

    return field(default=default, metadata={"check": check, "limits": (low, high)})


def one_of(*choices: str) -> Any:
    """The first is the default."""

    def check(label: str, value: Any) -> str:
        if value not in choices:
            raise InputError(f"{label} cannot be {value!r}. {suggestion(str(value), choices)}")
        return value

    return field(default=choices[0], metadata={"check": check})
