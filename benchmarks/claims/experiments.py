"""Lab experiments: independent runs, analysed and then confirmed by one more run."""

import functools
from functools import partial

import numpy as np

from benchmarks.claims.measuring import Claims, Outcome, Situation
from benchmarks.claims.reading import confirmation_claims, factor_claims, interval_claims
from benchmarks.claims.worlds import CLEAR, World, factors
from taguchi_app.analysis.combined import analyze_responses
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.responses import Response
from taguchi_app.designs.layout import build_design


@functools.cache
def array_runs(levels: tuple[int, ...], array: str) -> tuple[Run, ...]:
    settings = build_design(factors(*levels), array=array).settings()
    return tuple(Run(number, one) for number, one in enumerate(settings, 1))


def _readings(world: World, runs, rows, name: str = "response") -> Readings:
    index = np.repeat(np.arange(len(runs)), world.repeats)
    return Readings(factors(*world.levels), runs, index, np.ravel(rows), response=name)


def _measured(world: World, runs, random, real: bool, name: str = "response") -> Readings:
    rows = [world.draw(world.location(run.settings, real), random) for run in runs]
    return _readings(world, runs, rows, name)


def lab(world: World, array: str, random, real: bool, pool=(), lost: int = 0, idle="") -> Claims:
    readings = _measured(world, array_runs(world.levels, array)[lost:], random, real)
    analysis = analyze_readings(readings, goal=parse_goal(world.goal), pool=pool)
    claims = factor_claims(analysis, idle or world.idle)
    if world.adds:
        return claims
    fresh = world.draw(world.location(analysis.best, real), random)
    return (
        claims
        | interval_claims(analysis, partial(world.truth, real), ["sn", "mean"])
        | confirmation_claims(analysis.confirm(list(fresh))["sn"], real)
    )


def pooled_by_eye(random, real: bool) -> Claims:
    """The two smallest effects are named after a first look at the table."""
    world = World((3,) * 4)
    readings = _measured(world, array_runs(world.levels, "L9"), random, real)
    effects = analyze_readings(readings).effects["sn"]
    analysis = analyze_readings(readings, pool=sorted(effects, key=lambda f: effects[f].delta)[:2])
    return factor_claims(analysis, world.idle)


def nominal(random, real: bool) -> Claims:
    """Each level of A has three times the scatter of the last, and B moves the mean."""
    world = World((3,) * 5, repeats=6)
    runs = array_runs(world.levels, "L18")
    rows = [
        (10 + real * run.settings["B"])
        * (1 + 0.01 * 3 ** (real * run.settings["A"]) * random.normal(size=world.repeats))
        for run in runs
    ]
    analysis = analyze_readings(_readings(world, runs, rows), goal=parse_goal("nominal", 11))
    steps, idle = analysis.two_step, world.idle
    robust, adjustment = (
        {*names} - {*steps.unproven} for names in (steps.robust, [steps.adjustment])
    )
    return factor_claims(analysis, idle) | {
        "Step 1: it reduces the variation": Outcome(
            idle in robust, "A" in robust, idle in steps.robust
        ),
        "Step 2: it moves the mean": Outcome(
            idle in adjustment, "B" in adjustment, idle == steps.adjustment
        ),
    }


def combined(method: str, random, real: bool) -> Claims:
    world = World((3,) * 5, repeats=1, size=CLEAR)
    runs = array_runs(world.levels, "L18")
    responses = [
        (Response(name, parse_goal("smaller")), _measured(world, runs, random, real, name))
        for name in "uv"
    ]
    return factor_claims(analyze_responses(responses, method=method).overall, world.idle)


_L9, _L18, _L25 = (3,) * 4, (2, *(3,) * 7), (5,) * 4
SITUATIONS = {
    "Lab L9, 3 factors, nothing real": Situation(partial(lab, World((3,) * 3), "L9")),
    "Lab L18, 8 factors, nothing real": Situation(partial(lab, World(_L18), "L18")),
    "Lab L25, 5 factors, nothing real": Situation(partial(lab, World((5,) * 5), "L25")),
    "Lab L25, 1 factor of 4 real, larger is better": Situation(
        partial(lab, World(_L25, goal="larger"), "L25"), real=True
    ),
    "Lab L9, saturated, as much set-up as repeat noise": Situation(
        partial(lab, World(_L9, setup=0.75), "L9")
    ),
    "Lab L9, saturated, one reading a run, auto pooling": Situation(
        partial(lab, World(_L9, repeats=1), "L9", pool="auto")
    ),
    "Lab L8, saturated, auto pooling": Situation(partial(lab, World((2,) * 7), "L8", pool="auto")),
    "Lab L16, saturated, 2 factors of 15 real": Situation(
        partial(lab, World((2,) * 15, repeats=1, active=2), "L16"), real=True
    ),
    "Lab L18, one run lost, nothing real": Situation(partial(lab, World((3,) * 7), "L18", lost=1)),
    "Lab L9, saturated, pooled by eye": Situation(pooled_by_eye),
    "Lab L8, saturated, C in the column of a strong A:B": Situation(
        partial(lab, World((2,) * 7, active=2, adds=True), "L8", idle="C"), real=True
    ),
    "Lab L27, C in a column of a strong A:B": Situation(
        partial(lab, World((3,) * 10, active=2, adds=True), "L27", idle="C"), real=True
    ),
    "Lab L18, nominal is best, nothing real": Situation(nominal),
    "Lab L18, two responses, grey grade": Situation(partial(combined, "grey"), real=True),
    "Lab L18, two responses, desirability": Situation(partial(combined, "desirability"), real=True),
}
