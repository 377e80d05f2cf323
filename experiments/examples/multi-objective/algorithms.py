"""Three of pymoo's multi-objective algorithms, each with the same number of evaluations.

A problem has two objectives and ten variables. Its true front follows from a formula, so pymoo
downloads nothing.
"""

from functools import cache
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.indicators.spacing import SpacingIndicator
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

EVALUATIONS = 3600  # a multiple of every population size
VARIABLES = 10
# The objectives are scaled so that the true front spans 0 to 1. This point lies far enough out
# that a run which has not converged still has some hypervolume.
REFERENCE_POINT = np.array([2.0, 2.0])


def nsga2(instance: str, seed: int, **settings: float) -> dict[str, float]:
    return measure(NSGA2(**operators(**settings)), instance, seed)


def spea2(instance: str, seed: int, **settings: float) -> dict[str, float]:
    return measure(SPEA2(**operators(**settings)), instance, seed)


def sms_emoa(instance: str, seed: int) -> dict[str, float]:
    return measure(SMSEMOA(), instance, seed)


def operators(Npop: float, Pc: float, Pm: float, EtaC: float, EtaM: float) -> dict[str, Any]:
    return {
        "pop_size": Npop,
        "crossover": SBX(prob=Pc, eta=EtaC),
        "mutation": PM(prob_var=Pm, eta=EtaM),
    }


def measure(algorithm: Any, instance: str, seed: int) -> dict[str, float]:
    """Run the algorithm, and return the metrics of its final non-dominated solutions."""
    problem, true_front = problem_and_front(instance)
    found = minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed).F
    if len(found) < 2:
        raise ValueError("The front has shrunk to one point, which has no spacing.")
    ideal, nadir = true_front.min(axis=0), true_front.max(axis=0)
    found, true_front = ((points - ideal) / (nadir - ideal) for points in (found, true_front))
    return {
        "IGD": IGD(true_front)(found),
        "HV": HV(ref_point=REFERENCE_POINT)(found),
        "Spacing": SpacingIndicator()(found),
        "NPS": len(found),
    }


@cache
def problem_and_front(name: str) -> tuple[Any, np.ndarray]:
    if name.startswith("ZDT"):
        problem = get_problem(name, n_var=VARIABLES)
        return problem, problem.pareto_front()
    front = np.column_stack(front_shape(name, np.linspace(0, 1, 200)))
    front = front[find_non_dominated(front)]
    if name.startswith("WFG"):
        front *= [2, 4]
    return get_problem(name, n_var=VARIABLES, n_obj=2), front


def front_shape(name: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return both objectives along a problem's front, which pymoo could only sample slowly."""
    angle = x * np.pi / 2
    if name == "WFG1":
        return 1 - np.cos(angle), 1 - x + np.sin(20 * angle) / (10 * np.pi)
    if name == "WFG2":
        return 1 - np.cos(angle), 1 - x * np.cos(10 * angle) ** 2
    if name == "WFG3":
        return x, 1 - x
    return np.sin(angle), np.cos(angle)  # DTLZ2, and WFG4 to WFG9
