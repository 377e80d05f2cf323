"""Targets with several responses. They import little, since a study with a folder hashes it all."""

import random


def two_bowls(a, b):
    """The front is the line from (0, 0.7) to (1, 0.7)."""
    off = (b - 0.7) ** 2
    return {"near": a**2 + off, "far": (1 - a) ** 2 + off}


def noisy_bowls(a, b, seed):
    noise = random.Random(seed)
    return {name: value + noise.gauss(0, 0.03) for name, value in two_bowls(a, b).items()}


def compress(a, b, instance, seed):
    """Both responses grow with the instance's size. The time is noisy, and skewed."""
    noise = random.Random(seed).lognormvariate(-0.005, 0.1)
    return {"bytes": instance * (2 - a + (b - 0.7) ** 2), "ms": instance * 10**a * noise}
