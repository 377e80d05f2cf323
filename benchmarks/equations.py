"""How often the sentences about an equation and a baseline are wrong, where the truth is known.

python -m benchmarks.equations [SIMULATIONS]
"""

import itertools
import sys
from collections import defaultdict

import numpy as np

from orthogonal_arrays import lookup
from taguchi_app.analysis.baseline import with_baseline
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.factors import Factor
from taguchi_app.core.goals import parse_goal
from taguchi_app.reporting.prediction import gain_sentences
from taguchi_app.reporting.regression import fit_sentences

CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
COMPOSITE = np.vstack([CUBE, 1.682 * np.eye(3), -1.682 * np.eye(3), np.zeros((6, 3))])


def array(name, columns):
    """Return some columns of an orthogonal array, with their levels centred on 0."""
    codes = np.array(lookup(name).rows, dtype=float)[:, columns]
    return codes - codes.mean(axis=0)


def nothing(x):
    return np.zeros(len(x))


def hill(x):
    return x[:, 0] - x[:, 0] ** 2 - 0.5 * x[:, 1] ** 2


# Each has the design, the readings in a run, the true effect, the model and the pooling.
SCENARIOS = {
    "composite, nothing real": (COMPOSITE, 1, nothing, "quadratic", ()),
    "composite, a hill": (COMPOSITE, 1, hill, "quadratic", ()),
    "composite, 3 readings, a hill": (COMPOSITE, 3, hill, "quadratic", ()),
    "L9, 3 readings, nothing real": (array("L9", [0, 1, 2]), 3, nothing, "linear", ()),
    "L18, 3 readings, nothing real": (array("L18", [1, 2, 3, 4, 5]), 3, nothing, "squares", ()),
    "L18, 3 readings, a hill": (array("L18", [1, 2, 3, 4, 5]), 3, hill, "squares", ()),
    "L18 pooled, nothing real": (array("L18", [1, 2, 3, 4, 5, 6]), 3, nothing, "linear", "auto"),
    "L9 full, pooled, nothing real": (array("L9", [0, 1, 2, 3]), 3, nothing, "linear", "auto"),
}


def simulate_readings(design, repeats, truth, random):
    """Simulate an experiment in which setting a run up adds as much noise as reading it does."""
    names = "ABCDEF"[: design.shape[1]]
    factors = tuple(
        Factor(name, tuple(np.unique(column).tolist()))
        for name, column in zip(names, design.T, strict=True)
    )
    runs = tuple(
        Run(number, dict(zip(names, row, strict=True)))
        for number, row in enumerate(design.tolist(), 1)
    )
    means = 50 + truth(design) + random.normal(size=len(design))
    values = np.repeat(means, repeats) + random.normal(size=len(design) * repeats)
    return Readings(factors, runs, np.repeat(np.arange(len(runs)), repeats), values)


def misses(interval, value):
    if interval is None or interval.low is None:
        return False
    return not interval.low <= value <= interval.high


def mistakes(scenario, random):
    """Simulate one experiment, and return for each claim about it whether it is wrong."""
    design, repeats, truth, fit, pool = SCENARIOS[scenario]
    readings = simulate_readings(design, repeats, truth, random)
    names = [factor.name for factor in readings.factors]
    baseline = readings.runs[0].settings
    analysis = analyze_readings(readings, goal=parse_goal("larger"), pool=pool)
    analysis = with_regression(analysis, fit)
    analysis = with_baseline(analysis, baseline, analysis)
    regression = analysis.regression

    def true(settings):
        return 50 + truth(np.array([[settings[name] for name in names]]))[0]

    words = " ".join(fit_sentences(regression))
    middle = dict.fromkeys(names, 0.5)
    wrong = {
        "misses part of the pattern": "misses part" in words,
        "interval at the best settings": misses(
            regression.best.prediction.selected, true(regression.best.settings)
        ),
        "interval by runs, at fixed settings": misses(
            regression.predict(middle).by_runs, true(middle)
        ),
        "(the same, by readings)": misses(regression.predict(middle).mean, true(middle)),
    }
    for how, gain in (("equation", regression.gain), ("levels", analysis.gain)):
        wrong[f"interval of the gain, by {how}"] = misses(
            gain.changes["mean"], true(gain.levels) - true(baseline)
        )
        if truth is nothing:
            gain_words = " ".join(gain_sentences(analysis, gain))
            wrong[f"gain is more than chance, by {how}"] = "more than chance" in gain_words
    new_means = true(regression.best.settings) + random.normal(size=(2, 1))
    verdict = analysis.confirm(new_means + random.normal(size=(2, repeats)))["mean"].verdict
    wrong["two new runs refute the equation"] = verdict == "refuted"
    if truth is nothing:
        wrong["two new runs confirm a gain"] = verdict == "confirmed"
        wrong["explains more than chance"] = "more than chance" in words
        wrong["(the same, by readings' p)"] = regression.anova[0].p < 0.05
    return wrong


def rates(scenario, simulations):
    """Return the share of the simulated experiments in which each claim is wrong."""
    random = np.random.default_rng(1)
    counts = defaultdict(int)
    for _ in range(simulations):
        for claim, is_wrong in mistakes(scenario, random).items():
            counts[claim] += 1 if is_wrong else 0
    return {claim: count / simulations for claim, count in counts.items()}


if __name__ == "__main__":
    simulations = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for scenario in SCENARIOS:
        print(scenario)
        for claim, rate in rates(scenario, simulations).items():
            print(f"  {rate:6.1%}  {claim}", flush=True)
