"""Searches for short tours and for satisfying assignments."""

import numpy as np
from numba import njit


def cities(count, seed):
    """Distances between random cities, in units of a good tour's length."""
    places = np.random.default_rng(seed).random((count, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    shortest = min(annealing(distances, run, 0.3, 0.01, 1, 0, 200_000) for run in range(5))
    return distances / shortest


@njit(cache=True)
def _length(distances, tour):
    total = 0.0
    for i in range(len(tour)):
        total += distances[tour[i - 1], tour[i]]
    return total


@njit(cache=True)
def annealing(distances, seed, heat, cooling, plateau, move, steps):
    """The shortest tour found. `move` reverses a stretch, swaps two cities, or does either."""
    np.random.seed(seed)
    count = len(distances)
    tour = np.random.permutation(count)
    length = least = _length(distances, tour)
    first = temperature = heat * distances.mean()
    for step in range(steps):
        if step % plateau == 0:
            temperature = first * cooling ** (step / steps)
        i = int(np.random.random() * count)
        j = (i + 2 + int(np.random.random() * (count - 3))) % count
        i, j = min(i, j), max(i, j)
        a, b, c, d = tour[i - 1], tour[i], tour[j], tour[(j + 1) % count]
        change = distances[a, c] + distances[b, d] - distances[a, b] - distances[c, d]
        swap = move == 1 or (move == 2 and np.random.random() < 0.5)
        if swap:
            e, f = tour[i + 1], tour[j - 1]
            change += distances[c, e] + distances[f, b] - distances[b, e] - distances[f, c]
        if change < 0 or np.random.random() < np.exp(-change / temperature):
            for k in range(1 if swap else (j - i + 1) // 2):
                tour[i + k], tour[j - k] = tour[j - k], tour[i + k]
            length += change
            least = min(least, length)
    return least


@njit(cache=True)
def ant_colony(distances, seed, ants, alpha, beta, evaporation, greed, elitist):
    """The shortest of 120 tours."""
    np.random.seed(seed)
    count = len(distances)
    nearness = (distances / distances.mean() + np.eye(count)) ** -beta
    trail, least, best = np.ones((count, count)), np.inf, np.arange(count)
    appeal = nearness
    for first in range(0, 120, ants):
        trail *= 1 - evaporation
        for _ in range(min(ants, 120 - first)):
            tour = _ant_tour(appeal, greed)
            length = _length(distances, tour)
            if length < least:
                least, best = length, tour
            if not elitist:
                _deposit(trail, tour, 1 / length**4)
        if elitist:
            _deposit(trail, best, 1.0)
        appeal = nearness * trail**alpha
    return least


@njit(cache=True)
def _ant_tour(appeal, greed):
    count = len(appeal)
    tour = np.arange(count)
    start = np.random.randint(count)
    tour[0], tour[start] = start, 0
    for i in range(1, count - 1):
        row, total, chosen = appeal[tour[i - 1]], 0.0, i
        for j in range(i, count):
            total += row[tour[j]]
            chosen = j if row[tour[j]] > row[tour[chosen]] else chosen
        if np.random.random() >= greed:
            left = np.random.random() * total
            for chosen in range(i, count):
                left -= row[tour[chosen]]
                if left <= 0:
                    break
        tour[i], tour[chosen] = tour[chosen], tour[i]
    return tour


@njit(cache=True)
def _deposit(trail, tour, amount):
    for i in range(len(tour)):
        trail[tour[i - 1], tour[i]] += amount
        trail[tour[i], tour[i - 1]] += amount


def formula(variables, clauses, seed):
    """Random 3-SAT, as (each clause's literals, each literal's clauses, padded with -1)."""
    rng = np.random.default_rng(seed)
    chosen = np.array([rng.choice(variables, 3, replace=False) for _ in range(clauses)])
    literals = 2 * chosen + rng.integers(2, size=chosen.shape)
    homes = np.full((2 * variables, np.bincount(literals.ravel()).max() + 1), -1)
    for literal in range(2 * variables):
        holding = np.flatnonzero((literals == literal).any(1))
        homes[literal, : len(holding)] = holding
    return literals, homes


@njit(cache=True)
def _count(homes, support, wanted):
    total = 0
    for clause in homes:
        if clause < 0:
            break
        total += support[clause] == wanted
    return total


@njit(cache=True)
def walksat(literals, homes, seed, noise, tabu, make_weight, age_weight):
    """The fewest clauses left unsatisfied in 600 flips."""
    np.random.seed(seed)
    truth = np.random.randint(0, 2, len(homes) // 2)
    support = np.zeros(len(literals), np.int64)
    for clause in range(len(literals)):
        for literal in literals[clause]:
            support[clause] += truth[literal // 2] == literal % 2
    flipped = np.full(len(truth), -100)
    broken = least = (support == 0).sum()
    for step in range(600):
        if broken == 0:
            break
        clause = np.random.randint(len(literals))
        while support[clause]:
            clause = np.random.randint(len(literals))
        chosen, lowest = literals[clause, np.random.randint(3)], np.inf
        if np.random.random() >= noise:
            for literal in literals[clause]:
                age = step - flipped[literal // 2]
                cost = _count(homes[literal ^ 1], support, 1) - age_weight * np.log(age)
                cost -= make_weight * _count(homes[literal], support, 0)
                if age > tabu and cost < lowest:
                    chosen, lowest = literal, cost
        broken += _count(homes[chosen ^ 1], support, 1) - _count(homes[chosen], support, 0)
        for literal, change in ((chosen, 1), (chosen ^ 1, -1)):
            for clause in homes[literal]:
                if clause >= 0:
                    support[clause] += change
        truth[chosen // 2], flipped[chosen // 2] = chosen % 2, step
        least = min(least, broken)
    return float(least)
