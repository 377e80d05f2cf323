"""The base class of solvers, and the declarations of their parameters."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

from taguchi_app.core.errors import InputError, suggestion

if TYPE_CHECKING:
    from taguchi_app.planning.decoder.tables import Tables
    from taguchi_app.planning.problem import Problem
    from taguchi_app.planning.solvers.state import SearchState

PAPER = "Mehdizadeh and Atashi-Abkenar (2014)"


@dataclass
class Solver(ABC):
    """A solver: a dataclass whose fields are its parameters, declared with `number` or `one_of`.

    Attributes:
        title: The method's name, as reports print it.
        citation: Where the method comes from.
    """

    title: ClassVar[str]
    citation: ClassVar[str]

    def __post_init__(self) -> None:
        name = type(self).__module__.rpartition(".")[2]
        for param in fields(self):
            label = f"{name}'s {param.name}"
            value = getattr(self, param.name)
            setattr(self, param.name, param.metadata["check"](label, value))

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Return each parameter's default value."""
        return {param.name: param.default for param in fields(cls)}

    @classmethod
    def limits(cls) -> dict[str, tuple[float, float]]:
        """Return the minimum and the maximum of each numeric parameter."""
        numeric = (param for param in fields(cls) if "limits" in param.metadata)
        return {param.name: param.metadata["limits"] for param in numeric}

    @abstractmethod
    def search(self, problem: "Problem", tables: "Tables", state: "SearchState") -> None:
        """Evaluate chromosomes until `state` says to stop. `state` keeps the best one."""


def number(default: float, low: float, high: float, *, whole: bool = False) -> Any:
    """Declare a numeric parameter from `low` to `high`."""

    def check(label: str, value: Any) -> float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not low <= value <= high or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(f"{label} must be {kind} from {low:,} to {high:,}, not {value!r}.")
        return int(value) if whole else float(value)

    return field(default=default, metadata={"check": check, "limits": (low, high)})


def one_of(*choices: str) -> Any:
    """Declare a parameter that takes one of `choices`. The first is the default."""

    def check(label: str, value: Any) -> str:
        if value not in choices:
            raise InputError(f"{label} cannot be {value!r}. {suggestion(str(value), choices)}")
        return value

    return field(default=choices[0], metadata={"check": check})
