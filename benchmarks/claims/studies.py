"""Classic studies, run through `tune`, in which all runs meet the same seeds."""

from functools import partial

import numpy as np

from benchmarks.claims.measuring import Claims, Outcome, Situation, outside
from benchmarks.claims.reading import confirmation_claims, factor_claims, interval_claims
from benchmarks.claims.worlds import World, factors
from taguchi_app import tune
from taguchi_app.analysis.records import Confirmation

_GENERATORS = (np.random.PCG64, np.random.MT19937, np.random.Philox, np.random.SFC64)


def _tuned(objective, levels, random, **options):
    named = {factor.name: list(factor.levels) for factor in factors(*levels)}
    return tune(objective, named, seed=int(random.integers(2**31)), isolate=False, **options)


def _check(result) -> Confirmation:
    found = result.to_dict()["confirmation"]["prediction"]
    return Confirmation(**{key: value for key, value in found.items() if key != "quantity"})


def study(world: World, streams: str, random, real: bool, **options) -> Claims:
    """The factors named in `streams` pick the random stream, together with the seed."""
    instances = options.get("instances", [0])

    def objective(seed, instance=0, **settings):
        noise = np.random.default_rng([seed, *(settings[name] for name in streams)]).normal()
        return world.readings(world.location(settings, real), noise) * (1 + instance)

    result = _tuned(objective, world.levels, random, **options)
    analysis, truth = result.analysis, partial(world.truth, real)
    claims = factor_claims(analysis, world.idle)
    claims |= confirmation_claims(_check(result), real, not world.adds)
    if world.adds or len(instances) > 1 or options.get("replicates") == 1:
        return claims
    claims |= interval_claims(analysis, truth, ["sn"])
    effect, test = analysis.effects["sn"][world.idle], analysis.conclusions.findings["sn"].terms
    offset, margin = effect.values[0] - np.mean(effect.values), effect.margins[0]
    repeats = {one.term for one in test if one.p_seeds < 0.05}
    return claims | {
        "Its differences repeat from seed to seed": Outcome(world.idle in repeats, "A" in repeats),
        "A level's bar, against the grand mean": Outcome(outside(offset, -margin, margin)),
    }


def multiplying(noise: float, random, real: bool) -> Claims:
    """The function never reads D. Each simulation has its own sizes of A, B and C."""
    sizes = np.sort(random.uniform(0.2, 1, 3))[::-1] * real

    def objective(seed, A, B, C, D):
        scatter = np.exp(noise * np.random.default_rng([seed, A, B, C, D]).normal())
        return float(np.prod(1 + sizes * (A, B, C))) * scatter

    result = _tuned(objective, (3,) * 4, random)
    return factor_claims(result.analysis, "D") | confirmation_claims(_check(result), real)


def gradient_descent(count: int, random, real: bool) -> Claims:
    """Noisy descent on a bowl. A is the step size, and the last factor picks the generator."""

    def objective(seed, A, B, C):
        rate = 0.02 * 3.0 ** (A * real)
        noise = np.random.Generator(_GENERATORS[C](seed)).normal(size=(30 + 5 * B, 5))
        decay = (1 - rate) ** np.arange(len(noise) + 1)
        return float(np.sum((decay[-1] - rate * decay[:-1] @ noise * 0.3) ** 2))

    return factor_claims(_tuned(objective, (count,) * 3, random).analysis, "C")


def nominal(random, real: bool) -> Claims:
    def objective(seed, A, B, C):
        return 10 + 0.01 * 5 ** (A * real) * np.random.default_rng([seed, C]).normal()

    result = _tuned(objective, (3,) * 3, random, goal="nominal", replicates=6)
    return factor_claims(result.analysis, "C") | confirmation_claims(_check(result), real)


_L9, _L25 = World((3,) * 4), World((5,) * 4)
SITUATIONS = {
    "Default study (L9, 4 factors, 3 seeds), nothing real": Situation(partial(study, _L9, "ABCD")),
    "Default study, D picks the random stream": Situation(partial(study, _L9, "D")),
    "Study L9, 3 factors, C picks the stream": Situation(partial(study, World((3,) * 3), "C")),
    "Study L25, D picks the stream": Situation(partial(study, _L25, "D")),
    "Default study, A, B and C multiply, 2% noise": Situation(
        partial(multiplying, 0.02), real=True
    ),
    "Default study, A and B add, so their S/N interact": Situation(
        partial(study, World((3,) * 4, active=2, adds=True), "ABCD"), real=True
    ),
    "Gradient descent L9, C picks the bit generator": Situation(
        partial(gradient_descent, 3), real=True
    ),
    "Gradient descent L16, C picks the bit generator": Situation(
        partial(gradient_descent, 4), real=True
    ),
    "Study L9, one seed, C picks the stream": Situation(
        partial(study, World((3,) * 3, repeats=1), "C", replicates=1)
    ),
    "Study L9, one seed on each of 5 instances": Situation(
        partial(
            study, World((3,) * 3, repeats=5), "C", replicates=1, instances=[0, 0.1, 0.2, 0.3, 0.4]
        )
    ),
    "Study L9, nominal is best, 6 seeds": Situation(nominal),
    "Default study, A, B and C multiply, no noise": Situation(partial(multiplying, 0), real=True),
}
