"""Worlds that are drawn at random, with a clock, awkward readings, unlike instances and failures.

A reading is an increasing function of one hidden number: the effect of the settings, plus the
clock, plus standard normal noise. So effects and clocks are in standard deviations of that noise,
whatever the readings look like, and smaller readings are better.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

CLOCKS = ("steady", "drift", "warming up", "sudden step")
READINGS = ("smooth", "rounded", "counted", "pass/fail", "censored", "skewed", "long-tailed")
UNLIKE_SIZES, FAILURES = "unlike instances", "failing trials"
FAMILIES = (*CLOCKS, *READINGS, UNLIKE_SIZES, FAILURES)

# In these readings one standard deviation is a few percent, so a clock can move them by many.
_PRECISE = ("smooth", "rounded", "long-tailed")
_NOISE = np.linspace(-7, 7, 1401)
_DENSITY = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()


@dataclass(frozen=True)
class UntidyWorld:
    clock: str
    swing: float  # how far the clock moves the readings in all, up or down
    moment: float  # from 0 to 1: when the step comes, or how slow the warming is
    reading: str
    severity: float  # from 0 to 1: how coarse, rare or skewed the readings are
    offset: float  # from 0 to 1: where the readings lie between two marks of the gauge
    unlike_sizes: bool
    failure_rate: float
    shared_noise: float  # the share of the noise that comes from the seed alone

    @classmethod
    def draw(cls, random: np.random.Generator) -> "UntidyWorld":
        reading = str(random.choice(READINGS))
        swing = random.uniform(2, 12) if reading in _PRECISE else random.uniform(1, 2)
        return cls(
            clock=str(random.choice(CLOCKS)),
            swing=swing * random.choice([-1, 1]),
            moment=random.random(),
            reading=reading,
            severity=random.random(),
            offset=random.random(),
            unlike_sizes=bool(random.random() < 0.3),
            failure_rate=random.uniform(0.03, 0.15) if random.random() < 0.2 else 0.0,
            shared_noise=float(random.choice([0, 0.5, 0.9])),
        )

    @property
    def families(self) -> list[str]:
        families = [self.clock, self.reading]
        if self.unlike_sizes:
            families.append(UNLIKE_SIZES)
        if self.failure_rate:
            families.append(FAILURES)
        return families

    @property
    def clock_variance(self) -> float:
        return float(self.clock_at(np.linspace(0, 1, 50)).var())

    def clock_at(self, time):
        """`time` runs from 0 at the first trial to 1 at the last."""
        time = np.asarray(time, dtype=float)
        if self.clock == "drift":
            return self.swing * (time - 0.5)
        if self.clock == "warming up":
            return self.swing * np.exp(-time / (0.03 + 0.3 * self.moment))
        if self.clock == "sudden step":
            return self.swing * ((time > self.moment) - 0.5)
        return np.zeros_like(time)

    def effect(self, share: float, span: float) -> float:
        """For settings that lie `share` of the way from the best to the worst."""
        # Counts cannot fall below zero, so there the best settings are the starting point.
        return span * (share if self.reading == "counted" else share - 0.5)

    def sizes(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Of instances. Unlike ones span a factor of up to a thousand."""
        return 1000 ** random.random(count) if self.unlike_sizes else np.ones(count)

    def readings(self, location, noise, size=1.0, steady=False):
        """`steady` settings have the same mean, but in a skewed world only a little scatter."""
        hidden, severity = location + noise, self.severity
        match self.reading:
            case "smooth":
                return size * 20 * np.exp(0.02 * hidden)
            case "rounded":
                return np.round(size * (80 + self.offset + (1 - 0.75 * severity) * hidden))
            case "counted":  # the square root of a Poisson count scatters by about a half
                root = np.maximum(3 - 2.2 * severity + location / 2, 0.2) * np.sqrt(size)
                return np.floor(np.maximum(root + noise / 2, 0) ** 2 + 0.25)
            case "pass/fail":  # 1 is a fail, and a larger instance is harder
                return (hidden + np.log10(size) / 3 > 1.3 * severity).astype(float)
            case "censored":  # a timeout counts as itself, or as ten times itself
                limit = 1.6 - 1.1 * severity
                timed_out = math.exp(limit / 2) * (10 if self.offset < 0.5 else 1)
                return size * np.where(hidden > limit, timed_out, np.exp(hidden / 2))
            case "skewed":
                spread = 0.5 + severity
                scatter = 0.05 if steady else spread
                return size * np.exp(spread * location + scatter * noise - scatter**2 / 2)
            case _:  # Student's t with 3 degrees of freedom, scaled to unit variance
                tail = np.sign(noise) * -special.stdtrit(3, special.ndtr(-np.abs(noise)))
                return size * 20 * np.exp(0.02 * (location + np.clip(tail / 3**0.5, -50, 50)))

    def mean(self, location, size=1.0) -> float:
        """The true mean reading, averaged over any pairs of a location and a size."""
        pairs = np.column_stack(np.broadcast_arrays(location, size))
        distinct, counts = np.unique(pairs, axis=0, return_counts=True)
        locations, sizes = distinct.T
        means = self.readings(locations[:, None], _NOISE, sizes[:, None]) @ _DENSITY
        return float(np.average(means, weights=counts))

    def noise(self, seed: int, *settings: float) -> float:
        """Of a trial: partly the same for all settings that meet this seed."""
        shared = np.random.default_rng(seed).normal()
        own = np.random.default_rng([seed, *(int(1e6 * value) + 1 for value in settings)]).normal()
        return math.sqrt(self.shared_noise) * shared + math.sqrt(1 - self.shared_noise) * own
