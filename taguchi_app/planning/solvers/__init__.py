"""The solvers of the planning problem. Each is a module here, listed in `_CLASSES`.

A solver's module is imported only when it is used, so that `--help` loads no NumPy.
"""

import json
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.files import shipped
from taguchi_app.planning.solvers.solver import Solver

_CLASSES = (
    "chase:Chase",
    "ga:GeneticAlgorithm",
    "hs:HarmonySearch",
    "vdo:VibrationDamping",
)
SOLVERS = dict(entry.split(":") for entry in _CLASSES)
SEARCHES = tuple(name for name in SOLVERS if name != "chase")


def solver_class(name: str) -> type[Solver]:
    """Import and return the class of the solver with this name."""
    if name not in SOLVERS:
        raise InputError(f"Unknown solver {name!r}. {suggestion(name, SOLVERS)}")
    return pkgutil.resolve_name(f"{__name__}.{name}:{SOLVERS[name]}")


@cache
def default_params(solver: str) -> Mapping[str, Any]:
    """Return the calibrated parameters that ship with a solver, or else its defaults."""
    defaults = solver_class(solver).defaults()
    calibration = shipped("calibrated", f"{solver}.json")
    return json.loads(calibration.read_bytes())["params"] if calibration.exists() else defaults


def check_params(solver: str, params: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Validate `params`, and return them completed with `default_params`."""
    kind = solver_class(solver)
    given = {**default_params(solver), **(params or {})}
    known = kind.defaults()
    for name in given:
        if name not in known:
            raise InputError(f"{solver} has no parameter {name!r}. {_hint(name, known)}")
    return {name: value for name, value in vars(kind(**given)).items() if name in given}


def _hint(name: str, known: Mapping[str, Any]) -> str:
    for solver in SOLVERS:
        if name in solver_class(solver).defaults():
            return f"It belongs to {solver}."
    return suggestion(str(name), known) or "It takes none."
