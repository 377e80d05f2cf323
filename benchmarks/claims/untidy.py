"""Every kind of finding, in the worlds of `untidy_worlds.py`.

Each simulation draws a world, whether there is a real effect, and whether the experiment is small
or ample. A claim counts as wrong or not only in the worlds where it could be wrong, and power is
counted for each size by itself.
"""

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.claims import responses
from benchmarks.claims.experiments import array_runs
from benchmarks.claims.measuring import Claims, Outcome, expected_warnings_ignored, outside
from benchmarks.claims.untidy_worlds import FAILURES, UntidyWorld
from benchmarks.claims.worlds import CLEAR, factors
from taguchi_app import tune
from taguchi_app.analysis.baseline import with_baseline
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.surface.fitting import with_regression
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.compare.runs import running_orders, with_failure_penalties
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.results import COST, ResultTable
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.goals import parse_goal

Rates = dict[str, float]  # by family of worlds

# Between two settings or solvers, in standard deviations of a single reading.
CLEAR_GAIN = 3.0
# A failure counts as an outlier, so an ample experiment with failures is this much larger.
_FOR_FAILURES = 4
_TRUTH_RUNS = 300
_SMALL_ARRAYS = [((3,) * 3, "L9"), ((3,) * 4, "L9"), ((2,) * 7, "L8")]
_AMPLE_ARRAYS = [((2, *(3,) * 5), "L18"), ((2,) * 7, "L16"), ((5,) * 4, "L25")]


class _Sheet:
    """A lab experiment, made down the sheet, which is in the array's order or a random one."""

    def __init__(self, world: UntidyWorld, random, real: bool, ample: bool, least_repeats=1):
        levels, array = (_AMPLE_ARRAYS if ample else _SMALL_ARRAYS)[random.integers(3)]
        repeats = max(6 if ample else int(random.choice([1, 3])), least_repeats)
        runs = array_runs(levels, array)
        if random.random() < 0.5:
            runs = tuple(runs[at] for at in random.permutation(len(runs)))
        self.world = world
        self.active, self.idle = (
            factors(*levels)[at] for at in random.permutation(len(levels))[:2]
        )
        self.sizes = world.sizes(repeats, random)  # of the conditions under which a run is read
        noise_variance = np.sum(self.sizes**2) / np.sum(self.sizes) ** 2  # of a run's average
        self.span = 2 * CLEAR * math.sqrt(noise_variance + world.clock_variance) if real else 0.0
        times = np.linspace(0, 1, len(runs) * repeats).reshape(len(runs), repeats)
        self.clock = world.clock_at(times)
        locations = np.array([[self.effect(run.settings)] for run in runs]) + self.clock
        values = world.readings(locations, random.normal(size=times.shape), self.sizes)
        values[random.random(values.shape) < world.failure_rate] = np.nan
        index = np.repeat(np.arange(len(runs)), repeats)
        self.readings = Readings(factors(*levels), runs, index, values.ravel())

    def effect(self, settings) -> float:
        return self.world.effect(settings[self.active.name] / self.active.levels[-1], self.span)


def _doubted(analysis) -> tuple[str, ...]:
    """The terms of which the answer says that they, and the prediction, may be the clock's."""
    return analysis.conclusions.findings[analysis.best_basis].like_drift


def lab(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    sheet = _Sheet(world, random, real, ample)
    analysis = analyze_readings(sheet.readings)
    matters, best = analysis.conclusions.matters, sheet.effect(analysis.best)
    claims = {
        "A factor matters": Outcome(
            sheet.idle.name in matters and sheet.idle.name not in _doubted(analysis),
            sheet.active.name in matters if real else None,
        )
    }
    if not _doubted(analysis):
        claims |= _prediction_claims(world, analysis, best + sheet.clock, sheet.sizes, random)
    if world.clock == "steady":  # nothing in a sheet shows what the clock did after it
        noise = random.normal(size=(3 if ample else 1, sheet.sizes.size))
        fresh = world.readings(best, noise, sheet.sizes)
        verdict = analysis.confirm(fresh.tolist())[analysis.best_basis].verdict
        claims |= _confirmation_claims(verdict, real)
    return claims


def lab_options(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """The sentences of an equation, of a baseline, and of the two steps of a nominal goal."""
    sheet = _Sheet(world, random, real, ample, least_repeats=3)
    analysis = with_regression(analyze_readings(sheet.readings), "linear")
    baseline = {factor.name: factor.levels[-1] for factor in sheet.readings.factors}
    claims = {}
    with suppress(InputError):  # all readings at a level of the baseline were lost
        analysis = with_baseline(analysis, baseline, analysis)
    said = " ".join(repr(analysis).split())
    is_doubted = "a drift over time" in said
    for claim, words in [
        ("The equation explains more than chance", "It explains more than chance"),
        ("The gain is more than chance", "is more than chance would give"),
    ]:
        is_said = words in said
        claims[claim] = Outcome(None, is_said) if real else Outcome(is_said and not is_doubted)
    best = analysis.regression.best
    if not real and not is_doubted and best and (bounds := best.prediction.selected):
        true = _true_mean(world, sheet.effect(analysis.best) + sheet.clock, sheet.sizes)
        claims["Interval at the equation's best"] = Outcome(outside(true, bounds.low, bounds.high))
    with suppress(InputError):  # some run's readings are all the same
        nominal = analyze_readings(sheet.readings, goal=parse_goal("nominal"))
        steps = nominal.two_step
        proven = {*steps.robust, steps.adjustment} - {*steps.unproven}
        is_doubted = "a drift over time" in " ".join(repr(nominal).split())
        claims["A factor of the two steps"] = Outcome(sheet.idle.name in proven and not is_doubted)
    return claims


def _true_mean(world: UntidyWorld, locations, sizes) -> float:
    return world.mean(locations.ravel().round(1), np.resize(sizes, locations.size))


def _prediction_claims(world, analysis, locations, sizes, random) -> Claims:
    """`locations` has a row for each time at which a run could have been made."""
    drawn = locations[random.integers(len(locations), size=_TRUTH_RUNS)]
    runs = world.readings(drawn, random.normal(size=drawn.shape), sizes)
    squares = (runs**2).mean(axis=1)
    claims = {}
    for quantity, name in (("sn", "S/N"), ("mean", "mean")):
        bounds = analysis.prediction[quantity].selected if quantity in analysis.prediction else None
        if bounds is None or (quantity == "sn" and not squares.any()):
            continue
        if quantity == "sn":
            true = float(np.mean(-10 * np.log10(squares[squares > 0])))
        else:
            true = _true_mean(world, locations, sizes)
        claims[f"Interval of the best {name}"] = Outcome(outside(true, bounds.low, bounds.high))
    return claims


def _confirmation_claims(verdict: str, real: bool) -> Claims:
    confirmed = verdict == "confirmed"
    return {
        "Prediction confirmed": Outcome(None, confirmed) if real else Outcome(confirmed),
        "Prediction refuted": Outcome(verdict == "refuted"),
    }


class _Program:
    """A target on a machine with a clock, which ticks once a trial."""

    def __init__(self, world: UntidyWorld, effect, baseline, trials: int, random) -> None:
        self.world, self.effect, self.baseline, self.trials = world, effect, baseline, trials
        self.calls = 0
        self.times: dict[int, list[float]] = defaultdict(list)  # by seed
        self._random = random
        # Where readings are skewed, the baseline or its rivals may be the only ones that scatter.
        self.steady = random.choice(["neither", "baseline", "others"])

    def __call__(self, seed, instance=1.0, **settings) -> float:
        time = self.calls / self.trials
        self.calls += 1
        self.times[seed].append(time)
        if self._random.random() < self.world.failure_rate:
            return math.nan
        location = self.effect(settings) + self.world.clock_at(time)
        noise = self.world.noise(seed, *settings.values())
        steady = self.steady == ("baseline" if settings == self.baseline else "others")
        return float(self.world.readings(location, noise, instance, steady))

    def true_gain(self, chosen, trials: pd.DataFrame, sizes) -> float:
        """Over the validation's pairs, each at its own time. Failures strike both sides alike."""
        if self.effect(chosen) == self.effect(self.baseline):
            return 0.0
        pairs = trials[trials.phase == "validation"].drop_duplicates("seed")
        clock = self.world.clock_at([np.mean(self.times[seed]) for seed in pairs.seed])
        size = np.array([sizes[name] for name in pairs.instance]) if sizes else 1.0
        before, after = (
            self.world.mean(self.effect(settings) + clock, size)
            for settings in (self.baseline, chosen)
        )
        return (before - after) * (1 - self.world.failure_rate)


def _tuned(program: _Program, space, sizes, random, **options):
    """None where the study rightly gives up, since its first trials all failed."""

    def objective(seed, instance=1.0, **settings):
        return program(seed, instance, **settings)

    seed = int(random.integers(2**31))
    try:
        return tune(
            objective,
            space,
            baseline=program.baseline,
            instances=sizes or None,
            seed=seed,
            isolate=False,
            **options,
        )
    except WorkError:
        return None


def _instances(world: UntidyWorld, count: int, random) -> dict[str, float]:
    if not world.unlike_sizes:
        return {}
    return {f"i{at}": float(size) for at, size in enumerate(world.sizes(count, random))}


def _gain_claims(result, program: _Program, sizes, real: bool) -> Claims:
    found = result.validation
    better, worse = found["verdict"] == "better", found["verdict"] == "worse"
    claims = {"Better, or worse": Outcome(None, better) if real else Outcome(better or worse)}
    if found["gain"] is not None:  # or else the baseline was kept
        true = program.true_gain(result.params, result.trials, sizes)
        claims["Interval of the gain"] = Outcome(outside(true, found["low"], found["high"]))
    return claims


def classic(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """A small study has the default L9, 3 seeds and 10 pairs. An ample one has 30 pairs."""
    array, seeds, pairs = ("L18", 10, 30) if ample else ("L9", 3, 10)
    names = list("ABCD"[: random.integers(3, 5)])
    active, idle = random.permutation(names)[:2]
    sizes = _instances(world, 3, random)
    count = len(sizes) or 1
    unit = math.sqrt(1 + world.clock_variance)
    span = unit * max(2 * CLEAR / math.sqrt(seeds), CLEAR_GAIN) if real else 0.0

    def effect(settings) -> float:
        return world.effect(min(settings[active], 2) / 2, span)

    baseline = dict.fromkeys(names, 3)  # as bad as the worst level, and in no run of the array
    if ample and world.failure_rate:
        seeds, pairs = _FOR_FAILURES * seeds, _FOR_FAILURES * pairs
    replicates = math.ceil(pairs / count)
    trials = ((int(array[1:]) + 5) * seeds + 2 * replicates) * count
    program = _Program(world, effect, baseline, trials, random)
    options = {"array": array, "replicates": seeds, "validation_replicates": replicates}
    result = _tuned(program, dict.fromkeys(names, (0, 1, 2)), sizes, random, **options)
    if result is None:
        return {}
    analysis = result.analysis
    matters = analysis.conclusions.matters
    claims = {"A factor matters": Outcome(idle in matters, active in matters if real else None)}
    if not world.failure_rate and program.steady != "others":  # the truth of a penalty is moot
        design = result.trials[result.trials.phase == "design"]
        cells = design[design.run == 1]
        clock = world.clock_at(np.array([program.times[seed] for seed in cells.seed]).T)
        size = np.array([sizes[name] for name in cells.instance]) if sizes else 1.0
        claims |= _prediction_claims(world, analysis, effect(analysis.best) + clock, size, random)
    if check := result.to_dict()["confirmation"]["prediction"]:
        claims |= _confirmation_claims(check["verdict"], real)
    return claims | _gain_claims(result, program, sizes, real)


def rounds(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """A small search has 28 trials, 4 pairs among them. An ample one has 90, with 30 pairs."""
    sizes = _instances(world, 2, random)
    trials, options = 28, {}
    if ample:
        pairs = 30 * (_FOR_FAILURES if world.failure_rate else 1)
        trials, options = 30 + 2 * pairs, {"validation_replicates": pairs // (len(sizes) or 1)}
    span = CLEAR_GAIN * math.sqrt(1 + world.clock_variance) if real else 0.0

    def effect(settings) -> float:
        return world.effect(max(2 * settings["x"] - 1, 0), span)

    program = _Program(world, effect, {"x": 0.99, "y": 0.5}, trials, random)
    space = dict.fromkeys("xy", {"low": 0.0, "high": 1.0})  # noqa: RUF024
    result = _tuned(program, space, sizes, random, trials=trials, **options)
    if result is None:
        return {}
    says_y_matters = bool(result.analysis) and "y" in result.analysis.conclusions.matters
    return {"A factor matters": Outcome(says_y_matters)} | _gain_claims(
        result, program, sizes, real
    )


def new_instances(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """The gain varies between instances, by one standard deviation. 5 or 20 are held out."""
    count, seeds = (20, 3) if ample else (5, 2)
    if ample and world.failure_rate:
        seeds *= _FOR_FAILURES
    span = CLEAR_GAIN * math.sqrt(1 + world.clock_variance) if real else 0.0
    sizes, lean = world.sizes(count, random), random.normal(size=count)
    trials = itertools.count()

    def objective(new, instance, seed):
        if instance is None:
            return 2.0 - new + seed % 7 / 100  # tuning always picks the new settings
        if random.random() < world.failure_rate:
            return math.nan
        location = world.effect(1 - new, span) + (new - 0.5) * lean[instance]
        location += world.clock_at(next(trials) / (2 * count * seeds))
        return float(world.readings(location, world.noise(seed, new), sizes[instance]))

    found = tune(
        objective,
        {"new": [0, 1]},
        baseline={"new": 0},
        instances={"tuning": None},
        held_out=list(range(count)),
        replicates=1,
        validation_replicates=seeds,
        seed=int(random.integers(2**31)),
        isolate=False,
    ).validation
    bounds = found["new_instances"]
    is_claimed = found["verdict"] == "better" and bounds["low"] > 0
    if real:
        return {"Better on new instances": Outcome(None, is_claimed)}
    return {
        "Better on new instances": Outcome(is_claimed),
        "Interval for new instances": Outcome(outside(0, **bounds)),
    }


def compare(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """A small comparison has 10 problems and 1 or 5 runs on each. An ample one has 30 and 5."""
    problems, repeats = (30, 5) if ample else (10, int(random.choice([1, 5])))
    if ample and world.failure_rate:
        repeats *= _FOR_FAILURES
    names = [f"s{number}" for number in range(random.integers(2, 4))]
    span = CLEAR_GAIN * math.sqrt(1 + world.clock_variance) if real else 0.0
    effects = [world.effect(share, span) for share in (0, 1, 1)[: len(names)]]
    steady = random.random(len(names)) < 0.5
    shape = (problems, repeats, len(names))
    sizes = world.sizes(problems, random)[:, None]
    cells = problems * repeats
    orders = running_orders(len(names), cells, int(random.integers(2**31)))
    turns = np.arange(cells)[:, None] + np.argsort(orders, axis=1) / len(names)
    times = turns.reshape(shape) / cells
    noise = math.sqrt(world.shared_noise) * random.normal(size=(problems, repeats, 1))
    noise = noise + math.sqrt(1 - world.shared_noise) * random.normal(size=shape)
    clock = world.clock_at(times)
    runs = np.stack(
        [
            world.readings(effects[at] + clock[..., at], noise[..., at], sizes, steady[at])
            for at in range(len(names))
        ],
        axis=2,
    )
    runs[random.random(shape) < world.failure_rate] = np.nan
    trials = pd.DataFrame({"problem": np.repeat(np.arange(problems), repeats * len(names))})
    values = with_failure_penalties(trials, pd.Series(runs.ravel()), COST).to_numpy().reshape(shape)
    costs = pd.DataFrame(values.mean(axis=1), columns=names)
    comparison = compare_solvers(
        ResultTable(tuple(range(problems)), costs, costs[[]], tuple(names))
    )
    pairs = comparison.overall.pairs
    won = [pair.winner for pair in pairs if pair.winner]
    beats_all = won.count("s0") == len(names) - 1
    claims = {"A solver is cheaper": Outcome(None, beats_all) if real else Outcome(bool(won))}
    if not real and len(set(steady)) == 1:
        widest = max(pairs, key=lambda pair: abs(pair.difference.value))
        bounds = widest.adjusted_difference(len(pairs))
        claims["Interval in the headline"] = Outcome(outside(0, bounds.low, bounds.high))
    return claims


WORKFLOWS = {
    "analyze": lab,
    "options of analyze": lab_options,
    "classic study": classic,
    "rounds": rounds,
    "held-out instances": new_instances,
    "compare": compare,
    **responses.WORKFLOWS,
}
# Times the usual number of worlds. Only a quarter of a lab's worlds can test a confirmation.
EFFORT = {"analyze": 4, "compare": 2, "rounds": 0.5, "limit": 0.3, "several responses": 0.4}


class Simulation(NamedTuple):
    world: UntidyWorld
    ample: bool
    claims: Claims


def simulate(workflow: str, number: int) -> Simulation:
    random = np.random.default_rng([zlib.crc32(workflow.encode()), number])
    world = UntidyWorld.draw(random)
    real, ample = (random.random(2) < 0.5).tolist()
    with expected_warnings_ignored():
        return Simulation(world, ample, WORKFLOWS[workflow](world, random, real, ample))


def error_rates(simulations: Iterable[Simulation]) -> dict[str, Rates]:
    """For each claim, how often it is wrong in each family of worlds."""
    return _rates(
        (claim, family, outcome.wrong)
        for one in simulations
        for claim, outcome in one.claims.items()
        for family in one.world.families
    )


def powers(simulations: Iterable[Simulation], ample: bool) -> dict[str, Rates]:
    """Failures drown any effect in their penalties, so their worlds count in that family alone."""
    return _rates(
        (claim, family, outcome.found)
        for one in simulations
        if one.ample == ample
        for claim, outcome in one.claims.items()
        for family in ([FAILURES] if one.world.failure_rate else one.world.families)
    )


def _rates(events: Iterable[tuple[str, str, bool | None]]) -> dict[str, Rates]:
    seen = defaultdict(lambda: defaultdict(list))
    for claim, family, happened in events:
        if happened is not None:
            seen[claim][family].append(happened)
    return {
        claim: {family: float(np.mean(found)) for family, found in by_family.items()}
        for claim, by_family in seen.items()
    }
