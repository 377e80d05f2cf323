"""Lab experiments in which some factors are active in only some of the runs."""

import functools
from functools import partial

import numpy as np

from benchmarks.claims.measuring import Claims, Situation
from benchmarks.claims.reading import confirmation_claims, factor_claims, interval_claims
from benchmarks.claims.worlds import World
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.nested import design_for


@functools.cache
def _design(array: str, chained: bool):
    """A is real and has no condition. B decides whether C, and the idle E, are active."""
    levels = [0, 1, 2]
    factors = dict.fromkeys("ABD", levels) | {
        "C": {"levels": levels, "when": {"B": [1, 2]}},
        "E": {"levels": levels, "when": {"C": [1, 2]} if chained else {"B": [2]}},
    }
    if array == "L9":
        del factors["D"]
    return design_for(read_keys(Experiment, {"factors": factors, "array": array}))


def nested_lab(array: str, random, real: bool, chained=False, pool=()) -> Claims:
    design, world = _design(array, chained), World((3,) * 5)

    def everywhere(settings):
        return dict.fromkeys("ABCDE", 0) | settings

    def draw(settings):
        return world.draw(world.location(everywhere(settings), real), random)

    runs = tuple(Run(number, one) for number, one in enumerate(design.settings(), 1))
    index = np.repeat(np.arange(len(runs)), world.repeats)
    values = np.ravel([draw(run.settings) for run in runs])
    analysis = analyze_readings(Readings(design.factors, runs, index, values), pool=pool)

    def truth(quantity, settings):
        return world.truth(real, quantity, everywhere(settings))

    return (
        factor_claims(analysis, "E")
        | interval_claims(analysis, truth, ["sn", "mean"])
        | confirmation_claims(analysis.confirm(list(draw(analysis.best)))["sn"], real)
    )


SITUATIONS = {
    "Nested factors in an L9, saturated": Situation(partial(nested_lab, "L9")),
    "Nested factors in an L18, auto pooling": Situation(partial(nested_lab, "L18", pool="auto")),
    "Nested factors in an L27, chained": Situation(partial(nested_lab, "L27", chained=True)),
}
