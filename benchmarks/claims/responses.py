"""The validation's claims about limits and about several responses, in the untidy worlds.

Only the validation makes these claims, and it is the same after any search. So the search here
proposes the new settings and no others, which keeps a simulation short.
"""

import math

import numpy as np

from benchmarks.claims.measuring import Claims, Outcome, outside
from benchmarks.claims.untidy_worlds import UntidyWorld
from taguchi_app import tune
from taguchi_app.core.errors import WorkError

CLEAR_GAIN = 3.0  # in standard deviations of a single reading


class _NewSettings:
    def __init__(self, factors, seed) -> None:
        self._to_ask = [[{"new": 1}]]

    def ask(self):
        return self._to_ask.pop() if self._to_ask else []

    def tell(self, settings, loss) -> None:
        pass


class _Program:
    """A target with several responses, on a machine whose clock runs during the validation.

    `shares` has, for each response, how far the baseline and the new settings lie from the best to
    the worst. Each response has noise of its own, but all share the clock.
    """

    def __init__(self, world: UntidyWorld, random, shares, ample: bool, arms: int) -> None:
        self.world, self.shares, self._random = world, shares, random
        self.sizes = world.sizes(3, random) if world.unlike_sizes else np.ones(1)
        self.replicates = math.ceil((30 if ample else 10) / self.sizes.size)
        self.span = CLEAR_GAIN * math.sqrt(1 + world.clock_variance)
        self._search_trials = 3 * self.sizes.size
        self._validation_trials = arms * self.replicates * self.sizes.size
        self._calls = 0
        self._ran: dict[int, list[tuple[float, float]]] = {0: [], 1: []}  # clocks and sizes

    def __call__(self, new, seed, instance) -> dict[str, float]:
        time = (self._calls - self._search_trials) / self._validation_trials
        self._calls += 1
        if self._random.random() < self.world.failure_rate:
            return dict.fromkeys(self.shares, math.nan)
        clock = float(self.world.clock_at(max(time, 0)))
        if time >= 0:
            self._ran[new].append((clock, instance))
        return {
            name: float(
                self.world.readings(
                    self._effect(name, new) + clock, self.world.noise(seed + at, new), instance
                )
            )
            for at, name in enumerate(self.shares)
        }

    def _effect(self, name: str, new: int) -> float:
        return self.world.effect(self.shares[name][new], self.span)

    def mean_at(self, share: float) -> float:
        """The true mean, over the whole validation, of settings with this share."""
        clock = self.world.clock_at(np.linspace(0, 1, 12, endpoint=False))
        locations, sizes = np.meshgrid(self.world.effect(share, self.span) + clock, self.sizes)
        return self.world.mean(locations.ravel(), sizes.ravel())

    def true_mean(self, name: str, new: int) -> float:
        """Over the validation's trials that worked, each at its own time."""
        clocks, sizes = np.array(self._ran[new]).T
        return self.world.mean(self._effect(name, new) + clocks, sizes)

    def validation(self, responses, **options):
        """None where the study rightly gives up, since its first trials all failed."""

        def objective(new, seed, instance):
            return self(new, seed, instance)

        try:
            return tune(
                objective,
                {"new": [0, 1]},
                responses=responses,
                instances={f"i{at}": float(size) for at, size in enumerate(self.sizes)},
                search=_NewSettings,
                trials=1000,
                validation_replicates=self.replicates,
                seed=int(self._random.integers(2**31)),
                isolate=False,
                **options,
            ).validation
        except WorkError:
            return None


def _is_false(test, true: float, limit: float, side: int) -> tuple[bool, bool]:
    """Whether "held" and "broken" were said falsely. At the limit itself, both count as false."""
    beyond = side * (true - limit)
    slack = 1e-9 * (1 + abs(limit))
    return (
        test["verdict"] == "held" and beyond >= -slack,
        test["verdict"] == "broken" and beyond <= slack,
    )


def limit(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """One limit and no baseline, so that no other test widens the interval.

    The true mean is at the limit, or else clearly on one side. There are 10 or 30 trials.
    """
    key, side = [("at_most", 1), ("at_least", -1)][random.integers(2)]
    is_within = bool(random.integers(2))
    share = float(is_within != (side > 0)) if real else 0.5
    program = _Program(world, random, {"y": (share, share)}, ample, arms=1)
    bound = program.mean_at(0.5)
    found = program.validation({"y": {"goal": "smaller", key: bound}})
    if found is None or (test := found["limits"]["y"]["chosen"])["low"] is None:
        return {}
    if real:
        claim, verdict = ("A limit holds", "held") if is_within else ("A limit is broken", "broken")
        return {claim: Outcome(None, test["verdict"] == verdict)}
    true = program.true_mean("y", 1)
    held, broken = _is_false(test, true, bound, side)
    return {
        "A limit holds": Outcome(held),
        "A limit is broken": Outcome(broken),
        "Interval of the mean": Outcome(outside(true, test["low"], test["high"])),
    }


def several(world: UntidyWorld, random, real: bool, ample: bool) -> Claims:
    """Three objectives, and a fourth response whose true mean is at its limit. 10 or 30 pairs.

    With real effects, the new settings gain on the first objective and lose on the second.
    """
    shares = dict.fromkeys("abcd", (0.5, 0.5))
    if real:
        shares |= {"a": (1, 0), "b": (0, 1)}
    program = _Program(world, random, shares, ample, arms=2)
    bound = program.mean_at(0.5)
    responses = {**dict.fromkeys("abc", "smaller"), "d": {"at_most": bound}}
    found = program.validation(responses, baseline={"new": 0})
    if found is None:
        return {}
    truths = {"a": "better", "b": "worse"} if real else {}
    is_wrong = any(
        compared["verdict"] not in ("no measurable gain", truths.get(name))
        for name, compared in found["responses"].items()
    )
    for new, arm in enumerate(("baseline", "chosen")):
        test = found["limits"]["d"][arm]
        if test["mean"] is not None:
            is_wrong |= any(_is_false(test, program.true_mean("d", new), bound, 1))
    claims = {"Any verdict, of all together": Outcome(is_wrong)}
    if real:
        claims["A trade-off"] = Outcome(None, found["verdict"] == "trade-off")
        claims["A trade-off passes for better"] = Outcome(found["verdict"] == "better")
    else:
        claims["A trade-off"] = Outcome(found["verdict"] == "trade-off")
    return claims


WORKFLOWS = {"limit": limit, "several responses": several}
