"""Random problems with the ranges of Mehdizadeh and Atashi-Abkenar (2014)."""

import math
import re
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.planning.exact import is_infeasible
from taguchi_app.planning.problem import Array, Problem, parse_problem

# The paper's largest item counts. Beyond them, capacity and labour are scaled up with the work.
_PAPER_PRODUCTS = 4
_PAPER_COMPONENTS = 4
_MAX_ENTRIES = 1_000_000
_MAX_DRAWS = 200


def _parse_shape(shape: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9][0-9]{0,5}(\.[1-9][0-9]{0,5}){4}", shape):
        raise InputError(
            f"{shape!r} is not a shape. Write five positive whole numbers N.J.K.L.T (products, "
            "their machines, components, their machines, periods), such as 2.1.2.1.6."
        )
    sizes = tuple(map(int, shape.split(".")))
    products, product_machines, components, component_machines, periods = sizes
    setups = (products * product_machines + components * component_machines) * periods
    if max(setups, products * components * periods) > _MAX_ENTRIES:
        raise InputError(
            f"The shape {shape} is too large: neither (N*J + K*L)*T nor N*K*T may exceed "
            f"{_MAX_ENTRIES:,}."
        )
    return sizes


def draw_problem(shape: str, seed: int, name: str | None = None) -> Problem:
    """Draw a problem of shape N.J.K.L.T, and redraw it until it is feasible."""
    sizes = _parse_shape(shape)
    rng = np.random.default_rng([seed, *sizes])
    for _ in range(_MAX_DRAWS):
        problem = parse_problem({"name": name or f"{shape} seed {seed}", **_draw(rng, *sizes)})
        if _has_ample_capacity(problem) or not is_infeasible(problem):
            return problem
    raise WorkError(f"{_MAX_DRAWS} draws of shape {shape} were all infeasible. Use fewer machines.")


def _has_ample_capacity(problem: Problem) -> bool:
    """Prove feasibility quickly, with the same mix in every period and no maintenance."""
    stage = problem.products
    to_make = np.maximum(problem.net_demand.sum(axis=1) - stage.subcontract_limit.sum(axis=1), 0)
    hours = (1 - problem.failure_loss) * stage.capacity - stage.setup_time.sum(axis=0)[:, None]
    available = np.vstack([hours, problem.hours_per_worker * stage.max_workers])
    needed = to_make @ np.column_stack([stage.machine_time, stage.labour_per_unit])
    return not needed.any() or (available / needed[:, None]).min(axis=0).sum() >= 1


def _draw(rng: np.random.Generator, *sizes: int) -> dict[str, Any]:
    products, product_machines, components, component_machines, periods = sizes

    def uniform(low: float, high: float, *shape: int) -> Array:
        """Draw numbers rounded to three digits or whole units, to keep the files readable."""
        return np.round(rng.uniform(low, high, shape), max(0, 3 - math.ceil(math.log10(high))))

    def plant(machines: int, scale: float) -> dict[str, Any]:
        def scaled(low: float, high: float, *shape: int) -> Array:
            return np.round(scale * uniform(low, high, *shape))

        return {
            "initial_inventory": 500,
            "initial_backorder": 0,
            "capacity": scaled(21_000, 40_000, machines, periods),
            "maintenance_time": scaled(1_500, 5_000, machines, periods),
            "maintenance_cost": scaled(10_000, 50_000, machines, periods),
            "failure_cost": scaled(100_000, 220_000, machines, periods),
            "max_workers": scaled(3_000, 7_000, periods),
            "labour_overtime_share": 0.2,
            "initial_workers": round(scale * 3_500),
        }

    product_scale = max(1.0, products / _PAPER_PRODUCTS)
    component_scale = product_scale * max(1.0, components / _PAPER_COMPONENTS)
    return {
        "demand": uniform(6_000, 24_000, products, periods),
        "bill_of_materials": np.full((products, components), 2),
        "hours_per_worker": float(uniform(120, 190)),
        "failure_loss": 0.1,
        "lead_time": 1,
        "components": {
            "regular_cost": uniform(20, 24, components, periods),
            "overtime_cost": uniform(22, 27, components, periods),
            "subcontract_cost": uniform(70, 77, components, periods),
            "subcontract_limit": None,
            "holding_cost": uniform(40, 45, components, periods),
            "backorder_cost": uniform(80, 90, components, periods),
            "labour_per_unit": 0.2,
            "machine_time": 1,
            "setup_time": 0.1,
            "setup_cost": uniform(4, 7, components, component_machines, periods),
            "machine_overtime_share": 0.5,
            "hire_cost": uniform(200, 480, periods),
            "layoff_cost": uniform(200, 480, periods),
            "wage": uniform(60, 65, periods),
            **plant(component_machines, component_scale),
        },
        "products": {
            "regular_cost": uniform(20, 25, products, periods),
            "overtime_cost": uniform(22, 27, products, periods),
            "subcontract_cost": uniform(100, 106, products, periods),
            "subcontract_limit": uniform(2_000, 9_500, products, periods),
            "holding_cost": uniform(60, 67, products, periods),
            "backorder_cost": uniform(120, 134, products, periods),
            "labour_per_unit": 0.4,
            "machine_time": uniform(0.4, 0.5, products, product_machines),
            "setup_time": 0.2,
            "setup_cost": uniform(10, 15, products, product_machines, periods),
            "machine_overtime_share": uniform(0.4, 0.5, product_machines, periods),
            "hire_cost": uniform(200, 460, periods),
            "layoff_cost": uniform(200, 460, periods),
            "wage": uniform(61, 64, periods),
            **plant(product_machines, product_scale),
        },
        "returns": {
            "arrivals": uniform(300, 800, products, periods),
            "remanufacture_limit": uniform(400, 650, products, periods),
            "disposal_limit": uniform(300, 600, products, periods),
            "remanufacture_cost": uniform(4, 7, products, periods),
            "disposal_cost": uniform(11, 14, products, periods),
            "holding_cost": uniform(60, 65, products, periods),
        },
    }
