"""Public problems with two objectives, from pymoo and COCO, and how a front on them is scored."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cocoex
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem

# Each name ends in the number of variables. The method was chosen on the development problems.
DEVELOPMENT = ("zdt1-6", "zdt3-4", "dtlz2-6", "kursawe-3", "bbob2-5", "bbob28-3")
HELD_ASIDE = (
    *("zdt2-5", "zdt6-4", "dtlz7-5", "wfg4-6"),
    *("bbob1-8", "bbob11-4", "bbob20-5", "bbob46-3"),
)
NOISE = 0.05  # a standard deviation, as a share of the way from the ideal to the reference point

_CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "taguchi-app-fronts")


@dataclass(frozen=True)
class Problem:
    """Two objectives to minimise, scaled so that the ideal is 0 and the reference point is 1."""

    bounds: dict[str, tuple[float, float]]
    objectives: Callable[[np.ndarray], np.ndarray]
    front: np.ndarray  # the best known, with a row for each point

    def exact(self, settings: dict[str, float]) -> np.ndarray:
        return self.objectives(np.array([settings[name] for name in self.bounds]))

    def missed(self, front: list[dict[str, float]]) -> float:
        """The percentage of the best hypervolume that these settings miss, without noise."""
        reached = _hypervolume(np.array([self.exact(settings) for settings in front]))
        return 100 * (1 - reached / _hypervolume(self.front))


@cache
def load(name: str) -> Problem:
    """The reference point is a tenth beyond the nadir, or random settings' median if worse."""
    family, size = name.split("-")
    source = _coco if family.startswith("bbob") else _pymoo
    evaluate, low, high, front = source(family, int(size))
    random_points = np.random.default_rng(0).uniform(low, high, (1000, len(low)))
    typical = np.median([evaluate(point) for point in random_points], axis=0)
    ideal, nadir = front.min(axis=0), front.max(axis=0)
    scale = np.maximum(1.1 * (nadir - ideal), typical - ideal)
    return Problem(
        {f"x{index}": (float(low[index]), float(high[index])) for index in range(len(low))},
        lambda point: (evaluate(point) - ideal) / scale,
        (front - ideal) / scale,
    )


def _pymoo(family: str, size: int) -> tuple:
    if family == "kursawe":
        # pymoo would download this one's front.
        problem = get_problem(family)
        return problem.evaluate, problem.xl, problem.xu, _long_search(problem, family, size)
    options = {} if family.startswith("zdt") else {"n_obj": 2}
    problem = get_problem(family, n_var=size, **options)
    front = _long_search(problem, family, size) if family == "dtlz7" else problem.pareto_front()
    return problem.evaluate, problem.xl, problem.xu, front


def _coco(family: str, size: int) -> tuple:
    """COCO has only some dimensions, so the variables beyond `size` are held at 0."""
    dimension = min(available for available in (2, 3, 5, 10) if available >= size)
    options = f"function_indices:{family.removeprefix('bbob')} dimensions:{dimension}"
    function = cocoex.Suite("bbob-biobj", "instances:1", options).get_problem(0)

    def evaluate(point: np.ndarray) -> np.ndarray:
        return np.array(function(np.append(point, np.zeros(dimension - size))))

    low, high = np.full(size, -5.0), np.full(size, 5.0)
    objectives = [lambda point, index=index: evaluate(point)[index] for index in range(2)]
    problem = FunctionalProblem(size, objectives, xl=low, xu=high)
    return evaluate, low, high, _long_search(problem, family, size)


def _long_search(problem: object, family: str, size: int) -> np.ndarray:
    """A stand-in for the true front: what NSGA-II finds in 30,000 evaluations."""
    path = _CACHE / f"{family}-{size}.npy"
    if not path.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, minimize(problem, NSGA2(pop_size=200), ("n_eval", 30_000), seed=1).F)
    return np.load(path)


def _hypervolume(points: np.ndarray) -> float:
    return float(HV(ref_point=np.ones(2))(points))
