"""Searches over orders: of jobs in a flow shop, and of facilities on sites."""

import numpy as np
from numba import njit


def flow_shop(jobs, machines, seed):
    """Processing times, in units of a lower bound on the makespan."""
    times = np.random.default_rng(seed).integers(1, 100, (jobs, machines))
    return times / times.sum(0).max()


@njit(cache=True)
def _insert(times, order, count, job):
    """Put `job` at its best place among the first `count`, by Taillard's heads and tails."""
    machines = times.shape[1]
    heads, tails = np.zeros((count + 1, machines + 1)), np.zeros((count + 1, machines + 1))
    for i in range(count):
        for m in range(machines):
            heads[i + 1, m + 1] = max(heads[i, m + 1], heads[i + 1, m]) + times[order[i], m]
            back, last = count - 1 - i, machines - 1 - m
            ahead = max(tails[back + 1, last], tails[back, last + 1])
            tails[back, last] = ahead + times[order[back], last]
    place, least = 0, np.inf
    for i in range(count + 1):
        done = span = 0.0
        for m in range(machines):
            done = max(done, heads[i, m + 1]) + times[job, m]
            span = max(span, done + tails[i, m])
        if span < least:
            place, least = i, span
    for i in range(count, place, -1):
        order[i] = order[i - 1]
    order[place] = job
    return least


@njit(cache=True)
def iterated_greedy(times, seed, removed, heat, polish, adjacent):
    """The least makespan in 250 insertions. After each rebuild, `polish` jobs are moved singly."""
    np.random.seed(seed)
    jobs = len(times)
    order, span, least, spent = np.random.permutation(jobs), np.inf, np.inf, 0
    while spent + removed + polish <= 250:
        trial, taken, makespan = order.copy(), np.empty(removed, np.int64), 0.0
        for move in range(1 + polish):
            size = 1 if move else removed
            start = np.random.randint(jobs - size + 1)
            for k in range(size):
                position = start if adjacent else np.random.randint(jobs - k)
                taken[k] = trial[position]
                for i in range(position, jobs - k - 1):
                    trial[i] = trial[i + 1]
            for k in range(size):
                makespan = _insert(times, trial, jobs - size + k, taken[k])
            spent += size
        if makespan < span - heat * np.log(np.random.random()):
            order, span = trial, makespan
        least = min(least, makespan)
    return 100 * (least - 1)


def assignment(count, seed):
    """Sparse flows between facilities, and distances between sites. A random layout costs 100."""
    rng = np.random.default_rng(seed)
    flows = np.triu(rng.exponential(1, (count, count)) * (rng.random((count, count)) < 0.4), 1)
    sites = rng.random((count, 2))
    distances = np.abs(sites[:, None] - sites).sum(2)
    return 100 * (flows + flows.T) / flows.sum(), distances * count * (count - 1) / distances.sum()


@njit(cache=True)
def tabu_assignment(flows, distances, seed, sample, tenure, patience, kick, aspiration):
    """The least cost in 4,000 looks at a swap. After `patience` idle moves, `kick` random ones."""
    np.random.seed(seed)
    count = len(flows)
    site, barred = np.random.permutation(count), np.zeros((count, count))
    cost = least = (flows * distances[site][:, site]).sum() / 2
    looks = idle = forced = step = 0
    while looks < 4000:
        step += 1
        first, second, best = 0, 0, np.inf
        for _ in range(1 if forced else sample):
            a = np.random.randint(count)
            b, change = (a + 1 + np.random.randint(count - 1)) % count, 0.0
            for k in range(count):
                if k != a and k != b:
                    nearer = distances[site[b], site[k]] - distances[site[a], site[k]]
                    change += (flows[a, k] - flows[b, k]) * nearer
            looks += 1
            free = min(barred[a, site[b]], barred[b, site[a]]) < step
            if change < best and (forced or free or (aspiration and cost + change < least)):
                first, second, best = a, b, change
        if first != second:
            barred[first, site[first]] = barred[second, site[second]] = step + tenure
            site[first], site[second], cost = site[second], site[first], cost + best
        forced, idle = max(forced - 1, 0), 0 if cost < least - 1e-9 else idle + 1
        least = min(least, cost)
        if idle >= patience:
            forced, idle = kick, 0
    return least
