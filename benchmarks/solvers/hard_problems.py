"""Problems outside the paper's ranges, as users bring them. The property tests draw these too."""

from collections.abc import Callable, Iterable

import numpy as np

from taguchi_app.planning.exact import is_infeasible
from taguchi_app.planning.generator import draw_problem
from taguchi_app.planning.problem import Problem, parse_problem

_STAGES = ("components", "products")


def _scale(section, key, factor):
    section[key] = (np.array(section[key]) * factor).tolist()


def _scatter(rng, section, key, low, high):
    _scale(section, key, rng.uniform(low, high, np.shape(section[key])))


def _labour_binds(rng, document):
    for stage in _STAGES:
        _scatter(rng, document[stage], "labour_per_unit", 40, 140)


def _dear_setups(rng, document):
    for stage in _STAGES:
        _scale(document[stage], "setup_cost", 10 ** rng.uniform(3.5, 5))
        _scatter(rng, document[stage], "setup_time", 0, 10_000)


def _other_lead_time(rng, document):
    document["lead_time"] = int(rng.choice([0, 2, 3, 50]))


def _uneven_materials(rng, document):
    shape = np.shape(document["bill_of_materials"])
    document["bill_of_materials"] = rng.choice([0, 0, 0.5, 1, 1, 3], shape).tolist()
    for stage in _STAGES:
        _scatter(rng, document[stage], "machine_time", 0.3, 1.7)


def _limited_components(rng, document):
    shape = np.shape(document["components"]["regular_cost"])
    document["components"]["subcontract_limit"] = (rng.uniform(-1e4, 4e4, shape).clip(0)).tolist()


def _opening_stocks(rng, document):
    for stage in _STAGES:
        count = len(document[stage]["initial_inventory"])
        for key, most in (("initial_inventory", 40_000), ("initial_backorder", 15_000)):
            document[stage][key] = rng.uniform(-most, most, count).clip(0).tolist()


def _large_component_stocks(rng, document):
    """Stock enough for one to six periods, with more of one component than of another."""
    need = np.mean(document["demand"], axis=1) @ np.array(document["bill_of_materials"])
    document["components"]["initial_inventory"] = (need * rng.uniform(1, 6, len(need))).tolist()


def _seasonal_demand(rng, document):
    phase = np.arange(len(document["demand"][0])) * 2 * np.pi / rng.uniform(4, 12)
    _scale(document, "demand", 1 + 0.7 * np.sin(phase + rng.uniform(0, 2 * np.pi)))


def _swinging_prices(rng, document):
    for stage in _STAGES:
        for key in ("regular_cost", "overtime_cost", "subcontract_cost"):
            _scatter(rng, document[stage], key, 0.4, 2)


def _cheap_holding(rng, document):
    for stage in _STAGES:
        _scale(document[stage], "holding_cost", rng.uniform(0.02, 0.3))
        _scale(document[stage], "backorder_cost", rng.uniform(0.05, 0.5))


def _long_maintenance(rng, document):
    document["failure_loss"] = float(rng.choice([0, 0.1, 0.4, 1]))
    for stage in _STAGES:
        _scatter(rng, document[stage], "maintenance_time", 0, 7)
        _scatter(rng, document[stage], "maintenance_cost", 0, 8)


def _zero_entries(rng, document):
    _scale(document, "demand", rng.random(np.shape(document["demand"])) > 0.25)
    for section in (*_STAGES, "returns"):
        for key, values in document[section].items():
            if values is not None:
                _scale(document[section], key, rng.random(np.shape(values)) > 0.15)


TWISTS: dict[str, Callable[[np.random.Generator, dict], None]] = {
    "labour binds": _labour_binds,
    "dear setups": _dear_setups,
    "other lead time": _other_lead_time,
    "uneven materials": _uneven_materials,
    "limited components": _limited_components,
    "opening stocks": _opening_stocks,
    "cheap holding": _cheap_holding,
    "long maintenance": _long_maintenance,
    "zero entries": _zero_entries,
    "large component stocks": _large_component_stocks,
    "seasonal demand": _seasonal_demand,
    "swinging prices": _swinging_prices,
}


def hard_problem(seed: int, twists: Iterable[str], shape: str | None = None) -> Problem:
    """Draw a problem in the paper's ranges, and apply the twists. It may be infeasible."""
    rng = np.random.default_rng(seed)
    shape = shape or ".".join(map(str, rng.integers(1, [5, 4, 4, 4, 9])))
    document = draw_problem(shape, seed).to_document()
    for twist in twists:
        TWISTS[twist](rng, document)
    return parse_problem(document)


def with_demand(problem: Problem, factor: float) -> Problem:
    return problem.model_copy(update={"demand": factor * problem.demand})


def greatest_demand(problem: Problem) -> float:
    """Return the largest feasible multiple of all demand, up to 64 and to within 0.05%."""
    low = 2.0**-6
    high = 2.0**6
    while high > 1.0005 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_infeasible(with_demand(problem, middle)) else (middle, high)
    return low
