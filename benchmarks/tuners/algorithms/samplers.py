"""Methods that draw their points: harmony search, cross-entropy, and Hamiltonian Monte Carlo."""

import numpy as np
from numba import njit


@njit(cache=True)
def _ackley(x):
    squares = waves = 0.0
    for value in x:
        squares += (value - 2) ** 2
        waves += np.cos(2 * np.pi * value)
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(squares / len(x))) - np.exp(waves / len(x))


@njit(cache=True)
def harmony_search(seed, memory, recall, adjust, bandwidth, narrowing):
    """The least Ackley value in 6 dimensions, after 1,000 evaluations."""
    np.random.seed(seed)
    kept, new = np.random.uniform(-20, 20, (memory, 6)), np.empty(6)
    values = np.array([_ackley(harmony) for harmony in kept])
    for step in range(memory, 1000):
        width = bandwidth * narrowing ** (step / 1000)
        for j in range(6):
            if np.random.random() < recall:
                new[j] = kept[np.random.randint(memory), j]
                new[j] += width * np.random.uniform(-1, 1) * (np.random.random() < adjust)
            else:
                new[j] = np.random.uniform(-20, 20)
        worst, value = values.argmax(), _ackley(new)
        if value < values[worst]:
            kept[worst], values[worst] = new, value
    return values.min()


@njit(cache=True)
def cross_entropy(seed, size, elite_share, smoothing, first_spread, extra, mirrored):
    """log10 of a bent cigar's value at the last centre, after 800 readings with 10% noise."""
    np.random.seed(seed)
    scales = 2.0 ** np.arange(6)
    centre, spread = np.random.uniform(-5, 5, 6), np.full(6, first_spread)
    points, values, steps = np.empty((size, 6)), np.empty(size), 800 // size
    for step in range(steps):
        for i in range(size):
            total = 0.0
            for j in range(6):
                if mirrored and i % 2:
                    points[i, j] = 2 * centre[j] - points[i - 1, j]
                else:
                    points[i, j] = centre[j] + spread[j] * np.random.randn()
                total += scales[j] * abs(points[i, j] - 0.3 * points[i, 0] * (j > 0))
            values[i] = total * np.exp(0.1 * np.random.randn())
        elite = points[np.argsort(values)[: max(2, round(elite_share * size))]]
        for j in range(6):
            centre[j] += smoothing * (elite[:, j].mean() - centre[j])
            spread[j] += smoothing * (elite[:, j].std() + extra * (1 - step / steps) - spread[j])
    centre[1:] -= 0.3 * centre[0]
    return np.log10((scales * np.abs(centre)).sum() + 1e-9)


@njit(cache=True)
def hamiltonian(seed, stride, leaps, jitter, persistence):
    """log10 of the mean squared error of a normal's first two moments, from 2,500 gradients."""
    np.random.seed(seed)
    scales = 0.65 ** np.arange(6)
    x, speed = 2 * scales * np.random.randn(6), np.random.randn(6)
    moved, pushed, sums, draws = np.empty(6), np.empty(6), np.zeros((2, 6)), 2500 // leaps
    for _ in range(draws):
        size, gain = stride * (1 + jitter * np.random.uniform(-1, 1)), 0.0
        for j in range(6):
            speed[j] = persistence * speed[j] + np.sqrt(1 - persistence**2) * np.random.randn()
            position, pace, pull = x[j], speed[j], 0.5 * size / scales[j] ** 2
            for _ in range(leaps):
                pace -= pull * position
                position += size * pace
                pace -= pull * position
            moved[j], pushed[j] = position, pace
            gain += ((x[j] ** 2 - position**2) / scales[j] ** 2 + speed[j] ** 2 - pace**2) / 2
        accepted = np.log(np.random.random()) < gain
        for j in range(6):
            x[j], speed[j] = (moved[j], pushed[j]) if accepted else (x[j], -speed[j])
            sums[0, j] += x[j] / scales[j]
            sums[1, j] += (x[j] / scales[j]) ** 2 - 1
    return np.log10(((sums / draws) ** 2).mean())
