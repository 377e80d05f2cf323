"""Lab experiments: independent runs, analysed and then confirmed by one more run."""

import functools
from functools import partial

import numpy as np

from benchmarks.claims.measuring import Claims, Outcome, Situation
from benchmarks.claims.reading import confirmation_claims, factor_claims, interval_claims
from benchmarks.claims.untidy_worlds import UntidyWorld
from benchmarks.claims.worlds import CLEAR, World, factors
from taguchi_app.analysis.combined import analyze_responses
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.responses import Response, parse_response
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


_LIMIT_KEPT = "It keeps its limit"
_LIMITED = "uvw"


def _limit_claims(objective: Readings, limited: dict[str, Readings], limits, truths) -> Claims:
    """The claim is wrong if it is made of any response whose true mean breaks its limit.

    `truths` gives each response's true mean at some settings.
    """
    responses = [(Response("response", parse_goal("smaller")), objective)]
    responses += [
        (parse_response(name, {"at_most": limits[name]}), limited[name]) for name in limited
    ]
    result = analyze_responses(responses)
    shown = [name for name, check in result.limits.items() if check.shown]
    broken = [name for name in limited if truths[name](result.best) > limits[name]]
    by_prediction = any(result.limits[name].kept for name in broken)
    return {
        _LIMIT_KEPT: Outcome(
            any(name in broken for name in shown), shown == [*limited], by_prediction
        )
    }


def limited(array: str, count: int, random, real: bool) -> Claims:
    """Where nothing is real, all settings just break every limit, and the luckiest are chosen.

    Otherwise A moves the responses, and its best level keeps the limits clearly.
    """
    world = World((3,) * count)
    runs = array_runs(world.levels, array)
    truth = partial(world.truth, real, "mean")
    limit = truth({"A": 1}) * (1.03 if real else 0.9999)
    return _limit_claims(
        _measured(world, runs, random, real),
        {name: _measured(world, runs, random, real, name) for name in _LIMITED},
        dict.fromkeys(_LIMITED, limit),
        dict.fromkeys(_LIMITED, truth),
    )


def multiplied_limit(array: str, count: int, random, real: bool) -> Claims:
    """The factors multiply a time, which the model only adds up, and the objective pushes it up.

    Each multiplies it by up to 4, and the limit lies anywhere among the runs' true times.
    """
    world = World((3,) * count)
    runs = array_runs(world.levels, array)
    growth, gains = random.uniform(1, 2, count), random.uniform(0, 1, count)

    def time(settings) -> float:
        return float(np.prod(growth ** np.array(list(settings.values()))))

    costs = [world.draw(20 - gains @ list(run.settings.values()), random) for run in runs]
    times = [world.draw(time(run.settings), random) for run in runs]
    unit = world.truth(False, "mean", {})
    limit = unit * np.quantile([time(run.settings) for run in runs], random.random())
    return _limit_claims(
        _readings(world, runs, costs),
        {"time": _readings(world, runs, times, "time")},
        {"time": limit},
        {"time": lambda settings: unit * time(settings)},
    )


def untidy_limited(random, real: bool) -> Claims:
    """Each limited response has awkward readings of its own, and a clock, in a random run order.

    Where nothing is real, the limits are just below the true means. Otherwise they are those of
    settings that are clearly worse than any here.
    """
    tidy = World((3,) * 5, repeats=6)
    runs = array_runs(tidy.levels, "L18")
    runs = tuple(runs[at] for at in random.permutation(len(runs)))
    times = np.linspace(0, 1, len(runs) * tidy.repeats).reshape(len(runs), -1)
    readings, limits, truths = {}, {}, {}
    for name in _LIMITED:
        world = UntidyWorld.draw(random)
        clock, sizes = world.clock_at(times), world.sizes(tidy.repeats, random)
        values = world.readings(clock, random.normal(size=times.shape), sizes)
        values[random.random(values.shape) < world.failure_rate] = np.nan
        readings[name] = _readings(tidy, runs, values, name)
        locations, all_sizes = clock.ravel().round(1), np.resize(sizes, clock.size)
        true = world.mean(locations, all_sizes)
        margin = CLEAR * np.sqrt(1 + world.clock_variance)
        limits[name] = world.mean(locations + margin, all_sizes) if real else true * 0.9999
        truths[name] = lambda _, true=true: true
    return _limit_claims(_measured(tidy, runs, random, True), readings, limits, truths)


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
    "Lab L18, two responses, TOPSIS": Situation(partial(combined, "topsis"), real=True),
    "Lab L18, an objective and three limits": Situation(partial(limited, "L18", 5)),
    "Lab L9, an objective and three limits": Situation(partial(limited, "L9", 3)),
    "Lab L9, a limit on a time that the factors multiply": Situation(
        partial(multiplied_limit, "L9", 3), real=True
    ),
    "Lab L18, an objective and three limits, untidy": Situation(untidy_limited),
}
