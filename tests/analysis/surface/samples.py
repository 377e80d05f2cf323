"""Made-up experiments, and what R's `lm` says of them (see lm/reference.R)."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals import parse_goal
from tests.analysis.experiments import experiment

LM = Path(__file__).parent / "lm"
CUBE = np.array(list(itertools.product((-1, 1), repeat=3)))
COMPOSITE = np.vstack([CUBE, 1.682 * np.eye(3), -1.682 * np.eye(3), np.zeros((6, 3))])


def r_says(case):
    """Return the figures that R printed for one case, by their labels."""
    printed = (LM / "reference.txt").read_text().split(f"case {case}\n")[1].split("case ")[0]
    lines = (line.split() for line in printed.splitlines())
    return {key: rest if key == "terms" else list(map(float, rest)) for key, *rest in lines}


def sheet(name):
    return pd.read_csv(LM / f"{name}.csv")


def fitted(array, values, fit, goal="larger", target=None, **options):
    """The analysis, with its equation, of a row of `values` for each row of `array`."""
    readings = experiment(array, values, **options)
    return with_regression(analyze_readings(readings, goal=parse_goal(goal, target)), fit)
